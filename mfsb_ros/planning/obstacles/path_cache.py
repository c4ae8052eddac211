"""The paths of ideal agents between the components of one leg, found once for any horizon.

Paths count as different if they pass some obstacle on another side. The cheapest path through any
one node of the floor graph is read off two shortest-path trees, and so is its homotopy signature.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mfsb_ros.geometry.floor.graph import ClearanceCost, FloorGraph, floor_corners
from mfsb_ros.geometry.floor.homotopy import Rays
from mfsb_ros.geometry.floor.medial_axis import medial_axis
from mfsb_ros.geometry.obstacles.clearance import clearances, edge_grid, to_nearest_edge
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel

MAX_PATHS = 3  # the most for one pair of components
_CLASSES = 40  # of homotopy, that are looked at for one pair
_TREES = 64  # kept at once: each is as large as the graph
_WANTED = 2.5  # standard deviations: the clearance that lets a component pass unsqueezed
_LEAST_SPREAD = 1e-3  # of the extent of the ends, for components that are points
_TIGHTEST = 30  # a passage is closed below the wanted clearance over this
_SQUEEZE = 0.5  # the extra cost of a metre with half the wanted clearance
_LATTICE = 3000  # nodes, whatever the area
_FINEST = 16  # the most samples along an obstacle in one pitch of the lattice
_MARGIN_CLEARANCES = 3  # the room to go around everything on an open plane,
_MARGIN_SHARE = 0.05  # and the share of the extent that is added to it
_AXIS_LINKS = 2  # from a node of the medial axis to the lattice
_END_LINKS = 48  # from an end to other nodes: many, as the nearest may all be behind a wall
_DIRECT_LINKS = 8  # from an end to other ends, so that a short move stays straight


class FreePath(NamedTuple):
    """A polyline that touches no obstacle."""

    points: Array  # (points, 2)
    clearance: Array  # (points,) metres

    @property
    def distances(self) -> Array:
        """The length up to each point."""
        return np.r_[0.0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum()]


class PathCache:
    """The paths from each component of ``start`` to each of ``end``, which are in the plane."""

    def __init__(self, world: World, start: Mixture, end: Mixture) -> None:
        ends = np.vstack([start.means, end.means])
        extent = np.ptp(ends, axis=0).max()
        spread = max(_narrow_spread(start), _narrow_spread(end), _LEAST_SPREAD * extent, 1e-9)
        self._floor = _floor_graph(world, ends, _WANTED * spread)
        self._rays = Rays.of(world)
        nodes = np.arange(len(self._floor.nodes))[-len(ends) :]
        self._sources, self._targets = np.split(nodes, [len(start)])
        self._trees: dict[int, _Tree] = {}
        self._paths: dict[tuple[int, int], list[FreePath]] = {}
        # (sources, targets): the metres of each pair's cheapest path; infinite if it has none
        self.lengths = np.array([self._tree(node).lengths[self._targets] for node in self._sources])

    def between(self, source: int, target: int) -> list[FreePath]:
        """Return up to ``MAX_PATHS`` paths of one pair, cheapest first."""
        if (source, target) not in self._paths:
            trees = self._tree(self._sources[source]), self._tree(self._targets[target])
            self._paths[source, target] = _distinct_paths(self._floor, *trees)
        return self._paths[source, target]

    @property
    def narrowest(self) -> float:
        """The least clearance that the pairs asked for so far must pass, on their widest paths."""
        pairs = (paths for paths in self._paths.values() if paths)
        widest = (max(path.clearance.min() for path in paths) for paths in pairs)
        return float(min(widest, default=np.inf))

    def _tree(self, node: int) -> _Tree:
        if node not in self._trees:
            if len(self._trees) == _TREES:
                del self._trees[next(iter(self._trees))]
            self._trees[node] = _Tree(self._floor, self._rays, node)
        return self._trees[node]


def _narrow_spread(mixture: Mixture) -> float:
    """Return the typical standard deviation of the components, in their narrowest direction."""
    return float(np.sqrt(mixture.weights @ np.abs(np.linalg.eigvalsh(mixture.covariances)[:, 0])))


def _floor_graph(world: World, ends: Array, wanted: float) -> FloorGraph:
    """Return a coarse lattice, joined to the medial axis and then to ``ends`` ``(ends, 2)``.

    Ideal agents can squeeze through a slit that no lattice would find, and the axis does.
    """
    least = wanted / _TIGHTEST

    def squeezing(gaps: Array) -> Array:
        return 1 + _SQUEEZE * (wanted / np.clip(gaps, least, wanted) - 1) ** 2

    extent = np.ptp(np.vstack([ends, world.edges[:, 0]]), axis=0).max()
    corners = floor_corners(world, ends, _MARGIN_CLEARANCES * wanted + _MARGIN_SHARE * extent)
    pitch = float(np.sqrt(np.prod(corners[1] - corners[0]) / _LATTICE))
    grid = edge_grid(world)
    lattice = FloorGraph.build(grid, corners, pitch, ClearanceCost(least, wanted, squeezing))
    lattice = lattice.part(~world.blocks(lattice.nodes))
    axis = medial_axis(world, corners, max(min(wanted / 2, pitch), pitch / _FINEST))

    roomy = max(min(wanted, pitch) / 2, least)
    rooms = clearances(grid, axis.nodes, axis.nodes, roomy)
    is_open = rooms >= least
    nodes = np.vstack([lattice.nodes, axis.nodes, ends])
    in_lattice, in_axis, in_ends = np.split(
        np.arange(len(nodes)), [len(lattice.nodes), len(nodes) - len(ends)]
    )
    links = [
        in_axis[axis.links[is_open[axis.links].all(axis=1)]],
        _to_nearest(nodes, in_axis[rooms >= roomy], in_lattice, _AXIS_LINKS),
        _to_nearest(nodes, in_ends, np.r_[in_lattice, in_axis[is_open]], _END_LINKS),
        _to_nearest(nodes, in_ends, in_lattice, _DIRECT_LINKS),
        _to_nearest(nodes, in_ends, in_ends, _DIRECT_LINKS),
    ]
    return lattice.joined(np.vstack([axis.nodes, ends]), np.vstack(links))


def _to_nearest(nodes: Array, origins: Indices, targets: Indices, count: int) -> Indices:
    """Return links ``(links, 2)`` from each of ``origins`` to its ``count`` nearest ``targets``."""
    count = min(count, len(targets))
    if not count:
        return np.zeros((0, 2), dtype=np.int64)
    nearest = cKDTree(nodes[targets]).query(nodes[origins], range(1, count + 1))[1]
    return np.column_stack([origins.repeat(count), targets[nearest].ravel()])


class _Tree:
    """The cheapest paths from one node to all others. Each attribute is ``(nodes,)``."""

    def __init__(self, floor: FloorGraph, rays: Rays, root: int) -> None:
        self.costs, parents = dijkstra(floor.graph, indices=root, return_predecessors=True)
        self._parents = parents.astype(np.int64)
        is_reached = np.isfinite(self.costs)
        order = np.argsort(self.costs, kind="stable")[1 : is_reached.sum()]
        starts = floor.nodes[parents[order]]
        ends = floor.nodes[order]
        lengths = _summed(order, self._parents, np.linalg.norm(ends - starts, axis=1))
        self.lengths = np.where(is_reached, lengths, np.inf)
        self.signatures = _summed(order, self._parents, rays.signatures(starts, ends))

    def back_from(self, node: int) -> list[int]:
        """Return the nodes from ``node`` to the root."""
        nodes = [node]
        while self._parents[nodes[-1]] >= 0:
            nodes.append(int(self._parents[nodes[-1]]))
        return nodes


def _distinct_paths(floor: FloorGraph, start: _Tree, end: _Tree) -> list[FreePath]:
    """Return the cheapest path of each homotopy class that strays well away from the cheaper."""
    totals = start.costs + end.costs
    order = np.argsort(totals)[: np.isfinite(totals).sum()]
    _, firsts = np.unique((start.signatures - end.signatures)[order], return_index=True)
    paths: list[FreePath] = []
    for via in order[np.sort(firsts)[:_CLASSES]].tolist():
        out, back = start.back_from(via), end.back_from(via)
        if set(out[1:]) & set(back[1:]):
            continue  # a loop around something, which no swarm needs
        points = floor.nodes[out[::-1] + back[1:]]
        if all(cKDTree(old.points).query(points)[0].max() > floor.cost.wanted for old in paths):
            clearance = np.linalg.norm(to_nearest_edge(floor.grid, points), axis=1)
            paths.append(FreePath(points, clearance))
        if len(paths) == MAX_PATHS:
            break
    return paths


@kernel
def _summed(order: Indices, parents: Indices, values: np.ndarray) -> np.ndarray:
    """Return for each node the sum over its links to the root.

    ``order`` has parents before their children, and ``values`` those of the links into its nodes.
    """
    sums = np.zeros(len(parents), dtype=values.dtype)
    for rank in range(len(order)):
        sums[order[rank]] = sums[parents[order[rank]]] + values[rank]
    return sums
