"""Give each cell of a target its share of the robots that there are."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.transport import Transport

_TOLERANCE = 0.1  # of its share, by which a cell may be off: the eye does not see that
_GOLDEN = (5**0.5 - 1) / 2


def quotas(sizes: Indices, entries: Indices, robots: int) -> Indices:
    """Split ``robots`` among cells of these ``sizes``, first by the ``entries`` that they lie in.

    One robot fewer changes one cell alone.
    """
    totals = np.bincount(entries, sizes).astype(np.int64)
    shares = np.zeros(len(sizes), dtype=np.int64)
    used = np.flatnonzero(totals)
    heads = _apportioned(totals[used], robots, np.full(len(used), 0.5))
    # Each cell rounds at a point of its own, so that the equal cells of a shape do not round alike.
    roundings = (np.arange(1, len(sizes) + 1) * _GOLDEN) % 1
    for entry, count in zip(used, heads, strict=True):
        own = entries == entry
        shares[own] = _apportioned(sizes[own], count, roundings[own])
    return shares


def _apportioned(sizes: Indices, robots: int, roundings: Array) -> Indices:
    """Split ``robots`` by a divisor method, in which each part rounds up from its own fraction."""
    most = np.ceil(sizes * robots / sizes.sum()).astype(np.int64) + 2
    parts = np.arange(len(sizes)).repeat(most)
    seats = np.arange(len(parts)) - (most.cumsum() - most)[parts]
    claims = (seats + roundings[parts]) / sizes[parts]
    return np.bincount(parts[np.argsort(claims, kind="stable")[:robots]], minlength=len(sizes))


def migrations(counts: Indices, wanted: Indices, costs: Array) -> Indices:
    """Return how many robots go from each cell to each other, so that all have about ``wanted``.

    ``costs`` ``(cells, cells)`` are those of a move. Nobody goes where they are infinite.
    """
    count = len(counts)
    spare = (_TOLERANCE * wanted).astype(np.int64)
    needed = wanted - spare
    flying = wanted.sum() - counts.sum()
    if (counts <= wanted + spare).all() and np.maximum(needed - counts, 0).sum() <= flying:
        return np.zeros((count, count), dtype=np.int64)
    # Seats that must be filled, and spare ones. Those on their way take any; the rest stay empty.
    sources, seats = np.r_[counts, flying, spare.sum()], np.r_[needed, 2 * spare]
    prices = np.vstack([np.tile(costs, 2), np.zeros((2, 2 * count))])
    prices[-1, :count] = np.inf
    used = seats > 0
    plan = np.zeros(prices.shape)
    plan[:, used] = Transport(sources / seats.sum(), seats[used] / seats.sum()).solve(
        prices[:, used]
    )
    moves = np.round(seats.sum() * (plan[:count, :count] + plan[:count, count:])).astype(np.int64)
    moves[~np.isfinite(costs)] = 0
    np.fill_diagonal(moves, 0)
    return moves
