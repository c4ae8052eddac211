"""Compiled kernels for a stack of positive definite matrices, ``(stages, size, size)``."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import cholesky, copy, invert, kernel

_BISECTIONS = 7  # narrow a factor of two down to under 1%
_NO_STEP = 1e-12  # a shorter step is none


@kernel
def inverses(stack: Array) -> Array:
    """Return the inverse of each matrix, or NaN for one that is not positive definite."""
    out = np.empty(stack.shape)
    work = np.empty(stack.shape[1:])
    for k in range(len(stack)):
        copy(stack[k], work)
        if not invert(work, out[k]):
            out[k].fill(np.nan)
    return out


@kernel
def symmetric_products(first: Array, second: Array, third: Array) -> Array:
    """Return the symmetric part of each product of three symmetric matrices."""
    count, size, _ = first.shape
    out = np.empty(first.shape)
    half = np.empty((size, size))
    for k in range(count):
        for i in range(size):
            for j in range(size):
                total = 0.0
                for a in range(size):
                    total += first[k, i, a] * second[k, j, a]
                half[i, j] = total
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for a in range(size):
                    total += half[i, a] * third[k, j, a] + half[j, a] * third[k, i, a]
                out[k, i, j] = out[k, j, i] = total / 2
    return out


@kernel
def longest_step(stack: Array, change: Array, length: float) -> float:
    """Return a step up to ``length``, within 1% of the longest that keeps all definite."""
    work = np.empty(stack.shape[1:])
    for k in range(len(stack)):
        if _definite(stack[k], change[k], length, work):
            continue
        safe = length / 2
        while not _definite(stack[k], change[k], safe, work):
            length = safe
            safe = safe / 2
            if safe < _NO_STEP:
                return 0.0
        for _ in range(_BISECTIONS):
            middle = (safe + length) / 2
            if _definite(stack[k], change[k], middle, work):
                safe = middle
            else:
                length = middle
        length = safe
    return length


@kernel
def _definite(matrix: Array, change: Array, length: float, work: Array) -> bool:
    for i in range(len(matrix)):
        for j in range(i + 1):
            work[i, j] = matrix[i, j] + length * change[i, j]
    return cholesky(work)
