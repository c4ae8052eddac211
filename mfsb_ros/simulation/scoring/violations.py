"""Which agents are in an obstacle or past a wall."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import cKDTree

from mfsb_ros.model.route import Route
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Mask

_RIM_POINTS = 20_000  # that stand for all edges


def off_route(routes: tuple[Route, ...], time: float, states: Array) -> Mask:
    """Return which agents are past a wall of every route, so that they are on none."""
    off = np.full(len(states), bool(routes))
    for route in routes:
        past = np.zeros(len(states), dtype=bool)
        for wall in route.walls:
            if wall.applies(time):
                past |= states @ wall.normal > wall.offset
        off &= past
    return off


class ObstacleWatch:
    """Follows moving points, and tests exactly only those that may have reached an edge.

    Each point has an anchor, where it was last tested, and the room around that which has no edge.
    """

    def __init__(self, world: World, positions: Array) -> None:
        self._world = world
        self._last = positions
        self._spacing = float(shapely.length(world.rings).sum()) / _RIM_POINTS or 1.0
        rim = shapely.get_coordinates(shapely.segmentize(world.rings, self._spacing))
        self._rim = cKDTree(np.vstack([rim, [1e30, 1e30]]))  # so that it is never empty
        self._anchors = positions[:, :2].copy()
        self._room = np.zeros(len(positions))
        self._inside = world.blocks(positions[:, :2])

    def move(self, positions: Array) -> tuple[Mask, Mask]:
        """Return who is in an obstacle now, and who touched one on the straight way here."""
        plane = positions[:, :2]
        away = plane - self._anchors
        near = np.flatnonzero(np.hypot(away[:, 0], away[:, 1]) >= self._room)
        room = self._rim.query(plane[near])[0] - self._spacing / 2
        self._anchors[near] = plane[near]
        self._room[near] = room
        self._inside[near] = self._world.blocks(plane[near])
        inside = self._inside.copy()
        if positions.shape[1] == 3:
            low, high = self._world.heights
            inside |= (positions[:, 2] < low) | (positions[:, 2] > high)
        touched = inside.copy()
        near = near[np.linalg.norm(plane[near] - self._last[near, :2], axis=1) >= room]
        touched[near] |= self._world.blocks_moves(self._last[near], positions[near])
        self._last = positions
        return inside, touched
