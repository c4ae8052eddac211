"""Plans: solve a scenario, command a swarm, fly it, save it and load it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import PathLike, read_bytes, write_atomically
from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet, require_fleet
from mfsb_ros.model.plan import PlanData, Residuals
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.check import check_fleet_plan
from mfsb_ros.planning.check import check_plan
from mfsb_ros.policy.feedback import Policy


class Plan(PlanData):
    """A mixture of covariance-steering policies. Get one from ``solve`` or ``load_plan``."""

    def control(
        self,
        t: float,
        states: ArrayLike,
        mean_field: ArrayLike | None = None,
        *,
        period: float | None = None,
        rng: np.random.Generator | None = None,
    ) -> Array:
        """Return the commands ``(agents, m)`` for ``states`` ``(agents, n)`` at ``t`` seconds.

        ``mean_field`` is the swarm's mean state; by default that of ``states``. Give ``period``
        if a command is held for longer than a step of the plan. With ``rng``, each agent draws
        one bridge (the sampled policy) in place of their weighted average, which is equation (11)
        of the paper.
        """
        size = self.scenario.dynamics.state_size
        checked = values.array(states, "states", (None, size))
        field = None if mean_field is None else values.array(mean_field, "mean_field", (size,))
        held = None if period is None else values.positive(period, "period")
        if held not in self._policies:
            self._policies.clear()
            self._policies[held] = Policy(self, held)
        return self._policies[held].commands(values.number(t, "t"), checked, field, None, rng)

    def check(self) -> Residuals:
        """Put the policies back into the scenario. Raises ``SolverError`` if they do not fit."""
        return check_fleet_plan(self) if self.robots else check_plan(self)

    def save(self, path: PathLike) -> None:
        """Write the plan and its scenario to one file, all or nothing."""
        write_atomically(path, plan_file.encode(self))

    @cached_property
    def _policies(self) -> dict[float | None, Policy]:
        return {}


def solve(
    scenario: Scenario,
    method: str = "newton",
    *,
    states: ArrayLike | None = None,
    progress: Callable[[str], None] | None = None,
    fleet: Fleet | None = None,
) -> Plan:
    """Return a checked plan. ``method="sdp"`` is the paper's formulation in cvxpy.

    ``states`` ``(robots, n)`` replace the scenario's start, and a ``measured`` one needs them.
    ``progress`` is called with a line of text now and then.
    With a ``fleet``, the plan is for robots with bodies, and its horizon is the time they need.
    Raises ``InputError``, ``InfeasibleError`` or ``SolverError``.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected what load_scenario returns, got {type(scenario).__name__}", "scenario"
        )
    if fleet is not None:
        require_fleet(fleet)
    return _as_plan(solve_for(scenario, fleet, method, states, progress or (lambda _: None)))


def load_plan(path: PathLike) -> Plan:
    """Read what ``Plan.save`` wrote. Raises ``InputError`` for a damaged file."""
    with in_file(path):
        return _as_plan(plan_file.decode(read_bytes(path, plan_file.MAX_BYTES)))


def _as_plan(plan: PlanData) -> Plan:
    return Plan(plan.scenario, plan.legs, plan.report, plan.robots, plan.starts)
