"""The way to an aim in a target: straight if it is in sight, else down a distance field."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.control.guidance.assigned.aiming import Sight, past_stopped, room_of
from mfsb_ros.control.state import Stopped
from mfsb_ros.geometry.clearance import EdgeGrid
from mfsb_ros.geometry.distances import distance_fields, downhill
from mfsb_ros.geometry.lattice import Links
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import norm, plus, row, store
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.cells import Cells

KEPT = 0.55  # margins that a straight move keeps from the obstacles
_COMFORTABLE = 0.9  # margins that it keeps from a stopped robot, where it can
_NEAR = 4.0  # spacings within which a stopped robot is steered around
_NEAREST = 9  # points of stopped robots that are
_TOLL = 30.0  # metres that a metre through a stopped robot counts as
_TIGHT = 5.0  # on a detour, the same for a metre so near one that a link may cut its corner
_OWN_FIELDS = 64  # distance fields to single aims that are kept
_HOPS = 8  # down a distance field, of which a robot aims at the furthest in sight


class StoppedBodies:
    """The robots and bodies that will not make way, at one tick."""

    def __init__(self, stopped: Stopped, fleet: Fleet, grid: EdgeGrid) -> None:
        self._fleet, self._reach = fleet, _NEAR * fleet.spacing
        self.sight = Sight(grid, stopped.points, fleet.each("radius").max() + stopped.berths)
        self.walls = Sight(grid, stopped.points[:0], self.sight.radii[:0])
        self._tree = cKDTree(stopped.points, balanced_tree=False) if len(stopped.points) else None

    def __len__(self) -> int:
        return len(self.sight.radii)

    def gaps(self, points: Array, most: float) -> Array:
        """Return the metres from ``points`` ``(points, 3)`` to the nearest body, up to ``most``."""
        if self._tree is None:
            return np.full(len(points), most)
        gaps, nearest = self._tree.query(points, distance_upper_bound=most + self.sight.radii.max())
        return np.minimum(gaps - np.r_[self.sight.radii, 0.0][nearest], most)

    def near(self, places: Array) -> Indices:
        """Return the nearest bodies of each of ``places``; ``len(self)`` where there are fewer."""
        if self._tree is None:
            return np.zeros((len(places), 1), dtype=np.int64)
        return self._tree.query(places, _NEAREST, distance_upper_bound=self._reach)[1]

    def hide(self, robots: Indices, places: Array, aims: Array) -> Mask:
        """Return for which ``robots`` these bodies or the walls bar the straight way to the aim."""
        needed = self._fleet.each("radius")[robots] + _COMFORTABLE * self._fleet.margin
        return ~_in_sight(self.sight, places, aims, needed)

    def steered(self, robots: Indices, places: Array, ways: Array) -> Array:
        """Return the directions of the ``ways`` of ``robots``, turned just enough to pass."""
        radii, margin = self._fleet.each("radius")[robots], self._fleet.margin
        rooms = radii + _COMFORTABLE * margin, radii + KEPT * margin / 2
        return _steered(self.sight, self.near(places), places, ways, *rooms)


class Navigation:
    """Leads robots to the ``cells`` of one target, around those that have stopped."""

    def __init__(self, cells: Cells, fleet: Fleet) -> None:
        self._cells, self._fleet, self._fields = cells, fleet, cells.fields
        self._tolls: Array | None = None
        self._own_tolls: Array | None = None
        self._own_fields: dict[int, Array] = {}
        self._stale = np.zeros(len(cells), dtype=bool)
        away = cells.places.positions - cells.clusters.centres[cells.clusters.labels]
        self._close = 2 * np.linalg.norm(away, axis=1).max() + _NEAR * fleet.spacing

    def avoid(self, stopped: StoppedBodies) -> None:
        """Have the distance fields go around the ``stopped``. Each is renewed when it is needed."""
        if (lattice := self._cells.free.lattice) is None:
            return
        tolls = own_tolls = None
        if len(stopped) and self._cells.places.positions.shape[1] == 2:
            passing = self._cells.free.passing
            roomy = passing + self._fleet.spacing / 4
            gaps = stopped.gaps(np.pad(lattice.nodes, ((0, 0), (0, 1))), roomy)
            tolls = np.where(gaps < passing, _TOLL, 1.0)
            own_tolls = np.maximum(tolls, _TIGHT * (gaps < roomy))
        if not np.array_equal(tolls, self._tolls):
            self._tolls, self._stale[:] = tolls, tolls is not None
            self._own_tolls, self._own_fields = own_tolls, {}
            self._fields = self._cells.fields if tolls is None else self._fields.copy()

    def ways(
        self,
        robots: Indices,
        places: Array,
        aims: Array,
        cells: Indices,
        stopped: StoppedBodies,
        detouring: Mask,
    ) -> tuple[Array, Array]:
        """Return the first straight move ``(robots, 3)`` toward each aim, and the whole length.

        Those that are ``detouring`` go down a distance field even if no wall hides the aim.
        """
        ways, lattice = aims - places, self._cells.free.lattice
        lengths = np.linalg.norm(ways, axis=1)
        if lattice is None:
            return ways, lengths
        needed = self._fleet.each("radius")[robots] + KEPT * self._fleet.margin
        is_hidden = ~_in_sight(stopped.walls, places, aims, needed) | detouring
        hidden = np.flatnonzero(is_hidden | ((lengths > self._close) & (self._tolls is not None)))
        for cell in np.unique(cells[hidden][self._stale[cells[hidden]]])[:1]:
            self._fields[cell] = distance_fields(lattice, self._cells.nodes[[cell]], self._tolls)[0]
            self._stale[cell] = False
        # The field of its cell is of no use for an aim that the cell's centre does not see.
        centres = to_3d(self._cells.clusters.centres[cells[hidden]])
        is_apart = ~_in_sight(stopped.walls, centres, aims[hidden], needed[hidden])
        is_apart |= self._with_own_field(aims, detouring & (lengths <= self._close))[hidden]
        leads = [(hidden[~is_apart], self._fields, cells[hidden[~is_apart]])]
        apart = hidden[is_apart]
        for robot, node in zip(apart, lattice.attach(aims[apart]), strict=True):
            leads.append((np.array([robot]), self._field_to(node), np.zeros(1, dtype=np.int64)))
        for led, fields, rows in leads:
            nodes = lattice.attach(places[led])
            left = fields[rows, nodes]
            has_way = (nodes >= 0) & np.isfinite(left) & (left > 0)
            led, rows, nodes = led[has_way], rows[has_way], nodes[has_way]
            near, graph = stopped.near(places[led]), (lattice.links, lattice.nodes)
            points = _descended(
                stopped.sight, near, *graph, fields, rows, nodes, places[led], needed[led]
            )
            flat = points - places[led, :2]
            lengths[led] = np.maximum(lengths[led], left[has_way])
            climbs = ways[led, 2] * np.linalg.norm(flat, axis=1) / lengths[led]
            ways[led] = np.column_stack([flat, climbs])
        return ways, lengths

    def _with_own_field(self, aims: Array, asking: Mask) -> Mask:
        """Return which of those ``asking`` get a field to their very aim: one new one a tick."""
        assert self._cells.free.lattice is not None
        granted = np.zeros(len(asking), dtype=bool)
        # More would push each other's fields out of those that are kept.
        if len(rows := np.flatnonzero(asking)[: _OWN_FIELDS // 2]):
            granted[rows] = True
            nodes = self._cells.free.lattice.attach(aims[rows])
            lacking = rows[~np.isin(nodes, list(self._own_fields))]
            granted[lacking[1:]] = False
        return granted

    def _field_to(self, node: int) -> Array:
        """Return the distance field ``(1, nodes)`` to one ``node``."""
        if node not in self._own_fields:
            assert self._cells.free.lattice is not None
            kept = list(self._own_fields.items())[-_OWN_FIELDS:]
            field = distance_fields(self._cells.free.lattice, np.array([node]), self._own_tolls)
            self._own_fields = dict(kept) | {node: field}
        return self._own_fields[node]


@kernel
def _among(sight: Sight, near: Indices) -> Sight:
    kept = near[near < len(sight.radii)]
    return Sight(sight.grid, sight.stopped[kept], sight.radii[kept])


@kernel
def _in_sight(sight: Sight, places: Array, aims: Array, needed: Array) -> Mask:
    """Return which straight moves keep as far from everything as is needed, or as their ends do."""
    seen = np.ones(len(places), dtype=np.bool_)
    for robot in range(len(places)):
        place, aim = row(places, robot), row(aims, robot)
        along = room_of(sight, place, aim, needed[robot])
        if along < needed[robot]:
            seen[robot] = along >= 0.99 * room_of(
                sight, aim, aim, room_of(sight, place, place, needed[robot])
            )
    return seen


@kernel
def _steered(
    sight: Sight, near: Indices, places: Array, ways: Array, rooms: Array, least: Array
) -> Array:
    directions = np.empty((len(places), 3))
    for robot in range(len(places)):
        way = row(ways, robot)
        if near[robot, 0] < len(sight.radii):
            way = past_stopped(
                _among(sight, near[robot]), row(places, robot), way, rooms[robot], least[robot]
            )
        store(directions, robot, plus(way, way, 1 / (norm(way) + 1e-12) - 1))
    return directions


@kernel
def _descended(
    sight: Sight,
    near: Indices,
    links: Links,
    nodes: Array,
    fields: Array,
    cells: Indices,
    firsts: Indices,
    places: Array,
    needed: Array,
) -> Array:
    """Return for each robot the furthest node in sight on its way down the field of its cell."""
    points = np.empty((len(places), 2))
    for robot in range(len(places)):
        own, place, field = _among(sight, near[robot]), row(places, robot), fields[cells[robot]]
        room = 0.99 * room_of(own, place, place, needed[robot])
        node = best = firsts[robot]
        for hop in range(_HOPS):
            node = downhill(links, field, node)
            seen = room_of(own, place, (nodes[node, 0], nodes[node, 1], place[2]), room) >= room
            is_at_first = (
                norm((nodes[best, 0] - place[0], nodes[best, 1] - place[1], 0.0))
                < needed[robot] / 2
            )
            if seen or (hop == 0 and is_at_first):
                best = node
        points[robot, 0], points[robot, 1] = nodes[best, 0], nodes[best, 1]
    return points
