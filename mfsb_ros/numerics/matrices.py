"""Small operations on stacks of matrices, ``(..., rows, columns)``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfsb_ros.numerics.arrays import Array


def transposed(stack: Array) -> Array:
    """Transpose each matrix."""
    return np.swapaxes(stack, -1, -2)


def symmetric(stack: Array) -> Array:
    """Return the symmetric part of each matrix."""
    return (stack + transposed(stack)) / 2


def sandwich(outer: Array, inner: Array) -> Array:
    """Return ``outer inner outerᵀ``."""
    return outer @ inner @ transposed(outer)


def matvec(stack: Array, vectors: Array) -> Array:
    """Multiply each matrix by its vector; ``vectors`` is ``(..., columns)``."""
    return (stack @ vectors[..., None])[..., 0]


def spectral(stack: Array, function: Callable[[Array], Array]) -> Array:
    """Apply ``function`` to the eigenvalues of each symmetric matrix."""
    levels, axes = np.linalg.eigh(stack)
    return (axes * function(levels)[..., None, :]) @ transposed(axes)


def root(stack: Array) -> Array:
    """Return the symmetric square root of each positive semidefinite matrix."""
    return spectral(stack, lambda levels: np.sqrt(np.maximum(levels, 0.0)))


def whitening(stack: Array) -> Array:
    """Return the lower triangular ``L`` with ``L Σ Lᵀ = I``, for each positive definite ``Σ``."""
    return np.tril(np.linalg.inv(np.linalg.cholesky(stack)))
