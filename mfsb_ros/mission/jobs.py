"""What the planner solves, on its worker thread. Nothing here touches ROS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.files.goal import parse_goal
from mfsb_ros.fleet.coordinates import check_fit
from mfsb_ros.mission.replanning import gathering, timed
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Solution
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.bodies import with_bodies, with_fleet_warnings
from mfsb_ros.planning.solve import solve_mission


class AbandonedError(Exception):
    """Ends a job whose result is no longer wanted."""


@dataclass(eq=False)
class Job:
    """One call of the solver, which another thread can watch and abandon."""

    method: str
    fleet: Fleet | None
    progress: str = "starting"
    abandoned: bool = False

    def solve(self, scenario: Scenario, states: Array | None) -> Solution:
        """Return the plan for this fleet, from ``states`` if there are any."""
        if self.fleet is not None:
            check_fit(scenario, self.fleet)
        solution = solve_mission(with_bodies(scenario, self.fleet), self.method, states, self._note)
        return with_fleet_warnings(solution, self.fleet)

    def send(self, scenario: Scenario, request: Any, states: Array) -> Solution:
        """Return the plan for a goal of the action."""
        values.array(states, "states", (None, scenario.dynamics.state_size))
        goals = scenario.goals
        if request.mission and len(request.position):
            raise InputError("cannot be given together with 'mission'", "position")
        if request.mission:
            goals = parse_goal(
                request.mission, scenario, Path(request.folder) if request.folder else None
            )
        elif len(request.position):
            spread = values.positive(request.spread, "spread", or_zero=True)
            target = gathering(scenario, states, np.array(request.position), spread, self.fleet)
            goals = (Goal(target, request.horizon or None),)
        if goals is not scenario.goals:
            # Routes written by hand belong to the scenario's own target, and errors to the goal.
            scenario = replace(scenario, routes=(), source="goal")
        return self.solve(timed(scenario, goals, states, self.fleet), states)

    def _note(self, text: str) -> None:
        if self.abandoned:
            raise AbandonedError
        self.progress = text


Work = Callable[[Job], Solution]
