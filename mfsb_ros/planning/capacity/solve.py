"""Plan for robots with bodies: the transport plan, the traffic, and a bridge for each pair."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError, under_key
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import Leg, PlanData, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.bridges import Steering, wall_sigmas
from mfsb_ros.planning.capacity.cells import Cells
from mfsb_ros.planning.capacity.check import check_fleet_legs, check_fleet_plan
from mfsb_ros.planning.capacity.groups import Groups, transported
from mfsb_ros.planning.capacity.notices import lateness, unkept_risk, unused_keys
from mfsb_ros.planning.capacity.pace import Pace
from mfsb_ros.planning.capacity.routes import route_names
from mfsb_ros.planning.capacity.targets import starts_of, target_cells
from mfsb_ros.planning.capacity.timed_walls import along_routes
from mfsb_ros.planning.capacity.tracking import tracked
from mfsb_ros.planning.capacity.traffic import Traffic, plan_traffic
from mfsb_ros.planning.capacity.ways import Way
from mfsb_ros.planning.mission_risk import within_mission_risk
from mfsb_ros.planning.rest import velocity_indices

_ROLLING = 0.25  # of its top speed; a lower measured one may be noise
_STRIDE = 0.5  # spacings that a mean moves in a step, if the size of the plan allows
_STEPS = 24, 400, 2000  # the fewest; the most for many bridges, and for a few
_STATES = 40_000  # steps times bridges, up to which they are a few
_LONGER = 1.0, 1.5, 2.25, 3.5  # times its horizon, that a leg is given to keep to its routes

Progress = Callable[[str], None]


class _Start(NamedTuple):
    """Where a leg begins, each ``(robots, d)``."""

    positions: Array
    velocities: Array


def solve_fleet(
    scenario: Scenario,
    fleet: Fleet,
    pace: Pace,
    method: str,
    states: Array | None,
    progress: Progress,
) -> PlanData:
    """Return the checked plan. ``states`` ``(robots, n)``, if given, replace the start."""
    start, warnings = _start(scenario, fleet, states)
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
        legs.append(_LegPlanner(scenario, index, start, groups, cells, pace, method, progress))
        warnings += cells.places.warnings
        # Robots of one pair are alike, so any of its places will do for each.
        ends = np.empty_like(start.positions)
        ends[np.argsort(groups.robots, kind="stable")] = cells.places.positions[
            np.argsort(groups.places, kind="stable")
        ]
        start = _Start(ends, 0 * ends)
    solve = partial(_plan, scenario, legs, method, starts, (*warnings, *unused_keys(scenario)))
    return solve(1.0) if scenario.mission_risk is None else _within_mission_risk(solve, scenario)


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
    planners: list[_LegPlanner],
    method: str,
    starts: Array,
    warnings: tuple[str, ...],
    caution: float,
) -> PlanData:
    """Return the plan that spends the share ``caution`` of the risk at an instant."""
    legs: list[Leg] = []
    for planner in planners:
        leg, told = planner.solve(legs[-1].end if legs else 0.0, caution)
        legs.append(leg)
        warnings += told
    goals = (
        Goal(goal.target, leg.end - leg.start, leg.steps)
        for goal, leg in zip(scenario.goals, legs, strict=True)
    )
    solved = replace(scenario, goals=tuple(goals))
    residuals = check_fleet_legs(solved, tuple(legs))
    report = Report(method, 1, residuals, (), warnings + unkept_risk(scenario, residuals.risk))
    return PlanData(solved, tuple(legs), report, len(starts), starts)


def _start(
    scenario: Scenario, fleet: Fleet, states: Array | None
) -> tuple[_Start, tuple[str, ...]]:
    position = list(scenario.position_indices)
    if states is None:
        positions, warnings = starts_of(scenario, fleet, len(fleet))
        return _Start(positions, 0 * positions), warnings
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
    return _Start(positions, velocities * kept[:, None]), ()


@dataclass(frozen=True, eq=False)
class _LegPlanner:
    """One leg, whose transport plan is known."""

    scenario: Scenario
    index: int
    start: _Start
    groups: Groups
    cells: Cells
    pace: Pace
    method: str
    progress: Progress

    def solve(self, began: float, caution: float) -> tuple[Leg, tuple[str, ...]]:
        """Return the leg that begins at ``began`` seconds, and its warnings."""
        scenario, groups, free = self.scenario, self.groups, self.cells.free
        position, sizes = list(scenario.position_indices), groups.sizes
        velocities = np.column_stack(
            [np.bincount(groups.robots, v) for v in self.start.velocities.T]
        )
        velocities /= sizes[:, None]
        sigmas = wall_sigmas(scenario, caution)
        traffic = plan_traffic(groups, self.cells, self.pace, velocities, sigmas, self.progress)
        ways, routes, horizon, warnings = self._scheduled(traffic, began, sigmas)
        steps, told = self._steps(ways, horizon)

        self.progress(f"steering {len(ways)} bridges")
        step, weights = horizon / steps, sizes / sizes.sum()
        times = step * np.arange(steps + 1)
        transitions = discretise(scenario.dynamics, began + times[:-1], step)
        firsts = np.zeros((len(ways), scenario.dynamics.state_size))
        firsts[:, position] = groups.start.means
        if velocity := velocity_indices(scenario.dynamics, scenario.position_indices):
            firsts[:, velocity] = velocities
        followed = np.array([way.at(times) for way in ways])
        means, feedforward = tracked(transitions, position, weights, firsts, followed)
        routes = routes or route_names(followed.swapaxes(0, 1), free.world, weights)
        steering = Steering(
            scenario, groups, free, transitions, began + times, routes, means[..., position]
        )
        gains, covariances = steering.solve(self.method, caution)
        ends = self._sources(groups.start.means), self._targets()
        leg = Leg(began, step, weights, *ends, routes, means, covariances, feedforward, gains)
        return leg, (*warnings, *told)

    def _scheduled(
        self, traffic: Traffic, began: float, sigmas: float
    ) -> tuple[list[Way], tuple[str, ...], float, tuple[str, ...]]:
        """Return the ways, the names of their routes by hand, the horizon, and its warnings."""
        scenario, asked = self.scenario, self.scenario.goals[self.index].horizon
        delay = float(self.pace.delays.max())
        driving = float(traffic.finishes.max())
        longest = max(
            np.linalg.norm(np.diff(way.points, axis=0), axis=1).sum() for way in traffic.ways
        )
        for longer in _LONGER:
            seconds = longer * max(driving, (asked or 0.0) - delay)
            ways = [way.lasting(way.times[-1] * seconds / driving) for way in traffic.ways]
            if not scenario.routes:
                routes: tuple[str, ...] = ()
                break
            try:
                slowed, span = traffic._replace(ways=ways), (began, began + seconds)
                ways, routes = along_routes(
                    scenario, slowed, self.groups, self.cells.free, span, sigmas
                )
                break
            except InfeasibleError:
                if longer == _LONGER[-1]:
                    raise
        return (
            ways,
            routes,
            seconds + delay,
            lateness(scenario, self.index, seconds + delay, longest),
        )

    def _steps(self, ways: list[Way], horizon: float) -> tuple[int, tuple[str, ...]]:
        """Return the number of steps. With too few, a mean would cut the corners of its way."""
        speed = max(
            (np.linalg.norm(np.diff(way.points, axis=0), axis=1) / np.diff(way.times)).max()
            for way in ways
        )
        most = np.clip(_STATES // len(ways), *_STEPS[1:])
        usual = int(
            np.clip(
                math.ceil(horizon * speed / (_STRIDE * self.cells.free.spacing)), _STEPS[0], most
            )
        )
        asked = self.scenario.goals[self.index].steps
        fewest = usual if self.cells.free.lattice is not None else _STEPS[0] // 2
        if asked is None or asked >= fewest // 2:
            return asked or usual, ()
        key = self.scenario.key(self.index, "steps")
        return usual, (f"{key} is too few for the fleet's ways, so the plan has {usual} steps",)

    def _sources(self, means: Array) -> Array:
        """Return the component of the leg's start that each bridge begins in."""
        before = self.scenario.goals[self.index - 1].target if self.index else self.scenario.initial
        assert before is not None
        return cdist(means, before.means[:, self.scenario.position_indices]).argmin(axis=1)

    def _targets(self) -> Array:
        """Return the component of the target that most of each bridge ends in."""
        counts = np.zeros((len(self.groups.cells), len(self.scenario.goals[self.index].target)))
        np.add.at(counts, (self.groups.places, self.cells.places.components), 1)
        return counts.argmax(axis=1)
