"""What each robot did between its last two states, and what it was told meanwhile."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.latency import DUE
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel

_TRAVEL, _TURN = range(2)


class Steps(NamedTuple):
    """What some robots did between their last two states."""

    robots: Indices
    seconds: Array  # (robots,)
    seen: Array  # (robots, 3); a turn is the first of the three
    told: Array  # (3, robots, 3): if commands take effect ``EARLY``, when ``DUE`` or ``LATE``


class LastPoses:
    """Each robot's pose as last reported, and the odometers of its commands at that time.

    Only the ``axes`` ``(robots, 4)`` of x, y, z and yaw that are 1 count in a step.
    """

    def __init__(self, axes: Array) -> None:
        self.axes = axes
        count = len(axes)
        self.stamps = np.full(count, -np.inf)
        self.poses = np.zeros((count, 4))
        self.odometers = np.zeros((3, count, 4))
        self.changing = np.zeros(count, dtype=bool)  # whether the last two poses differ

    @property
    def heard(self) -> Mask:
        """The robots that have a last pose."""
        return np.isfinite(self.stamps)

    def forget(self, robot: int) -> None:
        """Take a robot's next state as its first."""
        self.stamps[robot] = -np.inf

    def advance(
        self, robots: Indices, stamps: Array, positions: Array, yaws: Array, odometers: Array
    ) -> tuple[Steps, Steps]:
        """Take in the news of ``robots`` from that of all, and return their travel and turns."""
        seconds = np.abs(stamps[robots] - self.stamps[robots])
        self.stamps[robots] = stamps[robots]
        seen = np.zeros((2, len(robots), 3))
        told = np.zeros((2, 3, len(robots), 3))
        last = self.poses, self.odometers, self.changing
        _advance(robots, positions, yaws, odometers, self.axes, *last, seen, told)
        travel = Steps(robots, seconds, seen[_TRAVEL], told[_TRAVEL])
        turn = Steps(robots, seconds, seen[_TURN], told[_TURN])
        return travel, turn


@kernel
def _advance(
    robots: Indices,
    positions: Array,
    yaws: Array,
    odometers: Array,
    axes: Array,
    poses: Array,
    before: Array,
    changing: Mask,
    seen: Array,
    told: Array,
) -> None:
    """Store the travel and the turn in ``seen`` and ``told``, and renew the three before them."""
    for k in range(len(robots)):
        i = robots[k]
        changed = False
        for axis in range(4):
            part, column = (_TRAVEL, axis) if axis < 3 else (_TURN, 0)
            now = positions[i, axis] if axis < 3 else yaws[i]
            seen[part, k, column] = (now - poses[i, axis]) * axes[i, axis]
            changed |= now != poses[i, axis]
            poses[i, axis] = now
            for delay in range(3):
                step = odometers[delay, i, axis] - before[delay, i, axis]
                told[part, delay, k, column] = step * axes[i, axis]
                before[delay, i, axis] = odometers[delay, i, axis]
        # A long silence may hide whole turns.
        turns = math.floor((seen[_TURN, k, 0] - told[_TURN, DUE, k, 0]) / (2 * math.pi) + 0.5)
        seen[_TURN, k, 0] -= 2 * math.pi * turns
        changing[i] = changed
