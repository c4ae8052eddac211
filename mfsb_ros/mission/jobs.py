"""What the planner solves, on its worker thread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.fleet.coordinates import check_fit
from mfsb_ros.mission.replanning import gathering, timed
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.bodies import with_bodies, with_fleet_warnings
from mfsb_ros.planning.solve import solve_scenario


class AbandonedError(Exception):
    """Ends a job whose result is no longer wanted."""


@dataclass(frozen=True)
class GoalRequest:
    """Where a goal sends the swarm. With no ``legs`` and no ``position``: the scenario's target."""

    legs: Callable[[], tuple[Goal, ...]] | None = None  # reading them fits shapes, which is slow
    position: tuple[float, ...] = ()
    spread: float = 0.0  # at ``position``; 0 leaves room for all
    horizon: float = 0.0  # to ``position``; 0 is automatic


@dataclass(eq=False)
class Job:
    """One call of the solver, which another thread can watch and abandon."""

    method: str
    fleet: Fleet | None
    progress: str = "starting"
    abandoned: bool = False

    def solve(self, scenario: Scenario, states: Array | None) -> PlanData:
        """Return the plan for this fleet, from ``states`` if there are any."""
        if self.fleet is not None:
            check_fit(scenario, self.fleet)
        plan = solve_scenario(with_bodies(scenario, self.fleet), self.method, states, self._note)
        return with_fleet_warnings(plan, self.fleet)

    def send(self, scenario: Scenario, request: GoalRequest, states: Array) -> PlanData:
        """Return the plan for a goal of the action."""
        values.array(states, "states", (None, scenario.dynamics.state_size))
        goals = scenario.goals
        if request.legs and request.position:
            raise InputError("cannot be given together with 'mission'", "position")
        if request.legs:
            goals = request.legs()
        elif request.position:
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


Work = Callable[[Job], PlanData]
