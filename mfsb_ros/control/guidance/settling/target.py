"""A target, made ready for the robots that settle into it."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mfsb_ros.control.guidance.settling.head_counts import migrations
from mfsb_ros.control.guidance.settling.lloyd import Runs
from mfsb_ros.geometry.shapes.clusters import clustered
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.components.cells import Cells

_PATCH = 24  # robots that spread together, once the cells' shares are no longer whole numbers
_OUTLINE = 16  # slots of a cell, by which its gaps to the others are measured
_ACROSS = 0.2  # of the distance between two centres, which counts too: both cells have to shift


class Patches:
    """The samples of a target, sorted into patches of whole cells."""

    def __init__(self, cells: Cells, of_cell: Indices) -> None:
        labels = cells.clusters.labels[cells.slots.owners]
        self.of_cell = of_cell
        self.count = int(of_cell.max()) + 1
        order, self.firsts = Runs.of(of_cell[labels], self.count)
        self.samples, self.labels = to_3d(cells.slots.samples[order]), labels[order]


class Target:
    """What is worked out of a target once, for all flights to it."""

    def __init__(self, cells: Cells) -> None:
        centres = cells.clusters.centres
        self.cells = cells
        self.centres = to_3d(centres)
        self.members = Runs.of(cells.clusters.labels, len(cells))
        self.slots = cKDTree(to_3d(cells.slots.positions))
        away = cells.slots.samples - cells.slots.positions[cells.slots.owners]
        self.reach = 1.5 * float(np.sqrt(np.square(away).sum(axis=1).mean()))  # of a robot's part
        self.costs = self._move_costs()
        self.entries = cells.slots.entries[self.members.order[self.members.firsts[:-1]]]
        merged = clustered(centres, math.ceil(self.slots.n / _PATCH), len(cells), cells.free.grid)
        patches = np.unique(merged.labels + len(cells) * self.entries, return_inverse=True)[1]
        self.single, self.merged = Patches(cells, np.arange(len(cells))), Patches(cells, patches)
        heap = np.zeros(len(cells), dtype=np.int64)
        heap[0] = self.slots.n
        migrations(heap, cells.clusters.sizes, self.costs)  # so that no tick imports the solver

    def slots_of(self, cell: int) -> Array:
        """Return the slots ``(slots, 3)`` of an even cover that lie in a ``cell``."""
        return self.slots.data[self.members.of_label(cell)]

    def _move_costs(self) -> Array:
        """Return the squared distance by which a robot changes from each cell to each other.

        So many make a short move, across a border, in place of one that makes a long one.
        """
        cells, centres = self.cells, self.cells.clusters.centres
        parts = [self.slots_of(cell) for cell in range(len(cells))]
        parts = [part[:: math.ceil(len(part) / _OUTLINE)] for part in parts]
        firsts = np.cumsum([0, *map(len, parts[:-1])])
        gaps = cdist(np.vstack(parts), np.vstack(parts))
        gaps = np.minimum.reduceat(np.minimum.reduceat(gaps, firsts, axis=0), firsts, axis=1)
        apart = cdist(centres, centres)
        distances = gaps + _ACROSS * apart + cells.lengths(centres) - apart
        np.fill_diagonal(distances, 0.0)
        return distances**2
