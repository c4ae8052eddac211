"""The reservation table: bridges are routed one after another, and each reserves a tube of floor.

Each spot of the floor is a queue. A bridge holds it for as long as its robots need to pass in the
lanes that there are. A later bridge waits, or takes another lane or another door, whichever is
quicker. Among the paths that are about as quick it takes the least used, so that the fleet spreads
over the room there is.
"""

from __future__ import annotations

import heapq
import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.geometry.floor.graph import FloorGraph, Links
from mfsb_ros.geometry.obstacles.clearance import EdgeGrid, clearance, clearances
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import plus, row
from mfsb_ros.numerics.vectors import to_3d, wrapped

_NARROWEST = 3.0  # spacings to each side that the tube of a single robot has
_LANE = 0.7  # of its own width, that a bridge keeps others off to each side
_HELD = 0.2  # of the time that it needs in them, for which it does
_OVERTAKING = 1.5  # headways by which a bridge may pass before one that reserved earlier
_ONE_LANE = 1.7  # spacings of width, up to which robots pass in single file
_FULLY_USED = 3.0  # and from which each spacing is a lane
_BEND = 0.25  # by which a radian of turn slows a passage: robots crowd the inner corner
_WAITING = 0.8  # the cost of a second's wait; under 1, so that no bridge wanders to kill time
_WEAR = 0.1  # by which a metre gets dearer for each full lane of robots that has reserved it
# A metre with none of the wanted clearance costs more, the more robots are abreast: a few close
# ranks at a corner, and many jam there. Between these values it is interpolated.
_ABREAST = 3.0, 8.0
_SQUEEZE = 0.3, 2.0
_LEAST_DETOUR = 0.5  # headways that a bridge gives for a less used path, even if it is late
_MOST_DETOUR = 2.5  # and the most
_ASKEW = -0.7, -0.35, 0.0, 0.35, 0.7  # radians; a path may cross its passage aslant
_SOUNDINGS = 8  # to each side, by which the width of a tube is measured


class Convoy(NamedTuple):
    """The robots of one bridge."""

    robots: float  # in one layer
    speed: float
    headway: float  # seconds between two of them in one lane
    clearance: float  # metres that its middle would like to keep from the obstacles


class Reservation(NamedTuple):
    """One bridge's path, and what the traffic costs it."""

    nodes: Indices
    wait: float  # seconds that it loses to the bridges before it
    queue: float  # the share of its path at which it does
    passing: float  # seconds from its first robot to its last, where its tube is narrowest


class _Floor(NamedTuple):
    """What is known of each node. Each field is ``(nodes,)``, but for the positions."""

    positions: Array
    rooms: Array  # metres to the nearest obstacle
    opens: Array  # the span of time in which the bridges routed so far pass
    closes: Array
    passes: Array  # the robots that they bring, for each lane


class ReservationTable:
    """For bodies ``spacing`` apart, whose convoys want up to ``clearance`` metres."""

    def __init__(self, lattice: FloorGraph, spacing: float, clearance: float) -> None:
        self._lattice = lattice
        self._spacing = spacing
        nodes = lattice.nodes
        never = np.full(len(lattice.nodes), np.inf)
        rooms = clearances(lattice.grid, nodes, nodes, clearance)
        self._floor = _Floor(nodes, rooms, never, -never, np.zeros(len(never)))
        self._queues = -never  # when each passage has let through all that have reserved it

    def reserve(
        self, first: int, last: int, field: Array, convoy: Convoy, due: float
    ) -> Reservation:
        """Reserve a path between two nodes. ``field`` ``(nodes,)`` has the metres to near the last.

        A less used path may take longer, but hardly so if it then arrives after ``due`` seconds.
        """
        floor = self._floor
        search = partial(_search, self._lattice.links, floor, field, first, last, convoy)
        nodes, driven, waits = search(0.0, np.inf, np.inf)
        arrival = driven[-1] + waits[-1]
        spare = max(due - arrival, waits[-1] / 2)  # a queue moves sooner in more lanes
        slack = np.clip(spare, _LEAST_DETOUR * convoy.headway, _MOST_DETOUR * convoy.headway)
        wear = _WEAR / math.sqrt(max(convoy.robots, 1.0))
        other_nodes, other_driven, other_waits = search(wear, driven[-1] + slack, arrival + slack)
        if other_nodes[-1] == last:
            nodes = other_nodes
            driven = other_driven
            waits = other_waits
        path = floor.positions[nodes]
        reach = max(math.sqrt(convoy.robots), _NARROWEST) * self._spacing
        passing = convoy.robots / self._lanes(path, reach) * convoy.headway

        tube, abreast, gaps = self._tube(path, reach)
        times = (waits + driven)[abreast]
        spans = passing[abreast]
        floor.opens[tube] = np.minimum(floor.opens[tube], times - spans)
        earliest = times - np.maximum(spans, _OVERTAKING * convoy.headway)
        self._queues[tube] = np.maximum(self._queues[tube], earliest) + spans
        # Its own lanes it takes whole, so that the next bridge keeps beside it or behind it.
        side = math.sqrt(max(convoy.robots, 1.0))
        is_lane = gaps < _LANE * side * self._spacing
        held = np.where(is_lane, times + convoy.robots / side * convoy.headway * _HELD, -np.inf)
        floor.closes[tube] = np.max([floor.closes[tube], self._queues[tube], held], axis=0)
        floor.passes[tube[is_lane]] += convoy.robots / side
        queue = np.diff(waits) @ driven[1:] / (waits[-1] * driven[-1]) if waits[-1] else 1.0
        return Reservation(nodes, float(waits[-1]), float(queue), float(passing.max()))

    def _lanes(self, path: Array, reach: float) -> Array:
        """Return how many robots fit abreast within ``reach`` of each point of a ``path``."""
        lattice = self._lattice
        index = np.arange(len(path))
        ahead = path[np.minimum(index + 2, len(path) - 1)] - path[np.maximum(index - 2, 0)]
        angles = np.arctan2(ahead[:, 1], ahead[:, 0]) + np.pi / 2 + np.array(_ASKEW)[:, None]
        asides = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        soundings = _soundings(
            lattice.grid, to_3d(path), to_3d(asides), reach, 0.99 * lattice.cost.least
        )
        # A lane beside a wall has half a body beyond its middle.
        widths = np.minimum(soundings + self._spacing / 2, reach).sum(axis=2)
        span = max(round(reach / lattice.pitch / 2), 1)
        before = np.maximum(index - span, 0)
        after = np.minimum(index + span, len(path) - 1)
        turns = np.abs(wrapped(angles[0, after] - angles[0, before]))
        lanes = widths.min(axis=0) / self._spacing
        narrow = np.interp(lanes, (_ONE_LANE, _FULLY_USED), (1.0, _FULLY_USED))
        lanes = narrow + np.maximum(lanes - _FULLY_USED, 0.0)
        return lanes / (1 + _BEND * turns)

    def _tube(self, path: Array, reach: float) -> tuple[Indices, Indices, Array]:
        """Return the nodes within ``reach`` of a ``path``, the point beside each, and how far."""
        lattice = self._lattice
        stride = max(int(reach / lattice.pitch / 3), 1)
        near = lattice.tree.query_ball_point(path[::stride], reach, return_sorted=False)
        tube = np.unique(np.concatenate(near)).astype(np.int64)
        gaps, abreast = cKDTree(path).query(lattice.nodes[tube])
        return tube, abreast, gaps


@kernel
def _soundings(grid: EdgeGrid, path: Array, asides: Array, reach: float, room: float) -> Array:
    """Return how far a body can move from ``path`` along ``asides``, ``(angles, points, 2)``."""
    found = np.full((len(asides), len(path), 2), reach)
    stride = reach / _SOUNDINGS
    for point in range(len(path)):
        centre = row(path, point)
        clear = clearance(grid, centre, centre, reach + room) - room
        if clear >= reach:
            continue
        for angle in range(len(asides)):
            for side in range(2):
                aside = row(asides[angle], point)
                sign = 2.0 * side - 1
                for sounding in range(max(int(clear / stride), 0), _SOUNDINGS):
                    start = plus(centre, aside, sign * stride * sounding)
                    if clearance(grid, start, plus(start, aside, sign * stride), room) < room:
                        found[angle, point, side] = stride * (sounding + 0.5)
                        break
    return found


@kernel
def _search(
    links: Links,
    floor: _Floor,
    field: Array,
    first: int,
    last: int,
    convoy: Convoy,
    wear: float,
    longest: float,
    latest: float,
) -> tuple[Indices, Array, Array]:
    """Return the nodes of a path, and the seconds of driving and of waiting up to each.

    This is A*. It stops short if it finds no path that arrives by ``latest``, after ``longest``
    seconds of driving at most.
    """
    count = len(field)
    x = floor.positions[last, 0]
    y = floor.positions[last, 1]
    costs = np.full(count, np.inf)
    waits = np.zeros(count)
    driven = np.zeros(count)
    parents = np.full(count, -1)
    done = np.zeros(count, dtype=np.bool_)
    costs[first] = 0.0
    node = first
    queue = [(0.0, first)]
    tight = np.interp(math.sqrt(convoy.robots), np.array(_ABREAST), np.array(_SQUEEZE))
    while queue and node != last:
        node = heapq.heappop(queue)[1]
        if done[node]:
            continue
        done[node] = True
        for link in range(links.offsets[node], links.offsets[node + 1]):
            other = links.neighbours[link]
            seconds = links.lengths[link] / convoy.speed
            if done[other]:
                continue
            time = driven[node] + waits[node] + seconds
            is_reserved = floor.opens[other] < time < floor.closes[other]
            wait = floor.closes[other] - time if is_reserved else 0.0
            squeeze = max(1 - floor.rooms[other] / convoy.clearance, 0.0)
            toll = 1 + tight * squeeze + wear * floor.passes[other]
            cost = costs[node] + seconds * toll + _WAITING * wait
            if cost >= costs[other]:
                continue
            dx, dy = floor.positions[other, 0] - x, floor.positions[other, 1] - y
            rest = max(field[other] - field[last], math.sqrt(dx * dx + dy * dy)) / convoy.speed
            if time + wait + rest <= latest and driven[node] + seconds + rest <= longest:
                costs[other], parents[other] = cost, node
                waits[other], driven[other] = waits[node] + wait, driven[node] + seconds
                heapq.heappush(queue, (cost + rest, other))
    path = [node]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    nodes = np.array(path)[::-1].copy()
    return nodes, driven[nodes], waits[nodes]
