"""Bodies that are seen and avoided, and not driven: people, carts, other robots."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from mfsb_ros.fleet.estimation import StateEstimator
from mfsb_ros.fleet.state import Stopped
from mfsb_ros.geometry.surroundings import Planes
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import in_space

_FORESIGHT = 1.5  # seconds of its present velocity: the way that is kept free for a body
_UNSEEN = 0.5  # seconds at its top speed, up to which the berth of an unseen body grows
_STANDING = 0.15  # m/s, below which a body counts as standing


class Bodies(NamedTuple):
    """Those that have been seen. Each is an upright column, so that no drone flies over it."""

    names: tuple[str, ...] = ()
    positions: Array = np.zeros((0, 3))
    velocities: Array = np.zeros((0, 3))
    radii: Array = np.zeros(0)  # with the way that it may have gone since it was seen

    def faces(self, starts: Array, ends: Array, reach: float) -> Planes:
        """Return a plane between each of ``starts`` ``(robots, 3)`` and each body's way ahead."""
        offsets = starts[:, None, :2] - self.positions[:, :2]
        ways = _FORESIGHT * self.velocities[:, :2]
        shares = (offsets * ways).sum(axis=2) / ((ways**2).sum(axis=1) + 1e-12)
        # The last term picks a side for a robot that stands right in the way.
        toward = shares.clip(0.0, 1.0)[..., None] * ways - offsets + 1e-6 * ways[:, ::-1] * [1, -1]
        lengths = np.linalg.norm(toward, axis=2) + 1e-12
        owners, bodies = near = np.nonzero(lengths - self.radii < reach)
        normals = in_space(toward[near] / lengths[near][:, None])
        return Planes(owners, normals, lengths[near] - self.radii[bodies])

    def standing(self, radius: float) -> Stopped:
        """Return those that stand still, as stopped robots of this ``radius`` would be."""
        still = np.linalg.norm(self.velocities[:, :2], axis=1) < _STANDING
        return Stopped(self.positions[still], self.radii[still] - radius)


class TrackedBodies:
    """Follows a fleet's ``tracked_bodies``. One that is lost is avoided where it was last seen."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = Fleet(fleet.tracked_bodies, fleet.frame, source=fleet.source)
        self.estimator = StateEstimator(self.fleet)

    def at(self, now: float, forgotten: Collection[str]) -> Bodies:
        """Return the bodies. The ``forgotten`` ones count only while they are seen."""
        fleet, estimator = self.fleet, self.estimator
        estimator.apply_corrections()
        seen, names = estimator.healthy(now), fleet.each("name")
        kept = seen | estimator.known(now) & ~np.isin(names, list(forgotten))
        berths = fleet.each("max_speed") * np.clip(now - estimator.stamps, 0.0, _UNSEEN)
        return Bodies(
            tuple(names[kept].tolist()),
            estimator.positions[kept],
            (estimator.velocities * seen[:, None])[kept],
            (fleet.each("radius") + berths)[kept],
        )

    def problems(self, now: float, forgotten: Collection[str]) -> dict[str, str]:
        """Return what is wrong with the bodies that are not seen, by name."""
        known, problems = self.estimator.known(now), {}
        for body in np.flatnonzero(~self.estimator.healthy(now)).tolist():
            if (name := self.fleet.robots[body].name) not in forgotten:
                done = f"it is avoided where it was last seen, until 'mfsb forget {name}'"
                problems[name] = (
                    f"{self.estimator.fault(now, body)}; "
                    f"{done if known[body] else 'it cannot be avoided'}"
                )
        return problems
