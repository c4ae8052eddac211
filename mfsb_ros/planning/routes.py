"""The routes that a bridge can take between two components, and what each costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.constraints.limits import limit_constraints
from mfsb_ros.planning.constraints.walls import route_constraints
from mfsb_ros.planning.means import Field, MeanPaths
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers.bridge import Bridge, Solver, Task

PRICING = 2e-3  # the relative accuracy at which routes are compared
FINAL = 1e-4  # and that of the bridges in a plan


class Key(NamedTuple):
    """Names a bridge, and indexes an array ``(sources, targets, routes)``."""

    source: int  # the start component
    target: int  # the target component
    route: int  # which of ``Routes.names``

    @property
    def pair(self) -> tuple[int, int]:
        """The two components."""
        return self.source, self.target


@dataclass(frozen=True, eq=False)
class Choice:
    """A task and its solution."""

    task: Task
    bridge: Bridge

    def again(self, constraints: ChanceConstraints | None = None) -> Task:
        """Return the task, to be solved starting from this solution."""
        task = self.task
        kept = task.constraints if constraints is None else constraints
        return Task(task.source, task.target, kept, self.bridge)

    def obstruction(self, field: Field) -> str:
        """Say what makes this choice infeasible."""
        constraints = self.task.constraints
        worst = self._worst(field)
        label = constraints.label[worst]
        cause = f"{label} cannot be kept at {constraints.time[worst]:.4g} s"
        is_steered = constraints.direction[worst, self.bridge.covariances.shape[-1] :].any()
        if constraints.step[worst] > 0 or is_steered or not label.startswith("routes"):
            return cause
        room, deviation = self.bridge.moments(constraints[np.array([worst])], field)
        return (
            f"{cause}, since {100 * ndtr(-room / deviation)[0]:.3g}% of the start is past it, and "
            f"it may take {100 * ndtr(-constraints.quantile[worst]):.3g}%"
        )

    def obstructed_step(self, field: Field) -> int:
        """Return the step of the constraint that makes this choice infeasible."""
        return int(self.task.constraints.step[self._worst(field)])

    def _worst(self, field: Field) -> int:
        deviation = self.bridge.moments(self.task.constraints, field).deviation
        # Multipliers single out the conflict; a constraint may be broken only as a side effect.
        return int((self.bridge.multipliers * deviation).argmax())


class Routes:
    """The scenario's routes, or the direct route if it has none. Limits hold on all of them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        routes = problem.scenario.routes
        self.written = [route_constraints(problem, index) for index in range(len(routes))]
        self.names = [route.name for route in routes] or ["direct"]
        limits = limit_constraints(problem)
        # A route's walls come first, in their order: the allocation of risk relies on it.
        walled = [ChanceConstraints.join([route.constraints, limits]) for route in self.written]
        self.constraints = walled if routes else [limits]

    def route_of(self, key: Key) -> int:
        """Return the index of the hand-written route that a bridge follows."""
        return key.route

    def detours(self, paths: MeanPaths) -> Array:
        """Return at least how much each route adds to the effort of the mean; infinite if closed.

        The result is ``(sources, targets, routes)``, and is the caller's to change.
        """
        return np.zeros((len(self.problem.initial), len(self.problem.target), len(self.names)))

    def pair_detours(self, source: int, target: int, paths: MeanPaths) -> Array:
        """Return one pair's ``detours``, ``(routes,)``, as well as they can be known unsolved."""
        return np.zeros(len(self.names))

    def is_joined(self, source: int, target: int) -> bool:
        """Return whether any path leads from a start component to a target component."""
        return True

    def closed_because(self, source: int, target: int) -> str:
        """Say why a pair's detours are all infinite."""
        return "no way is open"

    def explore(self, key: Key, solver: Solver, paths: MeanPaths) -> Choice:
        """Solve a route for the first time."""
        task = Task(key.source, key.target, self.constraints[key.route])
        return Choice(task, solver.alone(task, paths, PRICING))

    def polish(self, key: Key, choice: Choice, solver: Solver, paths: MeanPaths) -> Choice:
        """Improve a route that the transport plan has chosen, if it has any freedom."""
        return choice

    def amend(self, key: Key, choice: Choice, field: Field) -> ChanceConstraints | None:
        """Return stricter constraints if a solution is unsafe between the instants of its own."""
        return None

    def mark_amended(self, key: Key) -> None:
        """Keep a route as strict as ``amend`` made it, whenever it is solved from now on."""
