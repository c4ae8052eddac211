"""Who goes to which place, by which way, and when: a passage lets only so many bodies through.

Robots are matched to places by the squared length of the way. In open space such paths keep apart
(Turpin, Michael and Kumar, CAPT, 2014). Among obstacles they then book their ways one by one, the
foremost first.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.clearance import clearances
from mfsb_ros.geometry.free_space import FreeSpace
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.fleets.bookings import Bookings

_EARLY = 4.0  # headways by which a robot sets out early, so that a door never stands idle
_NEAR = 3.0  # spacings, within which a slow robot counts as any other: it must still make way
_OPEN = 10.0  # spacings of clearance, beyond which a path is as free as in the open
_STRAIGHTENED = 0.4  # of its clearance, by which a path may be moved sideways


class Traffic(NamedTuple):
    """For each robot."""

    places: Indices  # which place it goes to
    paths: list[Array]  # the corners of its path, (corners, dimensions)
    departures: Array  # seconds until it sets out


def matching_costs(lengths: Array, slowness: Array, spacing: float) -> Array:
    """Return the cost of ways of these ``lengths`` to robots with this relative ``slowness``."""
    return lengths**2 + (slowness**2 - 1) * np.maximum(lengths - _NEAR * spacing, 0.0) ** 2


def plan_traffic(
    starts: Array,
    places: Array,
    fleet: Fleet,
    free: FreeSpace,
    headways: Array,
    progress: Callable[[str], None],
) -> Traffic:
    """Route robots from ``starts`` to ``places``, both ``(robots, dimensions)``.

    ``headways`` ``(robots,)`` are the seconds that each keeps behind another at its top speed.
    """
    speeds, lattice = fleet.each("max_speed"), free.lattice
    slowness = (speeds.max() / speeds)[:, None]
    taken = linear_sum_assignment(matching_costs(cdist(starts, places), slowness, free.spacing))[1]
    if (
        lattice is None
        or clearances(free.grid, starts, places[taken], 1e-9 + free.standing).min() >= free.standing
    ):
        return Traffic(taken, list(np.stack([starts, places[taken]], axis=1)), np.zeros(len(taken)))

    first, last = lattice.attach(starts), lattice.attach(places)
    fields = np.empty((len(places), len(lattice.nodes)), dtype=np.float32)
    for index, node in enumerate(last):
        progress(f"measuring the ways to place {index + 1} of {len(places)}")
        fields[index] = dijkstra(lattice.graph, indices=node)
    lengths = np.where(first[:, None] >= 0, fields[:, first].T, np.inf)
    lengths = np.hypot(lengths, cdist(starts[:, 2:], places[:, 2:]) if starts.shape[1] == 3 else 0)
    taken = _matched(lengths, slowness, starts, free)

    bookings = Bookings(lattice, free.spacing, _layers(np.vstack([starts, places]), free.spacing))
    paths, departures = [starts] * len(starts), np.zeros(len(starts))
    foremost = np.argsort(np.where(np.isfinite(lengths), lengths, 0.0).sum(axis=1) / speeds)
    for robot in foremost:
        place = taken[robot]
        nodes, wait = bookings.book(first[robot], fields[place], speeds[robot], headways[robot])
        paths[robot] = _straightened(starts[robot], lattice.nodes[nodes], places[place], free)
        departures[robot] = max(wait - _EARLY * headways[robot], 0.0)
    return Traffic(taken, paths, departures)


def _matched(lengths: Array, slowness: Array, starts: Array, free: FreeSpace) -> Indices:
    open_ways = np.isfinite(lengths)
    costs = matching_costs(np.where(open_ways, lengths, 0.0), slowness, free.spacing)
    robots, taken = linear_sum_assignment(np.where(open_ways, costs, len(costs) * costs.max() + 1))
    for robot in robots[~open_ways[robots, taken]]:
        raise InfeasibleError(
            f"cannot be reached by the robot at {np.round(starts[robot], 3).tolist()}: the "
            f"obstacles leave it no way that is {2 * free.passing:.3g} m wide"
        )
    return taken


def _layers(points: Array, spacing: float) -> float:
    """Return how many drones pass one spot at a time, above one another."""
    return max(float(points[:, 2].std()) * 2 / spacing, 1.0) if points.shape[1] == 3 else 1.0


def _straightened(start: Array, nodes: Array, end: Array, free: FreeSpace) -> Array:
    """Return few corners near ``nodes`` (Douglas and Peucker). A lane in a door stays a lane."""
    points = np.vstack([start[:2], nodes, end[:2]])
    room = clearances(free.grid, points, points, _OPEN * free.spacing)
    allowed = np.maximum(_STRAIGHTENED * (room - free.passing), free.spacing / 4)
    kept, pending = [0], [len(points) - 1]
    while pending:
        a, b = kept[-1], pending[-1]
        line, away = points[b] - points[a], points[a + 1 : b] - points[a]
        along = np.clip(away @ line / (line @ line + 1e-300), 0.0, 1.0)
        excess = np.linalg.norm(away - along[:, None] * line, axis=1) / allowed[a + 1 : b]
        needed = min(room[a : b + 1].min(), free.standing)
        if not len(excess) or (
            excess.max() <= 1
            and clearances(free.grid, points[[a]], points[[b]], needed)[0] >= 0.98 * needed
        ):
            kept.append(pending.pop())
        else:
            pending.append(a + 1 + int(excess.argmax()))
    corners = points[kept]
    if len(start) == 2:
        return corners
    way = np.r_[0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum() + 1e-9]
    return np.column_stack([corners, start[2] + (end[2] - start[2]) * way / way[-1]])
