"""The obstacles next to each robot, as planes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.geometry.faces import Faces
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices, Mask


class Surroundings:
    """A scenario's obstacles at their true size: each robot brings its own radius."""

    def __init__(self, scenario: Scenario) -> None:
        self.dimensions = len(scenario.position_indices)
        self._world = scenario.world and replace(scenario.world, robot_radius=0.0)
        self._faces = Faces(self._world) if self._world and len(self._world.edges) else None
        self.faces(np.zeros((1, self.dimensions)), 1.0)  # compiles, so that no tick has to

    def inside(self, places: Array) -> Mask:
        """Return which centres are in an obstacle, or outside the arena."""
        if self._world is None:
            return np.zeros(len(places), dtype=bool)
        return self._world.blocks(places[:, :2])

    def faces(self, places: Array, reach: float) -> tuple[Indices, Array, Array]:
        """Return the robot, the normal and the distance of each plane within about ``reach``."""
        owners, normals, rooms = (
            [np.zeros(0, dtype=np.int64)],
            [np.zeros((0, self.dimensions))],
            [np.zeros(0)],
        )
        if self._faces is not None:
            plane = places[:, :2]
            metrics = np.broadcast_to(np.eye(2), (len(plane), 2, 2))
            owner, normal, offset = self._faces.around(plane, plane, metrics, reach)
            owners.append(owner)
            normals.append(np.pad(normal, ((0, 0), (0, self.dimensions - 2))))
            rooms.append(offset - (normal * plane[owner]).sum(axis=1))
        if self._world is not None and self.dimensions == 3:
            for sign, height in zip((-1.0, 1.0), self._world.heights, strict=True):
                room = sign * (height - places[:, 2])
                owners.append(np.flatnonzero(room < reach))
                normals.append(np.tile([0.0, 0.0, sign], (len(owners[-1]), 1)))
                rooms.append(room[owners[-1]])
        return np.concatenate(owners), np.concatenate(normals), np.concatenate(rooms)
