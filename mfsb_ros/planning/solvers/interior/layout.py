"""The semidefinite program of a bridge, written as a linear system with a long state.

A stage holds ``y = [v, svec Z, μ]``, with ``Z = [[Σ, Uᵀ], [U, Y]]`` and ``svec`` listing ``Σ``
last. So the head of ``y`` is free, and its tail ``[svec Σ, μ]`` is set by the stage before.
"""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.problem import Problem


class Layout:
    """Index tables, dynamics and cost of the stages of one problem.

    They are equation (8) of the paper, with (8b) relaxed to its equation (9).
    """

    def __init__(self, problem: Problem) -> None:
        own = problem.transitions.own
        size = problem.size
        width = own.shape[2]
        inputs = width - size
        pairs = np.transpose(np.tril_indices(width))
        self.packed = size * (size + 1) // 2
        self.pairs = np.ascontiguousarray(np.roll(pairs, -self.packed, axis=0))
        self._weights = np.where(self.pairs[:, 0] == self.pairs[:, 1], 1.0, np.sqrt(2.0))
        self._entries = np.empty((width, width), dtype=np.int64)
        self._entries[self.pairs[:, 0], self.pairs[:, 1]] = np.arange(len(pairs))
        self._entries[self.pairs[:, 1], self.pairs[:, 0]] = np.arange(len(pairs))

        self.length = len(pairs) + width
        self.cone = slice(inputs, inputs + len(pairs))
        self.head = self.length - self.packed - size
        self.path = np.r_[self.length - size : self.length, :inputs]

        self.dynamics = np.zeros((problem.steps, self.packed + size, self.length))
        self.dynamics[:, : self.packed, self.cone] = self.congruence(own)
        self.dynamics[:, self.packed :, self.path] = own
        self.noise = self.tail(problem.transitions.noise, np.zeros((problem.steps, size)))

        # The cost of a stage is  ½ yᵀ diag(curvature) y + slope · y.
        self.curvature = np.zeros(self.length)
        self.slope = np.zeros(self.length)
        self.curvature[:inputs] = 2 * problem.step
        self.slope[self.cone] = problem.step * self.pack(np.diag(np.arange(width) >= size))

    def pack(self, matrices: Array) -> Array:
        """Return ``svec`` of symmetric ``Z``-sized matrices; it keeps inner products."""
        return matrices[..., self.pairs[:, 0], self.pairs[:, 1]] * self._weights

    def unpack(self, vectors: Array) -> Array:
        """Undo ``pack``."""
        return np.take(vectors / self._weights, self._entries, axis=-1)

    def squares(self, directions: Array) -> Array:
        """Return ``svec(c cᵀ)`` for each of ``directions`` ``(k, n + m)``."""
        return directions[:, self.pairs[:, 0]] * directions[:, self.pairs[:, 1]] * self._weights

    def tail(self, covariances: Array, means: Array) -> Array:
        """Return ``[svec Σ, μ]`` of ``covariances`` ``(..., n, n)`` and ``means`` ``(..., n)``."""
        rows, columns = self.pairs[-self.packed :].T
        packed = covariances[..., rows, columns] * self._weights[-self.packed :]
        return np.concatenate([packed, means], axis=-1)

    def congruence(self, outer: Array) -> Array:
        """Return the matrix of ``svec Z ↦ svec(outer Z outerᵀ)``, for ``outer`` with n rows.

        ``Z`` is as wide as ``outer``: a stage's, or a state's.
        """
        count = outer.shape[-1] * (outer.shape[-1] + 1) // 2
        i, j = self.pairs[-self.packed :].T[..., None]
        a, b = self.pairs[-count:].T
        products = outer[..., i, a] * outer[..., j, b] + outer[..., i, b] * outer[..., j, a]
        return products * np.outer(self._weights[-self.packed :], self._weights[-count:]) / 2
