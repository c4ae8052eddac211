"""Plan for robots with bodies: the transport plan, the traffic, and a bridge for each pair."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from mfsb_ros.errors import InfeasibleError, under_key
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import Leg, PlanData, Report
from mfsb_ros.model.route import Wall
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.threads import in_parallel
from mfsb_ros.planning.capacity.check import check_fleet_legs, check_fleet_plan
from mfsb_ros.planning.capacity.groups import transported
from mfsb_ros.planning.capacity.leg import LegPlanner, Progress, Start
from mfsb_ros.planning.capacity.notices import stretched_routes, unkept_risk, unused_keys
from mfsb_ros.planning.capacity.pace import Pace
from mfsb_ros.planning.capacity.targets import starts_of, target_cells
from mfsb_ros.planning.prepare.rest import velocity_indices
from mfsb_ros.planning.risk.mission_risk import within_mission_risk

_ROLLING = 0.25  # of its top speed; a lower measured one may be noise
_STRETCHES = 1.5, 2.25, 3.4, 5.0  # of the routes' windows, beyond the fleet's own delay
_CALMER = 0.1  # of the default noise, which is assumed if that breaks the risk


def solve_fleet(
    scenario: Scenario,
    fleet: Fleet,
    pace: Pace,
    method: str,
    states: Array | None,
    progress: Progress,
) -> PlanData:
    """Return the checked plan. ``states`` ``(robots, n)``, if given, replace the start."""
    (start, warnings), written = _start(scenario, fleet, states), scenario
    if scenario.world is not None:
        radius = max(scenario.world.robot_radius, fleet.each("radius").max())
        scenario = replace(scenario, world=scenario.world.with_radius(radius))
    if states is not None:
        fitted = states.mean(axis=0)[None], np.cov(states.T, bias=True)[None]
        scenario = replace(scenario, initial=Mixture(np.ones(1), *fitted))

    legs, starts = [], start.positions
    progress("covering the target")
    for index, cells in enumerate(target_cells(scenario, fleet, starts)):
        with under_key(scenario.key(index, "target")):
            groups = transported(start.positions, pace.speeds, cells)
        legs.append(LegPlanner(scenario, index, start, groups, cells, pace, method, progress))
        warnings += cells.places.warnings
        # Robots of one pair are alike, so any of its places will do for each.
        ends = np.empty_like(start.positions)
        ends[np.argsort(groups.robots, kind="stable")] = cells.places.positions[
            np.argsort(groups.places, kind="stable")
        ]
        start = Start(ends, 0 * ends)
    warnings += unused_keys(scenario, fleet)

    def solve(variant: Scenario) -> PlanData:
        planners = [replace(leg, scenario=variant) for leg in legs]
        cautious = partial(_plan, variant, planners, method, starts, warnings)
        if variant.mission_risk is None:
            return cautious(1.0)
        return _within_mission_risk(cautious, variant)

    scenario, plan = _within_routes(solve, scenario)
    if scenario.noise_is_default and plan.report.residuals.risk > scenario.budget:
        noise = scenario.dynamics.noise
        calmer = replace(scenario.dynamics, noise=replace(noise, values=_CALMER * noise.values))
        plan = solve(replace(scenario, dynamics=calmer))
    return plan.with_warnings(*plan.report.warnings, *stretched_routes(scenario, written))


def _within_routes(
    solve: Callable[[Scenario], PlanData], scenario: Scenario
) -> tuple[Scenario, PlanData]:
    """Return the scenario and its plan, on a slower clock if the routes are too quick."""
    try:
        return scenario, solve(scenario)
    except InfeasibleError as error:
        if error.key != "routes" or (scenario.limits and scenario.limits.speed):
            raise
        needed = solve(replace(scenario, routes=(), mission_risk=None)).horizon
        delay = max(needed / (scenario.horizon or needed), 1.0)
        for stretch in _STRETCHES:
            with suppress(InfeasibleError):
                slower = _stretched(scenario, delay * stretch)
                return slower, solve(slower)
        raise


def _stretched(scenario: Scenario, factor: float) -> Scenario:
    """Return the scenario with its horizons and its walls' windows so many times as long."""

    def later(wall: Wall) -> Wall:
        return replace(
            wall, during=wall.during and (factor * wall.during[0], factor * wall.during[1])
        )

    routes = tuple(
        replace(route, walls=tuple(map(later, route.walls))) for route in scenario.routes
    )
    goals = tuple(
        replace(goal, horizon=goal.horizon and factor * goal.horizon) for goal in scenario.goals
    )
    return replace(scenario, routes=routes, goals=goals)


def _within_mission_risk(solve: Callable[[float], PlanData], scenario: Scenario) -> PlanData:
    try:
        return within_mission_risk(solve, cast(float, scenario.mission_risk))
    except InfeasibleError as error:
        if error.key != "mission_risk":
            raise
        plan = solve(1.0)
        plan = replace(plan, report=replace(plan.report, residuals=check_fleet_plan(plan)))
        warning = (
            f"mission_risk {error.cause}. The safety filter keeps the robots clear all the same"
        )
        return plan.with_warnings(*plan.report.warnings, warning)


def _plan(
    scenario: Scenario,
    planners: list[LegPlanner],
    method: str,
    starts: Array,
    warnings: tuple[str, ...],
    caution: float,
) -> PlanData:
    """Return the plan that spends the share ``caution`` of the risk at an instant."""
    legs: list[Leg] = []
    for leg, told in _solved(planners, caution):
        legs.append(leg)
        warnings += told
    goals = (
        replace(goal, horizon=leg.end - leg.start, steps=leg.steps)
        for goal, leg in zip(scenario.goals, legs, strict=True)
    )
    solved = replace(scenario, goals=tuple(goals))
    residuals = check_fleet_legs(solved, tuple(legs))
    report = Report(method, 1, residuals, (), warnings + unkept_risk(scenario, residuals.risk))
    return PlanData(solved, tuple(legs), report, len(starts), starts)


def _solved(planners: list[LegPlanner], caution: float) -> Iterator[tuple[Leg, tuple[str, ...]]]:
    """Yield each leg with its warnings. They are solved side by side, unless the clock matters."""
    first, began = planners[0], 0.0
    varies = any(len(s.times) > 1 for s in first.scenario.dynamics.schedules().values())
    if varies or first.scenario.routes:
        for planner in planners:
            leg, told = planner.solve(began, caution)
            began = leg.end
            yield leg, told
        return
    # The caller's function is not called from other threads.
    later = [replace(planner, progress=lambda _: None) for planner in planners[1:]]
    results = in_parallel(lambda planner: planner.solve(0.0, caution), [first, *later])
    for number, (leg, told) in enumerate(results, 1):
        leg = replace(leg, start=began)
        began = leg.end
        if later:
            first.progress(f"{number} of {len(planners)} legs are planned")
        yield leg, told


def _start(scenario: Scenario, fleet: Fleet, states: Array | None) -> tuple[Start, tuple[str, ...]]:
    position = list(scenario.position_indices)
    if states is None:
        positions, warnings = starts_of(scenario, fleet, len(fleet))
        return Start(positions, 0 * positions), warnings
    positions, world = states[:, position], scenario.world and scenario.world.bare
    for robot in np.flatnonzero(world.blocks(positions[:, :2])) if world else ():
        where, obstacle = (
            np.round(positions[robot], 3).tolist(),
            world and world.nearest_key(positions[robot, :2]),
        )
        raise InfeasibleError(f"robot {robot} at {where} is inside {obstacle}", "initial")
    velocity = velocity_indices(scenario.dynamics, scenario.position_indices)
    velocities = states[:, velocity] if velocity else 0 * positions
    top, speeds = fleet.each("max_speed"), np.linalg.norm(velocities, axis=1)
    kept = (speeds > _ROLLING * top) * top / np.maximum(speeds, top)
    return Start(positions, velocities * kept[:, None]), ()
