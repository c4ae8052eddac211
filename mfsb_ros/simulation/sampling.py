"""The paths of a whole swarm at a fixed rate, for an export."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array

SAMPLE_RATE = 10  # Hz; at 4 m/s², a straight line between two samples is 5 mm off


class PathSampler:
    """Is told the positions ``(robots, dimensions)`` at any times, from 0 on."""

    def __init__(self) -> None:
        self._samples: list[Array] = []
        self._time = 0.0
        self._positions = np.zeros((0, 0))

    def note(self, time: float, positions: Array) -> None:
        """Take the samples that are due by ``time``, between the last positions and these."""
        if not self._samples:
            self._samples.append(positions)
        while (due := len(self._samples) / SAMPLE_RATE) <= time:
            share = (due - self._time) / (time - self._time)
            self._samples.append(self._positions + share * (positions - self._positions))
        self._time = time
        self._positions = positions

    def samples(self) -> list[Array]:
        """Return the positions at each multiple of the period. The last are the final ones."""
        ends_between = self._time > (len(self._samples) - 1) / SAMPLE_RATE + 1e-6
        return [*self._samples, self._positions] if ends_between else self._samples
