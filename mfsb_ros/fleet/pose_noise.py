"""How noisy each robot's position is, learnt from the second differences of its states."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask

_WORST = 0.2  # margins: the most that a fleet file allows for, and so the first guess
_OUTLIER = 0.5  # margins; a single difference counts for no more
_SAMPLES = 200  # that the estimate remembers


class PoseNoise:
    """``spreads`` ``(robots,)`` are standard deviations on each axis, in metres."""

    def __init__(self, fleet: Fleet) -> None:
        self.spreads, self._counts = np.full(len(fleet), _WORST * fleet.margin), np.ones(len(fleet))
        self._errors, self._most = np.zeros((len(fleet), 3)), (_OUTLIER * fleet.margin) ** 2
        self._axes = 2 + (fleet.each("platform") == "drone")

    def add(self, robots: Indices, seen: Array, told: Array, usable: Mask) -> None:
        """Take in the steps ``(robots, 3)`` that were ``seen`` and ``told``."""
        usable = usable & seen.any(axis=1)  # a frozen pose says nothing of the noise
        robots, errors = robots[usable], (seen - told)[usable]
        # A second difference has six times the variance of a sample.
        variances = ((errors - self._errors[robots]) ** 2).sum(axis=1) / (6 * self._axes[robots])
        self._errors[robots] = errors
        self._counts[robots] = counts = np.minimum(self._counts[robots] + 1, _SAMPLES)
        old = self.spreads[robots] ** 2
        self.spreads[robots] = np.sqrt(old + (np.minimum(variances, self._most) - old) / counts)
