"""Who is above whom. Take-off and landing go straight up and down, past no safety filter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.control.platforms.vertical import lowest_flight
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.numerics.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Airspace:
    """The robots of a fleet, and after them its tracked bodies. Each array has a row for each."""

    names: list[str]
    positions: Array  # (rows, 3), as last seen; NaN if never seen, or forgotten and gone
    radii: Array  # with the distance that it may have gone since
    is_body: Mask  # a tracked body is a column, so it is both above and under every drone
    is_low: Mask  # whether it was last seen on the ground
    is_fresh: Mask  # whether it is seen now

    @classmethod
    def of(cls, controller: FleetController, grounds: Array) -> Airspace:
        """Return what a controller sees. ``grounds`` ``(robots,)`` are the heights to stand on."""
        fleet, state, estimator = controller.fleet, controller.fleet_state, controller.estimator
        # A drone that has fallen is not healthy, and is on the floor all the same.
        heard = controller.own & estimator.healthy(controller.now)
        positions = np.where(heard[:, None], estimator.positions, state.positions)
        is_low = positions[:, 2] < grounds + lowest_flight(fleet)
        is_fresh = heard | state.healthy
        radii = fleet.each("radius") + np.where(is_fresh | is_low, 0.0, state.inflation)
        bodies = controller.peer_state().bodies
        extra = np.ones(len(bodies.names), dtype=bool)
        return cls(
            [*fleet.each("name").tolist(), *bodies.names],
            np.vstack([positions, bodies.positions]),
            np.r_[radii, bodies.radii],
            np.r_[np.zeros(len(fleet), dtype=bool), extra],
            np.r_[is_low, extra],
            np.r_[is_fresh, extra],
        )

    @property
    def is_known(self) -> Mask:
        """Which rows have a position."""
        return np.isfinite(self.positions[:, 0])

    def padded(self, robots: Mask) -> Mask:
        """Return a mask of the fleet's robots as one of all rows."""
        return np.pad(robots, (0, len(self.names) - len(robots)))

    def under(self, slack: float = 0.0) -> Mask:
        """Return ``(rows, rows)``: whether ``i`` would come within ``slack`` of ``j``, landing."""
        return self._overlaps(slack) & (self.is_body | (self._rises() < self.radii[:, None]))

    def above(self) -> Mask:
        """Return ``(rows, rows)``: whether ``j`` blocks the take-off of ``i``."""
        return self._overlaps(0.0) & (self.is_body | (self._rises() > -self.radii[:, None]))

    def relation(self, one: int, other: int) -> str:
        """Say how two rows stand that overlap when seen from above."""
        rise = self.positions[other, 2] - self.positions[one, 2]
        if self.is_body[other] or abs(rise) < self.radii[one]:
            return f"{self.names[one]} is too near {self.names[other]}"
        return f"{self.names[one]} is {'under' if rise > 0 else 'above'} {self.names[other]}"

    def _rises(self) -> Array:
        heights = self.positions[:, 2]
        return heights - heights[:, None]

    def _overlaps(self, slack: float) -> Mask:
        gaps = cdist(self.positions[:, :2], self.positions[:, :2])
        np.fill_diagonal(gaps, np.inf)
        return gaps < self.radii + self.radii[:, None] + slack
