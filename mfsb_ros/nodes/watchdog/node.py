"""Light enough for the robot itself: it needs rclpy, NumPy and PyYAML, and no built messages."""

from __future__ import annotations

import time

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.mission.autopilots import hand_back_calls
from mfsb_ros.mission.command_timeout import CommandTimeout
from mfsb_ros.nodes.base import BaseNode, Every, best_effort
from mfsb_ros.nodes.commands import Outbox, command_of, command_type
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.service_calls import ServiceCalls
from mfsb_ros.nodes.settings import fleet_of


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
        self._timeout = CommandTimeout(self._robots, self.settings.timeout, time.monotonic())
        self._calls = ServiceCalls(self, [c for r in self._robots for c in hand_back_calls(r)])
        self._due = Every(1 / self.settings.rate)
        self.say(f"watching {len(self._robots)} robots")

    def step(self) -> float:
        """Stop whoever needs it."""
        if self._due.fire():
            now = time.monotonic()
            for robot, message in self._inbox.drain():
                self._timeout.hear(robot, now, command_of(message))
            self._outbox.send(self.now, self._timeout.stops(now))
            for robot in self._timeout.streams.pop_ended():
                self._calls.add(robot, hand_back_calls(self._robots[robot]))
            if ceased := self._timeout.pop_ceased(now):
                names = ", ".join(self._robots[robot].name for robot in ceased)
                self.warn(f"commands have ceased, so these are stopped: {names}")
        return 0.005 if self._calls.step() else self._due.remaining
