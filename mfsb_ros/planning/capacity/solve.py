"""The planner for robots with bodies: the transport plan, the traffic, and a bridge for each pair.

The transport plans depend only on the floor, so they are solved once. The traffic and the bridges
(``leg``) are solved again where the routes, the mission's risk or the noise ask for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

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
from mfsb_ros.planning.capacity.components.groups import transported
from mfsb_ros.planning.capacity.components.targets import starts_of, target_cells
from mfsb_ros.planning.capacity.leg import LegPlanner, LegStart
from mfsb_ros.planning.capacity.notices import stretched_routes, unkept_risk, unused_keys
from mfsb_ros.planning.capacity.routing.pace import Pace
from mfsb_ros.planning.capacity.routing.timed_walls import RoutesError
from mfsb_ros.planning.prepare.rest import velocity_indices
from mfsb_ros.planning.risk.mission_risk import MissionRiskError, within_mission_risk

_ROLLING = 0.25  # of its top speed; a lower measured one may be noise
_STRETCHES = 1.5, 2.25, 3.4, 5.0  # of the routes' windows, beyond the fleet's own delay
_CALMER = 0.1  # of the default noise, which is assumed if that breaks the risk


def solve_fleet(
    written: Scenario,
    states: Array | None,
    fleet: Fleet,
    pace: Pace,
    method: str,
    progress: Callable[[str], None],
) -> PlanData:
    """Return the checked plan. ``states`` ``(robots, n)``, if given, replace the start."""
    start, warnings = _start(written, fleet, states)
    scenario = _prepared(written, fleet, states)
    planners = _transported_legs(scenario, start, fleet, pace, method, progress)
    for planner in planners:
        warnings += planner.cells.slots.warnings
    warnings += unused_keys(scenario, fleet)

    def solve(variant: Scenario) -> PlanData:
        legs = [replace(planner, scenario=variant) for planner in planners]
        with_share = partial(_plan, variant, legs, method, start.positions, warnings)
        if variant.mission_risk is None:
            return with_share(1.0)
        return _within_mission_risk(with_share, variant.mission_risk)

    scenario, plan = _within_routes(solve, scenario)
    if scenario.noise_is_default and plan.report.residuals.risk > scenario.budget:
        plan = solve(_calmer(scenario))
    return plan.with_warnings(*plan.report.warnings, *stretched_routes(scenario, written))


def _prepared(scenario: Scenario, fleet: Fleet, states: Array | None) -> Scenario:
    """Return the scenario with obstacles inflated by the largest body, and the measured start."""
    if scenario.world is not None:
        radius = max(scenario.world.robot_radius, fleet.each("radius").max())
        scenario = replace(scenario, world=scenario.world.with_radius(radius))
    if states is not None:
        initial = Mixture(np.ones(1), states.mean(axis=0)[None], np.cov(states.T, bias=True)[None])
        scenario = replace(scenario, initial=initial)
    return scenario


def _transported_legs(
    scenario: Scenario,
    start: LegStart,
    fleet: Fleet,
    pace: Pace,
    method: str,
    progress: Callable[[str], None],
) -> list[LegPlanner]:
    """Return each leg with its transport plan, from the slots in which the last one ended."""
    progress("covering the target")
    planners = []
    for index, cells in enumerate(target_cells(scenario, fleet, start.positions)):
        with under_key(scenario.key(index, "target")):
            groups = transported(start.positions, pace.speeds, cells)
        planners.append(LegPlanner(scenario, index, start, groups, cells, pace, method, progress))
        # Robots of one pair are alike, so any of its slots will do for each.
        robots = np.argsort(groups.robots, kind="stable")
        slots = np.argsort(groups.slots, kind="stable")
        ends = np.empty_like(start.positions)
        ends[robots] = cells.slots.positions[slots]
        start = LegStart(ends, np.zeros_like(ends))
    return planners


def _calmer(scenario: Scenario) -> Scenario:
    noise = replace(scenario.dynamics.noise, values=_CALMER * scenario.dynamics.noise.values)
    return replace(scenario, dynamics=replace(scenario.dynamics, noise=noise))


def _within_routes(
    solve: Callable[[Scenario], PlanData], scenario: Scenario
) -> tuple[Scenario, PlanData]:
    """Return the scenario and its plan, on a slower clock if the routes are too quick."""
    try:
        return scenario, solve(scenario)
    except RoutesError:
        if scenario.limits and scenario.limits.speed:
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
        if wall.during is None:
            return wall
        opens, closes = wall.during
        return replace(wall, during=(factor * opens, factor * closes))

    routes = tuple(
        replace(route, walls=tuple(map(later, route.walls))) for route in scenario.routes
    )
    goals = tuple(
        goal if goal.horizon is None else replace(goal, horizon=factor * goal.horizon)
        for goal in scenario.goals
    )
    return replace(scenario, routes=routes, goals=goals)


def _within_mission_risk(solve: Callable[[float], PlanData], budget: float) -> PlanData:
    """Return the plan that keeps the mission's ``budget``, or else the usual one with a warning."""
    try:
        return within_mission_risk(solve, budget)
    except MissionRiskError as error:
        plan = solve(1.0)
        plan = plan.with_residuals(check_fleet_plan(plan))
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
    risk_share: float,
) -> PlanData:
    """Return the checked plan that spends ``risk_share`` of the risk at an instant."""
    legs: list[Leg] = []
    for leg, leg_warnings in _solved(planners, risk_share):
        legs.append(leg)
        warnings += leg_warnings
    goals = (
        replace(goal, horizon=leg.end - leg.start, steps=leg.steps)
        for goal, leg in zip(scenario.goals, legs, strict=True)
    )
    solved = replace(scenario, goals=tuple(goals))
    solved.check_windows(legs[-1].end)  # a fleet's plan leaves the holds out
    residuals = check_fleet_legs(solved, tuple(legs))
    report = Report(method, 1, residuals, (), warnings + unkept_risk(scenario, residuals.risk))
    return PlanData(solved, tuple(legs), report, len(starts), starts)


def _solved(planners: list[LegPlanner], risk_share: float) -> Iterator[tuple[Leg, tuple[str, ...]]]:
    """Yield each leg with its warnings. They are solved side by side, unless the clock matters."""
    first = planners[0]
    began = 0.0
    if first.scenario.routes or not first.scenario.dynamics.is_constant:
        for planner in planners:
            leg, leg_warnings = planner.solve(began, risk_share)
            began = leg.end
            yield leg, leg_warnings
        return
    # The caller's function is not called from other threads.
    later = [replace(planner, progress=lambda _: None) for planner in planners[1:]]
    results = in_parallel(lambda planner: planner.solve(0.0, risk_share), [first, *later])
    for number, (leg, leg_warnings) in enumerate(results, 1):
        leg = replace(leg, start=began)
        began = leg.end
        if later:
            first.progress(f"{number} of {len(planners)} legs are planned")
        yield leg, leg_warnings


def _start(
    scenario: Scenario, fleet: Fleet, states: Array | None
) -> tuple[LegStart, tuple[str, ...]]:
    """Return the robots' measured start, or an even cover of the scenario's, and any warnings."""
    if states is None:
        positions, warnings = starts_of(scenario, fleet, len(fleet))
        return LegStart(positions, np.zeros_like(positions)), warnings
    positions = states[:, scenario.position_indices]
    if scenario.world is not None:
        world = scenario.world.bare
        inside = world.blocks(positions[:, :2])
        if inside.any():
            robot = inside.argmax()
            where = np.round(positions[robot], 3).tolist()
            obstacle = world.nearest_key(positions[robot, :2])
            raise InfeasibleError(f"robot {robot} at {where} is inside {obstacle}", "initial")
    velocity = velocity_indices(scenario.dynamics, scenario.position_indices)
    velocities = states[:, velocity] if velocity else np.zeros_like(positions)
    top = fleet.each("max_speed")
    speeds = np.linalg.norm(velocities, axis=1)
    kept = np.where(speeds > _ROLLING * top, top / np.maximum(speeds, top), 0.0)
    return LegStart(positions, velocities * kept[:, None]), ()
