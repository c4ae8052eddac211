"""What a new map blocks that an old one did not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.numerics.arrays import Array


def added_cells(old: OccupancyMap | None, new: OccupancyMap) -> OccupancyMap | None:
    """Return a map of the cells that only ``new`` blocks, or None. The grids may differ."""
    added = new.blocked.copy()
    if old is not None and old.has_grid_of(new):
        added &= ~old.blocked
    elif old is not None:
        cells = np.argwhere(added)
        there = np.floor(old.cells_at(new.centres(cells))).astype(np.int64)
        inside = ((there >= 0) & (there < old.blocked.shape)).all(axis=1)
        added[:] = False
        added[tuple(cells[inside].T)] = ~old.blocked[tuple(there[inside].T)]
    return replace(new, blocked=added) if added.any() else None


def without_robots(
    occupancy: OccupancyMap, positions: Array, radii: Array, margin: float
) -> OccupancyMap:
    """Clear each blob that touches a robot's body, and lies wholly within its ``margin``.

    Lasers see the other robots, so a live map may show them. A true obstacle never comes that near,
    as the safety filter keeps half a margin. ``positions`` is ``(robots, 3)``, and may hold NaN.
    """
    blocked = occupancy.blocked.copy()
    seen = np.isfinite(positions).all(axis=1)
    for centre, radius in zip(occupancy.cells_at(positions[seen, :2]), radii[seen], strict=True):
        touching, cells = np.array([radius + margin / 4, radius + margin]) / occupancy.resolution
        low, high = (np.clip(centre + side * (cells + 2), 0, blocked.shape) for side in (-1, 1))
        window = np.s_[int(low[0]) : int(high[0]), int(low[1]) : int(high[1])]
        if blocked[window].any():
            labels = ndimage.label(blocked[window], np.ones((3, 3)))[0]
            rows, columns = np.mgrid[window] + 0.5
            gaps = np.hypot(rows - centre[0], columns - centre[1])
            robot = np.setdiff1d(labels[gaps <= touching], labels[gaps > cells])
            blocked[window] &= ~np.isin(labels, robot)
    same = np.array_equal(blocked, occupancy.blocked)
    return occupancy if same else replace(occupancy, blocked=blocked)
