"""Whose commands are streamed. A ``silent`` robot's stream ends once it has come to rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.control.commands import Addressed, Command
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Indices

# To a robot this is a stop. To a watchdog its negative zeros say that the silence is meant.
HAND_BACK = Command(-0.0, 0.0, -0.0)
_REPEATS = 3  # of that command, in case one is lost


class CommandGate:
    """Robots are known by their index in ``robots``. Times are on a steady clock."""

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._silent = np.array([robot.when_idle == "silent" for robot in robots], dtype=bool)
        self._stopping = np.array([robot.stopping_time for robot in robots])
        self.open = np.zeros(len(robots), dtype=bool)  # the silent ones whose stream has yet to end
        self._resting = np.zeros(len(robots))  # from when each of those is at rest
        self._repeats = np.zeros(len(robots), dtype=np.int64)  # that are left
        self._ended: list[int] = []

    def needed(self, robots: Indices, now: float) -> None:
        """Note that ``robots`` are being driven or held, so that their streams go on."""
        robots = robots[self._silent[robots]]
        self.open[robots], self._repeats[robots] = True, _REPEATS
        self._resting[robots] = now + self._stopping[robots]

    def close(self, robots: Indices) -> None:
        """Note that someone else has handed ``robots`` back."""
        self.open[robots] = False

    def filtered(self, now: float, commands: Addressed) -> Addressed:
        """Return those of ``commands`` that are to be sent, with the last of a stream marked."""
        robots, rows = commands.robots, commands.rows.copy()
        is_open = self.open[robots]
        resting = is_open & (now >= self._resting[robots])
        marked = resting & (self._repeats[robots] > 0)
        rows[marked] = HAND_BACK
        self._repeats[robots[marked]] -= 1
        self.close(ended := robots[resting & ~marked])
        self._ended += ended.tolist()
        return Addressed(robots, rows).only(~self._silent[robots] | self.open[robots])

    def pop_ended(self) -> list[int]:
        """Return the robots whose streams have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended
