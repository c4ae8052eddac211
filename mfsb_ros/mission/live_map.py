"""A map that changes while a plan is flown: for the safety filter, and for the planner."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.map_changes import added_cells, without_robots
from mfsb_ros.geometry.surroundings import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.background import in_background

_BEHIND = 5.0  # seconds by which robots may lag their plan
_SPREADS = 3.0  # standard deviations around a bridge that its agents need


def with_map(scenario: Scenario, occupancy: OccupancyMap | None) -> Scenario:
    """Return the scenario on the latest map, if it follows one."""
    world = scenario.world
    if occupancy is None or world is None or not scenario.map_topic or world.map is occupancy:
        return scenario
    return replace(scenario, world=replace(world, map=occupancy))


def is_obstructed(
    plan: PlanData, elapsed: float, occupancy: OccupancyMap, fleet: Fleet | None
) -> bool:
    """Return whether cells that the plan knows nothing of lie in the rest of its way."""
    world, plane = plan.scenario.world, list(plan.scenario.position_indices[:2])
    if world is None or (added := added_cells(world.map, occupancy)) is None:
        return False
    tree, body = cKDTree(added.centres(np.argwhere(added.blocked))), world.robot_radius
    if fleet is not None and not fleet.is_ideal:
        body = max(body, (fleet.spacing - fleet.margin / 2) / 2)
    index, at = plan.locate(elapsed - _BEHIND * bool(plan.robots))
    for number, leg in enumerate(plan.legs[index:]):
        first = min(int(at), leg.steps - 1) * (not number)
        means = leg.means[:, first:, plane]
        spreads = np.sqrt(leg.covariances[:, first:-1, plane, plane].max(axis=2))
        halves = np.linalg.norm(np.diff(means, axis=1), axis=2) / 2
        reach = body + added.resolution / 2 + _SPREADS * spreads * (not plan.has_bridge_each)
        gaps = tree.query((means[:, :-1] + means[:, 1:]) / 2)[0]
        if (gaps < np.hypot(reach, halves)).any():
            return True
    return False


class AddedObstacles:
    """What the latest map adds to a plan's. Only that is outlined, so it is ready at once.

    What the map frees stays blocked until there is a plan that knows of it.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._cleared = fleet, 0  # how many robots have been cleared from the map
        self._latest: OccupancyMap | None = None
        self._compared: tuple[World | None, OccupancyMap | None] = None, None
        self._working: Future[list[LocalObstacles]] | None = None
        self._found: list[LocalObstacles] = []

    def take(self, occupancy: OccupancyMap) -> None:
        """Take a new map."""
        self._latest, self._cleared = occupancy, 0

    def clear_robots(self, state: FleetState) -> None:
        """Take the robots out of a new map, and do that again whenever more of them are known."""
        if self._latest is not None and (known := int(state.known.sum())) > self._cleared:
            bodies = state.positions, self._fleet.each("radius"), self._fleet.margin
            self._latest, self._cleared = without_robots(self._latest, *bodies), known

    def beside(self, scenario: Scenario) -> list[LocalObstacles]:
        """Return those known so far, and see to it that they are brought up to date."""
        if self._working is not None and self._working.done():
            self._found, self._working = self._working.result(), None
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
