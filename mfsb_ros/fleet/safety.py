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

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.fleet import barriers
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry.surroundings import Planes, Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm

_HOLD = 1.5  # periods that a command may last: half a one for the steps of braking, and a lost one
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
        self._fleet, self._hold = fleet, _HOLD * period
        self._own = np.ones(len(fleet), dtype=bool) if own is None else own
        self._bodies = barriers.Bodies(
            fleet.each("max_speed"),
            fleet.each("max_acceleration"),
            fleet.each("latency"),
            fleet.each("max_turn_rate") * (fleet.each("platform") == "diff_drive"),
            np.maximum(fleet.each("latency"), max(_QUICKEST_TURN, 2 * period)),
        )
        speed, braking = self._bodies.speed, self._bodies.braking
        self._stopping = float((speed * (self._hold + speed / (2 * braking))).max())
        self._soft = max(_SOFT, 2 * period)

    def apply(
        self, state: FleetState, around: Surroundings, moving: Mask, wanted: Wanted, seconds: float
    ) -> SafeVelocities:
        """Return safe velocities for the ``moving`` robots, ``seconds`` after the last ones."""
        fleet, bodies, known = self._fleet, self._bodies, np.flatnonzero(state.known)
        flat = np.arange(3) < around.dimensions
        motion = barriers.Motion(
            state.positions * flat,
            state.ahead * flat,
            state.commanded * flat,
            fleet.each("radius") + state.drift + self._swerve(state) * moving,
            moving,
            self._own,
        )
        extent = (motion.radii + np.linalg.norm(motion.ahead, axis=1))[known].max() + self._stopping
        reach = 2 * extent + fleet.margin
        pairs = known[cKDTree(motion.positions[known]).query_pairs(reach, output_type="ndarray")]
        hard = barriers.between_robots(
            pairs, motion, bodies, _BUFFER * fleet.margin, self._hold, seconds
        )
        walls = self._walls(motion, around, state.claimed * flat, extent)
        hard = barriers.Barriers(*map(np.concatenate, zip(hard, walls, strict=True)))
        target = wanted.velocities * flat * moving[:, None]
        granted = barriers.nearest_velocities(
            target,
            pairs,
            hard,
            motion,
            bodies,
            _KEPT * fleet.margin,
            self._soft,
            self._hold,
            seconds,
        )
        velocities, turn_rates = barriers.next_commands(
            clip_norm(granted, np.minimum(state.top_speeds, bodies.speed)),
            target,
            wanted.reversible,
            state.headings,
            hard,
            motion,
            bodies._replace(turn_rate=np.minimum(bodies.turn_rate, state.top_turn_rates)),
            self._hold,
            seconds,
        )
        return SafeVelocities(velocities, turn_rates, granted)

    def _swerve(self, state: FleetState) -> Array:
        """Return how far aside wheels may end up: it is unsure when their turns take effect."""
        braking = (state.commanded**2).sum(axis=1) / (2 * self._bodies.braking)
        way = np.linalg.norm(state.ahead, axis=1) + braking
        return _UNSURE * way * np.minimum(np.abs(state.headings - state.yaws), 1.0)

    def _walls(
        self, motion: barriers.Motion, around: Surroundings, claimed: Array, extent: float
    ) -> barriers.Barriers:
        movers = np.flatnonzero(motion.moving)
        starts, ahead, speeds = (
            motion.positions[movers],
            motion.ahead[movers],
            motion.velocities[movers],
        )
        braking = np.linalg.norm(speeds, axis=1) / (2 * self._bodies.braking[movers])
        ends = starts + ahead + speeds * braking[:, None]
        faces = around.faces(starts, ends, extent + self._fleet.margin)
        # A robot that may have been carried elsewhere is avoided there too.
        for robot in np.flatnonzero(np.isfinite(claimed[:, 0])):
            toward = claimed[robot] - starts
            gaps = np.linalg.norm(toward, axis=1) + 1e-9
            body = np.arange(len(starts)), toward / gaps[:, None], gaps - motion.radii[robot]
            faces = Planes(*map(np.concatenate, zip(faces, body, strict=True)))
        owners, normals, distances = faces
        going = np.maximum((normals * ahead[owners]).sum(axis=1), 0.0)
        gaps = distances - motion.radii[movers[owners]] - going
        rooms = gaps - _BUFFER * self._fleet.margin
        return barriers.Barriers(movers[owners], normals, rooms, gaps)
