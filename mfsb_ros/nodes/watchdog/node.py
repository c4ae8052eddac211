"""Stops robots whose commands have ceased.

It is light enough for the robot itself: it needs rclpy, NumPy and PyYAML. It needs this package's
built messages only for robots whose commands come in an array.
"""

from __future__ import annotations

import time

import numpy as np

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.mission.command_timeout import CommandTimeout
from mfsb_ros.mission.drones.autopilots import hand_back_calls
from mfsb_ros.mission.status import listed
from mfsb_ros.nodes.convert.commands import CommandFeed, Outbox
from mfsb_ros.nodes.runtime.base import BaseNode, Every
from mfsb_ros.nodes.runtime.service_calls import ServiceCalls
from mfsb_ros.nodes.runtime.settings import fleet_of


class WatchdogNode(BaseNode):
    """Listens to the command topics, and speaks on them when nobody else does."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        fleet = fleet_of(self.settings)
        with under_key("parameters"):
            if fleet is None:
                raise InputError("is needed", "fleet")
            chosen = np.flatnonzero(fleet.select(self.settings.robots))
        self._robots = [fleet.robots[index] for index in chosen]
        self._feed = CommandFeed(self, fleet, chosen, 5)
        self._outbox = Outbox(self, fleet, chosen)
        self._timeout = CommandTimeout(self._robots, self.settings.timeout, time.monotonic())
        self._calls = ServiceCalls(self, [c for r in self._robots for c in hand_back_calls(r)])
        self._due = Every(1 / self.settings.rate)
        self.say(f"watching {len(self._robots)} robots")

    def step(self) -> float:
        """Stop whoever needs it."""
        if self._due.fire():
            now = time.monotonic()
            for commands in self._feed.drain():
                self._timeout.hear(now, commands)
            self._outbox.send(self.now, self._timeout.stops(now))
            for robot in self._timeout.streams.pop_ended():
                self._calls.add(robot, hand_back_calls(self._robots[robot]))
            if ceased := self._timeout.pop_ceased(now):
                names = listed(self._robots[robot].name for robot in ceased)
                self.warn(f"commands have ceased, so these are stopped: {names}")
        return 0.005 if self._calls.step() else self._due.remaining
