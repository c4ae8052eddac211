"""Rows of numbers over the last few seconds, however often they are recorded."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices

_MOST_SLOTS = 256  # a higher rate is thinned out


class History:
    """Remembers arrays of one ``shape`` ``(robots, columns)`` for ``seconds``."""

    def __init__(self, shape: tuple[int, int], seconds: float, period: float) -> None:
        self._spacing = max(period / 2, seconds / _MOST_SLOTS)
        self._times = np.full(math.ceil(seconds / self._spacing) + 3, -np.inf)
        self._rows, self._newest = np.zeros((len(self._times), *shape)), 0

    @property
    def last(self) -> float:
        """The time of the newest record; minus infinity if there is none."""
        return float(self._times[self._newest])

    def record(self, time: float, rows: Array) -> None:
        """Add a record. It takes the last one's slot if that came hard upon the one before."""
        if (
            time > self.last > -math.inf
            and self.last - self._times[self._newest - 1] >= self._spacing
        ):
            self._newest = (self._newest + 1) % len(self._times)
        self._times[self._newest], self._rows[self._newest] = max(time, self.last), rows

    def recall(self, times: Array, robots: Indices) -> Array:
        """Return the rows of ``robots`` at ``times`` ``(..., robots)``, or at the nearest kept."""
        order = np.roll(np.arange(len(self._times)), -self._newest - 1)
        order = order[np.isfinite(self._times[order])]
        place = np.interp(times, self._times[order], np.arange(len(order)))
        before = place.astype(np.int64)
        early = self._rows[order[before], robots]
        late = self._rows[order[np.minimum(before + 1, len(order) - 1)], robots]
        return early + (place - before)[..., None] * (late - early)

    def clear(self) -> None:
        """Forget all records."""
        self._times[:] = -np.inf
