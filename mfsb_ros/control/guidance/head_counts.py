"""Give each cell of a target its share of the robots that there are."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.transport import Transport

_TOLERANCE = 0.1  # of its share, by which a cell may be off: the eye does not see that
_GOLDEN = (5**0.5 - 1) / 2


def quotas(sizes: Indices, robots: int) -> Indices:
    """Split ``robots`` among cells of these ``sizes``. One robot fewer changes one cell alone."""
    most = np.ceil(sizes * robots / sizes.sum()).astype(np.int64) + 1
    cells = np.arange(len(sizes)).repeat(most)
    seats = np.arange(len(cells)) - (most.cumsum() - most)[cells]
    # Each cell rounds at a point of its own, so that equal cells do not all round alike.
    claims = (seats + ((cells + 1) * _GOLDEN) % 1) / sizes[cells]
    return np.bincount(cells[np.argsort(claims)[:robots]], minlength=len(sizes))


def migrations(counts: Indices, wanted: Indices, costs: Array) -> Indices:
    """Return how many robots go from each cell to each other, so that all have about ``wanted``.

    ``costs`` ``(cells, cells)`` are those of a move. Nobody goes where they are infinite.
    """
    spare, count = (_TOLERANCE * wanted).astype(np.int64), len(counts)
    needed, flying = wanted - spare, wanted.sum() - counts.sum()
    if (counts <= wanted + spare).all() and np.maximum(needed - counts, 0).sum() <= flying:
        return np.zeros((count, count), dtype=np.int64)
    # Seats that must be filled, and spare ones. Those on their way take any; the rest stay empty.
    sources, seats = np.r_[counts, flying, spare.sum()], np.r_[needed, 2 * spare]
    prices = np.vstack([np.tile(costs, 2), np.zeros((2, 2 * count))])
    prices[-1, :count] = np.inf
    used, plan = seats > 0, np.zeros(prices.shape)
    plan[:, used] = Transport(sources / seats.sum(), seats[used] / seats.sum()).solve(
        prices[:, used]
    )
    moves = np.round(seats.sum() * (plan[:count, :count] + plan[:count, count:])).astype(np.int64)
    return moves * np.isfinite(costs) * ~np.eye(count, dtype=bool)
