"""How far a point or a straight move is from the obstacles.

Planners, guidance and the safety filter all ask here. The answers come from a uniform grid of a
world's edges, which compiled kernels can query too. A distance is measured in the plane, and has no
sign: ``World.blocks`` says on which side of the edges a point is.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, Triple, between_segments, norm, plus, row, store
from mfsb_ros.numerics.vectors import to_3d

TOUCHING = 1e-6  # metres; a smaller clearance may be the rounding error of a crossing
_CELLS = 100  # along the longer side: a few edges a cell, and a few cells a query
_PIECE = 4.0  # cells; a longer move is looked up piece by piece


class EdgeGrid(NamedTuple):
    """A world's edges, cut into segments no longer than a cell.

    The segments are sorted by the cell of their middle, column after column.
    """

    starts: Array  # (segments, 3)
    spans: Array  # (segments, 3): from start to end
    edges: Indices  # (segments,): which of ``World.edges`` each is a part of
    offsets: Indices  # (_CELLS² + 1,): where each cell's segments begin
    corner: tuple[float, float]
    cell: float  # metres


@lru_cache(maxsize=4)  # a plan's world and that of a live map, each bare and inflated
def edge_grid(world: World | None) -> EdgeGrid:
    """Return the grid of a world's edges. It may have none."""
    edges = np.zeros((0, 2, 2)) if world is None else world.edges
    corners = edges.reshape(-1, 2) if len(edges) else np.eye(2)
    low = corners.min(axis=0)
    cell = float(np.ptp(corners, axis=0).max() / (_CELLS - 1))

    spans = edges[:, 1] - edges[:, 0]
    counts = np.ceil(np.linalg.norm(spans, axis=1) / cell).astype(np.int64)
    edge = np.repeat(np.arange(len(edges)), counts)
    rank = np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    spans = (spans / counts[:, None])[edge]
    starts = edges[edge, 0] + spans * rank[:, None]

    cells = ((starts + spans / 2 - low) / cell).astype(np.int64) @ [_CELLS, 1]
    order = np.argsort(cells, kind="stable")
    offsets = np.searchsorted(cells[order], np.arange(_CELLS**2 + 1))
    corner = float(low[0]), float(low[1])
    return EdgeGrid(to_3d(starts[order]), to_3d(spans[order]), edge[order], offsets, corner, cell)


def clearances(grid: EdgeGrid, starts: Array, ends: Array, most: float | Array) -> Array:
    """Return ``clearance`` for the moves from ``starts`` to ``ends``, both ``(moves, 2 or 3)``."""
    return _clearances(grid, to_3d(starts), to_3d(ends), np.full(len(starts), most, float))


def blocked_moves(world: World, starts: Array, ends: Array) -> Mask:
    """Return which straight moves begin in an obstacle or touch one, however thin it is.

    ``starts`` and ``ends`` are ``(moves, 2 or 3)``, and their height is ignored.
    """
    touches = clearances(edge_grid(world), starts, ends, TOUCHING) < TOUCHING
    return touches | world.blocks(starts[:, :2])


def to_nearest_edge(grid: EdgeGrid, points: Array) -> Array:
    """Return the vector ``(points, 2)`` from each of ``points`` to the nearest edge, however far.

    It is infinite where there is no edge.
    """
    return _to_nearest_edge(grid, to_3d(points))[:, :2]


def edges_near(grid: EdgeGrid, centres: Array, reaches: Array) -> tuple[Indices, Indices]:
    """Return pairs of a box and an edge: every edge that enters a box, and a few more.

    The boxes have ``centres`` ``(boxes, 2)``, and extend by ``reaches`` ``(boxes, 2)`` to each
    side. The result is the box of each pair, and its index in ``World.edges``.
    """
    pairs = _edges_near(grid, to_3d(centres), to_3d(reaches))
    return pairs[0::2], pairs[1::2]


@kernel
def clearance(grid: EdgeGrid, start: Triple, end: Triple, most: float) -> float:
    """Return the metres from a move to the nearest edge, or ``most`` if that is less.

    The work grows with the square of ``most``, so ask for no more than matters.
    """
    return _nearest(grid, start, end, most)[0]


@kernel
def _nearest(grid: EdgeGrid, start: Triple, end: Triple, most: float) -> tuple[float, Triple]:
    """Return ``clearance``, and the shortest vector from the move to an edge within ``most``."""
    span = (end[0] - start[0], end[1] - start[1], 0.0)
    length = norm(span)
    shortest = ZERO
    if not len(grid.starts) or not math.isfinite(length):
        return most, shortest
    pieces = int(min(length / (_PIECE * grid.cell), _CELLS)) + 1
    span = (span[0] / pieces, span[1] / pieces, 0.0)
    for piece in range(pieces):
        origin = plus((start[0], start[1], 0.0), span, float(piece))
        left, right = _cells(origin[0] - grid.corner[0], span[0], most, grid.cell)
        low, high = _cells(origin[1] - grid.corner[1], span[1], most, grid.cell)
        for column in range(left, right):
            first = column * _CELLS
            for segment in range(grid.offsets[first + low], grid.offsets[first + high]):
                offset = plus(row(grid.starts, segment), origin, -1.0)
                gap = between_segments(offset, span, row(grid.spans, segment))
                distance = norm(gap)
                if distance < most:
                    most = distance
                    shortest = gap
    return most, shortest


@kernel
def _cells(start: float, span: float, reach: float, cell: float) -> tuple[int, int]:
    """Return the cells along one axis whose segments may come within ``reach`` of an interval."""
    low = (start + min(span, 0.0) - reach) / cell - 0.5
    high = (start + max(span, 0.0) + reach) / cell + 1.5
    if not low < high:  # NaN
        return 0, 0
    return math.floor(min(max(low, 0.0), _CELLS)), math.floor(min(max(high, 0.0), _CELLS))


@kernel
def _clearances(grid: EdgeGrid, starts: Array, ends: Array, most: Array) -> Array:
    found = np.empty(len(starts))
    for move in range(len(starts)):
        found[move] = clearance(grid, row(starts, move), row(ends, move), most[move])
    return found


@kernel
def _to_nearest_edge(grid: EdgeGrid, points: Array) -> Array:
    """Look twice as far each time, until an edge is found."""
    found = np.empty((len(points), 3))
    for index in range(len(points)):
        point = row(points, index)
        store(found, index, (math.inf, math.inf, 0.0))
        reach = grid.cell
        while math.isfinite(reach):
            distance, gap = _nearest(grid, point, point, reach)
            if distance < reach:
                store(found, index, gap)
                break
            reach *= 2
    return found


@kernel
def _edges_near(grid: EdgeGrid, centres: Array, reaches: Array) -> Indices:
    """Return the box and the edge of each pair in turn."""
    pairs = [0 for _ in range(0)]  # an empty list whose type Numba can tell
    last_box = np.full(len(grid.edges), -1)  # of each edge, which has several segments
    for box in range(len(centres)):
        left, right = _cells(centres[box, 0] - grid.corner[0], 0.0, reaches[box, 0], grid.cell)
        low, high = _cells(centres[box, 1] - grid.corner[1], 0.0, reaches[box, 1], grid.cell)
        for column in range(left, right):
            first = column * _CELLS
            for segment in range(grid.offsets[first + low], grid.offsets[first + high]):
                edge = grid.edges[segment]
                if last_box[edge] != box:
                    last_box[edge] = box
                    pairs.append(box)
                    pairs.append(edge)
    return np.array(pairs)
