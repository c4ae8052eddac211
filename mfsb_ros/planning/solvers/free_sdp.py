"""Covariance steering with no walls and no mean, as a semidefinite program for Clarabel."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, spectral, whitening
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.rounding import feedback_gains
from mfsb_ros.planning.solvers.sdp import LEAST_EIGENVALUE, run

_ROUNDS = 4  # each is scaled by the covariances of the one before
_ROUNDER = 0.01  # of each variance: added to scales so thin that Clarabel failed
_ACCURATE = 1e-5  # the error in the whitened end that needs no further round
_ACCEPTABLE = 1e-2  # and that above which there is no solution


def steer(own: Array, noise: Array, step: float, start: Array, end: Array) -> Array | None:
    """Return the least-effort gains ``(N, m, n)`` from ``start`` to ``end``, or None for none.

    This is equation (9) of the paper. ``own`` is ``(N, n, n + m)`` and ``noise`` is ``(N, n, n)``.
    """
    steps, size, _ = own.shape
    start = np.array(start)
    whitener = whitening(end)
    # Thin covariances turn on their way, so the scales come from a regulator's run.
    gains = riccati.backward(own, noise, step, whitener.T @ whitener).gains
    shares = np.linspace(0, 1, steps + 1)[:, None, None]
    typical = riccati.forward(own, noise, gains, start) + (1 - shares) * start + shares * end
    best = None
    least = _ACCEPTABLE
    for _ in range(_ROUNDS):
        typical[0] = start
        typical[-1] = end
        found = _solve(own, noise, gains, typical)
        if found is None:
            typical = typical * (1 + _ROUNDER * np.eye(size))
            continue
        gains = found
        typical = riccati.forward(own, noise, found, start)
        miss = np.abs(sandwich(whitener, typical[-1]) - np.eye(size)).max()
        if miss < least:
            best, least = gains, miss
        if least < _ACCURATE:
            break
    return best


def _solve(own: Array, noise: Array, gains: Array, typical: Array) -> Array | None:
    """Solve for the change in ``gains``, in coordinates that whiten the ``typical`` covariances.

    The first and the last of those ``(N + 1, n, n)`` are the ends.
    """
    steps, size, width = own.shape
    try:
        factors = np.linalg.cholesky(typical)
    except np.linalg.LinAlgError:
        return None
    whiteners = np.linalg.inv(factors)
    # A unit of command moves the next state by about its spread.
    _, levels, axes = np.linalg.svd(whiteners[1:] @ own[:, :, size:])
    reach = np.full((steps, width - size), levels.max())
    reach[:, : levels.shape[1]] = np.where(levels > 1e-6 * levels.max(), levels, levels.max())
    lift = np.zeros((steps, width, width))  # from scaled coordinates to the state and command
    lift[:, :size, :size] = factors[:-1]
    lift[:, size:, :size] = gains @ factors[:-1]
    lift[:, size:, size:] = np.swapaxes(axes, 1, 2) / reach[:, None, :]
    scaled = whiteners[1:] @ own @ lift
    added = sandwich(whiteners[1:], noise)
    cones = [cp.Variable((width, width), PSD=True) for _ in range(steps)]
    states = [cone[:size, :size] for cone in cones] + [np.eye(size)]
    errors = [states[0] - np.eye(size)]
    errors += [states[k + 1] - scaled[k] @ cones[k] @ scaled[k].T - added[k] for k in range(steps)]
    weights = np.swapaxes(lift[:, size:], 1, 2) @ lift[:, size:]
    weights /= np.trace(weights, axis1=1, axis2=2).mean()
    cost = sum(cp.sum(cp.multiply(w, cone)) for w, cone in zip(weights, cones, strict=True))
    rules = [error[np.tril_indices(size)] == 0 for error in errors]
    if run(cp.Problem(cp.Minimize(cost), rules)) is None:
        return None
    found = np.array([cone.value for cone in cones])
    definite = spectral(found, lambda levels: np.maximum(levels, LEAST_EIGENVALUE))
    try:
        change = feedback_gains(scaled, definite)
    except np.linalg.LinAlgError:  # a step that forgets part of the state
        change = definite[:, size:, :size] @ np.linalg.inv(definite[:, :size, :size])
    return np.ascontiguousarray(gains + lift[:, size:, size:] @ change @ whiteners[:-1])
