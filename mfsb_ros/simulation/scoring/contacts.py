"""Which robots have touched each other, an obstacle, the floor or the ceiling.

The obstacles are measured by shapely, so that this judge shares no clearance code with the
planner or the safety filter.
"""

from __future__ import annotations

import math

import numpy as np
import shapely

from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import norms, to_3d

_FAR = 1.0  # metres; wider gaps are not measured


class Contacts:
    """Keeps the narrowest gap that any body has had, in the plane or in space."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self._radii = fleet.each("radius")
        self._dimensions = len(scenario.position_indices)
        self.set_world(scenario.world)
        self._last = np.zeros((len(fleet), 2))
        self.touched = np.zeros(len(fleet), dtype=bool)
        self.least_gap = _FAR
        pairs_within(np.zeros((1, 3)), 1.0)  # compiles it, so that no step in real time has to

    def set_world(self, world: World | None) -> None:
        """Measure against these obstacles from now on."""
        world = world and world.bare
        self._rim = shapely.multilinestrings(world.rings) if world and len(world.edges) else None
        self._clear = np.full(len(self._radii), -math.inf)  # each gap to them is at least this
        self._heights = world.heights if world else (-math.inf, math.inf)

    def note(self, positions: Array) -> None:
        """Measure the gaps at ``positions``."""
        places = positions[:, : self._dimensions]
        radii = self._radii
        pairs = pairs_within(to_3d(places), 2 * radii.max() + max(self.least_gap, 0.0))
        one, other = pairs.T
        gaps = norms(places[one] - places[other]) - (radii[one] + radii[other])
        self.touched[pairs[gaps < 0]] = True
        self.least_gap = float(gaps.min(initial=self.least_gap))
        if self._dimensions == 3:
            floor, ceiling = self._heights
            gaps = np.minimum(places[:, 2] - floor, ceiling - places[:, 2]) - radii
            self.touched |= gaps < 0
            self.least_gap = float(gaps.min(initial=self.least_gap))
        if self._rim is not None:
            self._clear -= norms(places[:, :2] - self._last)
            self._last = places[:, :2].copy()
            near = self._clear < max(self.least_gap, 0.0)
            self._clear[near] = (
                shapely.distance(self._rim, shapely.points(self._last[near])) - radii[near]
            )
            self.touched |= self._clear < 0
            self.least_gap = float(self._clear[near].min(initial=self.least_gap))
