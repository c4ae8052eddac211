"""The paths that robots follow, and the way from any point onto one of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.guidance.assigned import aiming
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.geometry.obstacles.clearance import EdgeGrid, clearances
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import norm, plus, row

_LOOKAHEAD = 3.0  # spacings along the track, to the point that a robot aims at


class Aim(NamedTuple):
    """How some robots get onto some tracks, pair by pair."""

    directions: Array  # (pairs, 3), of unit length
    lengths: Array  # (pairs,): metres to the end of the track
    offsets: Array  # (pairs,): metres to where it is joined
    seen: Mask  # (pairs,): whether it is in sight


@dataclass(frozen=True, eq=False)
class Tracks:
    """One leg's path for each slot, sampled every ``step`` seconds from ``start`` on."""

    points: Array  # (tracks, samples, 3); the last is the slot
    start: float
    step: float
    fleet: Fleet
    grid: EdgeGrid
    timed: bool = False  # whether a robot must keep to the path of the moment, loops included
    cruise: float = 0.0  # m/s, if a track is slower than that only where it queues

    @property
    def slots(self) -> Array:
        """Where the tracks end, ``(tracks, 3)``."""
        return self.points[:, -1]

    @property
    def end(self) -> float:
        """When the leg is over."""
        return self.start + self.step * (self.points.shape[1] - 1)

    @cached_property
    def remaining(self) -> Array:
        """The metres left from each sample, ``(tracks, samples)``."""
        return _remaining(self.points, 0.0 if self.timed else self.fleet.spacing / 2)

    @cached_property
    def rooms(self) -> Array:
        """Each sample's distance from the obstacles, up to the lookahead."""
        points = self.points.reshape(-1, 3)
        found = clearances(self.grid, points, points, _LOOKAHEAD * self.fleet.spacing)
        return found.reshape(self.points.shape[:2])

    def at(self, time: float | Array, tracks: Indices, table: Array) -> Array:
        """Return ``points`` or ``remaining`` of ``tracks`` at one ``time``, or at one for each."""
        last = self.points.shape[1] - 1
        sample = np.clip((time - self.start) / self.step, 0.0, last) * np.ones(len(tracks))
        before = np.minimum(sample.astype(np.int64), last - 1)
        early, late = table[tracks, before], table[tracks, before + 1]
        return early + ((sample - before) * (late - early).T).T

    def points_at(self, time: float) -> Array:
        """Return where all tracks are at ``time``, ``(tracks, 3)``."""
        return self.at(time, np.arange(len(self.points)), self.points)

    def aim(
        self,
        time: float,
        positions: Array,
        stopped: StoppedBodies,
        robots: Indices,
        tracks: Indices,
        *,
        search: bool,
    ) -> Aim:
        """Return how ``robots`` get from their ``positions`` onto ``tracks``, pair by pair.

        Unless told to ``search``, only the most promising point of a track is tried for sight.
        """
        fleet = self.fleet
        least = np.zeros(len(tracks))
        if self.timed:
            least = self.at(time, tracks, self.remaining) - _LOOKAHEAD * fleet.spacing
        return Aim(
            *aiming.aim(
                self.points,
                self.remaining,
                self.rooms,
                stopped.sight,
                positions[robots],
                fleet.each("radius")[robots],
                tracks,
                least,
                fleet.margin,
                _LOOKAHEAD * fleet.spacing,
                search,
            )
        )


@kernel
def _remaining(points: Array, shortcut: float) -> Array:
    """A track that comes back within ``shortcut`` metres of a point does not count that loop."""
    count, samples, _ = points.shape
    remaining = np.zeros((count, samples))
    for track in range(count):
        path, left = points[track], remaining[track]
        for k in range(samples - 2, -1, -1):
            left[k] = np.inf
            for later in range(k + 1, samples):
                gap = norm(plus(row(path, later), row(path, k), -1.0))
                if later == k + 1 or gap < shortcut:
                    left[k] = min(left[k], gap + left[later])
    return remaining
