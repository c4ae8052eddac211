"""The exact share of a Gaussian that lies inside the obstacles."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, owens_t

from mfsb_ros.geometry.obstacles.clearance import edge_grid, edges_near
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import matvec, whitening

_REACH = 5.0  # standard deviations; under 4e-6 of a Gaussian in the plane is further out
_BATCH = 512  # Gaussians at once, which bounds the memory for their pairs with edges


def blocked_share(world: World, means: Array, covariances: Array) -> Array:
    """Return the blocked share of each of a stack of Gaussian positions, in 2-D or 3-D.

    A ray from the mean enters or leaves an obstacle at each edge that it crosses, so the share is
    a signed sum of the wedges behind the edges, and Owen's T function is the mass of a wedge.

    ``means`` is ``(k, d)`` and ``covariances`` is ``(k, d, d)``.
    """
    share = world.blocks(means[:, :2]).astype(np.float64)
    spread = np.sqrt(np.einsum("kii->ki", covariances))
    box = _REACH * spread[:, :2]
    whiteners = whitening(covariances[:, :2, :2])
    for first in range(0, len(means), _BATCH):
        part = slice(first, first + _BATCH)
        owner, edge = edges_near(edge_grid(world), means[part, :2], box[part])
        owner += first
        start, end = (
            matvec(whiteners[owner], world.edges[edge, i] - means[owner, :2]) for i in (0, 1)
        )
        along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
        height = start[:, 0] * along[:, 1] - start[:, 1] * along[:, 0]
        height[height == 0] = 1e-12
        low, high = (start * along).sum(axis=1), (end * along).sum(axis=1)
        near = height**2 + np.clip(0.0, low, high) ** 2 < _REACH**2
        height, low, high = height[near], low[near], high[near]
        wedges = owens_t(height, high / height) - owens_t(height, low / height)
        share += np.bincount(owner[near], wedges, len(means))
    if means.shape[1] == 3:
        share += ndtr((world.heights[0] - means[:, 2]) / spread[:, 2])
        share += ndtr((means[:, 2] - world.heights[1]) / spread[:, 2])
    return np.clip(share, 0.0, 1.0)
