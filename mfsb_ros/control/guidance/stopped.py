"""The robots and bodies that will not make way: what they hide, and how they are passed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.control.state import Stopped
from mfsb_ros.geometry.obstacles.clearance import EdgeGrid, clearance
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, Triple, between_segments, norm, plus, row, store, unit
from mfsb_ros.numerics.vectors import to_3d

KEPT = 0.55  # margins that a straight move keeps from the obstacles
COMFORTABLE = 0.9  # margins that it keeps from anything, where it can
NEAR = 4.0  # spacings within which a stopped robot is steered around
_NEAREST = 9  # points of stopped robots that are
_SWEEPS = 3  # over the stopped robots, so that a row of them is passed as one


class Sight(NamedTuple):
    """What hides a point: the obstacles, and stopped robots of these ``radii``."""

    grid: EdgeGrid
    stopped: Array
    radii: Array


class StoppedBodies:
    """The robots and bodies that will not make way, at one tick."""

    def __init__(self, stopped: Stopped, fleet: Fleet, grid: EdgeGrid, dimensions: int) -> None:
        self._fleet = fleet
        self._reach = NEAR * fleet.spacing
        points, inflations = stopped
        points = to_3d(points[:, :dimensions])  # in the plane, heights do not count
        self.sight = Sight(grid, points, fleet.each("radius").max() + inflations)
        self.walls = Sight(grid, points[:0], self.sight.radii[:0])
        self._tree = cKDTree(points, balanced_tree=False) if len(points) else None

    def __len__(self) -> int:
        return len(self.sight.radii)

    @property
    def widest(self) -> float:
        """The largest radius among them, in metres."""
        return float(self.sight.radii.max(initial=0.0))

    def gaps(self, points: Array, most: float) -> Array:
        """Return the metres from ``points`` ``(points, 3)`` to the nearest body, up to ``most``."""
        if self._tree is None:
            return np.full(len(points), most)
        gaps, nearest = self._tree.query(points, distance_upper_bound=most + self.widest)
        return np.minimum(gaps - np.r_[self.sight.radii, 0.0][nearest], most)

    def near(self, positions: Array) -> Indices:
        """Return the nearest bodies to each of ``positions``, padded with ``len(self)``."""
        if self._tree is None:
            return np.zeros((len(positions), 1), dtype=np.int64)
        return self._tree.query(positions, _NEAREST, distance_upper_bound=self._reach)[1]

    def hide(self, robots: Indices, positions: Array, aims: Array) -> Mask:
        """Return for which ``robots`` these bodies or the walls bar the straight way to the aim."""
        needed = self._fleet.each("radius")[robots] + COMFORTABLE * self._fleet.margin
        return ~in_sight(self.sight, positions, aims, needed)

    def steered(self, robots: Indices, positions: Array, moves: Array) -> Array:
        """Return the directions of the ``moves`` of ``robots``, turned just enough to pass."""
        radii, margin = self._fleet.each("radius")[robots], self._fleet.margin
        rooms = radii + COMFORTABLE * margin, radii + KEPT * margin / 2
        return _steered(self.sight, self.near(positions), positions, moves, *rooms)


@kernel
def room_of(sight: Sight, start: Triple, end: Triple, most: float) -> float:
    """Return how near a move comes to anything, up to ``most``."""
    for index in range(len(sight.stopped)):
        offset = plus(row(sight.stopped, index), start, -1.0)
        gap = norm(between_segments(offset, plus(end, start, -1.0), ZERO))
        most = min(most, gap - sight.radii[index])
    return clearance(sight.grid, start, end, most)


@kernel
def past_stopped(
    sight: Sight, position: Triple, toward: Triple, room: float, least: float
) -> Triple:
    """Return the direction of ``toward``, turned just enough to pass the stopped robots."""
    left = right = 0.0  # the span of angles that they block, counted from it
    length, heading = norm(toward), math.atan2(toward[1], toward[0])
    for _ in range(_SWEEPS):
        for index in range(len(sight.stopped)):
            body, reach = plus(row(sight.stopped, index), position, -1.0), sight.radii[index] + room
            # One that stands at the point itself cannot be passed, and one above need not be.
            if norm(body) < length and abs(body[2]) < reach < norm(plus(body, toward, -1.0)) + room:
                angle = (math.atan2(body[1], body[0]) - heading + math.pi) % (2 * math.pi) - math.pi
                half = math.asin(min(reach / norm(body), 1.0))
                if angle - half < left and angle + half > right:
                    left, right = max(left, angle + half), min(right, angle - half)
    for turn in (left, right) if left < -right else (right, left):
        way = (math.cos(heading + turn), math.sin(heading + turn), 0.0)
        if turn and clearance(sight.grid, position, plus(position, way, 3 * room), least) >= least:
            return way
    return unit(toward)


@kernel
def among(sight: Sight, near: Indices) -> Sight:
    """Keep only the stopped robots that ``StoppedBodies.near`` has listed."""
    kept = near[near < len(sight.radii)]
    return Sight(sight.grid, sight.stopped[kept], sight.radii[kept])


@kernel
def in_sight(sight: Sight, positions: Array, aims: Array, needed: Array) -> Mask:
    """Return which straight moves keep as far from everything as is needed, or as their ends do."""
    seen = np.ones(len(positions), dtype=np.bool_)
    for robot in range(len(positions)):
        position, aim = row(positions, robot), row(aims, robot)
        along = room_of(sight, position, aim, needed[robot])
        if along < needed[robot]:
            at_start = room_of(sight, position, position, needed[robot])
            seen[robot] = along >= 0.99 * room_of(sight, aim, aim, at_start)
    return seen


@kernel
def _steered(
    sight: Sight, near: Indices, positions: Array, moves: Array, rooms: Array, least: Array
) -> Array:
    directions = np.empty((len(positions), 3))
    for robot in range(len(positions)):
        way = row(moves, robot)
        if near[robot, 0] < len(sight.radii):
            way = past_stopped(
                among(sight, near[robot]), row(positions, robot), way, rooms[robot], least[robot]
            )
        store(directions, robot, plus(way, way, 1 / (norm(way) + 1e-12) - 1))
    return directions
