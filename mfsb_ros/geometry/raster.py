"""A coarse picture of a world, which answers for all points that are not next to an edge."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices, Mask

_MOST_CELLS = 512  # along the longer side
_FINEST = 0.1  # metres; about a small robot's radius
_BORDER = 3  # cells around the edges; the outermost stand for all that is beyond them
_SAMPLING = 0.5  # cells between the points that mark an edge


class Raster:
    """For a ``world`` that has edges. Points are ``(k, 2 or 3)``, and their height is ignored."""

    def __init__(self, world: World) -> None:
        self._world, edges = world, world.edges
        low, high = edges.min(axis=(0, 1)), edges.max(axis=(0, 1))
        self._cell = cell = max(float((high - low).max()) / _MOST_CELLS, _FINEST)
        self._corner = low - _BORDER * cell
        self._shape = ((high - low) / cell).astype(np.int64) + 2 * _BORDER + 1

        spans = edges[:, 1] - edges[:, 0]
        counts = np.ceil(np.linalg.norm(spans, axis=1) / (_SAMPLING * cell)).astype(np.int64) + 1
        edge = np.repeat(np.arange(len(edges)), counts)
        shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge]) / (counts - 1)[edge]
        unmarked = np.ones(self._shape, dtype=bool)
        unmarked.flat[self._cells(edges[edge, 0] + shares[:, None] * spans[edge])] = False
        # A point and a mark may each be anywhere in their cells, and an edge runs between marks.
        gaps = (ndimage.distance_transform_cdt(unmarked) - 1 - _SAMPLING / 2) * cell
        self._gaps = gaps.ravel()

        # No edge crosses a patch of clear cells, so any one of them speaks for it.
        patches, count = ndimage.label(gaps > 0)
        cells = np.zeros(count + 1, dtype=np.int64)
        cells[patches.ravel()] = np.arange(patches.size)
        centres = self._corner + (np.column_stack(np.divmod(cells, self._shape[1])) + 0.5) * cell
        self._blocked = world.blocks(centres)[patches.ravel()]

    def gaps(self, points: Array) -> Array:
        """Return a lower bound on each point's distance from the edges."""
        return self._gaps[self._cells(points)]

    def blocks(self, points: Array) -> Mask:
        """Return which points are in an obstacle, or outside the arena."""
        cells = self._cells(points)
        blocked, unsure = self._blocked[cells], np.flatnonzero(self._gaps[cells] <= 0)
        blocked[unsure] = self._world.blocks(points[unsure, :2])
        return blocked

    def _cells(self, points: Array) -> Indices:
        x, y = (
            np.fmin(np.fmax((points[:, axis] - self._corner[axis]) / self._cell, 0), size - 1)
            for axis, size in enumerate(self._shape)
        )
        return x.astype(np.int64) * self._shape[1] + y.astype(np.int64)
