"""A start or a target as its user drew it, before Gaussians were fitted to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.numerics.arrays import Array

PLANES = {"xy": 2, "xz": 1, "yz": 0}  # each with the axis that is normal to it
_MAX_COMPONENTS = 2**31


@dataclass(frozen=True, eq=False)
class Shape:
    """Listed ``points``, or a flat ``area``. A mixture's components from ``first`` on fit it."""

    first: int
    count: int  # of those components
    points: Array | None = None  # (points, dimensions)
    area: Any = None  # shapely polygons, in the two coordinates of ``plane``
    altitude: float | None = None  # of an area in 3-D: its coordinate that is not in ``plane``
    plane: str = "xy"
    is_surface: bool = False  # whether ``points`` are even samples of a mesh, and not exact points
    guesses: tuple[str, ...] = ()  # what its reader had to guess, for the user

    def __post_init__(self) -> None:
        values.assign(
            self,
            first=values.integer(self.first, "first", 0, _MAX_COMPONENTS),
            count=values.integer(self.count, "count", 1, _MAX_COMPONENTS),
        )
        values.choice(self.plane, "plane", tuple(PLANES))
        if self.points is not None:
            values.assign(self, points=values.array(self.points, "points", (None, None)))
        elif self.area is None or not self.area.area > 0:
            raise InputError("needs points, or an area that is not empty")
        if self.altitude is not None:
            values.assign(self, altitude=values.number(self.altitude, "altitude"))

    @property
    def components(self) -> range:
        """The components that were fitted to it."""
        return range(self.first, self.first + self.count)

    @property
    def dimensions(self) -> int:
        """The length of a position in it."""
        if self.points is not None:
            return self.points.shape[1]
        return 2 if self.altitude is None else 3

    def positions(self, flat: Array) -> Array:
        """Return the positions ``(..., dimensions)`` of points ``(..., 2)`` of its ``area``."""
        if self.altitude is None:
            return flat
        return np.insert(flat, PLANES[self.plane], self.altitude, axis=-1)
