"""Routes around obstacles: each is a corridor that is rebuilt around its own solution."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from mfsb_ros.geometry.obstacles.clearance import blocked_moves
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.means import Field, MeanPaths
from mfsb_ros.planning.obstacles.corridor import Corridors, Reference
from mfsb_ros.planning.obstacles.path_cache import MAX_PATHS, PathCache
from mfsb_ros.planning.obstacles.risk import PARTS, obstacle_budget
from mfsb_ros.planning.obstacles.timing import first_reference
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.routes import PRICING, Choice, Key, Routes
from mfsb_ros.planning.solvers.bridge import Solver, Task

# The share of the risk that corridors spend at the steps. The rest is for the instants between
# them, for the weighted policy's error over a held step, and for chance in a finite swarm.
_SPENT = 0.6
_BULGE = 0.85  # the share above which the instants between steps get constraints too
_TAUT = 0.95  # a path on the floor graph is a little longer than the best of its kind
_ROUGH = 2e-2  # the accuracy of a first corridor's cost, which is a few percent high anyway
_ROUNDS = 15  # of rebuilding one corridor, at most
_SETTLED = 5e-3  # the relative fall in cost that is worth another round
_PROGRESS = 0.8  # an infeasible corridor is rebuilt while its violation falls to this share


class ObstacleRoutes(Routes):
    """Up to ``MAX_PATHS`` routes for each pair, on each hand-written route if there are any."""

    def __init__(self, problem: Problem, world: World, path_cache: PathCache) -> None:
        super().__init__(problem)
        self._world = world
        self._path_cache = path_cache
        self._budget = _SPENT * problem.risk_share * obstacle_budget(problem.scenario)
        self._corridors = Corridors(problem, world)
        self._position = list(problem.scenario.position_indices)
        self._subdivided: set[Key] = set()
        plane = self._position[:2]
        gaps = problem.initial.means[:, None, plane] - problem.target.means[:, plane]
        self._squares = (gaps**2).sum(axis=2)  # of the straight distance of each pair
        written = problem.scenario.routes
        prefixes = [f"{route.name}, " for route in written] if written else [""]
        # The check reads the hand-written route back from the part before ", way ".
        self.names = [f"{prefix}way {i + 1}" for prefix in prefixes for i in range(MAX_PATHS)]

    def route_of(self, key: Key) -> int:
        """Return the index of the hand-written route that a bridge follows."""
        return key.route // MAX_PATHS

    def detours(self, paths: MeanPaths) -> Array:
        """Return about how much each route adds to the effort of the mean, erring low.

        All routes of a pair get the detour of its cheapest path, which needs no further search.
        """
        cheapest = self._detour(self._path_cache.lengths, self._squares, paths)
        return cheapest[..., None].repeat(len(self.names), axis=2)

    def pair_detours(self, source: int, target: int, paths: MeanPaths) -> Array:
        """Return one pair's ``detours``, ``(routes,)``, each from the length of its own path."""
        found = self._path_cache.between(source, target)
        lengths = np.full(MAX_PATHS, np.inf)
        lengths[: len(found)] = [path.distances[-1] for path in found]
        lengths[0] = min(lengths[0], self._path_cache.lengths[source, target])
        detours = self._detour(lengths, self._squares[source, target], paths)
        return np.resize(detours, len(self.names))

    def is_joined(self, source: int, target: int) -> bool:
        """Return whether any path leads from a start component to a target component."""
        return bool(np.isfinite(self._path_cache.lengths[source, target]))

    def closed_because(self, source: int, target: int) -> str:
        """Say why a pair's detours are all infinite."""
        length = self._path_cache.lengths[source, target]
        if np.isinf(length):
            return "the obstacles leave no way between them that is wide enough"
        return f"the way is {length:.3g} m long, too far for limits.speed"

    def explore(self, key: Key, solver: Solver, paths: MeanPaths) -> Choice:
        """Solve a route for the first time."""
        path = self._path_cache.between(key.source, key.target)[key.route % MAX_PATHS]
        reference = first_reference(self.problem, key.source, key.target, path)
        task = Task(key.source, key.target, self._constraints(key, reference))
        choice = Choice(task, solver.alone(task, paths, _ROUGH))
        while not choice.bridge.feasible:  # the first guess at the timing may be to blame
            trial = self._rebuilt(key, choice, solver, paths)
            if trial is None or _violation(trial, paths) > _PROGRESS * _violation(choice, paths):
                break
            choice = trial
        return choice

    def polish(self, key: Key, choice: Choice, solver: Solver, paths: MeanPaths) -> Choice:
        """Rebuild the corridor of a route that is in use, until its cost settles."""
        step = self.problem.step
        for _ in range(_ROUNDS):
            trial = self._rebuilt(key, choice, solver, paths)
            if trial is None or not trial.bridge.feasible:
                break
            gain = 1 - trial.bridge.cost(step) / choice.bridge.cost(step)
            if gain > 0:
                choice = trial
            if gain < _SETTLED:
                break
        return choice

    def amend(self, key: Key, choice: Choice, field: Field) -> ChanceConstraints | None:
        """Return constraints for the instants between the steps, if a solution is unsafe there."""
        if key in self._subdivided:
            return None
        finer = self._corridors.constraints(self._reference(choice), self._budget, PARTS)
        room, deviation = choice.bridge.moments(finer, field)
        part = np.round(PARTS * (finer.time - self.problem.times[finer.step]) / self.problem.step)
        risks = np.zeros((self.problem.steps, PARTS + 1))
        np.add.at(risks, (finer.step, part.astype(np.int64)), ndtr(-room / deviation))
        # The solution keeps its own corridor at the steps, so only a rise between them counts.
        allowed = _BULGE / _SPENT * risks[:, [0, -1]].max(axis=1)
        allowed = np.maximum(allowed, _BULGE / _SPENT * self._budget)
        if (risks.max(axis=1) <= allowed).all():
            return None
        return ChanceConstraints.join([self.constraints[self.route_of(key)], finer])

    def mark_amended(self, key: Key) -> None:
        """Constrain the instants between the steps in every later corridor of this route."""
        self._subdivided.add(key)

    def _rebuilt(self, key: Key, choice: Choice, solver: Solver, paths: MeanPaths) -> Choice | None:
        """Solve again in a corridor around the last solution, which also moves its timing."""
        reference = self._reference(choice)
        if blocked_moves(self._world, reference.means[:-1], reference.means[1:]).any():
            return None
        task = choice.again(self._constraints(key, reference))
        return Choice(task, solver.alone(task, paths, PRICING))

    def _detour(self, lengths: Array, squares: Array, paths: MeanPaths) -> Array:
        """Return the effort that ``lengths`` add to a straight line; it goes with the square."""
        plane = self._position[:2]
        shift = np.zeros((self.problem.size, self.problem.size))
        shift[plane, plane] = 0.5  # a shift of unit length, in no particular direction
        still = np.zeros_like(shift)
        per_square = min(paths.shift_effort(shift, still), paths.shift_effort(still, shift))
        limits = self.problem.scenario.limits
        taut = _TAUT * lengths
        if limits is not None and limits.speed is not None:
            farthest = limits.speed * self.problem.step * self.problem.steps
            taut = np.where(taut > farthest, np.inf, taut)
        return per_square * np.maximum(taut**2 - squares, 0.0)

    def _constraints(self, key: Key, reference: Reference) -> ChanceConstraints:
        parts = PARTS if key in self._subdivided else 1
        corridor = self._corridors.constraints(reference, self._budget, parts)
        return ChanceConstraints.join([self.constraints[self.route_of(key)], corridor])

    def _reference(self, choice: Choice) -> Reference:
        end = self.problem.target.means[choice.task.target]
        means = np.vstack([choice.bridge.path[:, : self.problem.size], end])[:, self._position]
        covariances = choice.bridge.covariances[:, self._position][:, :, self._position]
        return Reference(means, covariances, means[:-1, :2])


def _violation(choice: Choice, paths: MeanPaths) -> float:
    """Return the standard deviations by which a choice breaks its constraints, all added up."""
    if choice.bridge.feasible:
        return 0.0
    over = choice.bridge.overshoot(choice.task.constraints, paths.field)
    return float(np.maximum(over, 0.0).sum())
