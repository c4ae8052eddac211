"""Rows of numbers over the last few seconds, however often they are recorded."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.vectors import put

_MOST_SLOTS = 256  # a higher rate is thinned out


class History:
    """Remembers arrays of one ``shape`` ``(robots, columns)`` for ``seconds``."""

    def __init__(self, shape: tuple[int, int], seconds: float, period: float) -> None:
        self._spacing = max(period / 2, seconds / _MOST_SLOTS)
        self._times = np.full(math.ceil(seconds / self._spacing) + 3, -np.inf)
        self._rows = np.zeros((len(self._times), *shape))
        self._newest = 0

    @property
    def last(self) -> float:
        """The time of the newest record; minus infinity if there is none."""
        return float(self._times[self._newest])

    def record(self, time: float, robots: Indices, rows: Array) -> None:
        """Add a record of ``robots``, among which are all that were ever recorded.

        It takes the last one's slot if that came too soon after the one before.
        """
        is_later = time > self.last > -math.inf
        if is_later and self.last - self._times[self._newest - 1] >= self._spacing:
            self._newest = (self._newest + 1) % len(self._times)
        self._times[self._newest] = max(time, self.last)
        put(self._rows[self._newest], robots, rows)

    def kept(self) -> tuple[Array, Indices, Array]:
        """Return the times of the records, oldest first, their slots, and the rows by slot."""
        order = np.roll(np.arange(len(self._times)), -self._newest - 1)
        order = order[np.isfinite(self._times[order])]
        return self._times[order], order, self._rows

    def recall(self, times: Array, robots: Indices) -> Array:
        """Return the rows of ``robots`` at ``times`` ``(k, robots)``, or at the nearest kept."""
        kept, order, _ = self.kept()
        place = np.interp(times, kept, np.arange(len(order)))
        found = np.empty((*times.shape, self._rows.shape[2]))
        _blend(self._rows, order, np.ascontiguousarray(place), robots, found)
        return found

    def clear(self) -> None:
        """Forget all records."""
        self._times[:] = -np.inf


@kernel
def _blend(rows: Array, order: Indices, places: Array, robots: Indices, found: Array) -> None:
    for time in range(len(places)):
        for k in range(len(robots)):
            robot = robots[k]
            before = int(places[time, k])
            early, late = order[before], order[min(before + 1, len(order) - 1)]
            share = places[time, k] - before
            for column in range(rows.shape[2]):
                first = rows[early, robot, column]
                found[time, k, column] = first + share * (rows[late, robot, column] - first)
