"""What each robot did between its last two states, and what it was told meanwhile."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.control.faults.cusum import Steps
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel


class LastPoses:
    """Each robot's pose as last reported, and the odometers of its commands at that time.

    Only the ``axes`` ``(robots, 4)`` of x, y, z and yaw that are 1 count in a step.
    """

    def __init__(self, axes: Array) -> None:
        self.axes, count = axes, len(axes)
        self.stamps, self.poses = np.full(count, -np.inf), np.zeros((count, 4))
        self.odometers = np.zeros((3, count, 4))
        self.changing = np.zeros(count, dtype=bool)  # whether the last two poses differ

    def advance(
        self, robots: Indices, stamps: Array, positions: Array, yaws: Array, odometers: Array
    ) -> tuple[Steps, Steps]:
        """Take in the news of ``robots`` from that of all, and return their ways and turns."""
        gaps, steps = np.abs(stamps[robots] - self.stamps[robots]), np.empty((2, 4, len(robots), 3))
        last = self.poses, self.odometers, self.changing
        _advance(robots, positions, yaws, odometers, self.axes, *last, steps)
        self.stamps[robots] = stamps[robots]
        way, turn = (Steps(robots, gaps, part[0], part[1:]) for part in steps)
        return way, turn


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
    steps: Array,
) -> None:
    """``steps`` is the way and the turn, each as seen and then as told."""
    for k in range(len(robots)):
        i, changed = robots[k], False
        for axis in range(4):
            part, column = (0, axis) if axis < 3 else (1, 0)
            now = positions[i, axis] if axis < 3 else yaws[i]
            steps[part, 0, k, column] = (now - poses[i, axis]) * axes[i, axis]
            poses[i, axis], changed = now, changed | (now != poses[i, axis])
            for delay in range(3):
                told = odometers[delay, i, axis] - before[delay, i, axis]
                steps[part, 1 + delay, k, column] = told * axes[i, axis]
                before[delay, i, axis] = odometers[delay, i, axis]
        for kind in range(4):
            steps[1, kind, k, 1] = steps[1, kind, k, 2] = 0.0
        # A long silence may hide whole turns.
        turns = math.floor((steps[1, 0, k, 0] - steps[1, 2, k, 0]) / (2 * math.pi) + 0.5)
        steps[1, 0, k, 0] -= 2 * math.pi * turns
        changing[i] = changed
