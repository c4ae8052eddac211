"""The graph of the floor that both planners and the guidance search.

It is a lattice whose links run in sixteen directions. Further nodes can be joined to it, such as
those of the medial axis, which leads through passages that are far narrower than its pitch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mfsb_ros.geometry.obstacles.clearance import TOUCHING, EdgeGrid, clearances
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices, Mask

# With their opposites, sixteen directions: a path is at most 2.7% longer than the straight line.
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2))
_SHIFTS = np.linspace(-0.45, 0.45, 7)  # in pitches: where a node may move to fit a narrow passage
_ATTACHED = 12  # nearest nodes, of which a point must see one
_LEAVING = 0.9  # of its own clearance, that a point too near an obstacle keeps as it moves away
_LEAST_COST = 1e-9  # pitches; a sparse matrix would drop a link that costs nothing


class Links(NamedTuple):
    """A graph in compressed rows, for compiled searches."""

    offsets: Indices  # (nodes + 1,): where each node's links begin
    neighbours: Indices  # (links,)
    lengths: Array  # (links,)


class ClearanceCost(NamedTuple):
    """What clearance a path needs, and what it pays for having little."""

    least: float  # metres; a link with less is closed
    wanted: float  # metres; a link with as much costs its length
    factor: Callable[[Array], Array]  # on the length of links that have these clearances


@dataclass(frozen=True, eq=False)
class FloorGraph:
    """Points of the floor, and the straight links between them that keep clear of the edges."""

    grid: EdgeGrid
    cost: ClearanceCost
    pitch: float  # metres between the nodes of the lattice
    nodes: Array  # (nodes, 2)
    graph: sparse.csr_matrix  # symmetric: each link's length, times the factor of its clearance

    @classmethod
    def build(cls, grid: EdgeGrid, corners: Array, pitch: float, cost: ClearanceCost) -> FloorGraph:
        """Return a lattice over the box whose lowest and highest ``corners`` are ``(2, 2)``.

        The inside of a thick obstacle gets nodes too, which no link joins to the outside.
        """
        xs, ys = (np.arange(low + pitch / 2, high, pitch) for low, high in corners.T)
        nodes = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
        nodes, rooms = _fitted(grid, nodes, pitch, cost)
        is_clear = rooms >= cost.least
        one, other = _lattice_links(is_clear.reshape(len(xs), len(ys)))
        graph = _priced(grid, cost, pitch, nodes, rooms, one, other)
        return cls(grid, cost, pitch, nodes, graph).part(is_clear)

    def joined(self, points: Array, links: Indices) -> FloorGraph:
        """Return this graph with ``points`` ``(points, 2)`` as its last nodes.

        Of the new ``links`` ``(links, 2)`` between any nodes, it keeps those that are clear.
        """
        nodes = np.vstack([self.nodes, points])
        rooms = clearances(self.grid, nodes, nodes, self.cost.wanted)
        links = np.sort(links[links[:, 0] != links[:, 1]], axis=1)
        one, other = np.divmod(np.unique(links @ [len(nodes), 1]), len(nodes))
        added = _priced(self.grid, self.cost, self.pitch, nodes, rooms, one, other)
        graph = self.graph.copy()
        graph.resize(added.shape)
        return replace(self, nodes=nodes, graph=graph.maximum(added))

    def part(self, kept: Mask) -> FloorGraph:
        """Return the graph of the ``kept`` nodes."""
        if kept.all():
            return self
        indices = np.flatnonzero(kept)
        return replace(self, nodes=self.nodes[kept], graph=self.graph[indices][:, indices].tocsr())

    def around(self, points: Array) -> FloorGraph:
        """Return the part that can be reached from ``points`` ``(points, 2 or 3)``."""
        return self.part(np.isin(self._labels, self.regions(points)))

    def regions(self, points: Array) -> Indices:
        """Return for each of ``points`` the number of the connected part that it is in, or -1."""
        return np.append(self._labels, -1)[self.attach(points)]

    def attach(self, points: Array) -> Indices:
        """Return the nearest node that each of ``points`` can drive straight to, or -1."""
        plane = points[:, :2]
        least = self.cost.least
        needed = _LEAVING * clearances(self.grid, plane, plane, least) + 1e-6 * least
        found = np.full(len(points), -1)
        for rank in range(min(_ATTACHED, len(self.nodes))):
            left = np.flatnonzero(found < 0)
            if not len(left):
                break
            nodes = self.tree.query(plane[left], [rank + 1])[1][:, 0]
            seen = clearances(self.grid, plane[left], self.nodes[nodes], least) > needed[left]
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


def floor_corners(world: World, points: Array, margin: float) -> Array:
    """Return the lowest and the highest corner ``(2, 2)`` of the floor to cover.

    That is the arena. On an open plane, it is a box that leaves ``margin`` metres around the
    obstacles and ``points`` ``(points, 2)``.
    """
    if world.arena is not None:
        return np.reshape(world.arena.bounds, (2, 2))
    points = np.vstack([points, world.edges[:, 0]])
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _fitted(grid: EdgeGrid, nodes: Array, pitch: float, cost: ClearanceCost) -> tuple[Array, Array]:
    """Return the nodes, those that just fail moved within their cell, and their clearances."""
    rooms = clearances(grid, nodes, nodes, cost.wanted + 2 * pitch)
    close = np.flatnonzero((rooms < cost.least) & (rooms > cost.least - pitch))
    shifts = pitch * np.stack(np.meshgrid(_SHIFTS, _SHIFTS), axis=-1).reshape(-1, 2)
    tried = (nodes[close, None] + shifts).reshape(-1, 2)
    gaps = clearances(grid, tried, tried, cost.least + pitch).reshape(len(close), len(shifts))
    moved = nodes.copy()
    moved[close] += shifts[gaps.argmax(axis=1)]
    rooms[close] = gaps.max(axis=1)
    return moved, rooms


def _lattice_links(usable: Mask) -> tuple[Indices, Indices]:
    """Return the two ends of each link between the ``usable`` ``(columns, rows)`` of a lattice."""
    index = np.where(usable, np.arange(usable.size).reshape(usable.shape), -1)
    padded = np.pad(index, 2, constant_values=-1)
    one = np.tile(index.ravel(), len(_MOVES))
    other = np.concatenate(
        [np.roll(padded, (-x, -y), (0, 1))[2:-2, 2:-2].ravel() for x, y in _MOVES]
    )
    exists = (one >= 0) & (other >= 0)
    return one[exists], other[exists]


def _priced(
    grid: EdgeGrid,
    cost: ClearanceCost,
    pitch: float,
    nodes: Array,
    rooms: Array,
    one: Indices,
    other: Indices,
) -> sparse.csr_matrix:
    """Return the costs of the clear links from ``one`` to ``other``, which are all different.

    ``rooms`` ``(nodes,)`` are at most the clearances of the nodes.
    """
    lengths = np.linalg.norm(nodes[one] - nodes[other], axis=1)
    gaps = (rooms[one] + rooms[other] - lengths) / 2  # no point between them has less
    near = gaps < cost.wanted
    gaps[near] = clearances(grid, nodes[one[near]], nodes[other[near]], cost.wanted)
    needed = np.where(rooms < cost.least, np.maximum(_LEAVING * rooms, TOUCHING), cost.least)
    is_clear = gaps >= np.minimum(needed[one], needed[other])
    costs = np.maximum(lengths * cost.factor(gaps), _LEAST_COST * pitch)
    shape = len(nodes), len(nodes)
    graph = sparse.csr_matrix((costs[is_clear], (one[is_clear], other[is_clear])), shape)
    return graph + graph.T
