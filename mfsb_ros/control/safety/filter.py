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
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.platforms.reach import within_reach
from mfsb_ros.control.safety import barriers
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.geometry.surroundings import LocalObstacles, Planes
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


class NominalVelocities(NamedTuple):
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


class _Scene(NamedTuple):
    """The robots that move and their neighbours, and the hard barriers among them."""

    robots: Indices
    bodies: barriers.Bodies
    motion: barriers.Motion
    pairs: Indices
    hard: barriers.Barriers


class SafetyFilter:
    """For commands every ``period`` seconds. Robots not marked ``own`` have another controller."""

    def __init__(self, fleet: Fleet, period: float, own: Mask | None = None) -> None:
        self._fleet, self._period, self._longest = fleet, period, period
        self._own = np.ones(len(fleet), dtype=bool) if own is None else own
        self._turn_rates = fleet.each("max_turn_rate") * (fleet.each("platform") == "diff_drive")
        bodies = 2 * fleet.each("radius") + _BUFFER * fleet.margin
        self._washes = np.maximum(fleet.each("downwash_height") - bodies, 0.0)
        self._soft = max(_SOFT, 2 * period)

    def apply(
        self,
        state: FleetState,
        around: LocalObstacles,
        moving: Mask,
        wanted: NominalVelocities,
        seconds: float,
    ) -> SafeVelocities:
        """Return safe velocities for the ``moving`` robots, ``seconds`` after the last ones.

        The work is in proportion to those robots and their neighbours.
        """
        self._longest = max(seconds, self._longest * math.exp(-seconds / _RECOVERY))
        robots, bodies, motion, pairs, hard = self._scene(state, around, moving, seconds)
        timing, kept = (self._hold, seconds), _KEPT * self._fleet.margin
        target = _level(wanted.velocities.take(robots, axis=0), around.dimensions < 3)
        target[~motion.moving] = 0.0
        granted = barriers.nearest_velocities(
            target, pairs, hard, motion, bodies, kept, self._soft, *timing
        )
        goals = clip_norm(granted, np.minimum(state.top_speeds[robots], bodies.speed))
        velocities, turn_rates = np.zeros_like(granted), np.zeros(len(robots))
        barriers.next_commands(
            within_reach(goals, robots, self._fleet, state),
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
        everyone = SafeVelocities.zero(len(moving))
        put(everyone.velocities, robots, velocities)
        put(everyone.granted, robots, granted)
        everyone.turn_rates[robots] = turn_rates
        return everyone

    def safe_shares(
        self, state: FleetState, around: LocalObstacles, velocities: Array, unsure: Mask
    ) -> Array:
        """Return the share that is safe of the slow ``velocities`` of robots with no guidance.

        Nobody makes way for them. One whose place is in doubt must be safe at both places, and
        one that is ``unsure`` may go the other way.
        """
        moving, shares = velocities.any(axis=1), np.ones(len(velocities))
        claims = np.where(moving[:, None], state.claimed, np.nan)
        alone = replace(
            state,
            drift=state.drift * ~moving,  # its berth is there for such moves
            claimed=np.where(moving[:, None], np.nan, state.claimed),
        )
        states = [alone]
        if np.isfinite(claims).any():
            states.append(
                replace(alone, positions=np.where(np.isnan(claims), state.positions, claims))
            )
        for each in states:
            robots, bodies, _, _, hard = self._scene(each, around, moving, self._period)
            for ways in velocities, -velocities * unsure[:, None]:
                found = barriers.safe_shares(ways[robots], hard, bodies.braking, self._hold)
                shares[robots] = np.minimum(shares[robots], found)
        return shares

    @property
    def _hold(self) -> float:
        """The seconds that the next command may last. A controller that was late may be again."""
        return max(_HOLD * self._period, self._longest + (_HOLD - 1) * self._period / 2)

    def _bodies(self, state: FleetState) -> barriers.Bodies:
        """Return the limits of all robots: those of the file, or worse ones that were learnt."""
        fleet, gains = self._fleet, np.minimum(state.gains, 1.0)
        latency = np.maximum(fleet.each("latency"), state.latencies)
        return barriers.Bodies(
            fleet.each("max_speed") * gains,
            np.minimum(fleet.each("max_acceleration"), state.accelerations),
            latency,
            fleet.each("half_track"),
            self._turn_rates * gains,
            np.maximum(latency, max(_QUICKEST_TURN, 2 * self._period)),
        )

    def _scene(
        self, state: FleetState, around: LocalObstacles, moving: Mask, seconds: float
    ) -> _Scene:
        margin, is_flat, bodies = self._fleet.margin, around.dimensions < 3, self._bodies(state)
        ahead, positions = _level(state.ahead, is_flat), _level(state.positions, is_flat)
        radii = self._fleet.each("radius") + state.drift + _swerves(state, moving, bodies.braking)
        stopping = (bodies.speed * (self._hold + bodies.speed / (2 * bodies.braking))).max()
        # A robot that stops in no time still slows down for a wall from further off.
        caution = max(bodies.speed.max() * barriers.CAUTIOUS - stopping, 0.0)
        extent = (radii + norms(ahead))[state.known].max() + stopping
        reach = 2 * extent + margin + (0.0 if is_flat else self._washes.max())
        robots = np.flatnonzero(state.known & neighbours.around(positions, moving, reach))

        bodies = barriers.Bodies(*(column[robots] for column in bodies))
        positions, ahead = positions.take(robots, axis=0), ahead.take(robots, axis=0)
        velocities = _level(state.commanded.take(robots, axis=0), is_flat)
        stretches = ahead + velocities * (norms(velocities) / (2 * bodies.braking))[:, None]
        motion = barriers.Motion(
            positions,
            ahead,
            velocities,
            stretches,
            radii[robots],
            self._washes[robots],
            moving[robots],
            self._own[robots],
        )
        claiming = np.flatnonzero(np.isfinite(state.claimed[:, 0]))
        claims = _level(state.claimed[claiming], is_flat)
        pairs, claimed = _neighbours(motion, claims, radii[claiming], reach)
        walls = _walls(motion, around, claimed, extent + margin + caution)
        hard = barriers.hard_barriers(
            pairs, walls, motion, bodies, _BUFFER * margin, self._hold, seconds
        )
        return _Scene(robots, bodies, motion, pairs, hard)


def _swerves(state: FleetState, moving: Mask, brakings: Array) -> Array:
    """Return how far aside wheels may end up: it is unsure when their turns take effect."""
    turns = np.minimum(np.abs(state.headings - state.yaws), 1.0)
    turning, swerves = np.flatnonzero(moving & (turns > 0)), np.zeros(len(moving))
    speeds = norms(state.commanded.take(turning, axis=0))
    way = norms(state.ahead.take(turning, axis=0)) + speeds**2 / (2 * brakings[turning])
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
    motion: barriers.Motion, around: LocalObstacles, claimed: Planes, reach: float
) -> barriers.Walls:
    movers = np.flatnonzero(motion.moving)
    starts = motion.positions.take(movers, axis=0)
    faces = around.faces(starts, starts + motion.stretches.take(movers, axis=0), reach)
    faces = faces._replace(owners=movers[faces.owners])
    owners, normals, distances = map(np.concatenate, zip(faces, claimed, strict=True))
    going = np.maximum(dots(normals, motion.ahead.take(owners, axis=0)), 0.0)
    return barriers.Walls(owners, normals, distances - motion.radii[owners] - going)
