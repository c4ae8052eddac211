"""Find topics that nobody listens to, or that have the wrong type. DDS itself says nothing."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node

from mfsb_ros.model.fleet import Robot
from mfsb_ros.nodes import commands, states

_BATCH = 10  # robots looked up at a time, so that no tick waits long


class TopicDiagnostics:
    """Goes round the robots, asking the ROS graph."""

    def __init__(self, node: Node, robots: Sequence[Robot]) -> None:
        self._node, self._robots, self._next = node, robots, 0
        self._found: dict[str, str] = {}

    def scan(self) -> None:
        """Look at a few more robots."""
        for _ in range(min(_BATCH, len(self._robots))):
            robot, self._next = self._robots[self._next], (self._next + 1) % len(self._robots)
            self._found[robot.command_topic] = self._command(robot)
            self._found[robot.state_topic] = self._state(robot)

    def problems(self) -> dict[str, str]:
        """Return all that is known to be wrong, by topic."""
        return {topic: text for topic, text in self._found.items() if text}

    def _command(self, robot: Robot) -> str:
        listeners = self._node.get_subscriptions_info_by_topic(
            self._node.resolve_topic_name(robot.command_topic)
        )
        types = {info.topic_type for info in listeners if "watchdog" not in info.node_name}
        sent = commands.TYPES[robot.command]
        if types - {sent}:
            return (
                f"{robot.name} is sent {sent}, and a subscriber expects {min(types - {sent})}; "
                "set 'command' in the fleet file"
            )
        return "" if types else f"nobody subscribes to the commands of {robot.name}"

    def _state(self, robot: Robot) -> str:
        senders = self._node.get_publishers_info_by_topic(
            self._node.resolve_topic_name(robot.state_topic)
        )
        wanted = states.TYPES[robot.state]
        for other in {info.topic_type for info in senders} - {wanted}:
            return (
                f"{robot.name} sends {other}, and {wanted} is expected; set 'state' in the fleet "
                "file"
            )
        return ""
