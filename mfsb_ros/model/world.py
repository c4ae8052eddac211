"""Obstacles, arena bounds and maps."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.numerics.arrays import Array, Mask

# Arcs become this many chords a quarter turn. A chord can span up to one and a half of its
# nominal angle, so radii are stretched until even that chord lies outside the true arc.
_CHORDS = 8
_STRETCH = 1 / math.cos(1.5 * math.pi / (4 * _CHORDS))

_PREPARED = threading.Lock()  # a prepared geometry must not be used by two threads at once


@dataclass(frozen=True, eq=False)
class Polygon:
    """A simple polygon, convex or not."""

    corners: Array  # (corners, 2)

    def __post_init__(self) -> None:
        corners = values.array(self.corners, "", (None, 2))
        if len(np.unique(corners, axis=0)) < 3:
            raise InputError(f"needs at least 3 different corners, got {corners.tolist()}")
        values.assign(self, corners=corners)
        if not self.outline().is_valid:
            reason = shapely.is_valid_reason(self.outline())
            raise InputError(f"its sides cross or it has no area ({reason})")

    def outline(self) -> shapely.Geometry:
        """Return it as a shapely polygon."""
        return shapely.Polygon(self.corners)


@dataclass(frozen=True, eq=False)
class Circle:
    """A disc."""

    center: Array  # (2,)
    radius: float

    def __post_init__(self) -> None:
        center = values.array(self.center, "center", (2,))
        values.assign(self, center=center, radius=values.positive(self.radius, "radius"))

    def outline(self) -> shapely.Geometry:
        """Return a polygon just around it."""
        radius = self.radius / math.cos(math.pi / (4 * _CHORDS))
        return shapely.Point(self.center).buffer(radius, quad_segs=_CHORDS)


@dataclass(frozen=True, eq=False)
class World:
    """What robots must keep off. In 3-D, obstacles reach from the floor to the ceiling."""

    obstacles: tuple[Polygon | Circle, ...] = ()
    map: OccupancyMap | None = None
    bounds: Array | None = None  # (2, 2): the arena's lowest and highest x and y
    floor: float | None = None
    ceiling: float | None = None
    robot_radius: float = 0.0

    def __post_init__(self) -> None:
        radius = values.positive(self.robot_radius, "robot_radius", or_zero=True)
        values.assign(self, obstacles=tuple(self.obstacles), robot_radius=radius)
        if self.bounds is not None:
            bounds = values.array(self.bounds, "bounds", (2, 2))
            if (bounds[1] - bounds[0] <= 2 * radius).any():
                raise InputError(
                    "must be [[lowest x, lowest y], [highest x, highest y]] with room for a "
                    f"robot, got {bounds.tolist()}",
                    "bounds",
                )
            values.assign(self, bounds=bounds)
        for name in ("floor", "ceiling"):
            if getattr(self, name) is not None:
                values.assign(self, **{name: values.number(getattr(self, name), name)})
        if self.heights[0] >= self.heights[1]:
            raise InputError(
                f"{self.ceiling:g} leaves no room over the floor at {self.floor:g}", "ceiling"
            )

    def check_dimensions(self, dimensions: int) -> None:
        """Refuse a position of a length that this world does not fit."""
        if dimensions < 2:
            raise InputError("need a position of 2 or 3 coordinates", "obstacles")
        for name in ("floor", "ceiling"):
            if dimensions == 2 and getattr(self, name) is not None:
                raise InputError("needs a position of 3 coordinates", name)

    @property
    def heights(self) -> tuple[float, float]:
        """The lowest and the highest that a robot's centre may be."""
        return (
            -math.inf if self.floor is None else self.floor + self.robot_radius,
            math.inf if self.ceiling is None else self.ceiling - self.robot_radius,
        )

    @property
    def height_bounds(self) -> list[tuple[float, float]]:
        """The floor and the ceiling that it has, each as ``sign · z ≤ offset`` on a centre."""
        bounds = (-1.0, -self.heights[0]), (1.0, self.heights[1])
        return [(sign, offset) for sign, offset in bounds if math.isfinite(offset)]

    @property
    def bare(self) -> World:
        """This world at its true size, for robots that bring their own radius."""
        return self._bare if self.robot_radius else self

    def with_radius(self, robot_radius: float) -> World:
        """Return this world for robots of another radius. It shares the geometry of ``bare``."""
        grown = replace(self, robot_radius=robot_radius)
        vars(grown)["_bare"] = self.bare
        return grown

    @cached_property
    def _bare(self) -> World:
        return replace(self, robot_radius=0.0)

    @cached_property
    def solids(self) -> dict[str, shapely.Geometry]:
        """Each obstacle's footprint, under its file key."""
        solids = {f"obstacles[{i}]": shape.outline() for i, shape in enumerate(self.obstacles)}
        if self.map is not None:
            solids["map"] = self.map.outline()
        return solids

    @cached_property
    def arena(self) -> shapely.Geometry | None:
        """The area inside the bounds and the map, or None for an open plane."""
        areas = [] if self.map is None else [self.map.extent()]
        if self.bounds is not None:
            areas.append(shapely.box(*self.bounds.ravel()))
        return shapely.intersection_all(areas) if areas else None

    @cached_property
    def region(self) -> shapely.Geometry:
        """For a robot's centre: the free area of an arena, or the blocked area of an open plane."""
        margin = self.robot_radius * _STRETCH
        parts = shapely.get_parts(list(self.solids.values())) if self.solids else []
        if margin:
            parts = shapely.buffer(parts, margin, quad_segs=_CHORDS)
        region = shapely.union_all(parts)
        if self.arena is not None:
            region = self.arena.buffer(-self.robot_radius, join_style="mitre").difference(region)
        shapely.prepare(region)
        return region

    @cached_property
    def rings(self) -> np.ndarray:
        """The closed lines between free and blocked, with the free side on their left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(self.region)))
        return rings if self.arena is None else shapely.reverse(rings)

    @cached_property
    def edges(self) -> Array:
        """The straight pieces of ``rings``, of shape ``(edges, 2 ends, 2)``."""
        points, ring = shapely.get_coordinates(self.rings, return_index=True)
        joined = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
        return np.stack([points[:-1], points[1:]], axis=1)[joined]

    def blocks(self, positions: Array) -> Mask:
        """Return which robots, centred at ``positions`` (any, 2 or 3), touch something."""
        with _PREPARED:
            inside = shapely.contains_xy(self.region, positions[:, 0], positions[:, 1])
        touching = inside if self.arena is None else ~inside
        if positions.shape[1] == 3:
            touching |= (positions[:, 2] < self.heights[0]) | (positions[:, 2] > self.heights[1])
        return touching

    def blocks_moves(self, starts: Array, ends: Array) -> Mask:
        """Return which straight moves touch something in the plane, however thin it is.

        ``starts`` and ``ends`` are ``(moves, 2 or 3)``. This is for the scores of a simulation,
        which must not rely on the clearance query, as the planners and the controller do.
        """
        lines = shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1))
        with _PREPARED:
            if self.arena is None:
                return shapely.intersects(self.region, lines)
            return ~shapely.contains_properly(self.region, lines)

    def nearest_key(self, position: Array) -> str:
        """Return the file key of whatever is closest to ``position`` ``(2 or 3,)``."""
        point = shapely.Point(position[:2])
        gaps = {key: solid.distance(point) for key, solid in self.solids.items()}
        gaps = {key: gap for key, gap in gaps.items() if not math.isnan(gap)}
        if self.arena is not None:
            rim = self.arena.boundary.distance(point) if self.arena.contains(point) else 0.0
            gaps["the edge of the map" if self.bounds is None else "bounds"] = rim
        if len(position) == 3:
            gaps["floor"] = position[2] - self.heights[0] + self.robot_radius
            gaps["ceiling"] = self.heights[1] - position[2] + self.robot_radius
        return min(gaps, key=gaps.__getitem__)
