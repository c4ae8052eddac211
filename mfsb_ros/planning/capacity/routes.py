"""Name the routes that a fleet takes: paths differ if they pass an obstacle on different sides."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.obstacles.roadmap import islands

_SAMPLES = 100  # of a path, which is enough to tell on which side it passes
_NAMED = 8  # the busiest routes; scattered robots each have one of their own


def route_names(paths: Array, world: World | None, weights: Array) -> tuple[str, ...]:
    """Return a name for each of ``paths`` ``(samples, bridges, dimensions)``, the busiest first."""
    if world is None:
        return ("direct",) * paths.shape[1]
    plane = paths[np.linspace(0, len(paths) - 1, _SAMPLES).astype(np.int64), :, :2] @ [1, 1j]
    # With common ends, two paths differ by whole turns around an obstacle.
    ends = np.broadcast_to(plane[[0, -1]].mean(axis=1, keepdims=True), (2, plane.shape[1]))
    plane, turns = np.vstack([ends[:1], plane, ends[1:]]), [np.zeros(plane.shape[1])]
    for island in islands(world) @ [1, 1j]:
        angles = np.angle((plane[1:] - island) * np.conj(plane[:-1] - island)).sum(axis=0)
        turns.append(np.round((angles - angles[0]) / (2 * np.pi)) + 0.0)
    route = np.unique(turns, axis=1, return_inverse=True)[1].ravel()
    ranks = np.argsort(np.argsort(-np.bincount(route, weights), kind="stable"))[route]
    return tuple(f"way {rank + 1}" if rank < _NAMED else "other ways" for rank in ranks)
