"""Keep robots apart and off obstacles, changing their velocities as little as possible.

A robot may stop dead anywhere between where it was last seen and where braking would bring it to
rest. A plane is put between that stretch and each neighbour's, and the room left along its normal
``n`` is shared out by need. The *hard* barrier keeps the robot within its part::

    (n · v) (hold + |v| / 2a) ≤ room

A robot that moves away needs none, so its follower gets the whole gap. Braking keeps every hard
barrier, so there is always a safe command. The *soft* barrier is on the relative velocity,
``n · (v₁ − v₂) ≤ (gap − margin) / τ``. Through it robots make way, the one behind yielding most.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.fleet import barriers
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.geometry.surroundings import Planes, Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms, put

_HOLD = 1.5  # periods that a command may last: half a one for the steps of braking, and a lost one
_RECOVERY = 20.0  # seconds in which a late tick is forgotten
_BUFFER = 0.5  # of the margin, which the hard barrier keeps against noise in the poses
_KEPT = 0.8  # of the margin, which the soft one keeps: robots a margin apart are left alone
_SOFT = 0.6  # τ, in seconds
_UNSURE = 0.35  # of the turns in flight, by which a heading may be off
_QUICKEST_TURN = 0.2  # seconds in which a heading settles, if the latency allows


class Wanted(NamedTuple):
    """What the guidance asks of each robot."""

    velocities: Array  # (robots, 3)
    reversible: Mask  # (robots,): whether its way is so short that wheels may drive it backwards


@dataclass(frozen=True, eq=False)
class SafeVelocities:
    """What each robot may do until the next tick, within its limits."""

    velocities: Array  # (robots, 3); a differential drive's is along its heading
    turn_rates: Array  # (robots,)
    granted: Array  # (robots, 3): the velocity that it is on its way to

    @classmethod
    def zero(cls, count: int) -> SafeVelocities:
        """Return standstill for ``count`` robots."""
        return cls(np.zeros((count, 3)), np.zeros(count), np.zeros((count, 3)))


def headways(fleet: Fleet, period: float) -> Array:
    """Return the seconds that each robot stays behind another at its top speed."""
    speed = fleet.each("max_speed")
    bodies = fleet.spacing - (1 - _BUFFER) * fleet.margin
    stopping = fleet.each("latency") + _HOLD * period + speed / (2 * fleet.each("max_acceleration"))
    return bodies / speed + stopping


class SafetyFilter:
    """For commands every ``period`` seconds. Robots not marked ``own`` have another controller."""

    def __init__(self, fleet: Fleet, period: float, own: Mask | None = None) -> None:
        self._fleet, self._period, self._longest = fleet, period, period
        self._own = np.ones(len(fleet), dtype=bool) if own is None else own
        self._bodies = barriers.Bodies(
            fleet.each("max_speed"),
            fleet.each("max_acceleration"),
            fleet.each("latency"),
            fleet.each("max_turn_rate") * (fleet.each("platform") == "diff_drive"),
            np.maximum(fleet.each("latency"), max(_QUICKEST_TURN, 2 * period)),
        )
        self._speed = float(self._bodies.speed.max())
        self._braking = float((self._bodies.speed**2 / (2 * self._bodies.braking)).max())
        self._soft = max(_SOFT, 2 * period)

    def apply(
        self, state: FleetState, around: Surroundings, moving: Mask, wanted: Wanted, seconds: float
    ) -> SafeVelocities:
        """Return safe velocities for the ``moving`` robots, ``seconds`` after the last ones.

        The work is in proportion to those robots and their neighbours.
        """
        margin, is_flat = self._fleet.margin, around.dimensions < 3
        ahead, everyone = _level(state.ahead, is_flat), SafeVelocities.zero(len(moving))
        radii = self._fleet.each("radius") + state.drift + self._swerve(state, moving)
        hold = self._hold(seconds)
        stopping = self._speed * hold + self._braking
        extent = (radii + norms(ahead))[state.known].max() + stopping
        reach, positions = 2 * extent + margin, _level(state.positions, is_flat)
        robots = np.flatnonzero(state.known & neighbours.around(positions, moving, reach))

        def some(vectors: Array) -> Array:
            return _level(vectors.take(robots, axis=0), is_flat)

        bodies = barriers.Bodies(*(column[robots] for column in self._bodies))
        positions, ahead, velocities = some(positions), some(ahead), some(state.commanded)
        stretches = ahead + velocities * (norms(velocities) / (2 * bodies.braking))[:, None]
        motion = barriers.Motion(
            positions,
            ahead,
            velocities,
            stretches,
            radii[robots],
            moving[robots],
            self._own[robots],
        )
        claiming = np.flatnonzero(np.isfinite(state.claimed[:, 0]))
        claims = _level(state.claimed[claiming], is_flat)
        pairs, claimed = _neighbours(motion, claims, radii[claiming], reach)
        # A robot that stops in no time still slows down for a wall from further off.
        caution = max(self._speed * barriers.CAUTIOUS - stopping, 0.0)
        walls = _walls(motion, around, claimed, extent + margin + caution)
        timing = hold, seconds
        hard = barriers.hard_barriers(pairs, walls, motion, bodies, _BUFFER * margin, *timing)

        target = some(wanted.velocities)
        target[~motion.moving] = 0.0
        granted = barriers.nearest_velocities(
            target, pairs, hard, motion, bodies, _KEPT * margin, self._soft, *timing
        )
        velocities, turn_rates = np.zeros_like(granted), np.zeros(len(robots))
        barriers.next_commands(
            clip_norm(granted, np.minimum(state.top_speeds[robots], bodies.speed)),
            target,
            wanted.reversible[robots],
            state.headings[robots],
            hard,
            motion,
            bodies._replace(turn_rate=np.minimum(bodies.turn_rate, state.top_turn_rates[robots])),
            *timing,
            velocities,
            turn_rates,
        )
        put(everyone.velocities, robots, velocities)
        put(everyone.granted, robots, granted)
        everyone.turn_rates[robots] = turn_rates
        return everyone

    def _hold(self, seconds: float) -> float:
        """Return how long the next command may last. A controller that has been late may be so."""
        self._longest = max(seconds, self._longest * math.exp(-seconds / _RECOVERY))
        return max(_HOLD * self._period, self._longest + (_HOLD - 1) * self._period / 2)

    def _swerve(self, state: FleetState, moving: Mask) -> Array:
        """Return how far aside wheels may end up: it is unsure when their turns take effect."""
        turns = np.minimum(np.abs(state.headings - state.yaws), 1.0)
        turning, swerves = np.flatnonzero(moving & (turns > 0)), np.zeros(len(moving))
        speeds = norms(state.commanded.take(turning, axis=0))
        braking = speeds**2 / (2 * self._bodies.braking[turning])
        way = norms(state.ahead.take(turning, axis=0)) + braking
        swerves[turning] = _UNSURE * way * turns[turning]
        return swerves


def _level(vectors: Array, is_flat: bool) -> Array:
    """Return ``vectors`` ``(k, 3)``, with no height if the world is flat."""
    if is_flat and vectors[:, 2].any():
        vectors = vectors.copy()
        vectors[:, 2] = 0.0
    return vectors


def _neighbours(
    motion: barriers.Motion, claims: Array, radii: Array, reach: float
) -> tuple[Indices, Planes]:
    """Return the pairs of robots within ``reach``, and the planes before the ``claims``.

    A robot that may have been carried elsewhere is avoided there too.
    """
    count = len(motion.positions)
    pairs = neighbours.pairs_within(np.vstack([motion.positions, claims]), reach)
    owners, claimed = pairs[:0].T
    if len(claims):
        is_claim = pairs[:, 1] >= count
        moving = np.r_[motion.moving, np.zeros(len(claims), dtype=bool)]
        owners, claimed = (pairs[is_claim & moving[pairs[:, 0]]] - [0, count]).T
        pairs = pairs.compress(~is_claim, axis=0)
    toward = claims[claimed] - motion.positions[owners]
    gaps = norms(toward) + 1e-9
    return pairs, Planes(owners, toward / gaps[:, None], gaps - radii[claimed])


def _walls(
    motion: barriers.Motion, around: Surroundings, claimed: Planes, reach: float
) -> barriers.Walls:
    movers = np.flatnonzero(motion.moving)
    starts = motion.positions.take(movers, axis=0)
    faces = around.faces(starts, starts + motion.stretches.take(movers, axis=0), reach)
    faces = faces._replace(owners=movers[faces.owners])
    owners, normals, distances = map(np.concatenate, zip(faces, claimed, strict=True))
    going = np.maximum(dots(normals, motion.ahead.take(owners, axis=0)), 0.0)
    return barriers.Walls(owners, normals, distances - motion.radii[owners] - going)
