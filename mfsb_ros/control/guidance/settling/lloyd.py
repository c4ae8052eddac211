"""Lloyd's algorithm from where the robots stand: each aims at the middle of its part."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, clipped, dot, plus, row, store

_WORK = 200_000  # distances in an update of one patch, which sets the number of rounds
_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 8
_ON_SHAPE = 2.2  # times a part's radius over the root of its samples: a middle further off is moved


class Runs(NamedTuple):
    """Things sorted by their label."""

    order: Indices
    firsts: Indices  # (labels + 1,): where those of each label begin

    @classmethod
    def of(cls, labels: Indices, count: int) -> Runs:
        """Return the runs of ``labels``, which go up to ``count``. A label of -1 is left out."""
        order = np.argsort(labels, kind="stable")
        return cls(order, np.searchsorted(labels[order], np.arange(count + 1)))

    def of_label(self, label: int) -> Indices:
        """Return the things that have a ``label``."""
        return self.order[self.firsts[label] : self.firsts[label + 1]]


@kernel
def relax(
    positions: Array,
    cells: Indices,
    samples: Array,
    labels: Indices,
    usable: Mask,
    slack: float,
) -> tuple[Array, Array]:
    """Return the aims of robots that share the ``samples`` of a patch, and the sample nearest each.

    Each begins where it is, but within ``slack`` metres of the samples whose entry in ``labels``
    is its entry in ``cells``. An aim is on the shape, and near a sample that is ``usable``.
    """
    count = len(positions)
    centres, sums = np.empty((count, 3)), np.empty((count, 4))
    owners, gaps = np.zeros(len(samples), dtype=np.int64), np.empty(len(samples))
    for index in range(count):
        position = row(positions, index)
        nearest, least = 0, np.inf
        for sample in range(len(samples)):
            if labels[sample] == cells[index]:
                away = plus(row(samples, sample), position, -1.0)
                if dot(away, away) < least:
                    nearest, least = sample, dot(away, away)
        foot = row(samples, nearest)
        store(centres, index, plus(foot, clipped(plus(position, foot, -1.0), slack), 1.0))

    for _ in range(min(max(_WORK // (count * len(samples)), _FEWEST_ROUNDS), _MOST_ROUNDS)):
        sums[:] = 0.0
        for sample in range(len(samples)):
            point = row(samples, sample)
            owner, least = 0, np.inf
            for index in range(count):
                away = plus(point, row(centres, index), -1.0)
                if dot(away, away) < least:
                    owner, least = index, dot(away, away)
            owners[sample], gaps[sample] = owner, least
            store(sums, owner, plus(row(sums, owner), point, 1.0))
            sums[owner, 3] += 1
        for index in range(count):
            if sums[index, 3]:
                store(centres, index, plus(ZERO, row(sums, index), 1 / sums[index, 3]))
            else:  # it has been crowded out, and takes the widest hole
                hole = np.argmax(gaps)
                store(centres, index, row(samples, hole))
                gaps[hole] = 0.0

    # The middle of a bent part, such as a letter's, may lie outside it.
    nearest_of, leasts, squares = np.full(count, -1), np.full(count, np.inf), np.zeros(count)
    for sample in range(len(samples)):
        owner = owners[sample]
        away = plus(row(samples, sample), row(centres, owner), -1.0)
        squares[owner] += dot(away, away)
        square = dot(away, away) + (0.0 if usable[sample] else 1e6)
        if square < leasts[owner]:
            nearest_of[owner], leasts[owner] = sample, square
    feet = centres.copy()
    for index in range(count):
        radius = math.sqrt(squares[index]) / max(sums[index, 3], 1.0)
        if nearest_of[index] >= 0:
            store(feet, index, row(samples, nearest_of[index]))
        if math.sqrt(leasts[index]) > _ON_SHAPE * radius:
            store(centres, index, row(feet, index))
    return centres, feet
