"""Where the bodies of a fleet can stand, and what they can reach."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.geometry.clearance import clearances, edge_grid
from mfsb_ros.geometry.lattice import Lattice
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Mask

_PASSING = 0.55  # of the margin, kept in a passage: a little more than the safety filter needs
_ROOMY = 2.0  # margins, which a path keeps from the obstacles where it can
_MOST_NODES = 400_000  # a larger floor gets a coarser lattice
_MOST_DISTANCES = 60_000_000  # nodes times robots, four bytes each
_AROUND = 10  # spacings of room outside everything, on an open plane


class FreeSpace:
    """For the largest body of ``fleet``, coming from ``origins`` ``(points, dimensions)``.

    On an open plane, the lattice reaches around the obstacles, the origins and ``landmarks``
    ``(points, 2)``.
    """

    def __init__(self, world: World | None, fleet: Fleet, origins: Array, landmarks: Array) -> None:
        self.spacing, self.margin = fleet.spacing, fleet.margin
        radius = float(fleet.each("radius").max())
        # A scenario's own ``robot_radius`` holds if it asks for more room.
        self.passing = max(radius + _PASSING * fleet.margin, world.robot_radius if world else 0.0)
        self.standing = max(radius + fleet.margin, self.passing)
        self.world = world and world.bare
        self.grid, self.lattice = edge_grid(self.world), None
        low, high = self.world.heights if self.world else (-math.inf, math.inf)
        inset = min(self.standing, (high - low) / 2)
        self.heights = low + inset, high - inset
        if self.world is not None and len(self.world.edges):
            corners = self._corners(self.world, np.vstack([origins[:, :2], landmarks]))
            nodes = min(_MOST_NODES, _MOST_DISTANCES / len(fleet))
            pitch = max(self.spacing / 2, math.sqrt(np.prod(corners[1] - corners[0]) / nodes))
            wanted = self.passing + (_ROOMY - _PASSING) * fleet.margin
            whole = Lattice.build(self.grid, corners, pitch, self.passing, wanted)
            self.lattice = whole.around(origins[~self.world.blocks(origins[:, :2])])

    def holds(self, points: Array) -> Mask:
        """Return at which ``points`` ``(points, dimensions)`` a robot can come and stand."""
        free = self.allows(points, points)
        if self.lattice is not None:
            free[free] = self.lattice.attach(points[free]) >= 0
        return free

    def allows(self, starts: Array, ends: Array) -> Mask:
        """Return which robots can drive straight from ``starts`` to ``ends``, and stand there."""
        free = clearances(self.grid, ends, ends, self.standing) >= self.standing
        free &= clearances(self.grid, starts, ends, self.passing) >= self.passing
        if ends.shape[1] == 3:
            free &= (ends[:, 2] >= self.heights[0]) & (ends[:, 2] <= self.heights[1])
        return free

    def _corners(self, world: World, points: Array) -> Array:
        if world.arena is not None:
            return np.reshape(world.arena.bounds, (2, 2))
        points, room = np.vstack([points, world.edges[:, 0]]), _AROUND * self.spacing
        return np.array([points.min(axis=0) - room, points.max(axis=0) + room])
