"""Compiled sweeps over the covariance of one bridge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import congruence, copy, invert, multiply, small_kernel


class Backward(NamedTuple):
    """A Riccati recursion. The arrays mean nothing unless it is ``bounded``."""

    bounded: bool  # whether the cost is bounded below
    gains: Array  # K, (N, m, n)
    ease: Array  # (N, m, m): the inverses of H = step I + Gᵀ P G
    value: Array  # P, (N + 1, n, n)
    noise_cost: float  # the sum of tr(P W)


@small_kernel
def backward(own: Array, noise: Array, step: float, terminal: Array) -> Backward:
    """Run the Riccati recursion from the cost ``xᵀ terminal x`` at the end.

    ``own`` is ``(N, n, n + m)``, ``noise`` is ``(N, n, n)`` and ``terminal`` is ``(n, n)``.
    """
    steps, size, width = own.shape
    inputs = width - size
    gains = np.empty((steps, inputs, size))
    ease = np.empty((steps, inputs, inputs))
    value = np.empty((steps + 1, size, size))
    copy(terminal, value[steps])
    weighted, curvature = np.empty((size, inputs)), np.empty((inputs, inputs))
    cross, loop, half = np.empty((inputs, size)), np.empty((size, size)), np.empty((size, size))
    noise_cost = 0.0
    for k in range(steps - 1, -1, -1):
        for i in range(size):
            for a in range(inputs):
                total = 0.0
                for j in range(size):
                    total += value[k + 1, i, j] * own[k, j, size + a]
                weighted[i, a] = total  # P G
        for a in range(inputs):
            for j in range(size + a + 1):
                total = 0.0
                for i in range(size):
                    total += weighted[i, a] * own[k, i, j]
                if j < size:
                    cross[a, j] = -total
                else:
                    curvature[a, j - size] = total  # ``invert`` reads the lower triangle
            curvature[a, a] += step
        if not invert(curvature, ease[k]):
            return Backward(False, gains, ease, value, noise_cost)
        multiply(ease[k], cross, gains[k])
        # The closed-loop form adds two squares, where the usual one subtracts near-equal terms.
        _close(own[k], gains[k], loop)
        multiply(value[k + 1], loop, half)
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for a in range(size):
                    total += loop[a, i] * half[a, j]
                for a in range(inputs):
                    total += step * gains[k, a, i] * gains[k, a, j]
                value[k, i, j] = value[k, j, i] = total
            for j in range(size):
                noise_cost += value[k + 1, i, j] * noise[k, i, j]
    return Backward(True, gains, ease, value, noise_cost)


@small_kernel
def forward(own: Array, noise: Array, gains: Array, start: Array) -> Array:
    """Return the ``N + 1`` covariances that ``gains`` produce from ``start``.

    This is equation (8c) of the paper, step by step. ``own`` is ``(N, n, n + m)``, ``noise`` is
    ``(N, n, n)``, ``gains`` is ``(N, m, n)`` and ``start`` is ``(n, n)``.
    """
    steps, size, _ = own.shape
    covariances = np.empty((steps + 1, size, size))
    copy(start, covariances[0])
    loop, half = np.empty((size, size)), np.empty((size, size))
    for k in range(steps):
        _close(own[k], gains[k], loop)
        multiply(loop, covariances[k], half)
        for i in range(size):
            for j in range(i + 1):
                total = noise[k, i, j]
                for a in range(size):
                    total += half[i, a] * loop[j, a]
                covariances[k + 1, i, j] = covariances[k + 1, j, i] = total
    return covariances


@small_kernel
def propagate(own: Array, noise: Array, gains: Array, covariances: Array, first: int) -> None:
    """Run ``forward`` for each of ``gains`` ``(bridges, N, m, n)``, in place from step ``first``.

    ``covariances`` is ``(bridges, any, n, n)``.
    """
    for bridge in range(len(gains)):
        run = forward(own, noise, gains[bridge], covariances[bridge, first])
        for k in range(1, len(run)):
            copy(run[k], covariances[bridge, first + k])


@small_kernel
def sensitivity(
    own: Array, gains: Array, ease: Array, covariances: Array, whitener: Array
) -> Array:
    """Return the lower triangle of minus the dual's Hessian in the terminal multiplier.

    Its rows are the entries of the multiplier's lower triangle, row by row.
    The multiplier is taken in the coordinates ``whitener x``, an entry and its mirror moving by
    one half each. With ``Ψ`` the closed loop to the end, each step adds the symmetric Kronecker
    product of ``Ψ G H⁻¹ Gᵀ Ψᵀ`` and ``Ψ Σ Ψᵀ``.

    ``own`` and ``gains`` are as in ``forward``, ``ease`` is ``(N, m, m)``, ``covariances`` is
    ``(N + 1, n, n)`` and ``whitener`` is ``(n, n)``.
    """
    steps, size, width = own.shape
    entries = size * (size + 1) // 2
    hessian = np.zeros((entries, entries))
    onward, earlier = np.empty((size, size)), np.empty((size, size))
    copy(whitener, onward)
    lever, eased = np.empty((size, width - size)), np.empty((size, width - size))
    reach, spread = np.empty((size, size)), np.empty((size, size))
    loop, half = np.empty((size, size)), np.empty((size, size))
    for k in range(steps - 1, -1, -1):
        for i in range(size):
            for a in range(width - size):
                total = 0.0
                for j in range(size):
                    total += onward[i, j] * own[k, j, size + a]
                lever[i, a] = total
        congruence(lever, ease[k], eased, reach)
        _close(own[k], gains[k], loop)
        multiply(onward, loop, earlier)
        onward, earlier = earlier, onward
        congruence(onward, covariances[k], half, spread)
        for i in range(size):
            for j in range(i + 1):
                p = i * (i + 1) // 2 + j
                q = 0
                for a in range(i + 1):
                    for b in range(a + 1):
                        hessian[p, q] += 0.5 * (
                            reach[i, a] * spread[j, b]
                            + reach[i, b] * spread[j, a]
                            + reach[j, a] * spread[i, b]
                            + reach[j, b] * spread[i, a]
                        )
                        q += 1
    return hessian


@small_kernel
def _close(own: Array, gain: Array, out: Array) -> None:
    """``out = F + G K``."""
    size = len(out)
    for i in range(size):
        for j in range(size):
            total = own[i, j]
            for a in range(len(gain)):
                total += own[i, size + a] * gain[a, j]
            out[i, j] = total
