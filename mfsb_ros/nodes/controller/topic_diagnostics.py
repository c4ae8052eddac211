"""Find topics with no listener, the wrong type, or another sender. DDS itself says nothing."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from rclpy.node import Node

from mfsb_ros.model.robot import Robot
from mfsb_ros.nodes import commands, states
from mfsb_ros.nodes.base import is_bystander

_BATCH = 10  # robots looked up at a time, so that no tick waits long
_LEAVING = 1.5  # seconds by which a simulator may end before this node, when a launch ends
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # what DDS calls a node that it has yet to hear of


class _Finding(NamedTuple):
    robot: str
    text: str
    is_clash: bool = False  # whether it forbids a start


class TopicDiagnostics:
    """Goes round the robots, asking the ROS graph."""

    def __init__(self, node: Node, robots: Sequence[Robot]) -> None:
        self._node, self._robots, self._next = node, robots, 0
        self._found: dict[str, _Finding | None] = {}
        self._listened: dict[str, float] = {}  # when each robot last had a subscriber

    def scan(self, *, everything: bool = False) -> None:
        """Look at a few more robots, or at all."""
        for _ in range(len(self._robots) if everything else min(_BATCH, len(self._robots))):
            robot, self._next = self._robots[self._next], (self._next + 1) % len(self._robots)
            findings = filter(None, (self._listeners(robot), self._senders(robot)))
            self._found[robot.command_topic] = max(findings, key=lambda f: f.is_clash, default=None)
            self._found[robot.state_topic] = self._state(robot)

    def problems(self, retired: Collection[str]) -> dict[str, str]:
        """Return all that is known to be wrong, by topic."""
        return {t: f.text for t, f in self._found.items() if f and f.robot not in retired}

    def clash(self, retired: Collection[str]) -> str:
        """Return what forbids a start, or nothing."""
        found = (f for f in self._found.values() if f and f.is_clash and f.robot not in retired)
        return next((finding.text for finding in found), "")

    def _listeners(self, robot: Robot) -> _Finding | None:
        listeners = self._node.get_subscriptions_info_by_topic(
            self._node.resolve_topic_name(robot.command_topic)
        )
        types = {info.topic_type for info in listeners if not is_bystander(info.node_name)}
        sent = commands.TYPES[robot.command]
        if types - {sent}:
            text = (
                f"{robot.name} is sent {sent}, and a subscriber expects {min(types - {sent})}; "
                "set 'command' in the fleet file"
            )
            return _Finding(robot.name, text, is_clash=True)
        if types:
            self._listened[robot.name] = time.monotonic()
        if time.monotonic() - self._listened.get(robot.name, -math.inf) < _LEAVING:
            return None
        return _Finding(robot.name, f"nobody subscribes to the commands of {robot.name}")

    def _senders(self, robot: Robot) -> _Finding | None:
        """Controllers in this namespace are known from their shares: the graph keeps dead ones."""
        found = None
        for info in self._publishers(robot.command_topic):
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            is_own = name == self._node.get_fully_qualified_name()
            if is_own or "watchdog" in info.node_name or info.node_name == _UNNAMED:
                continue
            if not self._is_controller(info):
                text = f"{name} also sends commands to {robot.name}; put a multiplexer between"
                found = _Finding(robot.name, text)
            elif info.node_namespace != self._node.get_namespace():
                return _Finding(robot.name, f"the controller {name} also drives {robot.name}", True)
        return found

    def _is_controller(self, info: Any) -> bool:
        shares = f"{info.node_namespace.rstrip('/')}/shares"
        return any(
            (other.node_name, other.topic_type) == (info.node_name, "mfsb_ros/msg/Share")
            for other in self._publishers(shares)
        )

    def _state(self, robot: Robot) -> _Finding | None:
        wanted = states.TYPES[robot.state]
        for other in {info.topic_type for info in self._publishers(robot.state_topic)} - {wanted}:
            text = f"{robot.name} sends {other}, and {wanted} is expected"
            return _Finding(robot.name, f"{text}; set 'state' in the fleet file")
        return None

    def _publishers(self, topic: str) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic)))
