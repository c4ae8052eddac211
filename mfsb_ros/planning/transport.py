"""The transport plan: how much of each start component goes to each target component."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array

_CLOSED = 1e3  # times the components: the cost of a closed pair, where open ones cost up to 1
_UNCHANGED = 1e-10  # a change of those costs that is only rounding
_NO_MASS = 1e-12  # a share of the swarm that is only rounding
_PIVOTS = 100_000_000  # so many that the network simplex never stops short


def load_network_simplex() -> Callable[..., Any]:
    """Return POT's solver. It takes a second to import, so real-time users call this ahead."""
    from ot import emd

    return emd


class Transport:
    """A transport problem that is solved again and again as its prices become known.

    This is equation (13) of the paper: minimise ``Σ λ_ij J_ij`` over ``λ ≥ 0``, whose rows add up
    to the weights ``sources`` ``(sources,)`` and whose columns to ``targets`` ``(targets,)``.
    """

    def __init__(self, sources: Array, targets: Array) -> None:
        self._sources = np.array(sources)
        self._targets = np.array(targets)
        self._plan: Array = np.zeros(0)
        self._costs: Array | None = None  # that the plan is the cheapest for
        self._potentials = np.zeros(len(targets))  # the duals of the targets' masses

    def solve(self, prices: Array) -> Array:
        """Return the cheapest plan ``λ``. An infinite price is paid only where nothing else does.

        ``prices`` ``J`` and the plan are ``(sources, targets)``. The plan is kept for the next
        call, so the caller must not change it.
        """
        if min(prices.shape) == 1:
            return np.outer(self._sources, self._targets)
        costs = _normalised(prices)
        if self._costs is not None and np.abs(costs - self._costs).max() < _UNCHANGED:
            return self._plan  # all prices have risen alike

        # A constant in a row or column changes no plan. The last potentials halve the pivots.
        reduced = costs - self._potentials
        reduced -= reduced.min(axis=1, keepdims=True)
        least = reduced.min(axis=0)
        reduced -= least
        plan, log = load_network_simplex()(self._sources, self._targets, reduced, _PIVOTS, log=True)
        if log["warning"]:
            raise SolverError(f"the transport plan failed: {log['warning']}")
        self._potentials += least + log["v"]
        self._costs = costs
        self._plan = np.where(plan > _NO_MASS, plan, 0.0)
        return self._plan


def _normalised(prices: Array) -> Array:
    """Return the finite ``prices`` scaled to run from 0 to 1, and a high cost for the others."""
    costs = np.full(prices.shape, _CLOSED * sum(prices.shape))
    is_open = ~np.isinf(prices)
    if is_open.any():
        above = prices[is_open] - prices.min()
        costs[is_open] = above / (above.max() or 1.0)
    return costs
