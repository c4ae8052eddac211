"""The weights of equation (11) of the paper: the chance that an agent is on each bridge.

Ideal agents and robots with bodies are both weighed here. A bridge's log-density is a quadratic
form, so for all agents and all bridges it is one matrix product with the monomials of the states.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, transposed

_NEGLIGIBLE = -60.0  # a logarithm below which a weight is too small to matter, and slow to compute


class Odds(NamedTuple):
    """Weights that are not yet normalised."""

    weights: Array  # (bridges, agents); each agent's largest is 1
    tops: Array  # (agents,): the logarithm of that one, where the highest peak has 0


class BridgeWeights:
    """The densities of some bridges at one or more instants.

    ``weights`` is ``(bridges,)``, ``means`` is ``(instants, bridges, n)``, and ``whiteners`` is
    ``(instants, bridges, seen, seen)``, lower triangular, for the coordinates ``seen``. With a
    finite ``freedom`` the densities are Student's, whose heavy tails forgive a push.
    """

    def __init__(
        self,
        weights: Array,
        means: Array,
        whiteners: Array,
        seen: Indices,
        freedom: float = math.inf,
    ) -> None:
        size = means.shape[2]
        self._freedom = freedom
        self._seen = len(seen)
        self.centre = weights @ means.mean(axis=0)  # of the monomials, which keeps their digits
        whole = np.zeros((*whiteners.shape[:3], size))
        whole[..., seen] = whiteners
        precision = transposed(whole) @ whole
        centres = means - self.centre
        linear = matvec(precision, centres)
        constant = -(linear * centres).sum(axis=2, keepdims=True) / 2
        products = (precision * (np.eye(size) / 2 - 1))[..., np.tri(size, dtype=bool)]
        self._exponents = np.concatenate([constant, linear, products], axis=2)
        peaks = np.log(weights) + np.log(whiteners.diagonal(0, 2, 3)).sum(axis=2)
        self._peaks = peaks - peaks.max(axis=1, keepdims=True)

    def monomials(self, states: Array) -> Array:
        """Return ``1``, ``x`` and the products ``x_i x_j``, a row each; ``x`` is centred."""
        size = states.shape[1]
        terms = np.empty((1 + size + size * (size + 1) // 2, len(states)))
        terms[0] = 1.0
        centred = terms[1 : size + 1]
        row = size + 1
        np.subtract(states.T, self.centre[:, None], out=centred)
        for i in range(size):
            np.multiply(centred[: i + 1], centred[i], out=terms[row : row + i + 1])
            row += i + 1
        return terms

    def logs(self, terms: Array, instants: Indices | None = None) -> Array:
        """Return the logarithms ``(bridges, agents)`` of the weights, for the monomials ``terms``.

        ``instants`` ``(agents,)`` says when each agent is weighed, and must be sorted. By default
        all are weighed at the first.
        """
        if instants is None:
            logs, peaks = self._exponents[0] @ terms, self._peaks[0, :, None]
        else:
            used, firsts = np.unique(instants, return_index=True)
            parts = zip(used, np.split(terms, firsts[1:], axis=1), strict=True)
            logs = np.hstack([self._exponents[instant] @ some for instant, some in parts])
            peaks = self._peaks[instants].T
        if math.isfinite(self._freedom):
            logs *= -2 / self._freedom
            np.log1p(np.maximum(logs, 0.0, out=logs), out=logs)
            logs *= -(self._freedom + self._seen) / 2
        logs += peaks
        return logs

    def odds(
        self, terms: Array, instants: Indices | None = None, bias: Array | None = None
    ) -> Odds:
        """Return the weights. ``bias`` ``(bridges,)`` is added to their ``logs``."""
        logs = self.logs(terms, instants)
        if bias is not None:
            logs += bias[:, None]
        tops = logs.max(axis=0)
        logs -= tops
        np.maximum(logs, _NEGLIGIBLE, out=logs)
        return Odds(np.exp(logs, out=logs), tops)
