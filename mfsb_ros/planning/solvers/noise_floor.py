"""The least covariance that feedback can reach, given the noise of the last steps."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, spectral, transposed

_RANK = 1e-10  # the least singular value of a direction that commands reach


class NoiseFloor:
    """What the steps ``own`` ``(N, n, n + m)`` and ``noise`` ``(N, n, n)`` allow at their end.

    No command removes the last step's noise. The noise of the step before stays in the directions
    that the last command cannot move, and so on. A covariance that exceeds each of these floors,
    in its directions, can be reached if the steps are controllable.
    """

    def __init__(self, own: Array, noise: Array) -> None:
        size = own.shape[1]
        self._floors: list[tuple[Array, Array]] = []  # directions as rows, and the noise in them
        directions = np.eye(size)
        onward = np.eye(size)
        total = np.zeros((size, size))
        for matrix, added in zip(own[::-1], noise[::-1], strict=True):
            total = total + sandwich(onward, added)
            if total.any():
                self._floors.append((directions, sandwich(directions, total)))
            lever = onward @ matrix[:, size:]
            lever = lever / np.maximum(np.linalg.norm(lever, axis=0), 1e-300)
            axes, levels, _ = np.linalg.svd(directions @ lever)
            directions = axes[:, (levels > _RANK).sum() :].T @ directions
            if not len(directions):
                break
            onward = onward @ matrix[:, :size]

    def widen(self, ends: Array, margin: float) -> Array:
        """Return ``ends`` ``(count, n, n)``, raised to ``margin`` times each floor.

        They grow only in the directions that fall short. Those that never do stay as they are.
        """
        ends = ends.copy()
        for directions, floor in self._floors:
            seen = sandwich(directions, ends)
            # The trace bounds the eigenvalues, and costs less.
            near = margin * (np.linalg.inv(seen) * floor).sum(axis=(1, 2)) > 1
            if near.any():
                whiteners = np.linalg.inv(np.linalg.cholesky(seen[near]))
                filled = margin * sandwich(whiteners, floor)
                short = spectral(filled, lambda levels: np.maximum(levels - 1, 0.0))
                # The other directions follow as they are correlated with these.
                ends[near] += sandwich(ends[near] @ transposed(whiteners @ directions), short)
        return ends
