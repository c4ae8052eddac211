"""Name the routes that a fleet takes: paths differ if they pass an obstacle on different sides."""

from __future__ import annotations

import numpy as np

from mfsb_ros.geometry.floor.homotopy import Rays
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array

_NAMED = 8  # the busiest routes; scattered robots each have one of their own


def route_names(paths: Array, world: World | None, weights: Array) -> tuple[str, ...]:
    """Return a name for each of ``paths`` ``(bridges, samples, d)``. The busiest is "way 1"."""
    if world is None:
        return ("direct",) * len(paths)
    # Signatures compare paths with common ends, so all begin and end at the fleet's middle.
    plane = np.pad(paths[..., :2], ((0, 0), (1, 1), (0, 0)))
    plane[:, [0, -1]] = paths[:, [0, -1], :2].mean(axis=0)
    moves = Rays.of(world).signatures(plane[:, :-1].reshape(-1, 2), plane[:, 1:].reshape(-1, 2))
    route = np.unique(moves.reshape(len(paths), -1).sum(axis=1), return_inverse=True)[1]
    busiest_first = np.argsort(-np.bincount(route, weights), kind="stable")
    ranks = np.argsort(busiest_first)[route]
    return tuple(f"way {rank + 1}" if rank < _NAMED else "other ways" for rank in ranks)
