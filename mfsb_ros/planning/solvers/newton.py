"""The covariances of a problem's bridges where no wall binds, and the bounds that they give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers.descent import ACCEPTABLE
from mfsb_ros.planning.solvers.steering import CovarianceSteering

_MOST_UPDATES = 10_000_000  # of bounds; after that, a pair bounds only its own row and column


@dataclass(frozen=True, eq=False)
class Sweep:
    """The optimal feedback for one terminal multiplier."""

    gains: Array  # (N, m, n)
    ease: Array  # (N, m, m): the inverse curvature of the cost in the command
    value: Array  # (N + 1, n, n): the cost to go; the last is Λ
    covariances: Array  # (N + 1, n, n)


class Newton:
    """Solves the covariance part of the bridges of one problem.

    That is equation (8) of the paper without its mean, which has a solution of its own.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._steering = CovarianceSteering(
            problem.transitions.own, problem.transitions.noise, problem.step
        )
        self._starts = problem.initial.covariances
        self._ends = problem.target.covariances
        self._start_kinds = _kinds(self._starts)
        self._end_kinds = _kinds(self._ends)
        self._solved: dict[tuple[int, int], Sweep] = {}
        self._misses: dict[tuple[int, int], float] = {}  # of the pairs that failed
        self.bounds = np.zeros((len(self._starts), len(self._ends)))  # below each pair's cost

    def solve(self, source: int, target: int) -> Sweep:
        """Return the cheapest feedback from one start covariance to one target covariance."""
        kind = self._start_kinds[source], self._end_kinds[target]
        if kind not in self._solved:
            self.prepare([(source, target)])
        if kind in self._solved:
            return self._solved[kind]
        miss = self._misses[kind]
        if np.isinf(miss):
            raise self._problem.too_tight(target, "no feedback removes the noise of the last steps")
        if np.isnan(miss):
            raise SolverError("Newton's method found no starting point")
        raise SolverError(f"Newton's method stalled {miss:.1e} from the target covariance")

    def prepare(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Solve many pairs of components at once. A failure is raised only by ``solve``."""
        kinds = {(self._start_kinds[i], self._end_kinds[j]): (i, j) for i, j in pairs}
        new = [kind for kind in kinds if kind not in self._solved and kind not in self._misses]
        if not new:
            return
        sources, targets = np.transpose([kinds[kind] for kind in new])
        found = self._steering.solve(self._starts[sources], self._ends[targets])
        met = found.misses < ACCEPTABLE
        self._raise_bounds(
            sources[met], targets[met], found.values[:, [0, -1]][met], found.noise_costs[met]
        )
        for index, kind in enumerate(new):
            if met[index]:
                self._solved[kind] = Sweep(
                    found.gains[index],
                    found.ease[index],
                    found.values[index],
                    found.covariances[index],
                )
            else:
                self._misses[kind] = found.misses[index]

    def _raise_bounds(
        self, sources: Indices, targets: Indices, values: Array, noise_costs: Array
    ) -> None:
        """Bound other pairs by the duals of solved ones, whose ``values`` hold ``P_0`` and ``Λ``.

        ``values`` is ``(pairs, 2, n, n)`` and the others are ``(pairs,)``.
        """
        leaving = np.tensordot(values[:, 0], self._starts, ((1, 2), (1, 2))) + noise_costs[:, None]
        arriving = np.tensordot(values[:, 1], self._ends, ((1, 2), (1, 2)))
        whole = _MOST_UPDATES // self.bounds.size - len(self._solved)
        for index, (source, target) in enumerate(zip(sources, targets, strict=True)):
            left, right = leaving[index], arriving[index]
            if index < whole:
                np.maximum(self.bounds, left[:, None] - right, out=self.bounds)
            else:
                row = self.bounds[source]
                column = self.bounds[:, target]
                np.maximum(row, left[source] - right, out=row)
                np.maximum(column, left - right[target], out=column)


def _kinds(covariances: Array) -> list[int]:
    """Return for each covariance the index of the first that equals it."""
    first: dict[bytes, int] = {}
    return [first.setdefault(matrix.tobytes(), index) for index, matrix in enumerate(covariances)]
