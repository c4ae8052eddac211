"""From a goal to a plan. The planner is chosen here, once: for ideal agents, or for bodies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mfsb_ros.control.coordinates import check_fit
from mfsb_ros.control.safety.filter import headways
from mfsb_ros.errors import InputError, in_file
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.kernels import announcing
from mfsb_ros.planning.capacity.routing.pace import Pace
from mfsb_ros.planning.capacity.solve import solve_fleet
from mfsb_ros.planning.solve import solve_scenario
from mfsb_ros.planning.solvers.methods import solver_name

_CRUISE = 0.98  # of its top speed; the rest lets a robot catch up
_FLOW = 0.75  # of a lane's rate, that a crowd reaches
_FLOW_ON_WHEELS = 0.6  # the same, for robots that must turn before they drive
_PROBATION = 0.2  # seconds beyond its latency that a robot needs to show that it follows
_ASKEW = np.pi / 4  # radians that wheels turn before they drive, on average


def solve_for(
    scenario: Scenario,
    fleet: Fleet | None,
    method: str,
    states: Any,
    progress: Callable[[str], None],
) -> PlanData:
    """Return the plan for ``fleet``, or for ideal agents. ``states`` replace the start.

    Each planner checks its own legs, since a failed check can make it try another solver or
    horizon. Raises ``InputError``, ``InfeasibleError`` or ``SolverError``.
    """
    method = solver_name(method)
    _check_inputs(scenario, fleet, states)
    if fleet is None or fleet.is_ideal:
        planner = partial(solve_scenario, scenario, states)
    else:
        planner = _fleet_planner(scenario, fleet, states)
    with announcing(progress), in_file(scenario.source):
        plan = planner(method, progress)
    return plan.with_warnings(*scenario.warnings, *plan.report.warnings)


def _check_inputs(scenario: Scenario, fleet: Fleet | None, states: Any) -> None:
    if fleet is not None:
        check_fit(scenario, fleet)
    with in_file(scenario.source):
        if states is None and scenario.initial is None:
            raise InputError("is 'measured', so the robots' states must be given", "initial")
        if scenario.awaits_map:
            raise InputError(
                "comes from a topic, which only the planner node reads; add a saved map as 'file'",
                "map",
            )


def _fleet_planner(scenario: Scenario, fleet: Fleet, states: Any) -> partial[PlanData]:
    """Return the planner for one robot in each of the ``states``, within the scenario's limits."""
    if states is not None:
        states = values.array(states, "states", (None, scenario.dynamics.state_size))
        fleet = fleet.resized(len(states))
    fleet = fleet.within(scenario.limits)
    return partial(solve_fleet, scenario, states, fleet, _pace(fleet))


def _pace(fleet: Fleet) -> Pace:
    """Return how the robots get along under the safety filter."""
    on_wheels = fleet.each("platform") == "diff_drive"
    turning = np.where(on_wheels, _ASKEW / fleet.each("max_turn_rate"), 0.0)
    return Pace(
        speeds=_CRUISE * fleet.each("max_speed"),
        climbs=_CRUISE * fleet.each("climb_speed"),
        descents=_CRUISE * fleet.each("descent_speed"),
        accelerations=fleet.each("max_acceleration"),
        headways=headways(fleet, 1 / RATE) / np.where(on_wheels, _FLOW_ON_WHEELS, _FLOW),
        delays=2 * fleet.each("latency") + _PROBATION + turning,
    )
