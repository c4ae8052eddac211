"""Keep robots apart and off obstacles, changing their velocities as little as possible.

Each gap ``h`` has two barrier rows. The *guiding* one, ``ḣ ≥ -(h - margin) / τ``, is on the
relative velocity, so robots make room for each other. The *hard* one is on each robot's own true
velocity: it may use up only its half of the gap before it can stop, whatever the other does.
Standing still satisfies every row, so the program always has a solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import osqp
from scipy import sparse
from scipy.spatial import cKDTree

from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, in_space

_GUIDING = 4.0  # τ, in reaction times
_ITERATIONS = 400  # enough for a packed crowd; the last step makes any result safe
_TOLERANCE = 2e-3  # of the slowest top speed
_REPELLED = 0.8  # of the margin: robots that stand a margin apart are left alone
_USABLE = ("solved", "solved inaccurate", "maximum iterations reached")


@dataclass(frozen=True, eq=False)
class _Gaps:
    """Robot ``mover`` has ``other``, or an obstacle for -1, in the direction ``normals``."""

    mover: Indices
    other: Indices
    normals: Array
    size: Array  # between the bodies, as last seen
    own: Array  # what the mover may use of it


@dataclass(frozen=True, eq=False)
class SafeVelocities:
    """A differential drive turns toward its velocity, and drives ``scales`` of the part ahead."""

    velocities: Array  # (robots, 3)
    scales: Array  # (robots,): how much of it is safe, from 0 to 1
    stopped: Mask  # (robots,): for whom the program had no solution

    @classmethod
    def zero(cls, count: int) -> SafeVelocities:
        """Return standstill for ``count`` robots."""
        return cls(np.zeros((count, 3)), np.ones(count), np.zeros(count, dtype=bool))


class SafetyFilter:
    """For velocities that are held for ``period`` seconds."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._margin = fleet, fleet.margin
        self._speed, self._braking = fleet.each("max_speed"), fleet.each("max_acceleration")
        self._reaction = np.maximum(fleet.each("latency"), 2 * period)
        self._wheeled = fleet.each("platform") == "diff_drive"
        stopping = self._speed * _GUIDING * self._reaction + self._speed**2 / (2 * self._braking)
        self._range = float(fleet.margin + 2 * stopping.max())

    def apply(
        self, fleet_state: FleetState, around: Surroundings, moving: Mask, wanted: Array
    ) -> SafeVelocities:
        """Return safe velocities near ``wanted`` ``(robots, dimensions)``, for the ``moving``."""
        gaps = self._gaps(fleet_state, around, moving)
        velocities = wanted + self._repulsion(gaps, wanted.shape)
        reaction, braking = self._reaction[gaps.mover], self._braking[gaps.mover]
        # The speed from which the robot reacts and brakes within its part of the gap.
        allowed = braking * (np.sqrt(reaction**2 + 2 * gaps.own / braking) - reaction)
        along = self._driven(fleet_state, gaps.mover, gaps.normals)
        stopped = np.zeros(len(wanted), dtype=bool)
        if len(gaps.mover):
            solved = self._solve(fleet_state, gaps, moving, along, allowed, velocities)
            stopped[gaps.mover] = solved is None
            velocities = velocities if solved is None else solved
        velocities[stopped | ~moving] = 0.0
        velocities = clip_norm(velocities, self._speed)
        # The solver is only as exact as its tolerance. Slowing down makes the hard rows exact.
        closing = (along * velocities[gaps.mover]).sum(axis=1)
        over, scales = closing > allowed, np.ones(len(wanted))
        np.minimum.at(scales, gaps.mover[over], allowed[over] / closing[over])
        return SafeVelocities(in_space(velocities), scales, stopped)

    def _gaps(self, fleet_state: FleetState, around: Surroundings, moving: Mask) -> _Gaps:
        count, known = around.dimensions, np.flatnonzero(fleet_state.known)
        places, ahead = fleet_state.positions[:, :count], fleet_state.ahead[:, :count]
        radius = self._fleet.each("radius") + fleet_state.drift
        reach = self._range + 2 * (radius[known] + np.linalg.norm(ahead[known], axis=1)).max()
        pairs = known[cKDTree(places[known]).query_pairs(reach, output_type="ndarray")]
        mover, other = np.vstack([pairs, pairs[:, ::-1]]).T
        mover, other = mover[moving[mover]], other[moving[mover]]
        between = places[other] - places[mover]
        distance = np.linalg.norm(between, axis=1)
        between[distance == 0, 0] = np.sign(other - mover)[distance == 0]
        normals = between / np.where(distance, distance, 1.0)[:, None]
        size = distance - radius[mover] - radius[other]
        coming = np.maximum(-(normals * ahead[other]).sum(axis=1), 0.0)

        movers = np.flatnonzero(moving)
        owner, walls, room = around.faces(places[movers], reach / 2 + self._margin)
        scales = np.r_[np.full(len(mover), 0.5), np.ones(len(owner))]
        mover, other = np.r_[mover, movers[owner]], np.r_[other, np.full(len(owner), -1)]
        normals, size = np.vstack([normals, walls]), np.r_[size, room - radius[movers[owner]]]
        going = np.maximum((normals * ahead[mover]).sum(axis=1), 0.0)
        spare = size - going - np.pad(coming, (0, len(owner))) - self._margin / 2
        return _Gaps(mover, other, normals, size, scales * np.maximum(spare, 0.0))

    def _repulsion(self, gaps: _Gaps, shape: tuple[int, ...]) -> Array:
        """Return a push out of the margin. As a row it could make the program infeasible."""
        push = np.zeros(shape)
        depth = np.clip(1 - gaps.size / (_REPELLED * self._margin), 0.0, 1.0)
        near = depth > 0
        strength = depth[near] * np.minimum(self._speed[gaps.mover[near]], 2 * self._margin)
        np.subtract.at(push, gaps.mover[near], strength[:, None] * gaps.normals[near])
        return push

    def _driven(self, fleet_state: FleetState, robots: Indices, normals: Array) -> Array:
        """Return each normal as a robot's true velocity sees it: wheels only roll ahead."""
        yaws = fleet_state.yaws[robots]
        headings = np.column_stack([np.cos(yaws), np.sin(yaws), 0 * yaws])[:, : normals.shape[1]]
        rolled = headings * (headings * normals).sum(axis=1, keepdims=True)
        return np.where(self._wheeled[robots, None], rolled, normals)

    def _solve(
        self,
        fleet_state: FleetState,
        gaps: _Gaps,
        moving: Mask,
        along: Array,
        allowed: Array,
        wanted: Array,
    ) -> Array | None:
        count, speed = wanted.shape[1], self._speed[gaps.mover]
        robot = gaps.other >= 0
        both = robot & moving[gaps.other]
        closing = np.maximum(gaps.size - self._margin, 0.0) / (
            _GUIDING * self._reaction[gaps.mover]
        )
        # Another controller's robot does its half, and may be followed.
        peer = robot & ~both & fleet_state.healthy[gaps.other]
        leaving = (gaps.normals[peer] * fleet_state.velocities[gaps.other[peer], :count]).sum(
            axis=1
        )
        closing[peer] = closing[peer] / 2 + np.maximum(leaving, 0.0)
        # Rows that no velocity within the limits can break are left out.
        guiding = (closing < speed + both * self._speed[gaps.other]) & ~(
            both & (gaps.other < gaps.mover)
        )
        hard = allowed < speed * np.linalg.norm(along, axis=1)
        limits = np.r_[closing[guiding], allowed[hard]]
        pair = guiding & both
        rows = np.r_[np.arange(len(limits)), np.flatnonzero(both[guiding])].repeat(count)
        robots = np.r_[gaps.mover[guiding], gaps.mover[hard], gaps.other[pair]]
        entries = np.vstack([gaps.normals[guiding], along[hard], -gaps.normals[pair]]).ravel()
        columns = (count * robots[:, None] + np.arange(count)).ravel()
        if (np.bincount(rows, entries * wanted.ravel()[columns], len(limits)) <= limits).all():
            return wanted
        solver = osqp.OSQP(**_ALGEBRA)
        solver.setup(
            sparse.identity(wanted.size, format="csc"),
            -wanted.ravel(),
            sparse.csc_matrix((entries, (rows, columns)), shape=(len(limits), wanted.size)),
            np.full(len(limits), -np.inf),
            limits,
            **_SETTINGS,
            eps_abs=_TOLERANCE * float(speed.min()),
        )
        result = solver.solve(**_QUIETLY)
        if result.info.status not in _USABLE or not np.isfinite(result.x).all():
            return None
        return np.array(result.x).reshape(wanted.shape)


# A fixed step size keeps one factorisation, and results that do not depend on timing.
_SETTINGS = {
    "verbose": False, "max_iter": _ITERATIONS, "eps_rel": 0.0, "rho": 1.0, "adaptive_rho": False,
    "scaling": 0, "check_termination": 10,
}  # fmt: skip
# From version 1 on, OSQP looks for its back ends anew at each call unless it is told one.
_ALGEBRA = {} if osqp.__version__.startswith("0.") else {"algebra": "builtin"}
_QUIETLY = {"raise_error": False} if _ALGEBRA else {}
