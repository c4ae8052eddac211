"""Route robots one after another over a floor that each books for as long as it needs it.

A later robot waits, or takes another lane or another door, whichever is quicker. Among the ways
that are about as quick it takes the least used, so that the fleet spreads over the room there is.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from mfsb_ros.geometry.lattice import Lattice
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel

_LANE = 0.9  # spacings to each side that a passing robot takes up
_WAITING = 0.8  # the cost of a second's wait; under 1, so that no robot wanders to kill time
_WEAR = 0.1  # by which a metre gets dearer for each robot that has booked it
_DETOUR = 2.0, 0.02  # headways, and a share of its time, that a robot gives for a less used way


class Booking(NamedTuple):
    """One robot's way."""

    nodes: Indices
    wait: float  # seconds that it loses to the robots before it


class _Floor(NamedTuple):
    """The lattice's graph in compressed rows, and what is booked of each node."""

    offsets: Indices
    neighbours: Indices
    lengths: Array
    opens: Array  # the span of time in which the robots booked so far pass
    closes: Array
    passes: Array  # how many they are


class Bookings:
    """For bodies ``spacing`` apart. Drones may pass one spot in several ``layers`` at once."""

    def __init__(self, lattice: Lattice, spacing: float, layers: float) -> None:
        self._lattice, self._lane, self._layers = lattice, _LANE * spacing, layers
        graph, never = lattice.graph, np.full(len(lattice.nodes), np.inf)
        links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data
        self._floor = _Floor(*links, never, -never, np.zeros(len(never)))

    def book(self, first: int, field: Array, speed: float, headway: float) -> Booking:
        """Book a way from the node ``first`` down a ``field`` ``(nodes,)`` of distances."""
        floor, lattice = self._floor, self._lattice
        quickest = _search(floor, field, first, speed, 0.0, np.inf)
        latest = quickest[2] * (1 + _DETOUR[1]) + _DETOUR[0] * headway
        found = _search(floor, field, first, speed, _WEAR / self._layers, latest)
        nodes, driven, arrival = found if field[found[0][-1]] == 0 else quickest
        wait = arrival - driven[-1]
        near = lattice.tree.query_ball_point(lattice.nodes[nodes], self._lane, return_sorted=False)
        taken, times = np.concatenate(near), np.repeat(wait + driven, [len(some) for some in near])
        # The lane's own length already keeps a follower that far behind.
        behind = headway / self._layers - self._lane / speed
        np.minimum.at(floor.opens, taken, times - max(behind, 0.0))
        np.maximum.at(floor.closes, taken, times + behind)
        floor.passes[np.unique(taken)] += 1
        return Booking(nodes, wait)


@kernel
def _search(
    floor: _Floor, field: Array, first: int, speed: float, wear: float, latest: float
) -> tuple[Indices, Array, float]:
    """Return the nodes to where ``field`` is zero, the seconds of driving to each, and the arrival.

    This is A*. It stops short if it finds no way that arrives by ``latest``.
    """
    count = len(field)
    costs, times, driven = np.full(count, np.inf), np.zeros(count), np.zeros(count)
    parents, done = np.full(count, -1), np.zeros(count, dtype=np.bool_)
    costs[first], node, queue = 0.0, first, [(0.0, first)]
    while queue and field[node] > 0:
        node = heapq.heappop(queue)[1]
        if done[node]:
            continue
        done[node] = True
        for link in range(floor.offsets[node], floor.offsets[node + 1]):
            other, seconds = floor.neighbours[link], floor.lengths[link] / speed
            time, rest = times[node] + seconds, field[other] / speed
            wait = (
                floor.closes[other] - time
                if floor.opens[other] < time < floor.closes[other]
                else 0.0
            )
            cost = costs[node] + seconds * (1 + wear * floor.passes[other]) + _WAITING * wait
            if cost < costs[other] and time + wait + rest <= latest and not done[other]:
                costs[other], parents[other] = cost, node
                times[other], driven[other] = time + wait, driven[node] + seconds
                heapq.heappush(queue, (cost + rest, other))
    path = [node]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    nodes = np.array(path)[::-1].copy()
    return nodes, driven[nodes], times[node]
