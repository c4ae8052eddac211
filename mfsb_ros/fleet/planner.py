"""Plan for robots with bodies: find places, route the traffic, rehearse, and keep the forecast."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError, in_file, under_key
from mfsb_ros.fleet.coordinates import Coordinates, check_fit
from mfsb_ros.fleet.rehearsal import rehearse
from mfsb_ros.fleet.safety import headways
from mfsb_ros.geometry.free_space import FreeSpace
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData, Report
from mfsb_ros.model.scenario import DEFAULT_RISK, Goal, Scenario
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import announcing
from mfsb_ros.planning.bodies import with_bodies, with_fleet_warnings, with_horizons
from mfsb_ros.planning.fleets.check import check_fleet_legs
from mfsb_ros.planning.fleets.forecast import Paths, forecast, forecast_steps, jostled
from mfsb_ros.planning.fleets.places import find_places, free_space
from mfsb_ros.planning.fleets.routes import route_names
from mfsb_ros.planning.fleets.traffic import plan_traffic
from mfsb_ros.planning.solve import solve_scenario

_LATE = 1.02  # times the horizon that was asked for, from which the delay is worth a warning

Progress = Callable[[str], None]


def solve_for(
    scenario: Scenario, fleet: Fleet | None, method: str, states: Any, progress: Progress
) -> PlanData:
    """Return the plan for ``fleet``, or for ideal agents. ``states`` replace the start."""
    with announcing(progress):
        plan = _solve_for(scenario, fleet, method, states, progress)
    return plan.with_warnings(*scenario.warnings, *plan.report.warnings)


def _solve_for(
    scenario: Scenario, fleet: Fleet | None, method: str, states: Any, progress: Progress
) -> PlanData:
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
    if fleet is None or fleet.is_ideal:
        return solve_scenario(scenario, method, states, progress)
    if states is not None:
        states = values.array(states, "states", (None, scenario.dynamics.state_size))
    if method == "newton" and is_rehearsed(scenario, fleet):
        with in_file(scenario.source):
            return _rehearsed(scenario, fleet, states, progress)
    scenario = with_horizons(with_bodies(scenario, fleet), fleet, states)
    return with_fleet_warnings(solve_scenario(scenario, method, states, progress), fleet)


def is_rehearsed(scenario: Scenario, fleet: Fleet | None) -> bool:
    """Return whether a fleet gets a bridge for each robot.

    Dynamics or routes of the user's own, and targets in motion, shape the paths themselves. They
    are left to the paper's planner, as are the policies that mix its bridges.
    """
    if fleet is None or fleet.is_ideal or fleet.policy != "assigned" or scenario.routes:
        return False
    count = len(scenario.position_indices)
    moving = any(goal.target.means[:, count:].any() for goal in scenario.goals)
    plain = scenario.position_indices == tuple(range(count)) and scenario.dynamics.model(count)
    return bool(plain) and not moving


class _Start(NamedTuple):
    mixture: Mixture  # of states, for the plan's scenario
    positions: Array  # (robots, dimensions)
    velocities: Array  # (robots, 3)
    components: Indices
    free: FreeSpace
    warnings: tuple[str, ...] = ()


def _rehearsed(
    scenario: Scenario, fleet: Fleet, states: Array | None, progress: Progress
) -> PlanData:
    fleet = (fleet if states is None else fleet.resized(len(states))).within(scenario.limits)
    start, count = _start(scenario, fleet, states), len(scenario.position_indices)
    free, around, warnings = start.free, Surroundings(scenario), list(start.warnings)
    positions, velocities, drives = start.positions, start.velocities, []
    for index, goal in enumerate(scenario.goals):
        key = scenario.key(index, "target")
        places = find_places(goal.target.marginal(range(count)), len(fleet), free, key)
        with under_key(key):
            gaps = headways(fleet, 1 / RATE)
            traffic = plan_traffic(positions, places.positions, fleet, free, gaps, progress)
            drive = rehearse(
                traffic, velocities, fleet, around, free.grid, progress, is_first=not index
            )
        longest = max(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in traffic.paths)
        needed, asked = float(drive.times[-1]), goal.horizon or 0.0
        warnings += [*places.warnings, *_delay(scenario, index, needed, longest)]
        slower, targets = max(asked / needed, 1.0), places.components[drive.places]
        drives.append(
            Paths(drive.times * slower, drive.positions, drive.velocities / slower, targets)
        )
        positions, velocities = drive.positions[-1], 0 * velocities

    steps = [forecast_steps(paths.times[-1], fleet) for paths in drives]
    step = max(paths.times[-1] / n for paths, n in zip(drives, steps, strict=True))
    dynamics = jostled(scenario.dynamics.model(count), count, step, fleet)
    legs, goals, began, sources = [], [], 0.0, start.components
    for paths, goal, n in zip(drives, scenario.goals, steps, strict=True):
        leg = forecast(
            paths, began, n, sources, dynamics, fleet, free.grid, scenario.risk or DEFAULT_RISK
        )
        legs.append(replace(leg, routes=route_names(paths.positions, free.world)))
        goals.append(Goal(goal.target, float(paths.times[-1]), n))
        began, sources = leg.end, paths.targets
    solved = replace(scenario, dynamics=dynamics, initial=start.mixture, goals=tuple(goals))
    report = Report("rehearsal", 1, check_fleet_legs(solved, tuple(legs)), (), tuple(warnings))
    return PlanData(solved, tuple(legs), report, len(fleet))


def _start(scenario: Scenario, fleet: Fleet, states: Array | None) -> _Start:
    count, still = len(scenario.position_indices), np.zeros((len(fleet), 3))
    if states is None:
        written = cast(Mixture, scenario.initial)
        initial = written.marginal(range(count))
        places = find_places(initial, len(fleet), free_space(scenario, fleet, initial), "initial")
        free = free_space(scenario, fleet, places.positions)
        return _Start(written, places.positions, still, places.components, free, places.warnings)
    positions, velocities = Coordinates(scenario).vectors(states)
    free = free_space(scenario, fleet, positions[:, :count])
    for robot in np.flatnonzero(free.world.blocks(positions[:, :2]) if free.world else []):
        where, obstacle = (
            positions[robot, :count],
            free.world and free.world.nearest_key(positions[robot, :2]),
        )
        raise InfeasibleError(
            f"robot {robot} at {np.round(where, 3).tolist()} is inside {obstacle}", "initial"
        )
    fitted = Mixture(np.ones(1), states.mean(axis=0)[None], np.cov(states.T, bias=True)[None])
    return _Start(fitted, positions[:, :count], velocities, np.zeros(len(fleet), np.int64), free)


def _delay(scenario: Scenario, index: int, needed: float, longest: float) -> list[str]:
    """Return a warning if a leg takes longer than asked. Refuse if its own limits forbid that."""
    asked, limits = scenario.goals[index].horizon, scenario.limits
    if asked is None or needed <= _LATE * asked:
        return []
    if limits is not None and limits.speed is not None and longest > limits.speed * asked:
        raise InfeasibleError(
            f"{asked:g} s is too short for the limits; it takes about {needed:.3g} s, or write "
            "'auto'",
            scenario.key(index, "horizon"),
        )
    return [
        f"{scenario.key(index, 'horizon')} is too short for the fleet, which will take "
        f"{needed:.3g} s in place of {asked:.3g} s"
    ]
