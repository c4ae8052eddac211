"""How noisy each robot's pose is, learnt from the second differences of its states."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import dot, plus, row, store

_OUTLIER = 2.5  # times the worst noise; a single difference counts for no more
_SAMPLES = 200  # that the estimate remembers


class PoseNoise:
    """``spreads`` are standard deviations on each of a robot's ``axes``, both ``(robots,)``.

    The first guess is the ``worst`` that is allowed for.
    """

    def __init__(self, worst: float, axes: Indices) -> None:
        self.spreads = np.full(len(axes), worst)
        self._counts = np.ones(len(axes))
        self._errors = np.zeros((len(axes), 3))  # of each robot's last step
        self._most = (_OUTLIER * worst) ** 2
        self._axes = axes

    def add(self, robots: Indices, seen: Array, told: Array, usable: Mask) -> None:
        """Take in the steps ``(robots, 3)`` that were ``seen`` and ``told``."""
        learnt = self.spreads, self._counts, self._errors
        _learn(robots, seen, told, usable, self._axes, self._most, *learnt)


@kernel
def _learn(
    robots: Indices,
    seen: Array,
    told: Array,
    usable: Mask,
    axes: Indices,
    most: float,
    spreads: Array,
    counts: Array,
    errors: Array,
) -> None:
    for k in range(len(robots)):
        i = robots[k]
        step = row(seen, k)
        if not (usable[k] and dot(step, step)):  # a frozen pose says nothing of the noise
            continue
        error = plus(step, row(told, k), -1.0)
        change = plus(error, row(errors, i), -1.0)
        store(errors, i, error)
        # A second difference has six times the variance of a sample.
        variance = min(dot(change, change) / (6 * axes[i]), most)
        old = spreads[i] ** 2
        counts[i] = min(counts[i] + 1, _SAMPLES)
        spreads[i] = math.sqrt(old + (variance - old) / counts[i])
