"""The covariances of a problem's bridges where no wall binds, and the bounds that they give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.descent import ACCEPTABLE
from mfsb_ros.planning.solvers.steering import Steering


@dataclass(frozen=True, eq=False)
class Sweep:
    """The optimal feedback for one terminal multiplier."""

    gains: Array  # (N, m, n)
    ease: Array  # (N, m, m): the inverse curvature of the cost in the command
    value: Array  # (N + 1, n, n): the cost to go; the last is Λ
    noise_cost: float
    covariances: Array  # (N + 1, n, n)

    def dual(self, starts: Array, ends: Array) -> Array:
        """Return a lower bound on the cost from each of ``starts`` to each of ``ends``."""
        leaving = starts.reshape(len(starts), -1) @ self.value[0].ravel()
        arriving = ends.reshape(len(ends), -1) @ self.value[-1].ravel()
        return leaving[:, None] + self.noise_cost - arriving


class Newton:
    """Solves the covariance part of the bridges of one problem.

    That is equation (8) of the paper without its mean, which has a solution of its own.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._steering = Steering(problem.transitions.own, problem.transitions.noise, problem.step)
        self._solved: list[Sweep] = []
        self._duals = np.empty((0, 2 * problem.size**2 + 1))  # each one's P_0, -Λ and noise cost

    def solve(self, source: int, target: int) -> Sweep:
        """Return the cheapest feedback from one start covariance to one target covariance."""
        problem = self._problem
        own, noise = problem.transitions.own, problem.transitions.noise
        start, end = problem.initial.covariances[source].copy(), problem.target.covariances[target]
        found = self._steering.solve(start[None], end[None], self._neighbour(start, end))
        miss = found.misses[0]
        if np.isinf(miss):
            raise problem.too_tight(target, "no feedback removes the noise of the last steps")
        if np.isnan(miss):
            raise SolverError("Newton's method found no starting point")
        if miss >= ACCEPTABLE:
            raise SolverError(f"Newton's method stalled {miss:.1e} from the target covariance")
        back = riccati.backward(own, noise, problem.step, found.multipliers[0])
        covariances = riccati.forward(own, noise, back.gains, start)
        sweep = Sweep(back.gains, back.ease, back.value, back.noise_cost, covariances)
        self._solved.append(sweep)
        dual = np.r_[sweep.value[0].ravel(), -sweep.value[-1].ravel(), sweep.noise_cost]
        self._duals = np.vstack([self._duals, dual])
        return sweep

    def _neighbour(self, start: Array, end: Array) -> Array | None:
        """Return the multiplier ``(1, n, n)`` that bounds this pair best, if any is known."""
        if not self._solved:
            return None
        best = (self._duals @ np.r_[start.ravel(), end.ravel(), 1.0]).argmax()
        return self._solved[best].value[-1:]
