"""Find the horizon and the steps of one leg, where its goal leaves them open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from mfsb_ros.errors import InfeasibleError, SolverError
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import Leg, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.model.values import as_typed
from mfsb_ros.model.world import World
from mfsb_ros.planning.check import breaches
from mfsb_ros.planning.constraints.walls import around
from mfsb_ros.planning.leg import SolvedLeg, solve_leg
from mfsb_ros.planning.obstacles.obstacle_routes import ObstacleRoutes
from mfsb_ros.planning.obstacles.path_cache import PathCache
from mfsb_ros.planning.prepare.defaults import passage_noise, speed_noise, widened
from mfsb_ros.planning.prepare.horizon import least_time, shortest
from mfsb_ros.planning.problem import Problem, TooTightError, UnreachableError
from mfsb_ros.planning.routes import Routes

STEPS = 100  # of a leg that names none
STEPS_AMONG_OBSTACLES = 150  # shorter moves fit their convex regions better
_DOUBLINGS = 4  # of the default steps, while the target is too tight for them
_NOISE_DOUBLINGS = 2  # of them, beyond which a default noise is lowered
_RETRY = 1.1  # divides a horizon that failed, so that the search for a better starts just above it
_SPARE = 1.3  # an automatic horizon is about this times the least time
_REFINEMENTS = 6  # solves of a leg at most, each with the walls at more instants between the steps


class SolvedGoal(NamedTuple):
    """A goal, and the checked leg that meets it."""

    goal: Goal  # with all that was left to the planner filled in
    leg: Leg
    report: Report


@dataclass(eq=False)
class LegSearch:
    """One leg, to be tried at one horizon or at several."""

    scenario: Scenario
    index: int  # of the scenario's goal that errors name
    initial: Mixture
    goal: Goal  # that one, or its hold
    start: float
    caches: dict[int, PathCache]  # by leg; filled in here, and shared between searches
    progress: Callable[[str], None]
    method: str = "newton"
    risk_share: float = 1.0

    @property
    def shortest_step(self) -> float:
        """About the shortest step that is worth taking for the sake of a default noise."""
        goal = self.goal
        limits = cast(Limits, self.scenario.limits)
        horizon = goal.horizon or _SPARE * self._least_time(limits)
        return horizon / (goal.steps or self._steps * 2**_NOISE_DOUBLINGS)

    def solve(self) -> SolvedGoal:
        """Return the leg at its horizon, or at a short one that the limits allow."""
        horizon, limits = self.goal.horizon, self.scenario.limits
        if limits is not None and horizon is None:
            return shortest(self._probe, self._least_time(limits))[1]
        horizon = horizon or 0.0
        try:
            return self._at(horizon, fall_back=True)
        except InfeasibleError as error:
            if limits is None or isinstance(error, TooTightError | UnreachableError):
                raise
            try:
                enough = shortest(self._probe, max(self._least_time(limits), horizon / _RETRY))[0]
            except (InfeasibleError, SolverError):
                raise error from None
            raise InfeasibleError(
                f"{as_typed(horizon)} s is too short for the limits; it takes about {enough:g} s, "
                "or write 'auto'",
                self.scenario.key(self.index, "horizon"),
            ) from error

    @property
    def _steps(self) -> int:
        if self.goal.steps:
            return self.goal.steps
        is_measured = self.scenario.initial is None  # robots wait for such a plan
        return STEPS if self.scenario.world is None or is_measured else STEPS_AMONG_OBSTACLES

    def _probe(self, horizon: float) -> SolvedGoal:
        self.progress(f"trying a horizon of {horizon:g} s")
        return self._at(horizon, fall_back=False)

    def _at(self, horizon: float, *, fall_back: bool) -> SolvedGoal:
        """Solve at one horizon. Where the noise is in the way, widen or add what was left open."""
        scenario = self.scenario
        goal = self.goal
        steps = self._steps
        most = goal.steps or steps * 2**_DOUBLINGS
        target = goal.target
        while steps < most and speed_noise(scenario, horizon / steps) > 1:
            steps *= 2
        while True:
            solved = replace(goal, target=target, horizon=horizon, steps=steps)
            try:
                problem = Problem.build(
                    scenario, self.index, self.initial, target, self.start, horizon, steps
                )
                return SolvedGoal(solved, *self._refined(problem, fall_back))
            except TooTightError:
                wider = widened(
                    goal.target, scenario.dynamics, self.start + horizon, horizon / steps
                )
                if target is goal.target and wider is not target:
                    target = wider
                elif steps >= most:
                    raise
                else:
                    target = goal.target
                    steps = 2 * steps
            except UnreachableError:
                raise
            except InfeasibleError:
                clearance = self._path_cache.narrowest if scenario.world else np.inf
                tried = steps
                while steps < most and passage_noise(scenario, horizon / steps, clearance) > 1:
                    steps *= 2
                if steps == tried:
                    raise

    def _refined(self, problem: Problem, fall_back: bool) -> SolvedLeg:
        """Solve, until the walls hold between the steps too."""
        problem = replace(problem, risk_share=self.risk_share)
        world = self.scenario.world
        for _ in range(_REFINEMENTS):
            if world is None:
                routes = Routes(problem)
            else:
                routes = ObstacleRoutes(problem, world, self._path_cache)
            solved = solve_leg(routes, self.method, self.progress, fall_back=fall_back)
            broken = breaches(problem, solved.leg)
            if not len(broken):
                return solved
            problem = replace(problem, between=(*problem.between, *around(broken, problem)))
        raise SolverError("the walls could not be kept between the steps; use more steps")

    @property
    def _path_cache(self) -> PathCache:
        if self.index not in self.caches:
            self.progress("finding ways around the obstacles")
            plane = self.scenario.position_indices[:2]
            ends = self.initial.marginal(plane), self.goal.target.marginal(plane)
            self.caches[self.index] = PathCache(cast(World, self.scenario.world), *ends)
        return self.caches[self.index]

    def _least_time(self, limits: Limits) -> float:
        position = self.scenario.position_indices
        start = self.initial.marginal(position)
        end = self.goal.target.marginal(position)
        gaps = np.abs(start.means[:, None] - end.means)
        if self.scenario.world is not None:  # the path's length stands for both axes of the plane
            gaps[..., 0] = self._path_cache.lengths
            gaps[..., 1] = 0.0
        return least_time(limits, start, end, np.linalg.norm(gaps, axis=2))
