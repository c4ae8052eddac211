"""Small operations on stacks of vectors."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array


def rotate(vectors: Array, angles: Array) -> Array:
    """Return ``vectors`` ``(k, 2 or 3)``, each rotated about the vertical by ``angles`` (k,)."""
    cos, sin, result = np.cos(angles), np.sin(angles), vectors.copy()
    result[:, 0] = cos * vectors[:, 0] - sin * vectors[:, 1]
    result[:, 1] = sin * vectors[:, 0] + cos * vectors[:, 1]
    return result


def clip_norm(vectors: Array, lengths: Array) -> Array:
    """Return ``vectors`` ``(k, d)``, each cut to at most its positive length ``(k,)``."""
    return vectors * (lengths / np.maximum(np.linalg.norm(vectors, axis=1), lengths))[:, None]


def in_space(vectors: Array) -> Array:
    """Return ``vectors`` ``(..., up to 3)``, filled up with zeros to three coordinates."""
    filled = np.zeros((*vectors.shape[:-1], 3))
    filled[..., : vectors.shape[-1]] = vectors
    return filled


def quaternions(yaws: Array) -> Array:
    """Return the turns by ``yaws`` ``(k,)`` about the vertical, as x, y, z and w."""
    return np.column_stack([np.zeros((len(yaws), 2)), np.sin(yaws / 2), np.cos(yaws / 2)])


def wrapped(angles: Array) -> Array:
    """Return ``angles`` between −π and π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi
