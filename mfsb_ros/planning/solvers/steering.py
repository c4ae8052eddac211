"""Covariance steering over one run of steps, for many pairs of ends at once."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, spectral, transposed, whitening
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.descent import Descents, descend


class CovarianceSteering:
    """Newton's method on the terminal multiplier, from the best of a few guesses.

    ``own`` ``(N, n, n + m)`` and ``noise`` ``(N, n, n)`` are steps of ``step`` seconds.
    """

    def __init__(self, own: Array, noise: Array, step: float) -> None:
        self.own = own
        self.noise = noise
        self.step = step
        steps, size, width = own.shape
        idle = np.zeros((steps, width - size, size))
        zero = np.zeros((size, size))
        inputs = own[:, :, size:]
        # The open loop to the end, its Gramian and its noise: these overflow when unstable.
        with np.errstate(all="ignore"):
            drift = np.eye(size)
            for matrix in own[:, :, :size]:
                drift = matrix @ drift
            gramian = riccati.forward(own, inputs @ transposed(inputs) / step, idle, zero)[-1]
            added = riccati.forward(own, noise, idle, zero)[-1]
            try:
                self._stiffness = np.linalg.inv(gramian)
            except np.linalg.LinAlgError:
                self._stiffness = np.full((size, size), np.nan)
            self._pull = self._stiffness @ drift
            # The part of the noise that enters as the commands do, and what is left of it.
            self._diffusion = _least_eigenvalue(self._stiffness @ added)
            self._left = sandwich(self._stiffness, added - self._diffusion * gramian)

    def solve(self, starts: Array, ends: Array, near: Array | None = None) -> Descents:
        """Steer each of ``starts`` to its own one of ``ends``; both are ``(pairs, n, n)``.

        ``near`` holds a multiplier for each, from a similar pair. The ends are positive definite.
        """
        whiteners = whitening(ends)
        guesses = [self._closed_form(starts, ends)]
        if near is not None:
            guesses.append(near)
        guesses.append(transposed(whiteners) @ whiteners)  # stabilises any horizon
        return descend(
            self.own, self.noise, self.step, starts, ends, whiteners, np.stack(guesses, axis=1)
        )

    def _closed_form(self, starts: Array, ends: Array) -> Array:
        """Return the multipliers of the Schrödinger bridge in continuous time, or NaN.

        Noise that does not enter as the commands do counts as part of the start. With no noise
        they are exact.
        """
        # A held command answers the noise half a step late.
        starts = starts - self.noise[0] / 2
        ends = ends - self.noise[-1] / 2
        half = self._diffusion / 2
        try:
            with np.errstate(all="ignore"):
                factors = transposed(np.linalg.cholesky(ends))
                pulled = sandwich(factors, sandwich(self._pull, starts) + self._left)
                roots = spectral(pulled, lambda levels: half + np.sqrt(np.abs(half**2 + levels)))
                return sandwich(np.linalg.inv(factors), roots) - self._stiffness
        except np.linalg.LinAlgError:
            return np.full(starts.shape, np.nan)


def _least_eigenvalue(matrix: Array) -> float:
    """Return the least eigenvalue of a product of semidefinite matrices, or 0 if it overflowed."""
    if not np.isfinite(matrix).all():
        return 0.0
    return max(float(np.linalg.eigvals(matrix).real.min()), 0.0)
