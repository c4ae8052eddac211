"""The watchdog's decision: which robots to send a stop to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.control.commands import Addressed, Command
from mfsb_ros.mission.controller.command_gate import HAND_BACK, CommandGate
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Indices

# A watchdog hears its own stops, and those of other watchdogs. To a robot a negative zero is
# zero; here it marks a stop that is no sign of life. ``Commands.rows`` never yields one.
STOP = Command(-0.0, -0.0, -0.0)


class CommandTimeout:
    """Times are on a steady clock: the watchdog must work when ROS time does not.

    Stops go on for as long as the silence does. A drone may need the stream, and a robot whose
    controller the watchdog never got to hear is stopped all the same. But a robot that is
    ``silent`` when idle gets them only if it was being commanded, and only until it is at rest.
    A drone with a motor switch gets none before its first command, since they would start it.
    """

    def __init__(self, robots: Sequence[Robot], timeout: float, now: float) -> None:
        self._timeout = timeout
        self._heard = np.array([np.inf if r.has_motor_switch else now for r in robots], float)
        self._commanded = np.zeros(len(robots), dtype=bool)
        self.streams = CommandGate(robots)

    def hear(self, now: float, commands: Addressed) -> None:
        """Note ``commands``, at most one a robot, unless they are a watchdog's ``STOP``."""
        robots = commands.robots
        handed = commands.marked(HAND_BACK)
        back = robots[handed & self._commanded[robots]]  # the others are this watchdog's own
        self._commanded[back] = False
        self.streams.close(back)
        alive = robots[~handed & ~commands.marked(STOP)]
        self._heard[alive] = now
        self._commanded[alive] = True
        self.streams.needed(alive, now + self._timeout)

    def silent(self, now: float) -> Indices:
        """Return the robots whose commands have ceased."""
        return np.flatnonzero(now - self._heard > self._timeout)

    def stops(self, now: float) -> Addressed:
        """Return what to send now."""
        return self.streams.filtered(now, Addressed.alike(self.silent(now), STOP))

    def pop_ceased(self, now: float) -> list[int]:
        """Return the silent robots that had been commanded, each once for each silence."""
        silent = self.silent(now)
        ceased = silent[self._commanded[silent]]
        self._commanded[ceased] = False
        return ceased.tolist()
