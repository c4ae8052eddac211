"""Give each cell of a target its share of the robots that there are."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.transport import Transport

_GOLDEN = (5**0.5 - 1) / 2


def quotas(sizes: Indices, robots: int) -> Indices:
    """Split ``robots`` among cells of these ``sizes``. One robot fewer changes one cell alone."""
    most = np.ceil(sizes * robots / sizes.sum()).astype(np.int64) + 1
    cells = np.arange(len(sizes)).repeat(most)
    seats = np.arange(len(cells)) - (most.cumsum() - most)[cells]
    # Each cell rounds at a point of its own, so that equal cells do not all round alike.
    claims = (seats + ((cells + 1) * _GOLDEN) % 1) / sizes[cells]
    return np.bincount(cells[np.argsort(claims)[:robots]], minlength=len(sizes))


def migrations(counts: Indices, wanted: Indices, lengths: Array) -> Indices:
    """Return how many robots go from each cell to each other, so that none has over ``wanted``.

    The cost is the square of the ``lengths`` ``(cells, cells)``, so many make a short move in place
    of one that makes a long one. Nobody goes where there is no way.
    """
    # Robots that are still on their way will take the seats that are left.
    total = wanted.sum()
    transport = Transport(np.r_[counts, total - counts.sum()] / total, wanted / total)
    moves = total * transport.solve(np.pad(lengths**2, ((0, 1), (0, 0))))[:-1]
    return np.round(moves).astype(np.int64) * np.isfinite(lengths) * ~np.eye(len(counts), dtype=bool)


def own_part(moves: Indices, before: int, own: int, total: int) -> Indices:
    """Return the part of a cell's ``moves`` ``(cells,)`` that falls to one controller.

    Of the cell's ``total`` robots it drives ``own``, and the controllers ``before`` it so many.
    """
    goals = np.arange(len(moves)).repeat(moves)
    ranks = (np.arange(len(goals)) + 0.5) * total / len(goals)
    return np.bincount(goals[(ranks >= before) & (ranks < before + own)], minlength=len(moves))
