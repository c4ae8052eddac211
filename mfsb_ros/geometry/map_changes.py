"""What a new map blocks that an old one did not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mfsb_ros.model.fleet import Fleet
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


def without_robots(occupancy: OccupancyMap, positions: Array, fleet: Fleet) -> OccupancyMap:
    """Clear each blob that lies wholly within a body and its margin at ``positions`` (robots, 3).

    Lasers see the other robots, so a live map may show them. A wall beside a robot stays whole.
    """
    reach = fleet.each("radius").max() + fleet.margin
    blocked, cells = occupancy.blocked.copy(), reach / occupancy.resolution
    for centre in occupancy.cells_at(positions[np.isfinite(positions).all(axis=1), :2]):
        low, high = (np.clip(centre + side * (cells + 2), 0, blocked.shape) for side in (-1, 1))
        window = np.s_[int(low[0]) : int(high[0]), int(low[1]) : int(high[1])]
        if blocked[window].any():
            labels = ndimage.label(blocked[window], np.ones((3, 3)))[0]
            rows, columns = np.mgrid[window] + 0.5
            beyond = np.hypot(rows - centre[0], columns - centre[1]) > cells
            blocked[window] &= np.isin(labels, labels[beyond])
    same = np.array_equal(blocked, occupancy.blocked)
    return occupancy if same else replace(occupancy, blocked=blocked)
