"""Distance fields: the length of the shortest path from every node of a floor graph to one."""

from __future__ import annotations

import numpy as np

from mfsb_ros.geometry.floor.graph import FloorGraph, Links
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.threads import in_halves

_THREADED = 100_000  # distances, from which a second thread pays
_BUCKETS = 256  # more pitches than the dearest link has
_DETOUR = 1.028  # by which a path along the lattice's links may exceed the straight line


def distance_fields(lattice: FloorGraph, goals: Indices, tolls: Array | None = None) -> Array:
    """Return the metres from each node to each of the nodes ``goals``, ``(goals, nodes)``.

    A metre into a node counts as its entry of ``tolls`` ``(nodes,)``. A goal of -1 has no path.
    """
    fields = np.full((len(goals), len(lattice.nodes)), np.inf, dtype=np.float32)
    factors = np.ones(len(lattice.nodes)) if tolls is None else tolls
    links = lattice.links

    def fill(part: slice) -> None:
        for index in range(len(goals))[part]:
            if goals[index] >= 0:
                _dijkstra(links, factors, goals[index], lattice.pitch, fields[index])

    in_halves(fill, len(goals), pays=fields.size > _THREADED)
    return fields


def floor_distances(
    lattice: FloorGraph | None, fields: Array, goals: Array, points: Array
) -> Array:
    """Return the metres from ``points`` to the ``goals`` of ``fields``, ``(points, goals)``.

    In the open this is the straight line, and not the lattice's longer path.
    """
    offsets = points[:, None] - goals
    flat = np.linalg.norm(offsets[..., :2], axis=2)
    if lattice is not None:
        nodes = lattice.attach(points)
        along = np.where(nodes[:, None] >= 0, fields[:, nodes].T, np.inf)
        flat = np.maximum(flat, along / _DETOUR - lattice.pitch)
    return np.hypot(flat, np.linalg.norm(offsets[..., 2:], axis=2))


def shortest_path(lattice: FloorGraph, start: Array, end: Array) -> Array:
    """Return the nodes ``(nodes, 2)`` of the shortest path between two points of one floor."""
    node, last = lattice.attach(np.array([start, end]))
    field = distance_fields(lattice, np.array([last]))[0]
    path = [node]
    while (node := downhill(lattice.links, field, node)) != path[-1]:
        path.append(node)
    return lattice.nodes[path]


@kernel
def downhill(links: Links, field: Array, node: int) -> int:
    """Return the next node on the shortest path down a ``field``, or ``node`` at its bottom."""
    best = node
    least = np.inf
    for link in range(links.offsets[node], links.offsets[node + 1]):
        other = links.neighbours[link]
        if field[other] < field[node] and field[other] + links.lengths[link] < least:
            best = other
            least = field[other] + links.lengths[link]
    return best


@kernel
def _dijkstra(links: Links, tolls: Array, goal: int, width: float, field: Array) -> None:
    """Dial's variant: nodes wait in a ring of buckets, each as ``width`` wide as a short link."""
    firsts = np.full(_BUCKETS, -1)
    done = np.zeros(len(field), dtype=np.bool_)
    nodes = np.empty(len(links.neighbours) + 1, dtype=np.int64)  # a linked list for each bucket
    nexts = np.empty(len(nodes), dtype=np.int64)
    field[goal] = 0.0
    firsts[0] = 0
    nodes[0] = goal
    nexts[0] = -1
    added = 1
    taken = 0
    bucket = 0
    while taken < added:
        entry = firsts[bucket % _BUCKETS]
        if entry < 0:
            bucket += 1
            continue
        firsts[bucket % _BUCKETS] = nexts[entry]
        node = nodes[entry]
        taken = taken + 1
        if done[node]:
            continue
        done[node] = True
        for link in range(links.offsets[node], links.offsets[node + 1]):
            other = links.neighbours[link]
            further = field[node] + links.lengths[link] * tolls[other]
            if further < field[other] and not done[other]:
                field[other] = further
                later = min(max(int(further / width), bucket), bucket + _BUCKETS - 1) % _BUCKETS
                nodes[added] = other
                nexts[added] = firsts[later]
                firsts[later] = added
                added += 1
