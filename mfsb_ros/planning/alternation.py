"""Alternate between the bridges and the transport plan until the plan settles.

A bridge's *price* is its cost plus its coupling cost, which it causes through the mean field: what
the swarm's cost gains per share sent over it. That holds for unused bridges too, which a joint
program would leave arbitrary. Prices start as lower bounds and are made exact where the transport
plan asks.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.means import Field, MeanPaths, free_field
from mfsb_ros.planning.problem import UnreachableError
from mfsb_ros.planning.routes import FINAL, PRICING, Choice, Key, Routes
from mfsb_ros.planning.solvers.bridge import Bridge, Solver, Task
from mfsb_ros.planning.transport import Transport

_ROUNDS = 20  # transport plans at most, should they never repeat
_AMENDMENTS = 4  # solves of one candidate at most, as amending one bridge can move the others
_EARLY = 0.1  # of a leg: a moving start that is obstructed by then gains nothing from more time
_WORTHWHILE = 0.99  # of the best cost: what a candidate among obstacles has to beat


@dataclass(frozen=True, eq=False)
class CandidatePlan:
    """The bridges in use, solved in the field that they cause."""

    keys: list[Key]
    weights: Array
    choices: list[Choice]
    paths: MeanPaths
    cost: float

    @property
    def feasible(self) -> bool:
        """Whether every bridge keeps its constraints."""
        return all(choice.bridge.feasible for choice in self.choices)


class Alternation:
    """The search for one leg.

    It solves equation (26) of the paper, which is bilinear, for the bridges and the transport plan
    in turn.
    """

    def __init__(self, routes: Routes, solver: Solver, progress: Callable[[str], None]) -> None:
        self._routes = routes
        self._solver = solver
        self._progress = progress
        problem = self._problem = routes.problem
        self._free = MeanPaths(problem, free_field(problem))  # for a swarm with no walls
        self._paths = self._free  # in the present field
        self._transport = Transport(problem.initial.weights, problem.target.weights)
        self._detours = routes.detours(self._paths)
        self._known: dict[Key, Choice] = {}
        self._surcharge: dict[Key, float] = {}  # a price, less that of the free mean path
        self._exact: set[Key] = set()  # priced in the present field
        self._obstructions: dict[Key, str] = {}  # why each infeasible route is so
        self._early: set[Key] = set()  # those of them that are obstructed soon after the start
        self._final: dict[Bridge, ChanceConstraints] = {}  # solved to full accuracy, and for what
        scenario = problem.scenario
        self._is_rough = scenario.world is not None and not scenario.dynamics.interacts
        velocities = np.delete(problem.initial.means, scenario.position_indices, axis=1)
        self._speeds = np.linalg.norm(velocities, axis=1)
        self.iterations = 0

    def run(self) -> CandidatePlan:
        """Return the cheapest candidate found."""
        tried: dict[bytes, CandidatePlan] = {}
        polished: set[Key] = set()
        routes = self._routes
        while len(tried) < _ROUNDS:
            keys, weights = self._cheapest()
            fingerprint = np.array(keys).tobytes() + np.round(weights, 9).tobytes()
            best = min((candidate.cost for candidate in tried.values()), default=np.inf)
            promised = weights @ [self._known[key].bridge.cost(self._problem.step) for key in keys]
            # Corridors scatter by a percent, and chasing that is slow.
            worthwhile = _WORTHWHILE * best if self._is_rough else np.inf
            if fingerprint in tried or promised > worthwhile:
                break
            for key in set(keys) - polished:
                self._known[key] = routes.polish(key, self._known[key], self._solver, self._paths)
                polished.add(key)
            candidate = self.assemble(keys, weights, [self._known[key].again() for key in keys])
            self.iterations += 1
            if not candidate.feasible:
                self._drop_worst(candidate)
                continue
            tried[fingerprint] = candidate
            self._progress(f"round {self.iterations}: cost bound {candidate.cost:.6g}")
            if candidate.cost > worthwhile:
                break
            if not any(len(choice.task.constraints) for choice in self._known.values()):
                break  # the prices were exact already
            self._move_to(candidate)
        return min(tried.values(), key=lambda candidate: candidate.cost)

    def dropped(self) -> tuple[str, ...]:
        """Describe each route that was tried and found infeasible."""
        return tuple(self._describe(key) for key in sorted(self._obstructions))

    def assemble(self, keys: list[Key], weights: Array, tasks: list[Task]) -> CandidatePlan:
        """Solve ``tasks`` to full accuracy as one candidate.

        ``weights`` is ``(bridges,)``. A route that proves unsafe between the steps is amended, and
        stays so.
        """
        problem, solver = self._problem, self._solver
        for _ in range(_AMENDMENTS):
            paths = self._free
            if problem.scenario.dynamics.interacts and any(len(task.constraints) for task in tasks):
                bridges = solver.together(tasks, weights, self._paths, FINAL)
                means = np.array([bridge.path for bridge in bridges])
                costates = np.array([bridge.costate for bridge in bridges])
                paths = MeanPaths(problem, Field.of_swarm(problem, weights, means, costates))
            else:
                bridges = [self._finished(task) for task in tasks]
            choices = [Choice(*pair) for pair in zip(tasks, bridges, strict=True)]
            cost = float(weights @ [bridge.cost(problem.step) for bridge in bridges])
            candidate = CandidatePlan(keys, weights, choices, paths, cost)
            if not candidate.feasible:
                break
            amended = [
                self._routes.amend(k, c, paths.field) for k, c in zip(keys, choices, strict=True)
            ]
            if all(constraints is None for constraints in amended):
                break
            for key, stricter in zip(keys, amended, strict=True):
                if stricter is not None:
                    self._routes.mark_amended(key)
            tasks = [
                choice.again(constraints)
                for choice, constraints in zip(choices, amended, strict=True)
            ]
        return candidate

    def _finished(self, task: Task) -> Bridge:
        """Solve a task to full accuracy in the free field, unless that has been done."""
        if task.near is not None and self._paths is self._free:
            is_final = self._final.get(task.near) is task.constraints
            if is_final or not len(task.constraints):
                return task.near
        bridge = self._solver.alone(task, self._free, FINAL)
        self._final[bridge] = task.constraints
        return bridge

    def _cheapest(self) -> tuple[list[Key], Array]:
        """Return the best transport plan in the present field, all its prices exact."""
        means = self._paths.prices()
        if not self._solver.lazy:
            for source, target, route in np.ndindex(self._detours.shape):
                self._price(Key(source, target, route), means)
        prices = self._prices(means)
        while True:
            best = prices.min(axis=2)
            plan = self._transport.solve(best)
            pairs = np.nonzero(plan)
            chosen = prices[pairs].argmin(axis=1)
            keys = [Key(*indices) for indices in np.column_stack([*pairs, chosen]).tolist()]
            closed = np.transpose(pairs)[np.isinf(best[pairs])]
            if len(closed):
                raise self._no_route(*closed[0])
            self._solver.expect(key.pair for key in keys)
            # Moving starts first: one of those is the likeliest to have no way at all.
            for key in sorted(keys, key=lambda key: -self._speeds[key.source]):
                self._price(key, means)
                if key in self._obstructions:
                    break  # the transport plan will change
            prices = self._prices(means)
            paid = prices[(*pairs, chosen)]
            if (paid <= best[pairs] + 1e-10 * np.abs(best[pairs])).all():
                return keys, plan[pairs]

    def _prices(self, means: Array) -> Array:
        """Return each route's price, or a lower bound on it, ``(sources, targets, routes)``."""
        surcharges = self._solver.covariance_bounds()[:, :, None] + self._detours
        for key, surcharge in self._surcharge.items():
            surcharges[key] = surcharge
        return means[:, :, None] + surcharges

    def _price(self, key: Key, means: Array) -> None:
        """Solve a bridge in the present field and record its price, unless that is known."""
        if key in self._exact or key in self._obstructions or np.isinf(self._detours[key]):
            return
        if key in self._known:
            task = self._known[key].again()
            choice = Choice(task, self._solver.alone(task, self._paths, PRICING))
        else:
            self._detours[key.pair] = self._routes.pair_detours(key.source, key.target, self._free)
            choice = self._routes.explore(key, self._solver, self._paths)
        self._record(key, choice, means)
        self._progress(f"{len(self._known)} bridges solved")

    def _record(self, key: Key, choice: Choice, means: Array) -> None:
        bridge = choice.bridge
        field = self._paths.field
        self._known[key] = choice
        self._exact.add(key)
        price = bridge.cost(self._problem.step) + float(np.vdot(field.coupling_cost, bridge.path))
        self._surcharge[key] = price - means[key.pair] if bridge.feasible else np.inf
        if not bridge.feasible:
            self._obstructions[key] = choice.obstruction(field)
            if choice.obstructed_step(field) < _EARLY * self._problem.steps:
                self._early.add(key)

    def _move_to(self, candidate: CandidatePlan) -> None:
        """Adopt a candidate's field. Old multipliers keep every old price a lower bound in it."""
        if candidate.paths is not self._paths:
            shift = candidate.paths.base - self._paths.base
            field_shift = candidate.paths.field.path - self._paths.field.path
            for key, choice in self._known.items():
                constraints = choice.task.constraints
                moved = (
                    constraints.direction * shift[constraints.step]
                    + constraints.field * field_shift[constraints.step]
                )
                self._surcharge[key] += float(choice.bridge.multipliers @ moved.sum(axis=1))
            self._paths = candidate.paths
            self._exact = set()
        means = self._paths.prices()
        for key, choice in zip(candidate.keys, candidate.choices, strict=True):
            self._record(key, choice, means)

    def _drop_worst(self, candidate: CandidatePlan) -> None:
        """Close the route that breaks its constraints most, in an infeasible candidate."""
        field = candidate.paths.field
        over = [
            c.bridge.overshoot(c.task.constraints, field).max(initial=-np.inf)
            for c in candidate.choices
        ]
        worst = int(np.argmax(over))
        self._surcharge[candidate.keys[worst]] = np.inf
        self._obstructions[candidate.keys[worst]] = candidate.choices[worst].obstruction(field)

    def _describe(self, key: Key) -> str:
        ends = f"{self._problem.source_key(key.source)} to {self._problem.target_key(key.target)}"
        return f"{self._routes.names[key.route]!r} from {ends}: {self._obstructions[key]}"

    def _no_route(self, source: int, target: int) -> InfeasibleError:
        reasons = [
            f"on {self._routes.names[key.route]!r}, {reason}"
            for key, reason in sorted(self._obstructions.items())
            if key.pair == (source, target)
        ]
        why = "; ".join(reasons) or self._routes.closed_because(source, target)
        tried = {key for key in self._obstructions if key.pair == (source, target)}
        too_fast = bool(self._speeds[source] and tried and tried <= self._early)
        is_hopeless = too_fast or not self._routes.is_joined(source, target)
        kind = UnreachableError if is_hopeless else InfeasibleError
        return kind(
            f"cannot be reached from {self._problem.source_key(source)}: {why}",
            self._problem.target_key(target),
        )
