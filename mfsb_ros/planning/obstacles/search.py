"""Really different paths over a roadmap: those that pass some obstacle on another side.

The shortest path through any one node is read off two shortest-path trees. A ray goes up from each
obstacle, and the signed crossings of a path, hashed, tell its class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.planning.obstacles.roadmap import Roadmap

_CLASSES = 40  # looked at for one pair


@dataclass(frozen=True, eq=False)
class RoadmapPath:
    """A free polyline."""

    points: Array  # (points, 2)
    clearance: Array  # (points,)

    @property
    def distances(self) -> Array:
        """The length up to each point."""
        return np.r_[0.0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum()]


class Tree:
    """The cheapest paths from one node to all the others."""

    def __init__(self, roadmap: Roadmap, root: int) -> None:
        self.costs, self.parents = dijkstra(roadmap.graph, indices=root, return_predecessors=True)
        marks = np.random.default_rng(0).integers(2**40, size=len(roadmap.islands))
        order = np.argsort(self.costs, kind="stable")[1 : np.isfinite(self.costs).sum()]
        self.lengths, self.classes = _descend(
            roadmap.nodes, order, self.parents.astype(np.int64), roadmap.islands, marks
        )

    def back_from(self, node: int) -> list[int]:
        """Return the nodes from ``node`` to the root."""
        nodes = [node]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(int(self.parents[nodes[-1]]))
        return nodes


def distinct_paths(
    roadmap: Roadmap, start: Tree, end: Tree, most: int, apart: float
) -> list[RoadmapPath]:
    """Return up to ``most`` paths, cheapest first. Each strays ``apart`` from the earlier ones."""
    totals = start.costs + end.costs
    order = np.argsort(totals)[: np.isfinite(totals).sum()]
    _, first = np.unique((start.classes - end.classes)[order], return_index=True)
    paths: list[RoadmapPath] = []
    for via in order[np.sort(first)[:_CLASSES]]:
        out, back = start.back_from(int(via)), end.back_from(int(via))
        if set(out[1:]) & set(back[1:]):
            continue  # a loop around something, which no swarm needs
        nodes = out[::-1] + back[1:]
        path = RoadmapPath(roadmap.nodes[nodes], roadmap.clearance[nodes])
        if all(cKDTree(old.points).query(path.points)[0].max() > apart for old in paths):
            paths.append(path)
        if len(paths) == most:
            break
    return paths


@kernel
def _descend(
    nodes: Array, order: Indices, parents: Indices, islands: Array, marks: Indices
) -> tuple[Array, Indices]:
    """Return the length and the class of the path to each node; ``islands`` are sorted by x."""
    lengths, classes = np.zeros(len(nodes)), np.zeros(len(nodes), dtype=np.int64)
    columns = np.searchsorted(islands[:, 0].copy(), nodes[:, 0].copy())
    for node in order:
        parent = parents[node]
        dx, dy = nodes[node, 0] - nodes[parent, 0], nodes[node, 1] - nodes[parent, 1]
        lengths[node], classes[node] = lengths[parent] + np.hypot(dx, dy), classes[parent]
        low, high = min(columns[node], columns[parent]), max(columns[node], columns[parent])
        for island in range(low, high):
            height = nodes[parent, 1] + dy * (islands[island, 0] - nodes[parent, 0]) / dx
            if height > islands[island, 1]:
                classes[node] += marks[island] if dx > 0 else -marks[island]
    return lengths, classes
