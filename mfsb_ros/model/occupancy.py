"""An occupancy grid, and its outline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import affinity

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.numerics.arrays import Array, Mask

MAX_CELLS = 64_000_000


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Blocked cells. Row 0 is the lowest, and ``origin`` is the outer corner of cell (0, 0)."""

    blocked: Mask  # (rows, columns)
    resolution: float  # metres a cell
    origin: Array  # x, y, yaw
    warnings: tuple[str, ...] = ()  # about its file

    def __post_init__(self) -> None:
        blocked = np.array(self.blocked, dtype=bool)
        if blocked.ndim != 2 or blocked.all():
            raise InputError("has no free cell; check 'negate' and the thresholds", "image")
        values.assign(
            self,
            blocked=blocked,
            resolution=values.positive(self.resolution, "resolution"),
            origin=values.array(self.origin, "origin", (3,)),
        )

    def extent(self) -> shapely.Geometry:
        """Return the rectangle that the map covers."""
        rows, columns = self.blocked.shape
        return self._placed(shapely.box(0, 0, columns, rows))

    def has_grid_of(self, other: OccupancyMap) -> bool:
        """Return whether the cells of both maps are at the same positions."""
        return (
            self.blocked.shape == other.blocked.shape
            and self.resolution == other.resolution
            and np.array_equal(self.origin, other.origin)
        )

    def centres(self, cells: Array) -> Array:
        """Return x and y of the middle of ``cells`` ``(cells, 2)``, each a row and a column."""
        return self.origin[:2] + (cells[:, ::-1] + 0.5) @ self._axes

    def cells_at(self, points: Array) -> Array:
        """Return the row and the column of ``points`` ``(points, 2)``, with their fractions."""
        return ((points - self.origin[:2]) @ np.linalg.inv(self._axes))[:, ::-1]

    def outline(self) -> shapely.Geometry:
        """Return the blocked cells as polygons."""
        return self._outline

    @cached_property
    def _outline(self) -> shapely.Geometry:
        return self._placed(cell_outline(self.blocked))

    def _placed(self, cells: shapely.Geometry) -> shapely.Geometry:
        return affinity.affine_transform(cells, [*self._axes.T.ravel(), *self.origin[:2]])

    @property
    def _axes(self) -> Array:
        """The steps to the next column and to the next row."""
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return self.resolution * np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True)
class MapTopic:
    """Where an ``OccupancyGrid`` comes from. Cells up to ``free_thresh`` are free."""

    topic: str
    free_thresh: float = 0.25

    def __post_init__(self) -> None:
        values.topic(self.topic, "topic")
        if not 0 <= values.number(self.free_thresh, "free_thresh") < 1:
            raise InputError(
                f"must be from 0 to below 1, got {values.as_typed(self.free_thresh)}", "free_thresh"
            )


def cell_outline(cells: Mask) -> shapely.Geometry:
    """Return the union of the marked cells, with cell (row, column) at x = column, y = row."""
    return shapely.union_all(shapely.box(*cell_boxes(cells).T)).simplify(0)


def cell_boxes(cells: Mask) -> np.ndarray:
    """Return boxes ``(boxes, 4)`` that tile the marked cells: left, bottom, right and top."""
    edges = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, starts = np.nonzero(edges == 1)
    ends = np.nonzero(edges == -1)[1]
    # Equal runs in consecutive rows make one box, which saves most of the union's work.
    order = np.lexsort((rows, ends, starts))
    rows, starts, ends = rows[order], starts[order], ends[order]
    opens = np.ones(len(rows), dtype=bool)
    opens[1:] = (np.diff(rows) != 1) | (np.diff(starts) != 0) | (np.diff(ends) != 0)
    tops = rows[np.roll(opens, -1)] + 1
    return np.column_stack([starts[opens], rows[opens], ends[opens], tops])
