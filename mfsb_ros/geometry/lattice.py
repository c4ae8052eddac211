"""A fine graph of the floor, on which a body keeps clear of the obstacles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mfsb_ros.geometry.clearance import EdgeGrid, clearances
from mfsb_ros.numerics.arrays import Array, Indices

# With their opposites, sixteen directions: a path is at most 2.7% longer than the straight line.
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2))
_TRIED = np.linspace(-0.45, 0.45, 7)  # in pitches: where a node may move to fit a narrow passage
_SQUEEZE = 0.5  # the extra cost of a metre with no clearance to spare
_ATTACHED = 12  # nearest nodes, of which a point must see one


class Links(NamedTuple):
    """A graph in compressed rows, for compiled searches."""

    offsets: Indices  # (nodes + 1,): where each node's links begin
    neighbours: Indices  # (links,)
    lengths: Array  # (links,)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A body's centre keeps ``least`` metres from the obstacles on every node and link."""

    grid: EdgeGrid
    least: float
    pitch: float
    nodes: Array  # (nodes, 2)
    graph: sparse.csr_matrix  # lengths, raised close to an obstacle

    @classmethod
    def build(
        cls, grid: EdgeGrid, corners: Array, pitch: float, least: float, wanted: float
    ) -> Lattice:
        """Cover the box ``corners`` ``(2, 2)``. Links prefer the ``wanted`` clearance."""
        axes = [np.arange(low + pitch / 2, high, pitch) for low, high in corners.T]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        nodes, room = _fitted(grid, nodes, pitch, least, wanted + 2 * pitch)
        index = np.where(room >= least, np.arange(len(nodes)), -1).reshape(len(axes[0]), -1)
        padded = np.pad(index, 2, constant_values=-1)
        others = [np.roll(padded, (-x, -y), (0, 1))[2:-2, 2:-2].ravel() for x, y in _MOVES]
        one, other = np.tile(index.ravel(), len(_MOVES)), np.concatenate(others)
        one, other = one[(one >= 0) & (other >= 0)], other[(one >= 0) & (other >= 0)]
        lengths = np.linalg.norm(nodes[one] - nodes[other], axis=1)
        gaps = (room[one] + room[other] - lengths) / 2  # no point between them has less
        near = gaps < wanted
        gaps[near] = clearances(grid, nodes[one[near]], nodes[other[near]], wanted)
        costs = lengths * (1 + _SQUEEZE * np.maximum(wanted - gaps, 0.0) / (wanted - least))
        free = gaps >= least
        graph = sparse.csr_matrix((costs[free], (one[free], other[free])), (len(nodes),) * 2)
        return cls(grid, least, pitch, nodes, graph + graph.T)._kept(np.flatnonzero(room >= least))

    def around(self, points: Array) -> Lattice:
        """Return the part that can be reached from ``points`` ``(points, 2 or 3)``."""
        reached = np.isin(self._labels, self.regions(points))
        return self if reached.all() else self._kept(np.flatnonzero(reached))

    def regions(self, points: Array) -> Indices:
        """Return for each of ``points`` the number of the connected part that it is in, or -1."""
        return np.r_[self._labels, -1][self.attach(points)]

    def attach(self, points: Array) -> Indices:
        """Return the nearest node that each of ``points`` can drive straight to, or -1."""
        found, plane = np.full(len(points), -1), points[:, :2]
        # A point that is too near an obstacle may move away from it.
        needed = 0.9 * clearances(self.grid, plane, plane, self.least) + 1e-6 * self.least
        for rank in range(min(_ATTACHED, len(self.nodes))):
            if not len(left := np.flatnonzero(found < 0)):
                break
            nodes = self.tree.query(plane[left], [rank + 1])[1][:, 0]
            seen = clearances(self.grid, plane[left], self.nodes[nodes], self.least) > needed[left]
            found[left[seen]] = nodes[seen]
        return found

    @cached_property
    def tree(self) -> cKDTree:
        """A spatial index of the nodes."""
        return cKDTree(self.nodes, balanced_tree=False)

    @cached_property
    def links(self) -> Links:
        """The graph, for compiled searches."""
        graph = self.graph
        return Links(graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data)

    @cached_property
    def _labels(self) -> Indices:
        return connected_components(self.graph, directed=False)[1]

    def _kept(self, kept: Indices) -> Lattice:
        graph = self.graph[kept][:, kept].tocsr()
        return Lattice(self.grid, self.least, self.pitch, self.nodes[kept], graph)


def _fitted(
    grid: EdgeGrid, nodes: Array, pitch: float, least: float, most: float
) -> tuple[Array, Array]:
    """Return the nodes, those that just fail moved within their cell, and their clearances."""
    nodes, room = nodes.copy(), clearances(grid, nodes, nodes, most)
    close = np.flatnonzero((room < least) & (room > least - pitch))
    shifts = pitch * np.stack(np.meshgrid(_TRIED, _TRIED), axis=-1).reshape(-1, 2)
    tried = (nodes[close, None] + shifts).reshape(-1, 2)
    gaps = clearances(grid, tried, tried, least + pitch).reshape(len(close), len(shifts))
    nodes[close] += shifts[gaps.argmax(axis=1)]
    room[close] = gaps.max(axis=1)
    return nodes, room
