"""Lead each bridge along a route that was written by hand, whose walls hold at certain times.

A bridge gets a waypoint for each time at which a wall opens or closes. A half-space that holds two
waypoints also holds the line between them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.floor.distances import shortest_path
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.model.route import Route
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.components.cells import Cells
from mfsb_ros.planning.capacity.components.groups import Groups
from mfsb_ros.planning.capacity.routing.traffic import Traffic
from mfsb_ros.planning.capacity.routing.trajectories import Trajectory, straightened

_LOOSENESS = 1.0, 0.5, 0.25, 0.0  # of its depth in the formation, that a bridge keeps from a wall
_RESERVE = 0.9  # of its speed, that a bridge may need between two waypoints
_SAMPLES = 50  # of a trajectory, at which it is tried against the walls
_TOLERANCE = 1e-3  # metres by which a solution may miss a constraint


class RoutesError(InfeasibleError):
    """Some robots can keep none of the routes in the time that they have."""


class TimedWalls(NamedTuple):
    """The walls of one route that bound the position, each ``(walls,)``."""

    normals: Array  # (walls, d), of unit length
    offsets: Array
    opens: Array  # seconds
    closes: Array

    @classmethod
    def of(cls, route: Route, position: tuple[int, ...]) -> TimedWalls:
        """Return those of a ``route``. A wall on the velocity is left out."""
        kept = [wall for wall in route.walls if wall.bounds_only(position)]
        normals = np.reshape([wall.normal[list(position)] for wall in kept], (-1, len(position)))
        windows = np.reshape([wall.during or (0.0, np.inf) for wall in kept], (-1, 2))
        lengths = np.linalg.norm(normals, axis=1)
        offsets = np.array([wall.offset for wall in kept]) / lengths
        return cls(normals / lengths[:, None], offsets, *windows.T)

    def apply(self, times: Array) -> Array:
        """Return which walls hold at each of ``times``, ``(times, walls)``."""
        return (times[:, None] >= self.opens) & (times[:, None] <= self.closes)


def along_routes(
    scenario: Scenario,
    traffic: Traffic,
    groups: Groups,
    cells: Cells,
    span: tuple[float, float],
    sigmas: float,
) -> tuple[list[Trajectory], tuple[str, ...]]:
    """Return each bridge's trajectory and the name of its route, over a ``span`` of the mission.

    Each takes the shortest route that it can keep. Raises ``RoutesError`` if there is none.
    """
    free = cells.free
    count = len(traffic.trajectories)
    covariances = (groups.start.covariances + groups.end.covariances) / 2
    trajectories = list(traffic.trajectories)
    names = [""] * count
    lengths = np.full(count, np.inf)
    for route in scenario.routes:
        walls = TimedWalls.of(route, scenario.position_indices)
        events = np.unique(np.clip(np.r_[span, walls.opens, walls.closes], *span))
        points = np.array([trajectory.at(events - span[0]) for trajectory in traffic.trajectories])
        depths = (points @ walls.normals.T).max(axis=0) - points @ walls.normals.T
        spreads = np.sqrt(np.einsum("wa,bac,wc->bw", walls.normals, covariances, walls.normals))
        at_the_end = walls.apply(np.array(span[1:]))[0]
        for index, trajectory in enumerate(traffic.trajectories):
            slots = cells.slots.positions[groups.slots == index]
            if (slots @ walls.normals.T + free.margin / 2 > walls.offsets)[:, at_the_end].any():
                continue
            found: Trajectory | None = trajectory
            if not _keeps(trajectory, walls, span, free.margin):
                loose = depths[index] + sigmas * spreads[index]
                speed = _RESERVE * traffic.speeds[index]
                found = _rerouted(points[index], events, walls, loose, speed, free)
            if found is None or not _keeps(found, walls, span, 0.0):
                continue
            if found.length < lengths[index] - free.margin:
                trajectories[index] = found
                names[index] = route.name
                lengths[index] = found.length
    if np.isinf(lengths).any():
        where = np.round(groups.start.means[lengths.argmax()], 2).tolist()
        raise RoutesError(
            f"cannot be kept: the robots near {where} cannot stay inside the walls of any route "
            "on their way to the target, and in it",
            "routes",
        )
    return trajectories, tuple(names)


def _rerouted(
    points: Array, events: Array, walls: TimedWalls, loose: Array, speed: float, free: FreeSpace
) -> Trajectory | None:
    """Return a trajectory between the ends of ``points`` ``(events, d)``, inside the walls.

    It keeps as much as it can of the ``loose`` ``(events, walls)`` metres from them.
    """
    for share in _LOOSENESS:
        waypoints = _waypoints(points, events, walls, free.margin * 1.5 + share * loose, speed)
        if waypoints is not None:
            return _joined(_freed(waypoints, events, walls, free), events - events[0], free, speed)
    return None


def _keeps(
    trajectory: Trajectory, walls: TimedWalls, span: tuple[float, float], room: float
) -> bool:
    times = np.clip(np.r_[np.linspace(*span, _SAMPLES), walls.opens, walls.closes], *span)
    excess = trajectory.at(times - span[0]) @ walls.normals.T + room - walls.offsets
    return not (excess[walls.apply(times)] > _TOLERANCE).any()


def _waypoints(
    points: Array, events: Array, walls: TimedWalls, rooms: Array, speed: float
) -> Array | None:
    """Return the waypoints of least effort, ``rooms`` ``(events, walls)`` inside the walls."""
    if len(events) == 2:
        return None
    seconds = np.diff(events)
    applies = walls.apply(events)[1:-1]

    def whole(inner: Array) -> Array:
        return np.vstack([points[0], inner.reshape(-1, points.shape[1]), points[-1]])

    def effort(inner: Array) -> float:
        return float(np.square(np.diff(whole(inner), axis=0)).sum(axis=1) @ (1 / seconds))

    def slack(inner: Array) -> Array:
        inside = (walls.offsets - rooms - whole(inner) @ walls.normals.T)[1:-1][applies]
        squares = np.square(np.diff(whole(inner), axis=0)).sum(axis=1)
        return np.r_[inside, speed * seconds - squares / (speed * seconds)]

    constraints = {"type": "ineq", "fun": slack}
    found = minimize(effort, points[1:-1].ravel(), method="SLSQP", constraints=constraints).x
    return whole(found) if slack(found).min() > -_TOLERANCE else None


def _freed(waypoints: Array, events: Array, walls: TimedWalls, free: FreeSpace) -> Array:
    """Return the ``waypoints``, those in an obstacle moved to free floor inside the walls."""
    if free.lattice is None:
        return waypoints
    moved = waypoints.copy()
    applies = walls.apply(events)
    for index in np.flatnonzero(~free.holds(waypoints[1:-1])) + 1:
        spots = np.tile(waypoints[index], (len(free.lattice.nodes), 1))
        spots[:, :2] = free.lattice.nodes
        is_past = (spots @ walls.normals.T + free.margin > walls.offsets) & applies[index]
        spots = spots[~is_past.any(axis=1) & free.allows(spots, spots)]
        if len(spots):
            moved[index] = spots[np.square(spots - waypoints[index]).sum(axis=1).argmin()]
    return moved


def _joined(waypoints: Array, times: Array, free: FreeSpace, speed: float) -> Trajectory | None:
    """Return a trajectory around the obstacles through timed ``waypoints``, if ``speed`` allows."""
    if not free.holds(waypoints[1:-1]).all():
        return None
    parts = [Trajectory(times[:1], waypoints[:1])]
    for index in range(len(times) - 1):
        corners = waypoints[index : index + 2]
        if free.lattice is not None and not free.allows(corners[:1], corners[1:])[0]:
            nodes = shortest_path(free.lattice, corners[0], corners[1])
            corners = straightened(corners[0], nodes, corners[1], free, free.standing)
        covered = (np.linalg.norm(np.diff(corners, axis=0), axis=1) + 1e-9).cumsum()
        seconds = times[index + 1] - times[index]
        if covered[-1] > speed / _RESERVE * seconds:
            return None
        parts.append(Trajectory(times[index] + seconds * covered / covered[-1], corners[1:]))
    return Trajectory(*map(np.concatenate, zip(*parts, strict=True)))
