"""What the planner solves, on its worker thread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfsb_ros.control.state import Stopped
from mfsb_ros.errors import InputError
from mfsb_ros.mission.planner.replanning import gathering, replan, with_goals
from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.mission.status import Status, listed
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array


class AbandonedError(Exception):
    """Ends a job whose result is no longer wanted."""


@dataclass(frozen=True)
class GoalRequest:
    """Where a goal sends the swarm. With no ``legs`` and no ``position``: the scenario's target."""

    # Given the swarm's states, returns the legs. It may fit shapes, so only a job calls it.
    legs: Callable[[Array], tuple[Goal, ...]] | None = None
    position: tuple[float, ...] = ()
    spread: float = 0.0  # at ``position``; 0 leaves room for all
    horizon: float = 0.0  # to ``position``; 0 is automatic


@dataclass(eq=False)
class Job:
    """One call of the solver, which another thread can watch and abandon."""

    method: str
    fleet: Fleet | None
    progress: str = ""  # the solver's latest news
    abandoned: bool = False

    def solve(self, scenario: Scenario, states: Array | None) -> PlanData:
        """Return the plan for this fleet, from ``states`` if there are any."""
        warnings: tuple[str, ...] = ()
        if states is not None:
            states, warnings = self._in_free_space(scenario, states)
        plan = self._solve(scenario, states)
        return plan.with_warnings(*plan.report.warnings, *warnings)

    def replan(self, plan: PlanData, status: Status, states: Array, stopped: Stopped) -> PlanData:
        """Return the plan for the rest of a mission. Its warnings were given with the first."""
        states = self._in_free_space(plan.scenario, states)[0]
        return replan(plan, status, states, stopped, self.fleet, self._solve).with_warnings()

    def send(self, scenario: Scenario, request: GoalRequest, states: Array) -> PlanData:
        """Return the plan for a goal of the action."""
        values.array(states, "states", (None, scenario.dynamics.state_size))
        goals = scenario.goals
        if request.legs and request.position:
            raise InputError("cannot be given together with 'mission'", "position")
        if request.legs:
            goals = request.legs(states)
        elif request.position:
            spread = values.positive(request.spread, "spread", or_zero=True)
            target = gathering(scenario, states, np.array(request.position), spread, self.fleet)
            goals = (Goal(target, request.horizon or None),)
        if goals is not scenario.goals:
            # Routes written by hand belong to the scenario's own target, and errors to the goal.
            scenario = replace(scenario, routes=(), source="goal")
        return self.solve(with_goals(scenario, goals, self.fleet), states)

    def _solve(self, scenario: Scenario, states: Array | None) -> PlanData:
        return solve_for(scenario, self.fleet, self.method, states, self._note)

    def _in_free_space(self, scenario: Scenario, states: Array) -> tuple[Array, tuple[str, ...]]:
        """Drop those in an obstacle from ``states`` and from the fleet, and warn of it."""
        states = values.array(states, "states", (None, scenario.dynamics.state_size))
        positions = states[:, scenario.position_indices[:2]]
        world = scenario.world
        if world is None or not world.blocks(positions).any():
            return states, ()
        outside = world.bare.blocks(positions)
        if outside.all() or not outside.any():
            return states, ()
        who = f"{outside.sum()} agents"
        if self.fleet is not None and len(self.fleet) == len(states):
            who = listed(self.fleet.each("name")[outside])
            self.fleet = self.fleet.subset(~outside)
        return states[~outside], (f"left out, in an obstacle or outside the arena: {who}",)

    def _note(self, text: str) -> None:
        if self.abandoned:
            raise AbandonedError
        self.progress = text
