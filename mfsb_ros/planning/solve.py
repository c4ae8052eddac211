"""Solve a scenario leg by leg, filling in what it leaves to the planner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError, SolverError, in_file
from mfsb_ros.model import values
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.model.world import World
from mfsb_ros.planning.check import breaches, combine
from mfsb_ros.planning.constraints.walls import around
from mfsb_ros.planning.defaults import speed_noise, widened, with_bearable_noise
from mfsb_ros.planning.ends import in_free_space
from mfsb_ros.planning.horizon import least_time, shortest
from mfsb_ros.planning.leg import METHODS, SolvedLeg, solve_leg
from mfsb_ros.planning.measured import measured_start
from mfsb_ros.planning.mission_risk import within_mission_risk
from mfsb_ros.planning.obstacles.path_cache import PathCache
from mfsb_ros.planning.obstacles.routes import ObstacleRoutes
from mfsb_ros.planning.problem import NoWayError, Problem, TooTightError
from mfsb_ros.planning.routes import Routes

STEPS = 100  # of a leg that names none
STEPS_AMONG_OBSTACLES = 150  # shorter moves fit their convex regions better
_DOUBLINGS = 4  # of the default steps, while the target is too tight for them
_NOISE_DOUBLINGS = 2  # of them, beyond which a default noise is lowered
_RETRY = 1.1  # divides a horizon that failed, so that the search for a better starts just above it
_SPARE = 1.3  # an automatic horizon is about this times the least time
_REFINEMENTS = 6  # solves of a leg at most, each with the walls at more instants between the steps


def solve_scenario(
    scenario: Scenario, method: str, states: Any, progress: Callable[[str], None]
) -> PlanData:
    """Return the checked plan of all legs. ``states``, if given, replace the start."""
    values.choice(method, "method", METHODS)
    with in_file(scenario.source):
        if states is None and scenario.initial is None:
            raise InputError("is 'measured', so the robots' states must be given", "initial")
        for index, goal in enumerate(scenario.goals):
            if goal.horizon is None and scenario.limits is None:
                raise InputError(
                    "'auto' needs a fleet, or a speed or an acceleration under 'limits'",
                    scenario.key(index, "horizon"),
                )
        solve = partial(_solve_legs, scenario, method, states, progress)
        budget = scenario.mission_risk
        return solve(1.0) if budget is None else within_mission_risk(solve, budget)


def _solve_legs(
    scenario: Scenario, method: str, states: Any, progress: Callable[[str], None], caution: float
) -> PlanData:
    scenario, warnings = _with_free_ends(scenario, states is None, caution)
    initial = (
        cast(Mixture, scenario.initial) if states is None else measured_start(scenario, states)
    )
    caches: dict[int, PathCache] = {}
    if scenario.noise_is_default:
        starts = [initial, *(goal.target for goal in scenario.goals[:-1])]
        drafts = (_Leg(scenario, i, start, 0.0, caches, progress) for i, start in enumerate(starts))
        calmer, told = with_bearable_noise(scenario, [leg.shortest_step for leg in drafts])
        if told:
            scenario, warnings = calmer, warnings + told
            initial = (
                calmer.initial or initial if states is None else measured_start(calmer, states)
            )
    goals, legs, reports = [], [], []
    before, start = initial, 0.0
    for index in range(len(scenario.goals)):
        goal, (leg, report) = _Leg(
            scenario, index, before, start, caches, progress, method, caution
        ).solve()
        goals.append(goal)
        legs.append(leg)
        reports.append(report)
        before, start = goal.target, leg.end
    report = Report(
        "sdp" if any(report.method == "sdp" for report in reports) else method,
        sum(report.iterations for report in reports),
        combine([report.residuals for report in reports]),
        tuple(line for report in reports for line in report.dropped),
        warnings + tuple(line for report in reports for line in report.warnings),
        sum(report.solver_seconds for report in reports),
    )
    return PlanData(replace(scenario, initial=initial, goals=tuple(goals)), tuple(legs), report)


def _with_free_ends(
    scenario: Scenario, own_start: bool, caution: float
) -> tuple[Scenario, tuple[str, ...]]:
    initial, warnings = None, tuple[str, ...]()
    if own_start and scenario.initial is not None:
        initial, warnings = in_free_space(scenario, scenario.initial, "initial", caution)
    goals = []
    for index, goal in enumerate(scenario.goals):
        target, told = in_free_space(scenario, goal.target, scenario.key(index, "target"), caution)
        goals, warnings = [*goals, replace(goal, target=target)], warnings + told
    return replace(scenario, initial=initial, goals=tuple(goals)), warnings


class _Solved(NamedTuple):
    goal: Goal  # with all that was left to the planner filled in
    leg: SolvedLeg


@dataclass(eq=False)
class _Leg:
    """One leg, to be tried at one horizon or at several."""

    _scenario: Scenario
    _index: int
    _initial: Mixture
    _start: float
    _caches: dict[int, PathCache]
    _progress: Callable[[str], None]
    _method: str = "newton"
    _caution: float = 1.0

    @property
    def shortest_step(self) -> float:
        """About the shortest step that is worth taking for the sake of a default noise."""
        goal, limits = self._goal, cast(Limits, self._scenario.limits)
        horizon = goal.horizon or _SPARE * self._least_time(limits)
        return horizon / (goal.steps or self._steps * 2**_NOISE_DOUBLINGS)

    def solve(self) -> _Solved:
        horizon, limits = self._goal.horizon, self._scenario.limits
        if limits is not None and horizon is None:
            return shortest(self._probe, self._least_time(limits))[1]
        horizon = horizon or 0.0
        try:
            return self._at(horizon, fall_back=True)
        except InfeasibleError as error:
            if limits is None or isinstance(error, TooTightError | NoWayError):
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

    @property
    def _goal(self) -> Goal:
        return self._scenario.goals[self._index]

    @property
    def _steps(self) -> int:
        scenario = self._scenario
        quick = (
            scenario.world is None or scenario.initial is None
        )  # robots wait for a measured plan
        return self._goal.steps or (STEPS if quick else STEPS_AMONG_OBSTACLES)

    def _probe(self, horizon: float) -> _Solved:
        self._progress(f"trying a horizon of {horizon:g} s")
        return self._at(horizon, fall_back=False)

    def _at(self, horizon: float, *, fall_back: bool) -> _Solved:
        scenario, goal, steps = self._scenario, self._goal, self._steps
        most, target = goal.steps or steps * 2**_DOUBLINGS, goal.target
        while steps < most and speed_noise(scenario, horizon / steps) > 1:
            steps *= 2
        while True:
            solved = Goal(target, horizon, steps)
            goals = (*scenario.goals[: self._index], solved, *scenario.goals[self._index + 1 :])
            try:
                problem = Problem.build(
                    replace(scenario, goals=goals),
                    self._index,
                    self._initial,
                    self._start,
                    horizon,
                    steps,
                )
                return _Solved(solved, self._refined(problem, fall_back))
            except TooTightError:
                wider = widened(
                    goal.target, scenario.dynamics, self._start + horizon, horizon / steps
                )
                if target is goal.target and wider is not target:
                    target = wider
                elif steps >= most:
                    raise
                else:
                    target, steps = goal.target, 2 * steps

    def _refined(self, problem: Problem, fall_back: bool) -> SolvedLeg:
        """Solve, until the walls hold between the steps too."""
        problem, world = replace(problem, caution=self._caution), self._scenario.world
        for _ in range(_REFINEMENTS):
            routes = (
                Routes(problem)
                if world is None
                else ObstacleRoutes(problem, world, self._path_cache)
            )
            solved = solve_leg(routes, self._method, self._progress, fall_back=fall_back)
            if not len(broken := breaches(problem, solved.leg)):
                return solved
            problem = replace(problem, between=(*problem.between, *around(broken, problem)))
        raise SolverError("the walls could not be kept between the steps; use more steps")

    @property
    def _path_cache(self) -> PathCache:
        if self._index not in self._caches:
            self._progress("finding ways around the obstacles")
            plane = self._scenario.position_indices[:2]
            ends = self._initial.marginal(plane), self._goal.target.marginal(plane)
            self._caches[self._index] = PathCache(cast(World, self._scenario.world), *ends)
        return self._caches[self._index]

    def _least_time(self, limits: Limits) -> float:
        position = self._scenario.position_indices
        start, end = self._initial.marginal(position), self._goal.target.marginal(position)
        gaps = np.abs(start.means[:, None] - end.means)
        if self._scenario.world is not None:
            gaps[..., 0], gaps[..., 1] = self._path_cache.lengths, 0.0
        return least_time(limits, start, end, np.linalg.norm(gaps, axis=2))
