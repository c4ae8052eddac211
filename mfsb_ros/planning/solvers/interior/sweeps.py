"""Compiled kernels: the Newton system of all stages, solved by a Riccati recursion.

Arrays have one row a stage, the ``N`` stages of each bridge after one another.
"""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import copy, kernel


@kernel
def factorise(
    dynamics: Array,
    curvature: Array,
    pairs: Indices,
    inverses: Array,
    duals: Array,
    rows: Array,
    row_weights: Array,
    row_starts: Indices,
    terminal: Array,
    factors: Array,
) -> None:
    """Fill ``factors`` with each stage's Hessian, its head eliminated by Cholesky.

    Only upper triangles count. The lower right corner of a factor is the cost to go from there.

    ``dynamics`` is ``(N, tail, length)``, ``rows`` is ``(constraints, length)``, ``terminal`` is
    ``(bridges, tail, tail)`` and ``factors`` is ``(stages, length, length)``.
    """
    steps, tail, length = dynamics.shape
    head = length - tail
    onward, weighted = np.empty((tail, tail)), np.empty((tail, length))
    corner = np.empty((length, length))
    for stage in range(len(factors) - 1, -1, -1):
        k = stage % steps
        hessian = factors[stage]
        if k == steps - 1:
            copy(terminal[stage // steps], onward)
        np.dot(onward, dynamics[k], weighted)
        np.dot(dynamics[k].T, weighted, hessian)
        first = row_starts[stage]
        count = row_starts[stage + 1] - row_starts[stage]
        if count:
            scaled = np.empty((count, length))
            for r in range(count):
                for j in range(length):
                    scaled[r, j] = row_weights[first + r] * rows[first + r, j]
            np.dot(rows[first : first + count].T, scaled, corner)
            for i in range(length):
                for j in range(length):
                    hessian[i, j] += corner[i, j]
        for i in range(length):
            hessian[i, i] += curvature[i]
        _add_cone(hessian, pairs, inverses[stage], duals[stage])
        _eliminate(hessian, head)
        for i in range(tail):
            for j in range(i, tail):
                onward[i, j] = onward[j, i] = hessian[head + i, head + j]
                hessian[head + j, head + i] = onward[i, j]


@kernel
def substitute(
    dynamics: Array, factors: Array, terminal: Array, gradient: Array, defect: Array
) -> tuple[Array, Array]:
    """Return the step in each stage and in its outgoing costate, with the starts held fixed.

    They have the shapes of ``gradient``, ``(stages, length)``, and of ``defect``,
    ``(stages, tail)``.
    """
    steps, tail, length = dynamics.shape
    head = length - tail
    reduced, change = np.empty(gradient.shape), np.zeros(gradient.shape)
    copy(gradient, reduced)
    costates = np.empty(defect.shape)
    carried = np.empty(tail)
    for stage in range(len(factors) - 1, -1, -1):
        k = stage % steps
        factor = factors[stage]
        vector = reduced[stage]
        _costate(factors, terminal, reduced, stage, steps, defect[stage], carried)
        for i in range(tail):
            for j in range(length):
                vector[j] += dynamics[k, i, j] * carried[i]
        for i in range(head):
            vector[i] *= factor[i, i]
            solved = vector[i]
            for j in range(np.uint64(i + 1), np.uint64(length)):
                vector[j] -= factor[i, j] * solved
    for stage in range(len(factors)):
        k = stage % steps
        factor = factors[stage]
        vector = change[stage]
        if k > 0:  # a bridge's start is given
            for i in range(tail):
                vector[head + i] = carried[i]
        for i in range(head - 1, -1, -1):
            total = reduced[stage, i]
            for j in range(np.uint64(i + 1), np.uint64(length)):
                total += factor[i, j] * vector[j]
            vector[i] = -total * factor[i, i]
        for i in range(tail):
            total = defect[stage, i]
            for j in range(length):
                total += dynamics[k, i, j] * vector[j]
            carried[i] = total
        _costate(factors, terminal, reduced, stage, steps, carried, costates[stage])
    return change, costates


@kernel
def gather(rows: Array, stages: Indices, vectors: Array) -> Array:
    """Return each row times the vector of its stage.

    ``rows`` is ``(k, length)``, ``stages`` is ``(k,)`` and ``vectors`` is ``(stages, length)``.
    """
    out = np.empty(len(rows))
    for r in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[r, j] * vectors[stages[r], j]
        out[r] = total
    return out


@kernel
def scatter(rows: Array, stages: Indices, weights: Array, out: Array) -> None:
    """Add each row, times its weight, to the vector of its stage in ``out``."""
    for r in range(len(rows)):
        for j in range(rows.shape[1]):
            out[stages[r], j] += weights[r] * rows[r, j]


@kernel
def _costate(
    factors: Array,
    terminal: Array,
    reduced: Array,
    stage: int,
    steps: int,
    state: Array,
    out: Array,
) -> None:
    """Fill ``out`` with the slope of the cost to go after ``stage``, at ``state``."""
    tail = len(state)
    head = factors.shape[1] - tail
    last = (stage + 1) % steps == 0
    for i in range(tail):
        row = terminal[stage // steps, i] if last else factors[stage + 1, head + i, head:]
        total = 0.0 if last else reduced[stage + 1, head + i]
        for j in range(tail):
            total += row[j] * state[j]
        out[i] = total


@kernel
def _add_cone(hessian: Array, pairs: Indices, inverse: Array, dual: Array) -> None:
    """Add the matrix of ``ΔZ ↦ sym(Z⁻¹ ΔZ S)`` to ``hessian``, in place."""
    first = len(inverse) - pairs[0, 0]  # the cone follows the m commands
    for p in range(len(pairs)):
        i, j = np.uint64(pairs[p, 0]), np.uint64(pairs[p, 1])
        outer = 0.5 if i == j else math.sqrt(0.5)
        for q in range(np.uint64(p), np.uint64(len(pairs))):
            a, b = np.uint64(pairs[q, 0]), np.uint64(pairs[q, 1])
            hessian[np.uint64(first + p), np.uint64(first) + q] += (
                outer
                * (0.5 if a == b else math.sqrt(0.5))
                * (
                    inverse[i, a] * dual[j, b]
                    + inverse[i, b] * dual[j, a]
                    + inverse[j, a] * dual[i, b]
                    + inverse[j, b] * dual[i, a]
                )
            )


@kernel
def _eliminate(matrix: Array, count: int) -> None:
    """Run ``count`` rows of an upper Cholesky factorisation in place, keeping reciprocal pivots."""
    length = np.uint64(len(matrix))
    for i in range(length):
        original = matrix[i, i]
        for a in range(min(i, np.uint64(count))):
            weight = matrix[a, i]
            for j in range(i, length):
                matrix[i, j] -= weight * matrix[a, j]
        if i < count:
            # A pivot lost to rounding belongs to a direction far stiffer than the rest: hold it.
            inverse = 1 / math.sqrt(matrix[i, i]) if matrix[i, i] > 1e-15 * original else 0.0
            for j in range(i, length):
                matrix[i, j] *= inverse
            matrix[i, i] = inverse
