"""Which points are near each other, found with a hashed cell list."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel

# A cell's bucket is linear in its coordinates, so a row of cells is a run of buckets. These steps,
# as shares of the table, spread the rows evenly whatever the shape of the crowd.
_STEPS = 0.6180339887, 0.7548776662
_FEWEST_BUCKETS = 1024  # enough that the 27 cells around a point never share a bucket
_WIDER = 1 + 1e-6  # rounding must not put two cells between points that are within reach
_USUAL = 16  # pairs for each point; more take a second search
_LAST_CELL = 1e15  # points beyond it share it


def pairs_within(points: Array, reach: float) -> Indices:
    """Return the pairs ``(pairs, 2)`` of ``points`` ``(k, 3)`` that are at most ``reach`` apart.

    Each has its lower index first, and they are sorted. A point that is not finite is in none.
    """
    points = np.ascontiguousarray(points, dtype=np.float64)
    buckets, size, steps = _hashed(points, reach)
    # Half of the rows around a cell are searched. The other half find it.
    rows = [steps[1], *(up + side * steps[1] for up in steps[2:] for side in (-1, 0, 1))]
    order = np.empty(len(points), dtype=np.int64)
    starts = _ends(buckets, size)
    _group(buckets, np.arange(len(points)), starts, order)
    search = points.take(order, axis=0), order, buckets, starts, np.array(rows), float(reach)
    found = np.empty((2, _USUAL * len(points) + 1), dtype=np.int64)
    count = _search(*search, found)
    if count >= found.shape[1]:
        found = np.empty((2, count + 1), dtype=np.int64)
        _search(*search, found)
    first, second = found[0, :count], found[1, :count]
    firsts = np.empty(count, dtype=np.int64)
    starts = _ends(second, len(points))
    _group(second, first, starts, firsts)
    pairs = np.empty((count, 2), dtype=np.int64)
    _regroup(firsts, starts, _ends(first, len(points)), pairs)
    return pairs


def around(points: Array, marked: Mask, reach: float) -> Mask:
    """Return all ``points`` ``(k, 3)`` within ``reach`` of the ``marked`` ones, and a few more."""
    buckets, size, steps = _hashed(np.ascontiguousarray(points, dtype=np.float64), reach)
    taken = np.zeros(size, dtype=bool)
    taken[buckets[marked]] = True
    for step in steps:
        taken = taken | np.roll(taken, step) | np.roll(taken, -step)
    return taken[buckets]


def _hashed(points: Array, reach: float) -> tuple[Indices, int, list[int]]:
    """Return each point's bucket, the table's size, and the step to the next cell on each axis."""
    size = max(1 << (2 * len(points)).bit_length(), _FEWEST_BUCKETS)
    along_y, along_z = (int(step * size) for step in _STEPS)
    buckets = _buckets(points, _WIDER * max(reach, 1e-9), along_y, along_z, size)
    is_level = (points[:, 2] == points[:1, 2]).all()
    return buckets, size, [1, along_y] if is_level else [1, along_y, along_z]


def _ends(keys: Indices, size: int) -> Indices:
    return np.bincount(keys, minlength=size + 1).cumsum()


@kernel
def _buckets(points: Array, width: float, along_y: int, along_z: int, size: int) -> Indices:
    buckets = np.empty(len(points), dtype=np.int64)
    for index in range(len(points)):
        bucket = 0
        for axis in range(3):
            cell = points[index, axis] / width
            if not math.isfinite(cell):
                cell = float(index)  # in one bucket, they would all be compared with each other
            step = 1 if axis == 0 else along_y if axis == 1 else along_z
            bucket += (math.floor(min(max(cell, -_LAST_CELL), _LAST_CELL)) & (size - 1)) * step
        buckets[index] = bucket & (size - 1)
    return buckets


@kernel
def _group(keys: Indices, items: Indices, ends: Indices, out: Indices) -> None:
    """Sort ``items`` by their ``keys`` into ``out``. Each key's end in it becomes its start."""
    for index in range(len(keys)):
        ends[keys[index]] -= 1
        out[ends[keys[index]]] = items[index]


@kernel
def _regroup(firsts: Indices, starts: Indices, ends: Indices, pairs: Indices) -> None:
    """Fill in the sorted ``pairs``, from the ``firsts`` that are grouped by their second."""
    for second in range(len(starts) - 2, -1, -1):
        for rank in range(starts[second], starts[second + 1]):
            first = firsts[rank]
            ends[first] -= 1
            pairs[ends[first], 0], pairs[ends[first], 1] = first, second


@kernel
def _search(
    points: Array,
    order: Indices,
    buckets: Indices,
    starts: Indices,
    rows: Indices,
    reach: float,
    found: Indices,
) -> int:
    """Return the number of pairs, and store those that fit. ``points`` are in ``order``."""
    size = len(starts) - 1
    total = len(points)
    last = found.shape[1] - 1
    count = 0
    for here in range(total):
        x = points[here, 0]
        y = points[here, 1]
        z = points[here, 2]
        i = order[here]
        for row in range(-1, len(rows)):
            low = buckets[i] if row < 0 else (buckets[i] + rows[row] - 1) & (size - 1)
            high = low + (2 if row < 0 else 3)
            end = starts[high] if high <= size else total + starts[high - size]  # it wraps round
            for rank in range(here + 1 if row < 0 else starts[low], end):
                there = rank if rank < total else rank - total
                dx, dy, dz = points[there, 0] - x, points[there, 1] - y, points[there, 2] - z
                # Storing every candidate is quicker than a branch that cannot be foreseen.
                free = min(count, last)
                j = order[there]
                found[0, free], found[1, free] = min(i, j), max(i, j)
                count += dx * dx + dy * dy + dz * dz <= reach * reach
    return count
