"""The watchdog's decision: which robots to send a stop to."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mfsb_ros.fleet.commands import Command
from mfsb_ros.mission.streams import Streams, is_hand_back
from mfsb_ros.model.robot import Robot

# A watchdog hears its own stops, and those of other watchdogs. To a robot a negative zero is
# zero; here it marks a stop that is no sign of life. ``Commands.each`` never yields one.
STOP = Command(-0.0, -0.0, -0.0)


class CommandTimeout:
    """Times are on a steady clock: the watchdog must work when ROS time does not.

    Stops go on for as long as the silence does. A drone may need the stream, and a robot whose
    controller the watchdog never got to hear is stopped all the same. But a robot that is
    ``silent`` when idle gets them only if it was being commanded, and only until it is at rest.
    """

    def __init__(self, robots: Sequence[Robot], timeout: float, now: float) -> None:
        self._timeout, self._heard = timeout, [now] * len(robots)
        self._commanded: set[int] = set()
        self.streams = Streams(robots)

    def hear(self, robot: int, now: float, command: Command) -> None:
        """Note a command, unless it is a watchdog's ``STOP``."""
        if is_hand_back(command):
            if robot in self._commanded:  # else it is this watchdog's own
                self._commanded.remove(robot)
                self.streams.close(robot)
        elif any(value or math.copysign(1.0, value) > 0 for value in command[:3]):
            self._heard[robot] = now
            self._commanded.add(robot)
            self.streams.needed(robot, now + self._timeout)

    def silent(self, now: float) -> list[int]:
        """Return the robots whose commands have ceased."""
        return [index for index, heard in enumerate(self._heard) if now - heard > self._timeout]

    def stops(self, now: float) -> dict[int, Command]:
        """Return what to send now."""
        return self.streams.filtered(now, dict.fromkeys(self.silent(now), STOP))

    def pop_ceased(self, now: float) -> list[int]:
        """Return the silent robots that had been commanded, each once for each silence."""
        ceased = self._commanded.intersection(self.silent(now))
        self._commanded -= ceased
        return sorted(ceased)
