"""Solve a scenario leg by leg, filling in what it leaves to the planner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError, SolverError, in_file
from mfsb_ros.model import values
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.model.world import World
from mfsb_ros.planning.check import combine
from mfsb_ros.planning.horizon import least_time, shortest
from mfsb_ros.planning.leg import METHODS, SolvedLeg, solve_leg
from mfsb_ros.planning.measured import measured_start
from mfsb_ros.planning.obstacles.path_cache import PathCache
from mfsb_ros.planning.obstacles.routes import ObstacleRoutes
from mfsb_ros.planning.problem import Problem, TooTightError
from mfsb_ros.planning.routes import Routes

STEPS = 100  # of a leg that names none
STEPS_AMONG_OBSTACLES = 150  # shorter moves fit their convex regions better
_DOUBLINGS = 4  # of the default steps, while the target is too tight for them
_RETRY = 1.1  # divides a horizon that failed, so that the search for a better starts just above it


def solve_scenario(
    scenario: Scenario, method: str, states: Any, progress: Callable[[str], None]
) -> PlanData:
    """Return the checked plan of all legs. ``states``, if given, replace the start."""
    values.choice(method, "method", METHODS)
    with in_file(scenario.source):
        initial = scenario.initial if states is None else measured_start(scenario, states)
        if initial is None:
            raise InputError("is 'measured', so the robots' states must be given", "initial")
        for index, goal in enumerate(scenario.goals):
            if goal.horizon is None and scenario.limits is None:
                raise InputError(
                    "'auto' needs a fleet, or a speed or an acceleration under 'limits'",
                    scenario.key(index, "horizon"),
                )
        goals, legs, reports = [], [], []
        before, start = initial, 0.0
        for index, goal in enumerate(scenario.goals):
            horizon, (leg, report) = _Leg(scenario, index, before, start, method, progress).solve()
            goals.append(Goal(goal.target, horizon, leg.steps))
            legs.append(leg)
            reports.append(report)
            before, start = goal.target, leg.end
        solved = replace(scenario, initial=initial, goals=tuple(goals))
    report = Report(
        "sdp" if any(report.method == "sdp" for report in reports) else method,
        sum(report.iterations for report in reports),
        combine([report.residuals for report in reports]),
        tuple(line for report in reports for line in report.dropped),
        tuple(line for report in reports for line in report.warnings),
        sum(report.solver_seconds for report in reports),
    )
    return PlanData(solved, tuple(legs), report)


class _Leg:
    """One leg, to be tried at one horizon or at several."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        initial: Mixture,
        start: float,
        method: str,
        progress: Callable[[str], None],
    ) -> None:
        self._scenario, self._index, self._initial, self._start = scenario, index, initial, start
        self._goal, self._method, self._progress = scenario.goals[index], method, progress

    def solve(self) -> tuple[float, SolvedLeg]:
        horizon, limits = self._goal.horizon, self._scenario.limits
        if limits is not None and horizon is None:
            return shortest(self._probe, self._least_time(limits))
        horizon = horizon or 0.0
        try:
            return horizon, self._at(horizon, fall_back=True)
        except InfeasibleError as error:
            if limits is None or isinstance(error, TooTightError):
                raise
            try:
                enough = shortest(self._probe, max(self._least_time(limits), horizon / _RETRY))[0]
            except (InfeasibleError, SolverError):
                raise error from None
            raise InfeasibleError(
                f"{horizon:g} s is too short for the limits; it takes about {enough:g} s, or "
                "write 'auto'",
                self._scenario.key(self._index, "horizon"),
            ) from error

    def _probe(self, horizon: float) -> SolvedLeg:
        self._progress(f"trying a horizon of {horizon:g} s")
        return self._at(horizon, fall_back=False)

    def _at(self, horizon: float, *, fall_back: bool) -> SolvedLeg:
        scenario, world = self._scenario, self._scenario.world
        quick = world is None or scenario.initial is None  # robots wait for a measured plan
        steps = self._goal.steps or (STEPS if quick else STEPS_AMONG_OBSTACLES)
        most = self._goal.steps or steps * 2**_DOUBLINGS
        while True:
            try:
                problem = Problem.build(
                    scenario, self._index, self._initial, self._start, horizon, steps
                )
                routes = (
                    Routes(problem)
                    if world is None
                    else ObstacleRoutes(problem, world, self._path_cache)
                )
                return solve_leg(routes, self._method, self._progress, fall_back=fall_back)
            except TooTightError:
                if steps >= most:
                    raise
                steps *= 2

    @cached_property
    def _path_cache(self) -> PathCache:
        self._progress("finding ways around the obstacles")
        plane = self._scenario.position_indices[:2]
        ends = self._initial.marginal(plane), self._goal.target.marginal(plane)
        return PathCache(cast(World, self._scenario.world), *ends)

    def _least_time(self, limits: Limits) -> float:
        position = self._scenario.position_indices
        start, end = self._initial.marginal(position), self._goal.target.marginal(position)
        gaps = np.abs(start.means[:, None] - end.means)
        if self._scenario.world is not None:
            gaps[..., 0], gaps[..., 1] = self._path_cache.lengths, 0.0
        return least_time(limits, start, end, np.linalg.norm(gaps, axis=2))
