"""Where the bodies of a fleet can stand, and what they can reach."""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from mfsb_ros.geometry.floor.graph import ClearanceCost, FloorGraph, floor_corners
from mfsb_ros.geometry.obstacles.clearance import clearances, edge_grid
from mfsb_ros.geometry.shapes.ellipses import ellipses
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Mask

_PASSING = 0.55  # of the margin, kept in a passage: a little more than the safety filter needs
_ROOMY = 2.0  # margins, which a path keeps from the obstacles where it can
_SQUEEZE = 0.5  # the extra cost of a metre with no clearance to spare
_MOST_NODES = 400_000  # a larger floor gets a coarser lattice
_MOST_DISTANCES = 60_000_000  # nodes times distance fields, four bytes each
_QUICK_DISTANCES = 1_500_000  # the same, as long as so coarse a lattice still connects the floor
_FEWEST_NODES = 20_000
_AROUND = 10  # spacings of room outside everything, on an open plane


class FreeSpace:
    """For the largest body of ``fleet``, coming from ``origins`` ``(points, dimensions)``.

    On an open plane, the lattice reaches around the obstacles, the origins and ``landmarks``
    ``(points, 2)``. It is as fine as so many distance ``fields`` on it allow.
    """

    def __init__(
        self, world: World | None, fleet: Fleet, origins: Array, landmarks: Array, fields: int
    ) -> None:
        self.spacing = fleet.spacing
        self.stacking = fleet.stacking
        self.margin = fleet.margin
        self.radius = float(fleet.each("radius").max())
        # The metres from an obstacle that a centre needs to pass it, and to stand by it. A
        # scenario's own ``robot_radius`` holds if it asks for more.
        written = world.robot_radius if world else 0.0
        self.passing = max(self.radius + _PASSING * fleet.margin, written)
        self.standing = max(self.radius + fleet.margin, self.passing)
        self.world = world.bare if world else None
        self.grid = edge_grid(self.world)
        low, high = self.world.heights if self.world else (-math.inf, math.inf)
        inset = min(self.standing, (high - low) / 2)
        self.heights = low + inset, high - inset
        self.lattice: FloorGraph | None = None
        if self.world is not None and len(self.world.edges):
            self.lattice = self._floor_graph(self.world, origins[:, :2], landmarks, fields)

    @property
    def passage(self) -> str:
        """The width that a passage needs, and why, for a message."""
        width = f"{2 * self.passing:.3g} m wide"
        if self.passing > self.radius + _PASSING * self.margin:
            return f"{width}, which is twice the scenario's 'robot_radius'"
        return (
            f"{width}, which a body of {2 * self.radius:.3g} m needs with the fleet's 'margin' of "
            f"{self.margin:g} m"
        )

    def squash(self, dimensions: int) -> Array:
        """Return factors on the axes, after which robots are a ``spacing`` apart every way."""
        return np.array([1.0, 1.0, self.spacing / self.stacking])[:dimensions]

    def around(self, points: Array) -> FreeSpace:
        """Return the part that can be reached from ``points`` ``(points, dimensions)``."""
        part = copy(self)
        if self.lattice is not None:
            part.lattice = self.lattice.around(points)
        return part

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

    def _pitch(self, corners: Array, nodes: float) -> float:
        area = np.prod(corners[1] - corners[0])
        return max(self.spacing / 2, math.sqrt(area / min(nodes, _MOST_NODES)))

    def _floor_graph(
        self, world: World, origins: Array, landmarks: Array, fields: int
    ) -> FloorGraph:
        """Return a lattice that is quick to search, or a finer one if that leaves points apart."""
        least = self.passing
        wanted = least + (_ROOMY - _PASSING) * self.margin

        def squeezing(gaps: Array) -> Array:
            return 1 + _SQUEEZE * np.maximum(wanted - gaps, 0.0) / (wanted - least)

        cost = ClearanceCost(least, wanted, squeezing)
        points = np.vstack([origins, landmarks])
        is_free = ~world.blocks(points)
        corners = floor_corners(world, points, _AROUND * self.spacing)
        finest = self._pitch(corners, _MOST_DISTANCES / fields)
        quick = max(self._pitch(corners, max(_QUICK_DISTANCES / fields, _FEWEST_NODES)), finest)
        floor = FloorGraph.build(self.grid, corners, quick, cost)
        if quick > finest and len(set(floor.regions(points[is_free])) - {-1}) != 1:
            floor = FloorGraph.build(self.grid, corners, finest, cost)
        return floor.around(origins[is_free[: len(origins)]])


def free_space(
    scenario: Scenario, fleet: Fleet, start: Mixture | Array, fields: int = 1
) -> FreeSpace:
    """Return the space open to a fleet that comes from some positions, or a mixture of them.

    So many distance ``fields`` will be computed on its lattice.
    """
    plane = scenario.position_indices[:2]
    targets = [ellipses(goal.target, plane).reshape(-1, 2) for goal in scenario.goals]
    if isinstance(start, Mixture):
        targets.append(ellipses(start, (0, 1)).reshape(-1, 2))
        start = start.means[start.weights > 0]
    return FreeSpace(scenario.world, fleet, start, np.vstack(targets), fields)
