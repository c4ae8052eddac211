"""Covariance steering with no walls, by damped Newton on the terminal multiplier ``Λ``.

The dual ``g(Λ) = tr(P_0 Σ_0) + Σ_k tr(P_{k+1} W_k) - tr(Λ Σ_T)`` is concave, and its gradient is
the error in the terminal covariance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import congruence, invert, small_kernel
from mfsb_ros.numerics.threads import in_halves
from mfsb_ros.planning.solvers.riccati import backward, forward, sensitivity

ACCEPTABLE = 1e-5  # in the terminal covariance, where rounding stops the descent early
_TOLERANCE = 1e-9  # in the terminal covariance, relative to the target
_SWEEPS = 1000  # only ends a descent that has stalled
_LEAST_LENGTH = 1e-12  # of a step
_UNBOUNDED = 1e6  # a dual this many times the effort means that no feedback reaches the target
_ARMIJO = 0.1  # the share of the predicted rise that a step must achieve
_NEAR = 1e-2  # or else it must bring the error below this,
_SHRINK = 0.5  # and to this share of what it was
_GOOD_START = 0.3  # the error below which no further guess is tried
_SHORT = 0.1  # a step cut below this, at an acceptable error, is lost in rounding
_RIDGE = 1e-13  # of its diagonal: keeps the Hessian positive definite in rounding
_THREADED = 15_000  # pairs times steps: some 20 ms of work


class Descents(NamedTuple):
    """Where Newton's method ended, for each pair of covariances."""

    gains: Array  # (pairs, N, m, n)
    ease: Array  # (pairs, N, m, m), as in ``Backward``
    values: Array  # (pairs, N + 1, n, n): the cost to go; the last is Λ
    noise_costs: Array  # (pairs,)
    covariances: Array  # (pairs, N + 1, n, n)
    # (pairs,): the largest error in the whitened end. It is infinite where no feedback reaches
    # the end, and NaN where no guess was of use.
    misses: Array


def descend(
    own: Array,
    noise: Array,
    step: float,
    starts: Array,
    ends: Array,
    whiteners: Array,
    guesses: Array,
) -> Descents:
    """Steer each of ``starts`` to its own one of ``ends``, with the least effort.

    These and the ``whiteners`` of the ends are ``(pairs, n, n)``. ``guesses`` ``(pairs, any, n,
    n)`` are multipliers to start from, the likeliest first; NaN ones are passed over. ``own`` and
    ``noise`` are as in ``backward``.
    """
    pairs = len(starts)
    (steps, size, width) = own.shape
    found = Descents(
        np.empty((pairs, steps, width - size, size)),
        np.empty((pairs, steps, width - size, width - size)),
        np.empty((pairs, steps + 1, size, size)),
        np.empty(pairs),
        np.empty((pairs, steps + 1, size, size)),
        np.empty(pairs),
    )
    # Copies, as Numba would compile again for arrays that are read-only or strided.
    starts, ends, whiteners = (np.array(part, order="C") for part in (starts, ends, whiteners))

    def work(part: slice) -> None:
        out = Descents(*(array[part] for array in found))
        _descend(own, noise, step, starts[part], ends[part], whiteners[part], guesses[part], out)

    in_halves(work, pairs, pays=pairs * steps >= _THREADED)
    return found


@small_kernel
def _descend(
    own: Array,
    noise: Array,
    step: float,
    starts: Array,
    ends: Array,
    whiteners: Array,
    guesses: Array,
    found: Descents,
) -> None:
    """Fill ``found``. Each round of the inner loop tries one multiplier.

    It is one function, as Numba compiles the sweeps anew into each level of callers.
    """
    steps, size, _ = own.shape
    trial, change, error = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    for pair in range(len(starts)):
        start = starts[pair]
        whitener = whiteners[pair]
        multiplier = found.values[pair, steps]
        dual = -math.inf
        miss = math.nan
        rise = 0.0
        length = 0.0
        guess = 0
        for _ in range(_SWEEPS):
            guessing = guess < guesses.shape[1]
            for i in range(size):
                for j in range(i + 1):
                    if guessing:
                        trial[i, j] = trial[j, i] = guesses[pair, guess, i, j]
                    else:
                        trial[i, j] = trial[j, i] = multiplier[i, j] + length * change[i, j]
            back = backward(own, noise, step, trial)
            if back.bounded:
                covariances = forward(own, noise, back.gains, start)
                new_miss = _error(whitener, covariances[steps], error)
                new_dual = back.noise_cost + _inner(back.value[0], start)
                new_dual -= _inner(trial, ends[pair])
                if guessing:
                    better = new_dual > dual or new_miss < _GOOD_START
                else:
                    # Near the top, the rise in the dual drowns in rounding; the error does not.
                    better = new_dual > dual + _ARMIJO * length * rise
                    better = better or new_miss < min(_SHRINK * miss, _NEAR)
                if better and math.isfinite(new_dual):
                    dual, miss = new_dual, new_miss
                    _store(back.gains, found.gains[pair])
                    _store(back.ease, found.ease[pair])
                    _store(back.value, found.values[pair])
                    _store(covariances, found.covariances[pair])
                    found.noise_costs[pair] = back.noise_cost
                    if miss < _TOLERANCE:
                        break
                    # The dual bounds any solution's cost, and this feedback is all but dead-beat.
                    suspect = not guessing and miss > ACCEPTABLE
                    if suspect and dual > _UNBOUNDED * step * _effort(back.gains, covariances) > 0:
                        miss = math.inf
                        break
                    hessian = sensitivity(own, back.gains, back.ease, covariances, whitener)
                    rise = _newton_step(hessian, error, whitener, change)
                    length = 2.0
                    if miss < _GOOD_START:
                        guess = guesses.shape[1]
            guess += 1
            if guess < guesses.shape[1]:
                continue
            if not rise > 0 or length < (_SHORT if miss < ACCEPTABLE else _LEAST_LENGTH):
                break
            length /= 2  # a new step comes to its full length here
        found.misses[pair] = miss


@small_kernel
def _store(stack: Array, out: Array) -> None:
    """``out[:] = stack``, for contiguous arrays."""
    for index in range(stack.size):
        out.flat[index] = stack.flat[index]


@small_kernel
def _newton_step(hessian: Array, error: Array, whitener: Array, change: Array) -> float:
    """Write the step in ``Λ`` to ``change``, and return its first-order rise in the dual.

    ``hessian`` is from ``sensitivity``, and is destroyed. The rise is zero if it is singular.
    """
    size, entries = len(error), len(hessian)
    for p in range(entries):
        hessian[p, p] *= 1 + _RIDGE
    inverse = np.empty((entries, entries))
    if not invert(hessian, inverse):
        return 0.0
    whitened, half = np.empty((size, size)), np.empty((size, size))
    turned = np.empty((size, size))
    p = 0
    for i in range(size):
        for j in range(i + 1):
            turned[i, j], turned[j, i] = whitener[j, i], whitener[i, j]
            total, q = 0.0, 0
            for a in range(size):
                for b in range(a + 1):
                    total += inverse[p, q] * error[a, b]
                    q += 1
            whitened[i, j] = whitened[j, i] = total if i == j else total / 2
            p += 1
    congruence(turned, whitened, half, change)
    return _inner(whitened, error)


@small_kernel
def _error(whitener: Array, covariance: Array, out: Array) -> float:
    """``out = whitener covariance whitenerᵀ - I``. Return its largest magnitude."""
    half = np.empty((len(out), len(out)))
    congruence(whitener, covariance, half, out)
    largest = 0.0
    for i in range(len(out)):
        out[i, i] -= 1.0
        for j in range(i + 1):
            if not abs(out[i, j]) <= largest:
                largest = abs(out[i, j])
    return largest


@small_kernel
def _effort(gains: Array, covariances: Array) -> float:
    """Return ``Σ_k tr(K_k Σ_k K_kᵀ)``."""
    steps, inputs, size = gains.shape
    total = 0.0
    for k in range(steps):
        for a in range(inputs):
            for i in range(size):
                for j in range(size):
                    total += gains[k, a, i] * covariances[k, i, j] * gains[k, a, j]
    return total


@small_kernel
def _inner(left: Array, right: Array) -> float:
    """Return ``tr(leftᵀ right)``."""
    total = 0.0
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            total += left[i, j] * right[i, j]
    return total
