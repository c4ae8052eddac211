"""The planner's view of a map that changes: which plans it blocks."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.geometry.obstacles.map_changes import added_cells, without_robots
from mfsb_ros.mission.live_map import with_map
from mfsb_ros.mission.planner.link import ControllerLink
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario

_BEHIND = 5.0  # seconds by which robots with bodies may lag their plan
_SPREADS = 3.0  # standard deviations around a bridge that its agents need


class MapWatch:
    """Until it is given a map, it changes no scenario and blocks no plan."""

    def __init__(self, link: ControllerLink, fleet: Fleet | None) -> None:
        self._link = link
        self._fleet = fleet
        self._latest: OccupancyMap | None = None
        self._verdicts: dict[str, bool] = {}  # on the latest map, by the plan's id
        self.problem = ""  # why no map has come, for people to read

    def take(self, occupancy: OccupancyMap) -> None:
        """Take a new map."""
        self._latest = self._without_robots(occupancy)
        self._verdicts = {}

    def applied(self, scenario: Scenario) -> Scenario:
        """Return ``scenario`` on the latest map."""
        if self._latest is not None:
            self._latest = self._without_robots(self._latest)  # it may predate their states
        return with_map(scenario, self._latest)

    def obstructs(self, name: str, plan: PlanData, elapsed: float) -> bool:
        """Return whether the latest map blocks the rest of the plan with this id."""
        if self._latest is not None and name not in self._verdicts:
            self._verdicts[name] = is_obstructed(plan, elapsed, self._latest, self._fleet)
        return self._verdicts.get(name, False)

    def _without_robots(self, occupancy: OccupancyMap) -> OccupancyMap:
        fleet = self._fleet
        if fleet is None or fleet.is_ideal:
            return occupancy
        names, positions = self._link.positions()
        known = {robot.name: robot.radius for robot in fleet.robots}
        radii = np.array([known.get(name, 0.0) for name in names])
        return without_robots(occupancy, positions, radii, fleet.margin)


def is_obstructed(
    plan: PlanData, elapsed: float, occupancy: OccupancyMap, fleet: Fleet | None
) -> bool:
    """Return whether cells that the plan knows nothing of lie on its paths after ``elapsed``."""
    world = plan.scenario.world
    if world is None or (added := added_cells(world.map, occupancy)) is None:
        return False
    cells = cKDTree(added.centres(np.argwhere(added.blocked)))
    plane = list(plan.scenario.position_indices[:2])
    body = world.robot_radius
    if fleet is not None and not fleet.is_ideal:
        body = max(body, (fleet.spacing - fleet.margin / 2) / 2)
    index, step = plan.locate(elapsed - _BEHIND if plan.robots else elapsed)
    for leg in plan.legs[index:]:
        first = min(int(step), leg.steps - 1)
        means = leg.means[:, first:, plane]
        reach = body + added.resolution / 2
        if not plan.has_bridge_each:
            reach += _SPREADS * np.sqrt(leg.covariances[:, first:-1, plane, plane].max(axis=2))
        half_steps = np.linalg.norm(np.diff(means, axis=1), axis=2) / 2
        gaps = cells.query((means[:, :-1] + means[:, 1:]) / 2)[0]
        if (gaps < np.hypot(reach, half_steps)).any():
            return True
        step = 0.0  # later legs count from their start
    return False
