"""Light enough for the robot itself: it needs rclpy, NumPy and PyYAML, and no built messages."""

from __future__ import annotations

import math
import time

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.mission.command_timeout import CommandTimeout
from mfsb_ros.nodes.base import BaseNode, Every, best_effort
from mfsb_ros.nodes.commands import Outbox, command_type, numbers_of
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.settings import fleet_of

# To a robot this is zero. To a watchdog, the sign says that it is no sign of life.
_STOP = (-0.0, -0.0, -0.0, 0.0)


class WatchdogNode(BaseNode):
    """Listens to the command topics, and speaks on them when nobody else does."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        fleet = fleet_of(self.settings)
        with under_key("parameters"):
            if fleet is None:
                raise InputError("is needed", "fleet")
            chosen = fleet.select(self.settings.robots)
        self._robots = [robot for robot, ours in zip(fleet.robots, chosen, strict=True) if ours]
        topics = [(robot.command_topic, command_type(robot, fleet)) for robot in self._robots]
        self._inbox, self._outbox = (
            Inbox(self, topics, best_effort(5)),
            Outbox(self, fleet, self._robots),
        )
        self._timeout = CommandTimeout(len(self._robots), self.settings.timeout, time.monotonic())
        self._due = Every(1 / self.settings.rate)
        self._commanded: set[int] = set()
        self.say(f"watching {len(self._robots)} robots")

    def step(self) -> float:
        """Stop whoever needs it."""
        if self._due():
            now = time.monotonic()
            for robot, message in self._inbox.drain():
                if any(value or math.copysign(1.0, value) > 0 for value in numbers_of(message)[:3]):
                    self._timeout.hear(robot, now)
                    self._commanded.add(robot)
            self._outbox.send(self.now, dict.fromkeys(self._timeout.silent(now), _STOP))
            if ceased := self._commanded.intersection(self._timeout.silent(now)):
                names = ", ".join(self._robots[robot].name for robot in sorted(ceased))
                self.warn(f"commands have ceased, so these are stopped: {names}")
                self._commanded -= ceased
        return self._due.remaining
