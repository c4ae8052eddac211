"""The default solver: Newton's method without walls, an interior-point method with them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.means import MeanPaths
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers.bridge import Bridge, Task, feedback_cost
from mfsb_ros.planning.solvers.interior.layout import Layout
from mfsb_ros.planning.solvers.interior.method import minimise
from mfsb_ros.planning.solvers.interior.point import Restart
from mfsb_ros.planning.solvers.interior.program import Program
from mfsb_ros.planning.solvers.newton import Newton, Sweep

_SHIFT_SHARE = 0.1  # of the effort of shifting the ends, in a unit of cost: feedback may be free
_FIRST_GAP = 10  # times the guessed cost of the walls: a start near the boundary would jam


class FastSolver:
    """Solves bridges by sweeps along time, so the work grows linearly with the steps."""

    lazy = True

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._newton = Newton(problem)

    def covariance_bounds(self) -> Array:
        """Return the best dual bound so far: every solved pair bounds all the others."""
        return self._newton.bounds

    def expect(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Solve the covariances of these pairs at once, which is quicker than one by one."""
        self._newton.prepare(pairs)

    def alone(self, task: Task, paths: MeanPaths, tolerance: float) -> Bridge:
        """Solve one bridge in a fixed field."""
        free = self._free(task, paths)
        if not len(task.constraints) or free.overshoot(task.constraints, paths.field).max() <= 0:
            return free
        pinched = task.constraints.pinched(self._problem)
        if pinched.any():
            return replace(free, multipliers=pinched.astype(float), feasible=False)
        return self._constrained([task], None, paths, tolerance)[0]

    def together(
        self, tasks: Sequence[Task], weights: Array, paths: MeanPaths, tolerance: float
    ) -> list[Bridge]:
        """Solve the bridges that make up the swarm, with the field that they cause."""
        return self._constrained(tasks, weights, paths, tolerance)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._problem)

    def _sweep(self, task: Task) -> Sweep:
        return self._newton.solve(task.source, task.target)

    def _free(self, task: Task, paths: MeanPaths) -> Bridge:
        sweep = self._sweep(task)
        mean = paths.between(task.source, task.target)
        return Bridge(
            path=mean.path,
            costate=mean.costate,
            gains=sweep.gains,
            covariances=sweep.covariances,
            multipliers=np.zeros(len(task.constraints)),
            feasible=True,
        )

    def _constrained(
        self, tasks: Sequence[Task], weights: Array | None, paths: MeanPaths, tolerance: float
    ) -> list[Bridge]:
        """Try a warm start, then a cold one, and last one that may break constraints at a price."""
        program = Program(self._problem, self._layout, tasks, paths.field, weights)
        units = [self._unit(task, paths) for task in tasks]
        known = [task.near.restart if task.near else None for task in tasks]
        if any(known):
            barrier = max(start.constraint_barrier for start in known if start)
            starts = [
                start or self._cold(task, paths, barrier)
                for task, start in zip(tasks, known, strict=True)
            ]
            try:
                return minimise(program, starts, sum(units), tolerance, gently=False)
            except SolverError:
                pass  # the task has moved too far from its neighbour
        barrier = max(self._barrier(*pair, paths) for pair in zip(tasks, units, strict=True))
        starts = [self._cold(task, paths, barrier) for task in tasks]
        try:
            return minimise(program, starts, sum(units), tolerance, gently=False)
        except SolverError:
            pass  # the constraints are tight, or cannot be kept
        barrier = max(units) / (self._problem.steps * len(self._layout.path))
        starts = [self._cold(task, paths, barrier) for task in tasks]
        return minimise(program, starts, sum(units), tolerance, gently=True)

    def _unit(self, task: Task, paths: MeanPaths) -> float:
        """Return a cost that is typical of shaping this bridge's spread, and never zero."""
        sweep = self._sweep(task)
        shift = paths.shift_effort(sweep.covariances[0], sweep.covariances[-1])
        feedback = feedback_cost(self._problem.step, sweep.gains, sweep.covariances)
        return feedback + _SHIFT_SHARE * shift

    def _barrier(self, task: Task, unit: float, paths: MeanPaths) -> float:
        """Return a first barrier, from a guess at what the walls will cost."""
        over = self._free(task, paths).overshoot(task.constraints, paths.field).max(initial=0.0)
        return float(
            _FIRST_GAP * unit * (1 + over) ** 2 / (self._problem.steps * len(self._layout.path))
        )

    def _cold(self, task: Task, paths: MeanPaths, barrier: float) -> Restart:
        path, costate = paths.between(task.source, task.target)
        return Restart.from_free(self._layout, self._sweep(task), path, costate, barrier)
