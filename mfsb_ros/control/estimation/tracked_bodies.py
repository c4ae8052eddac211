"""Bodies that are seen and avoided, and not driven: people, carts, other robots."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import StateEstimator
from mfsb_ros.control.estimation.measurements import Intake
from mfsb_ros.control.state import Stopped
from mfsb_ros.geometry.obstacles.local_obstacles import Planes
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import to_3d

_FORESIGHT = 1.5  # seconds of its present velocity: the path that is kept free for a body
_UNSEEN = 0.5  # seconds at its top speed, up to which the radius of an unseen body grows
_STANDING = 0.15  # m/s, below which a body counts as standing
_PARKED = 1e-3  # m/s, below which a twist says that the wheels stand
_FROZEN = "its pose is frozen: it repeats exactly, as when motion capture loses a body"


class BodyStates(NamedTuple):
    """Those that have been seen. Each is an upright column, so that no drone flies over it."""

    names: tuple[str, ...] = ()
    positions: Array = np.zeros((0, 3))
    velocities: Array = np.zeros((0, 3))
    radii: Array = np.zeros(0)  # with the distance that it may have gone since it was seen
    # How far from its position a lost one may be by now; 0 for the others. It is not in a share.
    reaches: Array = np.zeros(0)

    def faces(self, starts: Array, ends: Array, reach: float) -> Planes:
        """Return a plane between each of ``starts`` ``(robots, 3)`` and each body's path ahead.

        No plane parts a robot from a lost body that ``may_be_at`` it.
        """
        offsets = starts[:, None, :2] - self.positions[:, :2]
        paths = _FORESIGHT * self.velocities[:, :2]
        shares = (offsets * paths).sum(axis=2) / ((paths**2).sum(axis=1) + 1e-12)
        aside = 1e-6 * paths[:, ::-1] * [1, -1]  # picks a side for a robot that is right on a path
        toward = shares.clip(0.0, 1.0)[..., None] * paths - offsets + aside
        lengths = np.linalg.norm(toward, axis=2) + 1e-12
        gaps = lengths - np.maximum(self.radii, self.reaches)
        near = np.nonzero((gaps < reach) & (lengths >= self.reaches))
        return Planes(near[0], to_3d(toward[near] / lengths[near][:, None]), gaps[near])

    def may_be_at(self, positions: Array) -> Mask:
        """Return which robots, at ``positions`` ``(robots, 3)``, a lost body may have got to.

        It may be on any side of them, so they must stand still.
        """
        if not self.reaches.any():
            return np.zeros(len(positions), dtype=bool)
        lengths = np.linalg.norm(positions[:, None, :2] - self.positions[:, :2], axis=2)
        return (lengths < self.reaches).any(axis=1)

    def standing(self, radius: float) -> Stopped:
        """Return those that stand still, as stopped robots of this ``radius`` would be."""
        still = np.linalg.norm(self.velocities[:, :2], axis=1) < _STANDING
        return Stopped(self.positions[still], self.radii[still] - radius)


class TrackedBodies:
    """Follows a fleet's ``tracked_bodies``. One is lost if its pose stops coming, or freezes."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = Fleet(fleet.tracked_bodies, fleet.frame, source=fleet.source)
        self.estimator = StateEstimator(self.fleet)
        self.intake = Intake(self.fleet, self.estimator, are_commanded=False)
        self._ages = _PoseAges(self.fleet)

    def at(self, now: float, forgotten: Collection[str]) -> BodyStates:
        """Return the bodies. The ``forgotten`` ones count only at a pose that still comes."""
        fleet, estimator = self.fleet, self.estimator
        estimator.apply_corrections()
        self._ages.advance(now, estimator)
        heard = estimator.healthy(now)
        names = fleet.each("name")
        is_forgotten = np.isin(names, list(forgotten))
        kept = heard | (estimator.known(now) & ~is_forgotten)
        seen = heard & ~self._ages.frozen

        ages = np.where(is_forgotten, np.maximum(now - estimator.stamps, 0.0), self._ages.seconds)
        radii = fleet.each("radius") + fleet.each("max_speed") * np.minimum(ages, _UNSEEN)
        reaches = fleet.each("radius") + fleet.each("max_speed") * ages
        return BodyStates(
            tuple(names[kept].tolist()),
            estimator.positions[kept],
            np.where(seen[:, None], estimator.velocities, 0.0)[kept],
            radii[kept],
            np.where(seen | is_forgotten, 0.0, reaches)[kept],
        )

    def problems(self, now: float, forgotten: Collection[str]) -> dict[str, str]:
        """Return what is wrong with the bodies that are not seen, by name."""
        known = self.estimator.known(now)
        heard = self.estimator.healthy(now)
        problems = {}
        for body in np.flatnonzero(~heard | self._ages.frozen).tolist():
            if (name := self.fleet.robots[body].name) in forgotten:
                continue
            fault = _FROZEN if heard[body] else self.estimator.fault(now, body)
            done = (
                "robots stop wherever it could have got to since it was last seen, until it is "
                f"seen again or 'mfsb forget {name}'"
            )
            problems[name] = f"{fault}; {done if known[body] else 'it cannot be avoided'}"
        return problems


class _PoseAges:
    """Counts the ``seconds`` since each body was last truly seen.

    A tracker that has lost a body may repeat its last pose with fresh stamps. So once a body's
    poses have been noisy or moving, only one that differs from the last is news.
    """

    def __init__(self, fleet: Fleet) -> None:
        count = len(fleet)
        self._timeouts = fleet.each("state_timeout")
        self._is_odometry = fleet.each("state") == "odometry"
        self.seconds = np.zeros(count)
        self.frozen = np.zeros(count, dtype=bool)
        self._now = math.inf
        self._poses = np.full((count, 4), np.nan)
        self._changed = np.full(count, -np.inf)  # when its pose last did
        self._is_lively = np.zeros(count, dtype=bool)
        self._has_twist = np.zeros(count, dtype=bool)

    def advance(self, now: float, estimator: StateEstimator) -> None:
        """Take in the latest poses."""
        heard = estimator.healthy(now)
        poses = np.c_[estimator.positions, estimator.yaws]
        changed = heard & (poses != self._poses).any(axis=1)
        # A lone change is no motion: a fixed pose was set anew.
        self._is_lively |= changed & (np.abs(now - self._changed) <= self._timeouts)
        self._poses[changed] = poses[changed]
        self._changed[changed] = now

        # Wheel odometry does repeat at rest, and its twist tells that from a freeze.
        is_driving = np.linalg.norm(estimator.velocities, axis=1) > _PARKED
        self._has_twist |= self._is_odometry & is_driving
        is_parked = self._has_twist & ~is_driving

        is_news = heard & (changed | ~self._is_lively | is_parked)
        older = self.seconds + max(now - self._now, 0.0)  # the clock may jump back
        self.seconds = np.where(is_news, np.maximum(now - estimator.stamps, 0.0), older)
        self.frozen = heard & ~is_news & (self.seconds > self._timeouts)
        self._now = now
