"""Find topics with no listener, the wrong type, or another sender. DDS itself says nothing."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from rclpy.node import Node

from mfsb_ros.model.robot import Robot
from mfsb_ros.nodes.convert import commands, states
from mfsb_ros.nodes.runtime.base import is_bystander

_BATCH = 20  # topics looked up at a time, so that no tick waits long
_LEAVING = 1.5  # seconds by which a simulator may end before this node, when a launch ends
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # what DDS calls a node that it has yet to hear of


class _Finding(NamedTuple):
    text: str
    forbids_start: bool = False


class TopicDiagnostics:
    """Goes round the robots' topics, asking the ROS graph. One that is shared counts once."""

    def __init__(self, node: Node, robots: Sequence[Robot]) -> None:
        self._node = node
        self._next = 0  # of the checks
        self._names: dict[str, list[str]] = defaultdict(list)  # of the robots on each topic
        self._checks: list[tuple[str, Callable[[Robot], _Finding | None], Robot]] = []
        for robot in robots:
            for topic, check in (
                (robot.command_topic, self._command),
                (robot.state_topic, self._state),
            ):
                if topic not in self._names:
                    self._checks.append((topic, check, robot))
                self._names[topic].append(robot.name)
        self._found: dict[str, _Finding | None] = {}
        self._listened: dict[str, float] = {}  # when each topic last had a subscriber

    def scan(self, *, everything: bool = False) -> None:
        """Look at a few more topics, or at all."""
        for _ in range(len(self._checks) if everything else min(_BATCH, len(self._checks))):
            topic, check, robot = self._checks[self._next]
            self._found[topic] = check(robot)
            self._next = (self._next + 1) % len(self._checks)

    def problems(self, retired: Collection[str]) -> dict[str, str]:
        """Return all that is known to be wrong, by topic."""
        return {topic: finding.text for topic, finding in self._current(retired).items()}

    def topic_conflict(self, retired: Collection[str]) -> str:
        """Return what forbids a start, or nothing."""
        return next((f.text for f in self._current(retired).values() if f.forbids_start), "")

    def _current(self, retired: Collection[str]) -> dict[str, _Finding]:
        gone = set(retired)
        return {t: f for t, f in self._found.items() if f and not gone.issuperset(self._names[t])}

    def _who(self, topic: str) -> str:
        names = self._names[topic]
        return names[0] if len(names) == 1 else f"each of {len(names)} robots"

    def _command(self, robot: Robot) -> _Finding | None:
        findings = filter(None, (self._listeners(robot), self._senders(robot)))
        return max(findings, key=lambda finding: finding.forbids_start, default=None)

    def _listeners(self, robot: Robot) -> _Finding | None:
        listeners = self._node.get_subscriptions_info_by_topic(
            self._node.resolve_topic_name(robot.command_topic)
        )
        types = {info.topic_type for info in listeners if not is_bystander(info.node_name)}
        sent, who = commands.TYPES[robot.command], self._who(robot.command_topic)
        if types - {sent}:
            text = (
                f"{who} is sent {sent}, and a subscriber expects {min(types - {sent})}; "
                "set 'command' in the fleet file"
            )
            return _Finding(text, forbids_start=True)
        if types:
            self._listened[robot.command_topic] = time.monotonic()
        if time.monotonic() - self._listened.get(robot.command_topic, -math.inf) < _LEAVING:
            return None
        return _Finding(f"nobody subscribes to the commands of {who}")

    def _senders(self, robot: Robot) -> _Finding | None:
        """Controllers in this namespace are known from their shares: the graph keeps dead ones."""
        found = None
        who = self._who(robot.command_topic)
        for info in self._publishers(robot.command_topic):
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            is_own = name == self._node.get_fully_qualified_name()
            if is_own or "watchdog" in info.node_name or info.node_name == _UNNAMED:
                continue
            if not self._is_controller(info):
                text = f"{name} also sends commands to {who}; put a multiplexer between"
                found = _Finding(text)
            elif info.node_namespace != self._node.get_namespace():
                return _Finding(f"the controller {name} also drives {who}", True)
        return found

    def _is_controller(self, info: Any) -> bool:
        shares = f"{info.node_namespace.rstrip('/')}/shares"
        return any(
            (other.node_name, other.topic_type) == (info.node_name, "mfsb_ros/msg/Share")
            for other in self._publishers(shares)
        )

    def _state(self, robot: Robot) -> _Finding | None:
        wanted, who = states.TYPES[robot.state], self._who(robot.state_topic)
        for other in {info.topic_type for info in self._publishers(robot.state_topic)} - {wanted}:
            text = f"{who} sends {other}, and {wanted} is expected"
            return _Finding(f"{text}; set 'state' in the fleet file")
        return None

    def _publishers(self, topic: str) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic)))
