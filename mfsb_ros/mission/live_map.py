"""A map that changes while a plan is flown, and what it adds for the safety filter."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace

from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.geometry.obstacles.map_changes import added_cells, without_robots
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.background import in_background


def with_map(scenario: Scenario, occupancy: OccupancyMap | None) -> Scenario:
    """Return the scenario on the latest map, if it follows one."""
    world = scenario.world
    if occupancy is None or world is None or not scenario.map_topic or world.map is occupancy:
        return scenario
    return replace(scenario, world=replace(world, map=occupancy))


class AddedObstacles:
    """What the latest map adds to a plan's. Only that is outlined, so it is ready at once.

    What the map frees stays blocked until there is a plan that knows of it.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._cleared = 0  # how many robots have been cleared from the map
        self._latest: OccupancyMap | None = None
        self._compared: tuple[World | None, OccupancyMap | None] = None, None
        self._working: Future[list[LocalObstacles]] | None = None
        self._found: list[LocalObstacles] = []

    def take(self, occupancy: OccupancyMap) -> None:
        """Take a new map."""
        self._latest = occupancy
        self._cleared = 0

    def clear_robots(self, state: FleetState) -> None:
        """Take the robots out of a new map, and do that again whenever more of them are known."""
        if self._latest is not None and (known := int(state.known.sum())) > self._cleared:
            radii = self._fleet.each("radius")
            self._latest = without_robots(self._latest, state.positions, radii, self._fleet.margin)
            self._cleared = known

    def beside(self, scenario: Scenario) -> list[LocalObstacles]:
        """Return the added obstacles that are known so far. A thread outlines any newer map."""
        if self._working is not None and self._working.done():
            self._found = self._working.result()
            self._working = None
        latest = self._latest
        if latest is None or not scenario.map_topic:
            return []
        if self._working is None and self._compared != (scenario.world, latest):
            self._compared = scenario.world, latest
            self._working = in_background(lambda: _added(scenario, latest))
        return self._found


def _added(scenario: Scenario, latest: OccupancyMap) -> list[LocalObstacles]:
    cells = added_cells(scenario.world.map if scenario.world else None, latest)
    return [] if cells is None else [LocalObstacles(replace(scenario, world=World(map=cells)))]
