"""Tell paths apart by the sides on which they pass the obstacles.

A ray goes up from each obstacle that can be passed on either side, and has a large random number.
A move's *signature* adds the number of each ray that it crosses to the right, and subtracts that of
each one that it crosses to the left. Two paths with common ends wind alike around every obstacle
if the signatures of their moves have the same sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel


class Rays(NamedTuple):
    """One for each free-standing obstacle, sorted by x. Each field is ``(rays,)``."""

    xs: Array  # where it begins, inside its obstacle
    ys: Array
    numbers: Indices

    @classmethod
    def of(cls, world: World) -> Rays:
        """Return the rays of a world. An obstacle that touches the rim of the arena has none."""
        islands = shapely.get_parts(world.region)
        if world.arena is not None:
            islands = [shapely.Polygon(ring) for part in islands for ring in part.interiors]
        points = shapely.get_coordinates(shapely.point_on_surface(islands))
        xs, ys = points[np.argsort(points[:, 0])].T.copy()
        return cls(xs, ys, np.random.default_rng(0).integers(2**40, size=len(xs)))

    def signatures(self, starts: Array, ends: Array) -> Indices:
        """Return the signature of each move from ``starts`` to ``ends``, both ``(moves, 2)``."""
        firsts = np.searchsorted(self.xs, starts[:, 0])
        lasts = np.searchsorted(self.xs, ends[:, 0])
        return _signatures(self, np.hstack([starts, ends]), firsts, lasts)


@kernel
def _signatures(rays: Rays, moves: Array, firsts: Indices, lasts: Indices) -> Indices:
    """``firsts`` and ``lasts`` count the rays to the left of each move's start and of its end."""
    signatures = np.zeros(len(moves), dtype=np.int64)
    for move in range(len(moves)):
        x, y = moves[move, 0], moves[move, 1]
        dx, dy = moves[move, 2] - x, moves[move, 3] - y
        sign = 1 if dx > 0 else -1
        for ray in range(min(firsts[move], lasts[move]), max(firsts[move], lasts[move])):
            if y + dy * (rays.xs[ray] - x) / dx > rays.ys[ray]:
                signatures[move] += sign * rays.numbers[ray]
    return signatures
