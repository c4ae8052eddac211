"""The transport plan: how much of each start component goes to each target component."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array, Mask

_CLOSED = 1e3  # times the components: the cost of a closed pair, where open ones cost up to 1
_FIRST_OFFER = 8  # pairs of each component in the first program
_LATER_OFFER = 3  # and those added in each round after it, when the duals point to them
_TOLERANCE = 1e-10  # of the linear program, on masses and costs of at most 1


class Transport:
    """A transport problem that is solved again and again as its prices become known.

    Only pairs that could enter the plan are handed to the linear program, and they are kept from
    one call to the next, so the work grows with the components and not with the pairs.

    This is equation (13) of the paper, with the weights ``sources`` ``(sources,)`` and ``targets``
    ``(targets,)`` as its marginals.
    """

    def __init__(self, sources: Array, targets: Array) -> None:
        self._masses = np.concatenate([sources, targets])
        self._offered = np.zeros((len(sources), len(targets)), dtype=bool)
        self._plan: Array = np.zeros(0)
        self._duals: Array = np.zeros(0)
        # The north-west corner plan makes the first program feasible.
        ends = np.cumsum(sources)[:-1], np.cumsum(targets)[:-1]
        cuts = np.concatenate([[0.0], *ends])
        self._offered[tuple(np.searchsorted(end, cuts, side="right") for end in ends)] = True

    def solve(self, prices: Array) -> Array:
        """Return the cheapest plan. Infinite prices are paid only where there is no other way.

        ``prices`` and the plan are ``(sources, targets)``. The plan is kept for the next call, so
        the caller must not change it.
        """
        count = len(prices)
        if min(prices.shape) == 1:
            return np.outer(self._masses[:count], self._masses[count:])
        closed = np.isinf(prices)
        costs = np.where(closed, 0.0, prices - (0.0 if closed.all() else prices.min()))
        costs /= costs.max() or 1.0
        costs[closed] = _CLOSED * sum(prices.shape)
        if self._plan.size and _is_cheapest(self._plan > 0, costs):
            return self._plan
        reduced = costs - costs.min(axis=1, keepdims=True)
        reduced -= reduced.min(axis=0)
        entering = (
            _smallest(reduced, _FIRST_OFFER) if not self._duals.size else self._entering(costs)
        )
        while True:
            self._offered |= entering
            rows, columns = np.nonzero(self._offered)
            incidence = sparse.csc_matrix(
                (
                    np.ones(2 * len(rows)),
                    np.column_stack([rows, count + columns]).ravel(),
                    2 * np.arange(len(rows) + 1),
                ),
                shape=(len(self._masses), len(rows)),
            )
            result = linprog(
                costs[rows, columns],
                A_eq=incidence,
                b_eq=self._masses,
                method="highs-ds",
                options=_OPTIONS,
            )
            if not result.success:
                raise SolverError(f"the transport plan failed: {result.message}")
            self._duals = result.eqlin.marginals
            entering = self._entering(costs)
            if not entering.any():
                self._plan = np.zeros(prices.shape)
                self._plan[rows, columns] = np.where(result.x > 1e-12, result.x, 0.0)
                return self._plan

    def _entering(self, costs: Array) -> Mask:
        reduced = costs - self._duals[: len(costs), None] - self._duals[len(costs) :]
        reduced[self._offered] = np.inf
        if reduced.min() > -_TOLERANCE:
            return np.zeros_like(self._offered)
        return _smallest(reduced, _LATER_OFFER)


_OPTIONS = {
    "presolve": False,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}


def _is_cheapest(used: Mask, costs: Array) -> bool:
    """Return whether shortest paths settle, which proves that no exchange of mass pays."""
    sources, refunds = np.zeros(len(costs)), np.where(used, costs, -np.inf)
    for _ in range(len(costs) + 1):
        targets = (sources[:, None] + costs).min(axis=0)
        lower = (targets - refunds).min(axis=1)
        if (lower > sources - 1e-11).all():
            return True
        sources = np.minimum(sources, lower)
    return False


def _smallest(costs: Array, count: int) -> Mask:
    """Mark the ``count`` smallest entries of every row and of every column."""
    marked = np.zeros(costs.shape, dtype=bool)
    for axis in (0, 1):
        best = np.argsort(costs, axis=axis).take(range(min(count, costs.shape[axis])), axis=axis)
        np.put_along_axis(marked, best, True, axis=axis)
    return marked
