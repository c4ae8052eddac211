"""Small operations on stacks of vectors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices


def rotate(vectors: Array, angles: Array) -> Array:
    """Return ``vectors`` ``(k, 2 or 3)``, each rotated about the vertical by ``angles`` (k,)."""
    cos, sin = np.cos(angles), np.sin(angles)
    result = vectors.copy()
    result[:, 0] = cos * vectors[:, 0] - sin * vectors[:, 1]
    result[:, 1] = sin * vectors[:, 0] + cos * vectors[:, 1]
    return result


def dots(first: Array, second: Array) -> Array:
    """Return the dot products of two stacks ``(k, d)``. A sum along so short an axis is slow."""
    return np.einsum("ij,ij->i", first, second)


def norms(vectors: Array) -> Array:
    """Return the lengths of ``vectors`` ``(k, d)``."""
    return np.sqrt(dots(vectors, vectors))


def clip_norm(vectors: Array, lengths: Array) -> Array:
    """Return ``vectors`` ``(k, d)``, each cut to at most its positive length ``(k,)``."""
    return vectors * (lengths / np.maximum(norms(vectors), lengths))[:, None]


def to_3d(vectors: Array) -> Array:
    """Return ``vectors`` ``(..., up to 3)``, filled up with zeros to three coordinates."""
    filled = np.zeros((*vectors.shape[:-1], 3))
    filled[..., : vectors.shape[-1]] = vectors
    return filled


def quaternions(yaws: Array) -> Array:
    """Return the turns by ``yaws`` ``(k,)`` about the vertical, as x, y, z and w.

    transforms3d, against which this is tested, would take a call for each of thousands of robots.
    """
    turns = np.zeros((len(yaws), 4))
    turns[:, 2], turns[:, 3] = np.sin(yaws / 2), np.cos(yaws / 2)
    return turns


def scalar_first(quaternion: Sequence[float] | Array) -> tuple[float, float, float, float]:
    """Return a quaternion of ROS, x, y, z and w, in the order of transforms3d."""
    x, y, z, w = quaternion
    return w, x, y, z


def wrapped(angles: Array) -> Array:
    """Return ``angles`` between −π and π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def put(table: np.ndarray, rows: Indices, news: np.ndarray) -> None:
    """``table[rows] = news`` for a contiguous table, which is quicker with a row as one item."""
    if table.ndim == 1:
        table[rows] = news
    else:
        item = np.dtype((np.void, table.itemsize * table.shape[1]))
        table.view(item).put(rows, np.ascontiguousarray(news, dtype=table.dtype).view(item))
