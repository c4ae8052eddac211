"""Even samples of a surface of triangles."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.errors import InputError
from mfsb_ros.numerics.arrays import Array

_DRAWS = 4  # for each sample that is kept


def sample_surface(triangles: Array, count: int, rng: np.random.Generator) -> Array:
    """Return ``count`` points of ``triangles`` ``(triangles, 3, 3)``, even by area.

    They are in the order of a k-d tree's leaves, so every n-th of them is a stratified sample too.
    """
    sides = triangles[:, 1:] - triangles[:, :1]
    areas = np.cumsum(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1))
    if not len(areas) or not areas[-1] > 0:
        raise InputError("has no faces with an area; give it as 'points'")
    draws = _DRAWS * count
    chosen = np.searchsorted(areas, (np.arange(draws) + rng.random(draws)) / draws * areas[-1])
    shares = rng.random((draws, 2))
    outside = shares.sum(axis=1) > 1
    shares[outside] = 1 - shares[outside]
    points = triangles[chosen, 0] + np.einsum("ps,psd->pd", shares, sides[chosen])
    return points[cKDTree(points, leafsize=_DRAWS).indices[::_DRAWS]]
