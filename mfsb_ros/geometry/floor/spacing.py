"""Move positions until they are a body apart and out of each other's downwash, in free space."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.vectors import clip_norm

_ROUNDS = 300  # of pushing; what still overlaps then is set down outside the rest
_OVERSHOOT = 1.02  # spacings that a push aims for, so that it ends
_STRIDE = 0.25  # spacings that a position moves in one round at most
_SHAKE = 0.01  # spacings
_SLACK = 0.15  # spacings from the nearest sample, within which a position is still in the shape
_ROUNDING = 1 - 1e-9  # points that were listed exactly a spacing apart stay where they are
_DIRECTIONS = 12  # around a position, in which room for another is sought


def spaced(positions: Array, samples: Array, free: FreeSpace) -> Array:
    """Return ``positions`` ``(k, d)``, which ``free`` holds, moved as little as their bodies need.

    They leave the shape that ``samples`` ``(samples, d)`` stand for only if it has no room.
    """
    positions = _pushed_apart(_pushed_apart(positions, free, cKDTree(samples)), free, None)
    spacing = free.spacing * _ROUNDING
    squash = free.squash(positions.shape[1])
    kept = np.ones(len(positions), dtype=bool)
    for one, other in sorted(cKDTree(positions * squash).query_pairs(spacing)):
        if kept[one]:
            kept[other] = False
    for index in np.flatnonzero(~kept):
        positions[index] = _beside(positions[kept], positions[index], free)
        kept[index] = True
    return positions


def stacked_pairs(positions: Array, free: FreeSpace) -> Indices:
    """Return the pairs of ``positions`` with room for their bodies, but not for the downwash."""
    spacing = free.spacing * _ROUNDING
    squash = free.squash(positions.shape[1])
    pairs = cKDTree(positions * squash).query_pairs(spacing, output_type="ndarray")
    return pairs[np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1) >= spacing]


def _pushed_apart(positions: Array, free: FreeSpace, shape: cKDTree | None) -> Array:
    """Push overlapping positions apart in free space, and keep them near the ``shape`` if given."""
    spacing = free.spacing * _ROUNDING
    rng = np.random.default_rng(0)
    positions = positions.copy()
    squash = free.squash(positions.shape[1])
    for _ in range(_ROUNDS):
        one, other = cKDTree(positions * squash).query_pairs(spacing, output_type="ndarray").T
        if not len(one):
            break
        # The shake parts positions that coincide, or that stand in one line.
        apart = positions[one] - positions[other]
        apart += _SHAKE * spacing * rng.normal(size=apart.shape)
        gaps = np.linalg.norm(apart * squash, axis=1, keepdims=True)
        push = apart * np.abs(_OVERSHOOT * spacing / gaps - 1) / 2
        moves = np.zeros_like(positions)
        np.add.at(moves, one, push)
        np.subtract.at(moves, other, push)
        moved = positions + clip_norm(moves, np.full(len(positions), _STRIDE * spacing))
        if shape is not None:
            pushed = np.union1d(one, other)
            nearest = shape.data[shape.query(moved[pushed])[1]]
            slack = np.full(len(pushed), _SLACK * spacing)
            moved[pushed] = nearest + clip_norm(moved[pushed] - nearest, slack)
        positions = np.where(free.allows(positions, moved)[:, None], moved, positions)
    return positions


def _beside(taken: Array, wanted: Array, free: FreeSpace) -> Array:
    """Return the free spot next to one of the positions ``taken`` that is nearest to ``wanted``."""
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    steps = np.column_stack([np.cos(angles), np.sin(angles)])
    if len(wanted) == 3:
        steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
    steps = _OVERSHOOT * free.spacing * steps / np.linalg.norm(steps, axis=1, keepdims=True)
    squash = free.squash(len(wanted))
    steps /= squash
    starts = taken.repeat(len(steps), axis=0)
    spots = starts + np.tile(steps, (len(taken), 1))
    usable = cKDTree(taken * squash).query(spots * squash)[0] >= free.spacing
    spots = spots[usable][free.allows(starts[usable], spots[usable])]
    if not len(spots):
        clear = " clear of each other's downwash" if squash.min() < 1 else ""
        raise InfeasibleError(
            f"has room for about {len(taken)} robots{clear}, and the fleet has more"
        )
    return spots[np.linalg.norm(spots - wanted, axis=1).argmin()]
