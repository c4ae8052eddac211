"""The planner's view of a map that comes from a topic."""

from __future__ import annotations

import numpy as np

from mfsb_ros.geometry.map_changes import without_robots
from mfsb_ros.mission.live_map import is_obstructed, with_map
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.runtime.base import BaseNode
from mfsb_ros.nodes.runtime.observer import Observer


class MapWatch:
    """It does nothing for a scenario whose map is a file, or that has none."""

    def __init__(
        self, node: BaseNode, scenario: Scenario, fleet: Fleet | None, observer: Observer
    ) -> None:
        source, self._fleet, self._observer = scenario.map_topic, fleet, observer
        self._feed = source and MapFeed(node, source, fleet.frame if fleet else "map")
        self._latest: OccupancyMap | None = None
        self._verdicts: dict[str, bool] = {}  # on the latest map, by the plan's id

    @property
    def problem(self) -> str:
        """Why the topic has given no map, or nothing."""
        return self._feed.problem if self._feed else ""

    def poll(self) -> bool:
        """Take a new map, and return whether there was one."""
        if not (self._feed and (new := self._feed.poll())):
            return False
        self._latest, self._verdicts = self._cleared(new), {}
        return True

    def applied(self, scenario: Scenario) -> Scenario:
        """Return ``scenario`` on the latest map."""
        self._latest = self._latest and self._cleared(self._latest)  # it may predate the states
        return with_map(scenario, self._latest)

    def obstructs(self, name: str, plan: PlanData, elapsed: float) -> bool:
        """Return whether the latest map blocks the rest of a plan's way."""
        if self._latest is not None and name not in self._verdicts:
            self._verdicts[name] = is_obstructed(plan, elapsed, self._latest, self._fleet)
        return self._verdicts.get(name, False)

    def _cleared(self, occupancy: OccupancyMap) -> OccupancyMap:
        if (fleet := self._fleet) is None or fleet.is_ideal:
            return occupancy
        known = {robot.name: robot.radius for robot in fleet.robots}
        radii = np.array([known.get(name, 0.0) for name in self._observer.names])
        return without_robots(occupancy, self._observer.robots.positions, radii, fleet.margin)
