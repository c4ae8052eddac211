"""How noisy each robot's pose is, learnt from the second differences of its states."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import in_space

_OUTLIER = 2.5  # times the worst noise; a single difference counts for no more
_SAMPLES = 200  # that the estimate remembers


class PoseNoise:
    """``spreads`` are standard deviations on each of a robot's ``axes``, both ``(robots,)``.

    The first guess is the ``worst`` that is allowed for.
    """

    def __init__(self, worst: float, axes: Indices) -> None:
        self.spreads, self._counts = np.full(len(axes), worst), np.ones(len(axes))
        self._errors, self._most = np.zeros((len(axes), 3)), (_OUTLIER * worst) ** 2
        self._axes = axes

    def add(self, robots: Indices, seen: Array, told: Array, usable: Mask) -> None:
        """Take in the steps ``(robots, d)`` that were ``seen`` and ``told``."""
        usable = usable & seen.any(axis=1)  # a frozen pose says nothing of the noise
        robots, errors = robots[usable], in_space(seen - told)[usable]
        # A second difference has six times the variance of a sample.
        variances = ((errors - self._errors[robots]) ** 2).sum(axis=1) / (6 * self._axes[robots])
        self._errors[robots] = errors
        self._counts[robots] = counts = np.minimum(self._counts[robots] + 1, _SAMPLES)
        old = self.spreads[robots] ** 2
        self.spreads[robots] = np.sqrt(old + (np.minimum(variances, self._most) - old) / counts)
