"""Covariance steering with no walls, by damped Newton on the terminal multiplier ``Λ``.

The dual ``g(Λ) = tr(P_0 Σ_0) + Σ_k tr(P_{k+1} W_k) - tr(Λ Σ_T)`` is concave, and its gradient is
the error in the terminal covariance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, sandwich, spectral, whitening
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.bridge import feedback_cost

_TOLERANCE = 1e-9  # in the terminal covariance, relative to the target
_ACCEPTABLE = 1e-5  # where rounding stops the descent earlier
_ITERATIONS = 200  # only ends a descent that has stalled
_HALVINGS = 40  # of a step, down to about 1e-12 of it
_UNBOUNDED = 1e6  # a dual this many times the effort means that no feedback reaches the target
_ARMIJO = 0.1  # the share of the predicted rise that a step must achieve
_NEAR, _SHRINK = 1e-2, 0.5  # or else it must bring the error below the one, and by the other
_NEIGHBOURLY = 0.3  # the error up to which another pair's solution is the better start
_SHORT = 0.1  # a step cut below this, at an acceptable error, is lost in rounding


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
        self._pairs = np.ascontiguousarray(np.transpose(np.tril_indices(problem.size)))
        # The open loop to the end, its Gramian and its noise: these overflow when unstable.
        own, size = problem.transitions.own, problem.size
        idle = np.zeros((problem.steps, own.shape[2] - size, size))
        inputs = own[:, :, size:]
        authority = inputs @ np.swapaxes(inputs, 1, 2) / problem.step
        self._gramian = riccati.forward(own, authority, idle, np.zeros((size, size)))[-1]
        self._idle = idle
        self._solved: list[Sweep] = []
        self._duals = np.empty((0, 2 * size**2 + 1))  # each solved sweep's P_0, -Λ and noise cost

    def solve(self, source: int, target: int) -> Sweep:
        """Return the cheapest feedback from one start covariance to one target covariance."""
        start = self._problem.initial.covariances[source].copy()
        end = self._problem.target.covariances[target].copy()
        sweep = self._descend(start, end, target)
        self._solved.append(sweep)
        dual = np.r_[sweep.value[0].ravel(), -sweep.value[-1].ravel(), sweep.noise_cost]
        self._duals = np.vstack([self._duals, dual])
        return sweep

    def _descend(self, start: Array, end: Array, target: int) -> Sweep:
        problem, (rows, columns), whitener = self._problem, self._pairs.T, whitening(end)
        identity = np.eye(problem.size)

        def measure(sweep: Sweep) -> tuple[float, Array, float]:
            error = sandwich(whitener, sweep.covariances[-1]) - identity
            return sweep.dual(start[None], end[None]).item(), error, float(np.abs(error).max())

        sweep = self._neighbour(start, end)
        if sweep is None or measure(sweep)[2] > _NEIGHBOURLY:
            sweep = self._first(start, end, whitener)
        dual, error, miss = measure(sweep)
        for _ in range(_ITERATIONS):
            if miss < _TOLERANCE:
                break
            # The dual bounds any solution's cost, and this feedback is already all but dead-beat.
            effort = feedback_cost(problem.step, sweep.gains, sweep.covariances)
            if miss > _ACCEPTABLE and dual > _UNBOUNDED * effort > 0:
                raise problem.too_tight(target, "no feedback removes the noise of the last steps")
            hessian = riccati.sensitivity(
                problem.transitions.own,
                sweep.gains,
                sweep.ease,
                sweep.covariances,
                whitener,
                self._pairs,
            )
            change = np.zeros_like(error)
            change[rows, columns] = _solve_scaled(hessian, error[rows, columns]) / 2
            change += change.T
            rise, change = (change * error).sum(), sandwich(whitener.T, change)
            for length in 0.5 ** np.arange(_HALVINGS):
                trial = self._sweep(sweep.value[-1] + length * change, start)
                if trial is not None:
                    new = measure(trial)
                    # Near the top, the rise in the dual drowns in rounding; the error does not.
                    if new[0] > dual + _ARMIJO * length * rise or new[2] < min(
                        _SHRINK * miss, _NEAR
                    ):
                        break
                if length < _SHORT and miss < _ACCEPTABLE:
                    return sweep
            else:
                break
            assert trial is not None
            sweep, (dual, error, miss) = trial, new
        if not miss < _ACCEPTABLE:
            raise SolverError(f"Newton's method stalled {miss:.1e} from the target covariance")
        return sweep

    def _neighbour(self, start: Array, end: Array) -> Sweep | None:
        """Start from the solved pair whose multiplier bounds this one best, if there is any."""
        if not self._solved:
            return None
        sweep = self._solved[(self._duals @ np.r_[start.ravel(), end.ravel(), 1.0]).argmax()]
        own, noise = self._problem.transitions.own, self._problem.transitions.noise
        return replace(sweep, covariances=riccati.forward(own, noise, sweep.gains, start))

    def _first(self, start: Array, end: Array, whitener: Array) -> Sweep:
        """Start from the closed form that treats all noise as part of the start."""
        transitions = self._problem.transitions
        drifted = riccati.forward(transitions.own, transitions.noise, self._idle, start)[-1]
        guesses = [whitener.T @ whitener]
        with np.errstate(all="ignore"):
            try:
                unit = whitening(self._gramian)
                inverse_root = spectral(sandwich(unit, end), lambda levels: levels**-0.5)
                middle = root(sandwich(np.linalg.inv(inverse_root), sandwich(unit, drifted)))
                guess = sandwich(inverse_root, middle) - np.eye(len(end))
                guesses.append(sandwich(unit.T, guess))
            except np.linalg.LinAlgError:
                pass  # the plain guess stabilises any horizon
        sweeps = [sweep for guess in guesses if (sweep := self._sweep(guess, start))]
        if not sweeps:
            raise SolverError("Newton's method found no starting point")
        return max(sweeps, key=lambda sweep: sweep.dual(start[None], end[None]).item())

    def _sweep(self, multiplier: Array, start: Array) -> Sweep | None:
        own, noise = self._problem.transitions.own, self._problem.transitions.noise
        back = riccati.backward(own, noise, self._problem.step, (multiplier + multiplier.T) / 2)
        if not back.bounded or not np.isfinite(back.noise_cost):
            return None
        covariances = riccati.forward(own, noise, back.gains, start)
        return Sweep(back.gains, back.ease, back.value, back.noise_cost, covariances)


def _solve_scaled(matrix: Array, vector: Array) -> Array:
    """Solve a positive semidefinite system whose diagonal spans many orders of magnitude."""
    scale = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    balanced = matrix * np.outer(scale, scale) + 1e-14 * np.eye(len(scale))
    return scale * np.linalg.solve(balanced, scale * vector)
