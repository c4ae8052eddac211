"""Split points into compact groups that no obstacle runs through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.geometry.obstacles.clearance import EdgeGrid, clearances
from mfsb_ros.geometry.shapes.cover import even_cover
from mfsb_ros.numerics.arrays import Array, Indices

_TRIED = 3  # nearest centres, of which a point joins the first that it sees
_SIGHT = 1e-3  # metres that a line of sight keeps from the obstacles


class Clusters(NamedTuple):
    """Groups of points."""

    labels: Indices  # (points,): the group of each
    centres: Array  # (groups, d): one of its own points, near its middle

    @property
    def sizes(self) -> Indices:
        """How many points each group has."""
        return np.bincount(self.labels, minlength=len(self.centres))


def clustered(points: Array, count: int, most: int, grid: EdgeGrid) -> Clusters:
    """Return ``count`` groups of ``points`` ``(points, d)`` by k-means, or up to ``most``.

    Points that see no centre get further groups, as long as there are fewer than ``most``.
    """
    if count >= len(points):
        return Clusters(np.arange(len(points)), points)
    centres = points[np.unique(cKDTree(points).query(even_cover(points, count))[1])]
    while True:
        gaps, near = cKDTree(centres).query(points, range(1, min(_TRIED, len(centres)) + 1))
        starts = points.repeat(near.shape[1], axis=0)
        ends = centres[near.ravel()]
        seen = (clearances(grid, starts, ends, _SIGHT) >= _SIGHT).reshape(near.shape)
        hidden = ~seen.any(axis=1)
        if not hidden.any() or len(centres) >= most:
            break
        furthest_hidden = np.where(hidden, gaps[:, 0], 0.0).argmax()
        centres = np.vstack([centres, points[furthest_hidden]])
    used, labels = np.unique(near[np.arange(len(points)), seen.argmax(axis=1)], return_inverse=True)
    return Clusters(labels, centres[used])
