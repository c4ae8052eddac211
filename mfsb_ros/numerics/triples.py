"""Vectors of three coordinates inside compiled kernels, where a tuple costs no allocation."""

from __future__ import annotations

import math

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import kernel

Triple = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)
TINY = 1e-12  # guards a division; far below any length or speed


@kernel
def row(vectors: Array, index: int) -> Triple:
    """Return one of ``vectors`` ``(k, 3)``."""
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]


@kernel
def store(out: Array, index: int, vector: Triple) -> None:
    """``out[index] = vector``."""
    out[index, 0], out[index, 1], out[index, 2] = vector


@kernel
def plus(a: Triple, b: Triple, factor: float) -> Triple:
    """Return ``a + factor b``."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def dot(a: Triple, b: Triple) -> float:
    """Return ``a · b``."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Triple) -> float:
    """Return ``|a|``."""
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Triple) -> Triple:
    """Return the direction of ``a``, or zero."""
    return plus(ZERO, a, 1 / (norm(a) + TINY))


@kernel
def clipped(a: Triple, length: float) -> Triple:
    """Return ``a``, cut to at most ``length``."""
    return plus(ZERO, a, min(length / (norm(a) + TINY), 1.0))


@kernel
def about_vertical(vector: Triple, cos: float, sin: float) -> Triple:
    """Return ``vector``, rotated about the vertical by the angle that has this cosine and sine."""
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]


@kernel
def rotated(vector: Triple, axis: Triple, scalar: float) -> Triple:
    """Return ``vector``, rotated by the quaternion ``(axis, scalar)`` of any length.

    A kernel cannot call transforms3d, against which this is tested.
    """
    x, y, z = axis
    a, b, c = vector
    across = y * c - z * b, z * a - x * c, x * b - y * a
    inward = plus(plus(ZERO, axis, dot(axis, vector)), vector, -dot(axis, axis))
    return plus(vector, plus(inward, across, scalar), 2 / (dot(axis, axis) + scalar * scalar))


@kernel
def between_segments(offset: Triple, first: Triple, second: Triple) -> Triple:
    """Return the shortest vector from the segment ``0 → first`` to ``offset → offset + second``."""
    a, b, c = dot(first, first) + TINY, dot(first, second), dot(second, second) + TINY
    along, across = dot(first, offset), dot(second, offset)
    s = min(max((along * c - across * b) / (a * c - b * b + TINY * TINY), 0.0), 1.0)
    t = min(max((s * b - across) / c, 0.0), 1.0)
    s = min(max((along + t * b) / a, 0.0), 1.0)
    return plus(plus(offset, second, t), first, -s)
