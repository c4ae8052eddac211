"""The way to an aim in a target: straight if it is in sight, else down a distance field."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.guidance.stopped import (
    KEPT,
    NEAR,
    Sight,
    StoppedBodies,
    among,
    in_sight,
    room_of,
)
from mfsb_ros.geometry.floor.distances import distance_fields, downhill
from mfsb_ros.geometry.floor.graph import Links
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import norm, row
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.components.cells import Cells

_TOLL = 30.0  # metres that a metre through a stopped robot counts as
_TIGHT = 5.0  # on a detour, the same for a metre so near one that a link may cut its corner
_OWN_FIELDS = 64  # distance fields to single aims that are kept
_HOPS = 8  # down a distance field, of which a robot aims at the furthest in sight


class Navigation:
    """Leads robots to the ``cells`` of one target, around those that have stopped."""

    def __init__(self, cells: Cells, fleet: Fleet) -> None:
        self._cells = cells
        self._fleet = fleet
        self._fields = cells.fields
        self._tolls: Array | None = None
        self._own_tolls: Array | None = None
        self._own_fields: dict[int, Array] = {}
        self._stale = np.zeros(len(cells), dtype=bool)
        away = cells.slots.positions - cells.clusters.centres[cells.clusters.labels]
        self._close = 2 * np.linalg.norm(away, axis=1).max() + NEAR * fleet.spacing

    def avoid(self, stopped: StoppedBodies) -> None:
        """Have the distance fields go around the ``stopped``. Each is renewed when it is needed."""
        if (lattice := self._cells.free.lattice) is None:
            return
        tolls = own_tolls = None
        if len(stopped) and self._cells.slots.positions.shape[1] == 2:
            passing = self._cells.free.passing
            roomy = passing + self._fleet.spacing / 4
            gaps = stopped.gaps(np.pad(lattice.nodes, ((0, 0), (0, 1))), roomy)
            tolls = np.where(gaps < passing, _TOLL, 1.0)
            own_tolls = np.where(gaps < roomy, np.maximum(tolls, _TIGHT), tolls)
        if not np.array_equal(tolls, self._tolls):
            self._tolls, self._own_tolls = tolls, own_tolls
            self._stale[:] = tolls is not None
            self._own_fields = {}
            self._fields = self._cells.fields if tolls is None else self._fields.copy()

    def first_moves(
        self,
        robots: Indices,
        positions: Array,
        aims: Array,
        cells: Indices,
        stopped: StoppedBodies,
        detouring: Mask,
    ) -> tuple[Array, Array]:
        """Return the first straight move ``(robots, 3)`` toward each aim, and the whole length.

        Those that are ``detouring`` go down a distance field even if no wall hides the aim.
        """
        lattice = self._cells.free.lattice
        moves = aims - positions
        lengths = np.linalg.norm(moves, axis=1)
        if lattice is None:
            return moves, lengths
        needed = self._fleet.each("radius")[robots] + KEPT * self._fleet.margin
        is_hidden = ~in_sight(stopped.walls, positions, aims, needed) | detouring
        hidden = np.flatnonzero(is_hidden | ((lengths > self._close) & (self._tolls is not None)))
        for cell in np.unique(cells[hidden][self._stale[cells[hidden]]])[:1]:
            self._fields[cell] = distance_fields(lattice, self._cells.nodes[[cell]], self._tolls)[0]
            self._stale[cell] = False
        # The field of its cell is of no use for an aim that the cell's centre does not see.
        centres = to_3d(self._cells.clusters.centres[cells[hidden]])
        is_apart = ~in_sight(stopped.walls, centres, aims[hidden], needed[hidden])
        is_apart |= self._with_own_field(aims, detouring & (lengths <= self._close))[hidden]
        leads = [(hidden[~is_apart], self._fields, cells[hidden[~is_apart]])]
        apart = hidden[is_apart]
        for robot, node in zip(apart, lattice.attach(aims[apart]), strict=True):
            leads.append((np.array([robot]), self._field_to(node), np.zeros(1, dtype=np.int64)))
        for led, fields, rows in leads:
            nodes = lattice.attach(positions[led])
            left = fields[rows, nodes]
            has_way = (nodes >= 0) & np.isfinite(left) & (left > 0)
            led, rows, nodes = led[has_way], rows[has_way], nodes[has_way]
            near = stopped.near(positions[led])
            graph = lattice.links, lattice.nodes
            points = _descended(
                stopped.sight, near, *graph, fields, rows, nodes, positions[led], needed[led]
            )
            flat = points - positions[led, :2]
            lengths[led] = np.maximum(lengths[led], left[has_way])
            climbs = moves[led, 2] * np.linalg.norm(flat, axis=1) / lengths[led]
            moves[led] = np.column_stack([flat, climbs])
        return moves, lengths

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
def _descended(
    sight: Sight,
    near: Indices,
    links: Links,
    nodes: Array,
    fields: Array,
    cells: Indices,
    firsts: Indices,
    positions: Array,
    needed: Array,
) -> Array:
    """Return for each robot the furthest node in sight on its way down the field of its cell."""
    points = np.empty((len(positions), 2))
    for robot in range(len(positions)):
        own = among(sight, near[robot])
        position = row(positions, robot)
        field = fields[cells[robot]]
        room = 0.99 * room_of(own, position, position, needed[robot])
        node = best = firsts[robot]
        for hop in range(_HOPS):
            node = downhill(links, field, node)
            point = nodes[node, 0], nodes[node, 1], position[2]
            is_seen = room_of(own, position, point, room) >= room
            to_best = norm((nodes[best, 0] - position[0], nodes[best, 1] - position[1], 0.0))
            if is_seen or (hop == 0 and to_best < needed[robot] / 2):
                best = node
        points[robot, 0], points[robot, 1] = nodes[best, 0], nodes[best, 1]
    return points
