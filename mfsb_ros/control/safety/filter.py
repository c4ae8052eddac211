"""Keep robots apart and off obstacles, changing their velocities as little as possible.

A robot may stop dead anywhere between where it was last seen and where braking would bring it to
rest. A plane is put between that stretch and each neighbour's, and the room left along its normal
``n`` is shared out by need. The *hard* barrier keeps the robot within its part::

    (n · v) (hold + |v| / 2a) ≤ room

A robot that moves away needs none, so its follower gets the whole gap. Braking keeps every hard
barrier, so there is always a safe command. The *soft* barrier is on the relative velocity,
``n · (v₁ − v₂) ≤ (gap − margin) / τ``. Through it robots make way, the one behind yielding most.

Each tick sets up the barriers, solves a quadratic program for the velocities that keep both kinds
(``sweeps.py``), and holds each command to the hard ones (``barriers.py``).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.commands import NominalVelocities, SafeVelocities
from mfsb_ros.control.platforms.heading import turn_times
from mfsb_ros.control.platforms.reach import within_reach
from mfsb_ros.control.safety import barriers, sweeps
from mfsb_ros.control.safety.barriers import Barriers, Kinematics, RobotLimits, Timing, WallPlanes
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles, Planes
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms, put

_DEFAULTS = FilterSettings()


def headways(fleet: Fleet, period: float, settings: FilterSettings = _DEFAULTS) -> Array:
    """Return the seconds that each robot stays behind another at its top speed."""
    speed = fleet.each("max_speed")
    distance = fleet.spacing - (1 - settings.hard_gap) * fleet.margin
    reaction = fleet.each("latency") + settings.hold * period
    return distance / speed + (reaction + speed / (2 * fleet.each("max_acceleration")))


class _Scene(NamedTuple):
    """The robots that move and their neighbours, and the hard barriers among them."""

    robots: Indices
    limits: RobotLimits
    kinematics: Kinematics
    pairs: Indices
    hard: Barriers


class SafetyFilter:
    """For commands every ``period`` seconds. Robots not marked ``own`` have another controller."""

    def __init__(
        self,
        fleet: Fleet,
        period: float,
        own: Mask | None = None,
        settings: FilterSettings = _DEFAULTS,
    ) -> None:
        self._fleet = fleet
        self._period = period
        self._own = np.ones(len(fleet), dtype=bool) if own is None else own
        self._settings = settings
        self._longest_tick = period  # of late
        is_wheeled = fleet.each("platform") == "diff_drive"
        self._turn_rates = np.where(is_wheeled, fleet.each("max_turn_rate"), 0.0)
        widths = 2 * fleet.each("radius") + settings.hard_gap * fleet.margin
        self._washes = np.maximum(fleet.each("downwash_height") - widths, 0.0)

    def apply(
        self,
        state: FleetState,
        around: LocalObstacles,
        moving: Mask,
        nominal: NominalVelocities,
        seconds: float,
    ) -> SafeVelocities:
        """Return safe velocities for the ``moving`` robots, ``seconds`` after the last ones.

        The work is in proportion to those robots and their neighbours.
        """
        settings = self._settings
        remembered = self._longest_tick * math.exp(-seconds / settings.late_tick_memory)
        self._longest_tick = max(seconds, remembered)
        timing = self._timing(seconds)
        robots, limits, kinematics, pairs, hard = self._scene(state, around, moving, timing)

        wanted = _level(nominal.velocities.take(robots, axis=0), around.dimensions < 3)
        wanted[~kinematics.moving] = 0.0
        program = sweeps.program(
            wanted,
            pairs,
            hard,
            kinematics,
            limits,
            timing,
            gap=settings.soft_gap * self._fleet.margin,
            soft_time=max(settings.soft_time, 2 * self._period),
            approach_time=settings.approach_time,
        )
        solution = sweeps.within_speeds(sweeps.solve(program, settings).velocities, limits.speed)

        goals = clip_norm(solution, np.minimum(state.top_speeds[robots], limits.speed))
        velocities, turn_rates = barriers.next_commands(
            within_reach(goals, robots, self._fleet, state),
            wanted,
            nominal.reversible[robots],
            state.headings[robots],
            hard,
            kinematics,
            limits._replace(turn_rate=np.minimum(limits.turn_rate, state.top_turn_rates[robots])),
            timing,
            settings.braking_levels,
            settings.tolerance,
        )
        everyone = SafeVelocities.zero(len(moving))
        put(everyone.velocities, robots, velocities)
        put(everyone.solution, robots, solution)
        everyone.turn_rates[robots] = turn_rates
        return everyone

    def safe_shares(
        self, state: FleetState, around: LocalObstacles, velocities: Array, unsure: Mask
    ) -> Array:
        """Return the share that is safe of the slow ``velocities`` of robots with no guidance.

        Nobody makes way for them. One that claims to be elsewhere must be safe at both places, and
        one that is ``unsure`` may go the other way.
        """
        moving = velocities.any(axis=1)
        claims = np.where(moving[:, None], state.claimed, np.nan)
        believed = replace(
            state,
            inflation=np.where(moving, 0.0, state.inflation),  # that is the room for such moves
            claimed=np.where(moving[:, None], np.nan, state.claimed),
        )
        states = [believed]
        if np.isfinite(claims).any():
            positions = np.where(np.isnan(claims), state.positions, claims)
            states.append(replace(believed, positions=positions))
        opposite = np.where(unsure[:, None], -velocities, 0.0)

        timing = self._timing(self._period)
        shares = np.ones(len(velocities))
        for each in states:
            robots, limits, _, _, hard = self._scene(each, around, moving, timing)
            for possible in velocities, opposite:
                found = barriers.safe_shares(
                    possible[robots], hard, limits.braking, timing.hold, self._settings.tolerance
                )
                shares[robots] = np.minimum(shares[robots], found)
        return shares

    def _timing(self, seconds: float) -> Timing:
        """Return a longer hold after a late tick: a controller that was late may be again."""
        periods = self._settings.hold
        after_late_tick = self._longest_tick + (periods - 1) * self._period / 2
        return Timing(float(seconds), float(max(periods * self._period, after_late_tick)))

    def _limits(self, state: FleetState) -> RobotLimits:
        """Return the limits of all robots: those of the file, or worse ones that were learnt."""
        fleet = self._fleet
        gains = np.minimum(state.gains, 1.0)
        latencies = state.worst_latencies(fleet)
        return RobotLimits(
            speed=fleet.each("max_speed") * gains,
            braking=state.worst_accelerations(fleet),
            latency=latencies,
            half_track=fleet.each("half_track"),
            turn_rate=self._turn_rates * gains,
            turn_time=turn_times(latencies, self._period),
        )

    def _scene(
        self, state: FleetState, around: LocalObstacles, moving: Mask, timing: Timing
    ) -> _Scene:
        settings = self._settings
        margin = self._fleet.margin
        is_flat = around.dimensions < 3
        limits = self._limits(state)
        positions = _level(state.positions, is_flat)
        ahead = _level(state.ahead, is_flat)
        swerves = _swerves(state, moving, limits.braking, settings.heading_error)
        radii = self._fleet.each("radius") + state.inflation + swerves

        stopping = limits.stopping_distances(timing.hold).max()
        # A robot that stops in no time still slows down for a wall from further off.
        caution = max(limits.speed.max() * settings.approach_time - stopping, 0.0)
        extent = (radii + norms(ahead))[state.known].max() + stopping
        reach = 2 * extent + margin + (0.0 if is_flat else self._washes.max())
        robots = np.flatnonzero(state.known & neighbours.around(positions, moving, reach))

        limits = RobotLimits(*(column[robots] for column in limits))
        ahead = ahead.take(robots, axis=0)
        velocities = _level(state.commanded.take(robots, axis=0), is_flat)
        kinematics = Kinematics(
            positions=positions.take(robots, axis=0),
            ahead=ahead,
            velocities=velocities,
            stretches=ahead + velocities * (norms(velocities) / (2 * limits.braking))[:, None],
            radii=radii[robots],
            washes=self._washes[robots],
            moving=moving[robots],
            own=self._own[robots],
        )
        claiming = np.flatnonzero(np.isfinite(state.claimed[:, 0]))
        claims = _level(state.claimed[claiming], is_flat)
        pairs, claimed = _neighbours(kinematics, claims, radii[claiming], reach)
        walls = _walls(kinematics, around, claimed, extent + margin + caution)
        hard = barriers.hard_barriers(pairs, walls, kinematics, limits, timing, margin, settings)
        return _Scene(robots, limits, kinematics, pairs, hard)


def _swerves(state: FleetState, moving: Mask, brakings: Array, heading_error: float) -> Array:
    """Return how far aside wheels may end up: it is unsure when their turns take effect."""
    turns = np.minimum(np.abs(state.headings - state.yaws), 1.0)
    turning = np.flatnonzero(moving & (turns > 0))
    speeds = norms(state.commanded.take(turning, axis=0))
    distances = norms(state.ahead.take(turning, axis=0)) + speeds**2 / (2 * brakings[turning])
    swerves = np.zeros(len(moving))
    swerves[turning] = heading_error * distances * turns[turning]
    return swerves


def _level(vectors: Array, is_flat: bool) -> Array:
    """Return ``vectors`` ``(k, 3)``, with no height if the world is flat."""
    if is_flat and vectors[:, 2].any():
        vectors = vectors.copy()
        vectors[:, 2] = 0.0
    return vectors


def _neighbours(
    kinematics: Kinematics, claims: Array, radii: Array, reach: float
) -> tuple[Indices, Planes]:
    """Return the pairs of robots within ``reach``, and the planes before the ``claims``.

    A robot that may have been carried elsewhere is avoided there too.
    """
    count = len(kinematics.positions)
    pairs = neighbours.pairs_within(np.vstack([kinematics.positions, claims]), reach)
    owners = claimed = np.zeros(0, dtype=np.int64)
    if len(claims):
        is_claim = pairs[:, 1] >= count
        moving = np.r_[kinematics.moving, np.zeros(len(claims), dtype=bool)]
        near = pairs[is_claim & moving[pairs[:, 0]]]
        owners = near[:, 0]
        claimed = near[:, 1] - count
        pairs = pairs.compress(~is_claim, axis=0)
    toward = claims[claimed] - kinematics.positions[owners]
    gaps = norms(toward) + 1e-9
    return pairs, Planes(owners, toward / gaps[:, None], gaps - radii[claimed])


def _walls(
    kinematics: Kinematics, around: LocalObstacles, claimed: Planes, reach: float
) -> WallPlanes:
    movers = np.flatnonzero(kinematics.moving)
    starts = kinematics.positions.take(movers, axis=0)
    faces = around.faces(starts, starts + kinematics.stretches.take(movers, axis=0), reach)
    faces = faces._replace(owners=movers[faces.owners])
    owners, normals, distances = map(np.concatenate, zip(faces, claimed, strict=True))
    going = np.maximum(dots(normals, kinematics.ahead.take(owners, axis=0)), 0.0)
    return WallPlanes(owners, normals, distances - kinematics.radii[owners] - going)
