"""Cover a target evenly with the robots that have come to it.

A robot that leaves the bridges joins a cell of the target. A cell with more than its share of the
robots that there are passes some on to its neighbours. Within a cell, Lloyd's algorithm spreads
them. Both go by the measured swarm, so they also close the holes that lost robots leave.
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mfsb_ros.control.guidance.settling.head_counts import migrations, quotas
from mfsb_ros.control.guidance.settling.lloyd import Runs, relax
from mfsb_ros.control.guidance.settling.parting import parted
from mfsb_ros.control.guidance.settling.target import Target
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.geometry.neighbours import around
from mfsb_ros.geometry.obstacles.clearance import clearances
from mfsb_ros.model.shape import PLANES
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import dots

_WORK = 600_000  # robots times samples, of the patches that all controllers spread at one tick
_PATCH_WORK = _WORK // 20  # that any patch costs on top
_LARGE = 16  # slots of a cell
_LOYALTY = 0.1  # squared spacings that a swap must gain, so that noise swaps nothing


class Settling:
    """Which cell each robot belongs to, and where it aims. Those marked ``own`` are driven here."""

    def __init__(self, target: Target, own: Mask) -> None:
        count = len(own)
        self._work = _WORK * own.mean()
        self._target = target
        self._spacing = target.cells.free.spacing
        self.cells = np.full(count, -1)
        self.aims = np.zeros((count, 3))
        self._is_shared = False
        self._patches = target.single
        self._spread = np.full(count, -1)  # the cell that each was in when its aim was set
        self._turn = 0  # the patch that is spread next
        self._quotas = target.cells.clusters.sizes

    def join(self, robots: Indices, ends: Array, is_lost: Mask) -> None:
        """Give ``robots`` the cells at the ``ends`` of their bridges, or else the nearest ones."""
        target, cells = self._target, self._target.cells
        nearest = target.slots.query(ends)[1]
        self.cells[robots] = cells.clusters.labels[nearest]
        self.aims[robots] = target.slots.data[nearest]
        if is_lost.any():
            lengths = cells.lengths(ends[is_lost, : cells.clusters.centres.shape[1]])
            reached = np.isfinite(lengths).any(axis=1)
            led = robots[is_lost][reached]
            self.cells[led] = lengths.argmin(axis=1)[reached]
            self.aims[led] = target.centres[self.cells[led]]

    def share_out(self, positions: Array, present: Mask) -> None:
        """Move robots out of the cells that have too many of those that are ``present``.

        Every controller chooses the same ones. Should two disagree, the next round mends it.
        """
        target, count = self._target, len(self._target.cells)
        self.cells[~present] = -1
        if self._quotas.sum() != present.sum():
            self._quotas = quotas(target.cells.clusters.sizes, target.entries, int(present.sum()))
        counts = np.bincount(self.cells + 1, minlength=count + 1)[1:]
        moves = migrations(counts, self._quotas, target.costs)
        self._is_shared = bool(counts.sum() == present.sum() and not moves.any())
        is_whole = present.sum() == target.slots.n
        patches = target.merged if counts.sum() == present.sum() and not is_whole else target.single
        if patches is not self._patches:
            self._patches = patches
            self._spread[:] = -1

        members = Runs.of(self.cells, count)
        for cell in np.flatnonzero(moves.any(axis=1)):
            robots = members.of_label(cell)
            for goal in np.flatnonzero(moves[cell]):
                order = np.argsort(cdist(positions[robots], target.slots_of(goal)).min(axis=1))
                leaving, robots = np.split(robots[order], [moves[cell, goal]])
                self.cells[leaving] = goal

    def is_shared_among(self, robots: int) -> bool:
        """Return whether so many ``robots`` have joined, and every cell has its share of them."""
        return self._is_shared and self._quotas.sum() == robots

    def swap(self, positions: Array, pairs: Indices, needed: float) -> None:
        """Let ``pairs`` of neighbours swap cells and aims, where that lowers the squared distances.

        A robot that stands in another's way thus moves on (Okumura and Défago, TSWAP, 2022).
        """
        one, other = pairs[self.is_current(pairs).all(axis=1)].T
        gains = -2 * dots(positions[one] - positions[other], self.aims[one] - self.aims[other])
        tried = np.flatnonzero(
            (gains > _LOYALTY * self._spacing**2) & (self.cells[one] != self.cells[other])
        )
        one, other = one[tried], other[tried]
        grid = self._target.cells.free.grid
        for robots, goals in (one, other), (other, one):
            is_blocked = clearances(grid, positions[robots], self.aims[goals], needed) < needed
            gains[tried[is_blocked]] = 0.0
        taken: set[int] = set()
        for index in np.argsort(-gains[tried])[: np.count_nonzero(gains[tried])]:
            both = [one[index], other[index]]
            if taken.isdisjoint(both):
                taken.update(both)
                self.cells[both], self.aims[both] = self.cells[both[::-1]], self.aims[both[::-1]]

    def spread(self, positions: Array, near: Mask, settled: Mask, stopped: StoppedBodies) -> None:
        """Renew the aims in the next few patches that have ``near`` robots, and are not at rest."""
        patches, free = self._patches, self._target.cells.free
        of_cell = np.r_[patches.of_cell, patches.count]
        now = of_cell[self.cells]
        changed = self.cells != self._spread
        restless = np.zeros(patches.count + 1, dtype=bool)
        restless[now[changed | ~settled]] = True
        restless[of_cell[self._spread[changed]]] = True  # that a robot has left
        restless &= np.bincount(now[near], minlength=len(restless)) > 0
        due = np.flatnonzero(restless[:-1])
        if not len(due):
            return
        members = Runs.of(now, patches.count)
        slack = self._spacing / 4 if patches is self._target.single else self._target.reach
        squash = free.squash(3)  # drones keep further apart in height
        self._spread[changed & (self.cells < 0)] = -1
        renewed = np.zeros(len(self.cells), dtype=bool)
        work = 0
        for patch in np.roll(due, -np.searchsorted(due, self._turn)):
            robots = members.of_label(patch)
            part = slice(patches.firsts[patch], patches.firsts[patch + 1])
            samples = patches.samples[part]
            room = free.radius + free.margin
            usable = stopped.gaps(samples, room) >= room
            aims, nearest = relax(
                self._seeds(positions, robots) * squash,
                self.cells[robots],
                samples * squash,
                patches.labels[part],
                usable,
                slack,
            )
            self.aims[robots] = self._inside(aims / squash, nearest / squash)
            renewed[robots] = True
            self._spread[robots] = self.cells[robots]
            self._turn = patch + 1
            work += len(robots) * len(samples) + _PATCH_WORK
            if work > self._work:
                break
        known = self.is_current(np.arange(len(self.cells)))
        known = np.flatnonzero(known & around(self.aims, renewed, 2 * free.stacking))
        self.aims[known] = parted(self.aims[known], positions[known], renewed[known], free)

    def _seeds(self, positions: Array, robots: Indices) -> Array:
        """Return where Lloyd's algorithm begins for the ``robots`` of one patch.

        It can stall in a poor cover, and it spreads many robots only slowly. So a cell with its
        planned share begins from the planned cover, and so does a large one until it is about even.
        """
        here, cells = positions[robots], self.cells[robots]
        if not len(robots) or (cells != cells[0]).any():
            return here
        planned = self._target.slots_of(cells[0])
        is_planned = len(planned) == len(robots) and self._patches is self._target.single
        if not is_planned and len(planned) < _LARGE:
            return here
        even = planned[np.arange(len(robots)) * len(planned) // len(robots)]
        even = even[linear_sum_assignment(cdist(here, even, "sqeuclidean"))[1]]
        is_near = np.square(even - here).sum(axis=1).mean() < (1.5 * self._target.reach) ** 2
        return here if is_near and not is_planned else even

    def _inside(self, aims: Array, nearest: Array) -> Array:
        """Return ``aims``, a margin inside the target's areas. ``nearest`` are samples of those."""
        area, free = self._target.cells.slots.area, self._target.cells.free
        if area is None:
            return aims
        axes = np.delete(np.arange(3), PLANES[self._target.cells.slots.plane])

        def is_inside(points: Array) -> Mask:
            return shapely.contains_xy(area, points[..., axes[0]], points[..., axes[1]])

        belongs = is_inside(nearest)  # to an area, and not to another part of the target
        aims = np.where((belongs & ~is_inside(aims))[:, None], nearest, aims)
        # Steps to all sides cancel, but for those opposite one that leaves the area.
        steps = free.margin * np.vstack([np.eye(3)[axes], -np.eye(3)[axes]])
        inward = is_inside(aims[:, None] + steps) @ steps
        moved = np.where(belongs[:, None], aims + inward, aims)
        is_free = clearances(free.grid, aims, moved, free.standing) >= free.standing
        return np.where(is_free[:, None], moved, aims)

    def is_current(self, robots: Indices) -> Mask:
        """Return which ``robots`` have an aim that was spread for their present cell."""
        return (self._spread[robots] == self.cells[robots]) & (self.cells[robots] >= 0)
