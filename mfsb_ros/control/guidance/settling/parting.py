"""Give robots aims at which they all fit.

Lloyd's algorithm knows nothing of bodies. In a tight shape, or in the stroke of an upright letter,
it puts one aim within the body or the downwash of the next, and both robots would try for ever.
"""

from __future__ import annotations

import numpy as np

from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm, norms

_ROUNDS = 20
_REACH = 1.6  # spacings, within which two aims may come to clash
_LEANING = 0.15  # spacings by which a clashing aim first moves toward its robot


def parted(aims: Array, positions: Array, movable: Mask, free: FreeSpace) -> Array:
    """Return ``aims`` ``(robots, 3)``, with the ``movable`` ones a body away from all others.

    They give way toward the ``positions`` where their robots are. So an upright shape that is too
    tight gains depth, and each drone keeps its side of it.
    """
    # Under a drone, the safety filter keeps most of a margin on top of the downwash.
    spacing = free.spacing
    height = free.stacking + free.margin if free.stacking > spacing else free.stacking
    squash = np.array([1.0, 1.0, spacing / height])
    points = aims * squash
    pairs = pairs_within(points, _REACH * spacing)
    one, other = pairs[movable[pairs].any(axis=1)].T
    is_clash = norms(points[one] - points[other]) < spacing
    if not is_clash.any():
        return aims
    leaning = np.union1d(one[is_clash], other[is_clash])
    leaning = leaning[movable[leaning]]
    toward = (positions[leaning] - aims[leaning]) * squash
    points[leaning] += clip_norm(toward, np.full(len(leaning), _LEANING * spacing))

    sharers = np.where(movable[one] & movable[other], 2.0, 1.0)
    for _ in range(_ROUNDS):
        apart = points[one] - points[other]
        gaps = norms(apart) + 1e-9
        pushes = apart * (np.maximum(spacing / gaps - 1, 0.0) / sharers)[:, None]
        np.add.at(points, one, pushes * movable[one, None])
        np.subtract.at(points, other, pushes * movable[other, None])
    moved = aims.copy()
    rows = np.flatnonzero(movable)
    wanted = points[rows] / squash
    wanted[:, 2] = np.clip(wanted[:, 2], *free.heights)
    moved[rows] = np.where(free.allows(aims[rows], wanted)[:, None], wanted, aims[rows])
    return moved
