"""The transport plan: how much of each start component goes to each target component."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array, Mask

_CLOSED = 1e3  # times the components: the cost of a closed pair, where open ones cost up to 1
_TOLERANCE = 1e-10  # of the linear program, on masses and costs of at most 1
_OPTIONS = {
    "presolve": False,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}
_FEW_PAIRS = 1500  # up to this, the general solver is done before POT is imported
_PIVOTS = 100_000_000  # so many that the network simplex never stops short


class Transport:
    """A transport problem that is solved again and again as its prices become known.

    This is equation (13) of the paper, with the weights ``sources`` ``(sources,)`` and ``targets``
    ``(targets,)`` as its marginals.
    """

    def __init__(self, sources: Array, targets: Array) -> None:
        self._sources, self._targets = sources, targets
        self._plan: Array = np.zeros(0)
        self._costs: Array | None = None  # that it is the cheapest for
        self._potentials = np.zeros(len(targets))  # the duals of the targets' masses

    def solve(self, prices: Array) -> Array:
        """Return the cheapest plan. Infinite prices are paid only where there is no other way.

        ``prices`` and the plan are ``(sources, targets)``. The plan is kept for the next call, so
        the caller must not change it.
        """
        if min(prices.shape) == 1:
            return np.outer(self._sources, self._targets)
        closed = np.isinf(prices)
        costs = np.where(closed, 0.0, prices - (0.0 if closed.all() else prices.min()))
        costs /= costs.max() or 1.0
        costs[closed] = _CLOSED * sum(prices.shape)
        if self._costs is not None and np.abs(costs - self._costs).max() < _TOLERANCE:
            return self._plan  # all prices have risen alike
        self._costs = costs
        if costs.size > _FEW_PAIRS and find_spec("ot"):
            plan = self._by_network_simplex(costs)
        elif self._plan.size and _is_cheapest(self._plan > 0, costs):
            return self._plan
        else:
            plan = self._by_linear_program(costs)
        self._plan = np.where(plan > 1e-12, plan, 0.0)
        return self._plan

    def _by_network_simplex(self, costs: Array) -> Array:
        from ot import emd

        # A constant in a row or column changes no plan. The last potentials halve the pivots.
        reduced = costs - self._potentials
        reduced -= reduced.min(axis=1, keepdims=True)
        least = reduced.min(axis=0)
        reduced -= least
        masses = np.array(self._sources), np.array(self._targets)
        plan, log = emd(*masses, reduced, _PIVOTS, log=True)
        self._potentials += least + log["v"]
        return plan

    def _by_linear_program(self, costs: Array) -> Array:
        rows, columns = np.indices(costs.shape).reshape(2, -1)
        ends = np.column_stack([rows, len(costs) + columns]).ravel()
        incidence = sparse.csc_matrix((np.ones(len(ends)), ends, 2 * np.arange(costs.size + 1)))
        masses = np.concatenate([self._sources, self._targets])
        result = linprog(
            costs.ravel(), A_eq=incidence, b_eq=masses, method="highs-ds", options=_OPTIONS
        )
        if not result.success:
            raise SolverError(f"the transport plan failed: {result.message}")
        return np.reshape(result.x, costs.shape)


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
