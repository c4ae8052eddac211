"""Choose the planner, once: that for robots with bodies, or that for ideal agents."""

from __future__ import annotations

from collections.abc import Callable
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
from mfsb_ros.planning.capacity.pace import Pace
from mfsb_ros.planning.capacity.solve import solve_fleet
from mfsb_ros.planning.leg import METHODS
from mfsb_ros.planning.solve import solve_scenario

_CRUISE = 0.98  # of its top speed; the rest lets a robot catch up
_FLOW = 0.75, 0.6  # of a lane's rate, that a crowd reaches: of robots that slide, and that steer
_PROBATION = (
    0.2  # seconds beyond its latency that a robot loses, until it has shown that it follows
)
_ASKEW = np.pi / 4  # radians that wheels turn before they drive, on average


def solve_for(
    scenario: Scenario,
    fleet: Fleet | None,
    method: str,
    states: Any,
    progress: Callable[[str], None],
) -> PlanData:
    """Return the plan for ``fleet``, or for ideal agents. ``states`` replace the start."""
    values.choice(method, "method", METHODS)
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
    with announcing(progress):
        if fleet is None or fleet.is_ideal:
            plan = solve_scenario(scenario, method, states, progress)
        else:
            if states is not None:
                states = values.array(states, "states", (None, scenario.dynamics.state_size))
                fleet = fleet.resized(len(states))
            fleet = fleet.within(scenario.limits)
            with in_file(scenario.source):
                plan = solve_fleet(scenario, fleet, _pace(fleet), method, states, progress)
    return plan.with_warnings(*scenario.warnings, *plan.report.warnings)


def _pace(fleet: Fleet) -> Pace:
    """Return how the robots get along under the safety filter."""
    steers = fleet.each("platform") == "diff_drive"
    gaps = headways(fleet, 1 / RATE) / np.where(steers, _FLOW[1], _FLOW[0])
    delays = 2 * fleet.each("latency") + _PROBATION + steers * _ASKEW / fleet.each("max_turn_rate")
    level, up, down = (
        _CRUISE * fleet.each(key) for key in ("max_speed", "climb_speed", "descent_speed")
    )
    return Pace(level, up, down, fleet.each("max_acceleration"), gaps, delays)
