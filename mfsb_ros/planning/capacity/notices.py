"""What a fleet's plan says where it cannot be as the scenario asked."""

from __future__ import annotations

import numpy as np

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.values import as_typed

_LATE = 1.02  # times the horizon that was asked for, from which the delay is worth a warning


def lateness(scenario: Scenario, index: int, needed: float, longest: float) -> tuple[str, ...]:
    """Return a warning if a leg takes longer than asked. Refuse if its own limits forbid that.

    It takes ``needed`` seconds, and its ``longest`` path is so many metres.
    """
    asked = scenario.goals[index].horizon
    limits = scenario.limits
    if asked is None or needed <= _LATE * asked:
        return ()
    if limits is not None and limits.speed is not None and longest > limits.speed * asked:
        raise InfeasibleError(
            f"{as_typed(asked)} s is too short for the limits; it takes about {needed:.3g} s, or "
            "write 'auto'",
            scenario.key(index, "horizon"),
        )
    return (
        f"{scenario.key(index, 'horizon')} is too short for the fleet, which will take "
        f"{needed:.3g} s in place of {asked:.3g} s",
    )


def stretched_routes(solved: Scenario, written: Scenario) -> tuple[str, ...]:
    """Return a warning if the walls of the routes hold later than was ``written``."""
    now, then = _last_closing(solved), _last_closing(written)
    if now <= then:
        return ()
    return (
        f"routes are too quick for the fleet, so the horizon and the times of their walls are "
        f"{now / then:.3g} times as long",
    )


def _last_closing(scenario: Scenario) -> float:
    walls = (wall for route in scenario.routes for wall in route.walls)
    return max((wall.during[1] for wall in walls if wall.during), default=0.0)


def unused_keys(scenario: Scenario, fleet: Fleet) -> tuple[str, ...]:
    """Return a warning for each key of the scenario that does not act on robots with bodies."""
    position = scenario.position_indices
    warnings = []
    for index, goal in enumerate(scenario.goals):
        if np.delete(goal.target.means, position, axis=1).any():
            warnings.append(
                f"the velocity of {scenario.key(index, 'target')} is not flown: robots come to "
                "rest in each target"
            )
    unturned = sorted({robot.command for robot in fleet.robots if not robot.takes_turn_rate})
    if unturned and any(goal.heading is not None for goal in scenario.goals):
        warnings.append(f"heading is not flown by robots with 'command: {unturned[0]}'")
    for index, route in enumerate(scenario.routes):
        for number, wall in enumerate(route.walls):
            if not wall.bounds_only(position):
                warnings.append(
                    f"routes[{index}].half_spaces[{number}] bounds a velocity, and robots keep "
                    "only walls that bound their position"
                )
    if scenario.limits is not None and scenario.limits.risk != Limits.risk:
        warnings.append("limits.risk is not used: no command to a robot exceeds the limits")
    if scenario.risk_allocation != Scenario.risk_allocation:
        warnings.append("risk_allocation is not used: a fleet's walls all get the same risk")
    return tuple(warnings)


def unkept_risk(scenario: Scenario, risk: float) -> tuple[str, ...]:
    """Return a warning if the bridges run a ``risk`` that is over the scenario's."""
    if risk <= scenario.budget:
        return ()
    return (
        f"risk is not kept by the bridges alone, which run {100 * risk:.2g}%: the noise is too "
        "strong, or robots stand too near an obstacle. The safety filter keeps them clear",
    )
