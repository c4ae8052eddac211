"""The obstacles next to each robot, as planes."""

from __future__ import annotations

from copy import copy
from typing import NamedTuple, Protocol

import numpy as np

from mfsb_ros.geometry.obstacles.clearance import clearances, edge_grid
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import dots, norms, to_3d


class Planes(NamedTuple):
    """Planes that each have an obstacle behind them."""

    owners: Indices  # (planes,): the robot that it is near
    normals: Array  # (planes, 3), toward the obstacle
    distances: Array  # (planes,), from where the robot's move starts


class Obstacles(Protocol):
    """Anything else that robots must keep off."""

    def faces(self, starts: Array, ends: Array, reach: float) -> Planes:
        """Return the planes within about ``reach`` of moves, whose ends are ``(robots, 3)``."""


class LocalObstacles:
    """A scenario's obstacles at their true size: each robot brings its own radius.

    With no scenario, they are open space.
    """

    def __init__(self, scenario: Scenario | None) -> None:
        self.dimensions = len(scenario.position_indices) if scenario else 3
        self.world = scenario.world.bare if scenario and scenario.world else None
        self._grid = edge_grid(self.world)
        self._faces = Faces(self.world) if self.world and len(self.world.edges) else None
        self._others: tuple[Obstacles, ...] = ()

    def including(self, *others: Obstacles) -> LocalObstacles:
        """Return these obstacles, with the faces of ``others`` too."""
        merged = copy(self)
        merged._others = (*self._others, *others)
        return merged

    def inside(self, positions: Array) -> Mask:
        """Return which centres ``(robots, 3)`` are in an obstacle, or outside the arena."""
        if self.world is None:
            return np.zeros(len(positions), dtype=bool)
        return self.world.blocks(positions[:, :2])

    def faces(self, starts: Array, ends: Array, reach: float) -> Planes:
        """Return the planes within about ``reach`` of moves, whose ends are ``(robots, 3)``."""
        parts = [Planes(np.zeros(0, dtype=np.int64), np.zeros((0, 3)), np.zeros(0))]
        parts += [other.faces(starts, ends, reach) for other in self._others]
        if self._faces is not None:
            within = reach + norms(ends - starts)
            near = np.flatnonzero(clearances(self._grid, starts, starts, within) < within)
            metrics = np.broadcast_to(np.eye(2), (len(near), 2, 2))
            found = self._faces.around(starts[near, :2], ends[near, :2], metrics, reach)
            owners = near[found.owners]
            distances = found.offsets - dots(found.normals, starts[owners, :2])
            parts.append(Planes(owners, to_3d(found.normals), distances))
        if self.world is not None and self.dimensions == 3:
            for sign, offset in self.world.height_bounds:
                distances = offset - sign * starts[:, 2]
                near = np.flatnonzero(distances < reach)
                normals = np.tile([0.0, 0.0, sign], (len(near), 1))
                parts.append(Planes(near, normals, distances[near]))
        return Planes(*map(np.concatenate, zip(*parts, strict=True)))
