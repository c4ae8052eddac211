"""Whose commands are streamed. A ``silent`` robot's stream ends once it has come to rest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from mfsb_ros.fleet.commands import Command
from mfsb_ros.model.robot import Robot

# To a robot this is a stop. To a watchdog its negative zeros say that the silence is meant.
HAND_BACK = Command(-0.0, 0.0, -0.0)
_REPEATS = 3  # of that command, in case one is lost


class Streams:
    """Robots are known by their place in ``robots``. Times are on a steady clock."""

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._silent = {i: r.stopping_time for i, r in enumerate(robots) if r.when_idle == "silent"}
        self._open: dict[int, tuple[float, int]] = {}  # when it is at rest, and the repeats left
        self._ended: list[int] = []

    def is_open(self, robot: int) -> bool:
        """Return whether a silent robot's stream has yet to end."""
        return robot in self._open

    def needed(self, robot: int, now: float) -> None:
        """Note that a robot is being driven or held, so that its stream goes on."""
        if robot in self._silent:
            self._open[robot] = now + self._silent[robot], _REPEATS

    def close(self, robot: int) -> None:
        """Note that someone else has handed a robot back."""
        self._open.pop(robot, None)

    def filtered(self, now: float, commands: Mapping[int, Command]) -> dict[int, Command]:
        """Return those of ``commands`` that are to be sent, with the last of a stream marked."""
        sent = dict(commands)
        for robot in self._silent.keys() & sent.keys():
            resting, repeats = self._open.get(robot, (-math.inf, 0))
            if now >= resting and repeats:
                sent[robot], self._open[robot] = HAND_BACK, (resting, repeats - 1)
            elif now >= resting:
                del sent[robot]
                if self._open.pop(robot, None):
                    self._ended.append(robot)
        return sent

    def pop_ended(self) -> list[int]:
        """Return the robots whose streams have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended


def is_hand_back(command: Command) -> bool:
    """Return whether a command is ``HAND_BACK``, to the sign of each zero."""
    signs = [math.copysign(1.0, value) for value in command[:3]]
    return not any(command) and signs == [-1.0, 1.0, -1.0]
