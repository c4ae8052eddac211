"""All robots of a fleet at one instant, whichever controller drives them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import put


class Stopped(NamedTuple):
    """Where robots may stand that will not make way."""

    points: Array  # (points, 3)
    inflations: Array  # (points,): metres by which the body at each is inflated

    @classmethod
    def none(cls) -> Stopped:
        """Return no points."""
        return cls(np.zeros((0, 3)), np.zeros(0))

    def joined(self, other: Stopped) -> Stopped:
        """Return the points of both."""
        return Stopped(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class FleetState:
    """In the fleet's frame. A robot that has never been seen has NaN for its position."""

    positions: Array  # (robots, 3), as last trusted
    velocities: Array  # (robots, 3)
    yaws: Array  # (robots,)
    ahead: Array  # (robots, 3): how far the commands already sent will still move it
    healthy: Mask  # (robots,): whether its state is fresh and valid
    inflation: Array  # (robots,): metres by which its body is inflated, as it may be elsewhere
    # When the commands already sent have taken effect. For another controller's robot, as measured.
    commanded: Array  # (robots, 3): its velocity then
    headings: Array  # (robots,): its yaw then
    unseen: Array  # (robots, 3): the part of ``ahead`` that was commanded long ago, and not seen
    claimed: Array  # (robots, 3): where it says that it is, if that is not believed; else NaN
    top_speeds: Array  # (robots,): infinite, unless its motion is unconfirmed
    top_turn_rates: Array  # (robots,): the same
    # As learnt from its motion. Until then, values that leave those of the fleet file in force.
    latencies: Array  # (robots,)
    accelerations: Array  # (robots,)
    gains: Array  # (robots,): its speed over the one that it is told
    winds: Array  # (robots, 3): its velocity when it is told zero

    @classmethod
    def reported(
        cls, positions: Array, velocities: Array, yaws: Array, ahead: Array, healthy: Mask
    ) -> FleetState:
        """Return robots of whose commands nothing more is known."""
        count = len(yaws)
        return cls(
            positions,
            velocities,
            yaws,
            ahead,
            healthy,
            inflation=np.zeros(count),
            commanded=velocities,
            headings=yaws,
            unseen=np.zeros((count, 3)),
            claimed=np.full((count, 3), np.nan),
            top_speeds=np.full(count, np.inf),
            top_turn_rates=np.full(count, np.inf),
            latencies=np.zeros(count),
            accelerations=np.full(count, np.inf),
            gains=np.ones(count),
            winds=np.zeros((count, 3)),
        )

    @classmethod
    def at_rest(cls, positions: Array) -> FleetState:
        """Return robots that stand at ``positions`` ``(robots, 3)``, healthy where finite."""
        count = len(positions)
        seen = np.isfinite(positions).all(axis=1)
        still = np.zeros((count, 3))
        return cls.reported(positions, still, np.zeros(count), still, seen)

    @classmethod
    def unknown(cls, count: int) -> FleetState:
        """Return ``count`` robots that have never been seen."""
        return cls.at_rest(np.full((count, 3), np.nan))

    @classmethod
    def join(cls, parts: list[FleetState]) -> FleetState:
        """Return the robots of all ``parts``, in order."""
        columns = zip(*(vars(part).values() for part in [cls.unknown(0), *parts]), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, robots: Mask | Indices) -> FleetState:
        rows = _indices(robots)
        return FleetState(*(column.take(rows, axis=0) for column in vars(self).values()))

    @property
    def known(self) -> Mask:
        """Which robots have ever been seen."""
        return np.isfinite(self.positions[:, 0])

    def worst_latencies(self, fleet: Fleet) -> Array:
        """Return the longer of each robot's learnt latency and its file's."""
        return np.maximum(self.latencies, fleet.each("latency"))

    def worst_accelerations(self, fleet: Fleet) -> Array:
        """Return the lower of each robot's learnt acceleration and its file's."""
        return np.minimum(self.accelerations, fleet.each("max_acceleration"))

    def predicted(self, dimensions: int) -> Array:
        """Return where each robot's next command takes effect ``(robots, 3)``; flat in 2-D."""
        positions = self.positions + self.ahead - self.unseen
        positions[:, dimensions:] *= 0.0  # NaN stays
        return positions

    def stopped(self) -> Stopped:
        """Return points along the stretches where unhealthy robots may stand, or claim to."""
        lost = np.flatnonzero(self.known & ~self.healthy)
        if not len(lost):
            return Stopped.none()
        claiming = np.flatnonzero(np.isfinite(self.claimed[:, 0]))
        starts, ahead = self.positions.take(lost, axis=0), self.ahead.take(lost, axis=0)
        stretch = [starts + share * ahead for share in (0, 0.5, 1)]
        inflations = np.r_[np.tile(self.inflation[lost], 3), self.inflation[claiming]]
        return Stopped(np.vstack([*stretch, self.claimed[claiming]]), inflations)

    def overlaid(self, robots: Mask, other: FleetState) -> FleetState:
        """Return a state in which ``robots`` are as in ``other``, which has all robots too."""
        if 2 * robots.sum() < len(robots):
            return self.updated(robots, other[robots])
        return other if robots.all() else other.updated(~robots, self[~robots])

    def updated(self, robots: Mask | Indices, news: FleetState) -> FleetState:
        """Return a copy in which ``robots`` are as in ``news``."""
        return self.patched([(_indices(robots), news)])

    def patched(self, parts: Sequence[tuple[Indices, FleetState]]) -> FleetState:
        """Return ``updated`` with each of ``parts`` in turn, for the cost of one copy."""
        columns = [column.copy() for column in vars(self).values()]
        for rows, news in parts:
            for column, new in zip(columns, vars(news).values(), strict=True):
                put(column, rows, new)
        return FleetState(*columns)


def _indices(robots: Mask | Indices) -> Indices:
    """Rows are taken several times quicker by index than by mask."""
    rows = np.asarray(robots)
    return np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)
