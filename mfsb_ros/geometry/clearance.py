"""How near a point or a straight move comes to the obstacles, from a grid of their edges."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import Triple, between_segments, norm, plus, row
from mfsb_ros.numerics.vectors import to_3d

_CELLS = 100  # along the longer side: a few edges a cell, and a few cells a query
_PIECE = 4.0  # cells; a longer move is looked up piece by piece


class EdgeGrid(NamedTuple):
    """Edges no longer than a cell, sorted by the cell of their middle, column after column."""

    starts: Array  # (edges, 3)
    spans: Array  # (edges, 3): from start to end
    offsets: Indices  # (_CELLS² + 1,): where each cell's edges begin
    corner: tuple[float, float]
    cell: float  # metres


@lru_cache(maxsize=2)
def edge_grid(world: World | None) -> EdgeGrid:
    """Return the grid of a world's edges. It may have none."""
    edges = np.zeros((0, 2, 2)) if world is None else world.edges
    corners = edges.reshape(-1, 2) if len(edges) else np.eye(2)
    low, cell = corners.min(axis=0), float(np.ptp(corners, axis=0).max() / (_CELLS - 1))
    spans = edges[:, 1] - edges[:, 0]
    pieces = np.ceil(np.linalg.norm(spans, axis=1) / cell).astype(np.int64)
    edge = np.repeat(np.arange(len(edges)), pieces)
    spans = (spans / pieces[:, None])[edge]
    starts = (
        edges[edge, 0] + spans * (np.arange(len(edge)) - (pieces.cumsum() - pieces)[edge])[:, None]
    )
    cells = ((starts + spans / 2 - low) / cell).astype(np.int64) @ [_CELLS, 1]
    order = np.argsort(cells, kind="stable")
    offsets = np.searchsorted(cells[order], np.arange(_CELLS**2 + 1))
    corner = float(low[0]), float(low[1])
    return EdgeGrid(to_3d(starts[order]), to_3d(spans[order]), offsets, corner, cell)


def clearances(grid: EdgeGrid, starts: Array, ends: Array, most: float | Array) -> Array:
    """Return ``clearance`` for the moves from ``starts`` to ``ends``, ``(moves, 2 or 3)``."""
    return _clearances(grid, to_3d(starts), to_3d(ends), np.full(len(starts), most, float))


@kernel
def clearance(grid: EdgeGrid, start: Triple, end: Triple, most: float) -> float:
    """Return the distance in the plane from a move to the nearest edge, up to ``most``."""
    if not len(grid.starts):
        return most
    span = (end[0] - start[0], end[1] - start[1], 0.0)
    pieces = int(norm(span) / (_PIECE * grid.cell)) + 1
    span = (span[0] / pieces, span[1] / pieces, 0.0)
    for piece in range(pieces):
        a = plus((start[0], start[1], 0.0), span, float(piece))
        left, right = _cells(a[0] - grid.corner[0], span[0], most, grid.cell)
        low, high = _cells(a[1] - grid.corner[1], span[1], most, grid.cell)
        for column in range(left, right if low < high else left):
            first = column * _CELLS
            for edge in range(grid.offsets[first + low], grid.offsets[first + high]):
                offset = plus(row(grid.starts, edge), a, -1.0)
                most = min(most, norm(between_segments(offset, span, row(grid.spans, edge))))
    return most


@kernel
def _cells(start: float, span: float, reach: float, cell: float) -> tuple[int, int]:
    """Return the cells along one axis whose edges may come within ``reach`` of an interval."""
    low = (start + min(span, 0.0) - reach) / cell - 0.5
    high = (start + max(span, 0.0) + reach) / cell + 1.5
    return math.floor(min(max(low, 0.0), _CELLS)), math.floor(min(max(high, 0.0), _CELLS))


@kernel
def _clearances(grid: EdgeGrid, starts: Array, ends: Array, most: Array) -> Array:
    found = np.empty(len(starts))
    for move in range(len(starts)):
        found[move] = clearance(grid, row(starts, move), row(ends, move), most[move])
    return found
