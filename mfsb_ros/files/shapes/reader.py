"""The shapes that a start or a target can be: read, placed, and fitted as mixtures of positions."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files.disk import beside
from mfsb_ros.files.scenario import schema
from mfsb_ros.files.shapes.clouds import read_positions
from mfsb_ros.files.shapes.lettering import lettering, lettering_guesses
from mfsb_ros.files.shapes.masks import read_mask
from mfsb_ros.files.shapes.meshes import read_mesh
from mfsb_ros.geometry.shapes.fitting import fit_area, fit_points, fit_surface
from mfsb_ros.geometry.shapes.surfaces import sample_surface
from mfsb_ros.model import values
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.occupancy import cell_outline
from mfsb_ros.model.shape import PLANES, Shape
from mfsb_ros.model.world import Polygon
from mfsb_ros.numerics.arrays import Array, Mask

_DRAWN = 4000  # points that stand for an area: as many as a fit uses
_SURFACE_SAMPLES = 40_000  # four for each robot of the largest fleet
_SURFACE_DECIMALS = 4  # a tenth of a millimetre
_ATTEMPTS = 25  # draws in a polygon's box for each of them, as most may miss a thin shape
_FEWEST = 100  # hits, below which they do not show the shape
_POINT_SPREAD = 0.02  # of the extent: the default spread around listed points
_AREA_SPREAD = 0.002  # and that in an area, where it only keeps components from collapsing
_SURFACE_SPREAD = 0.01  # and that about a surface, which has no thickness of its own
_LONE_SPREAD = 0.1  # metres, for a single point, which has no extent
_MOST_KEPT = 50_000  # listed points, which is five for each robot of the largest fleet
_OUTLINE_PIXELS = 2400  # along the longer side: finer than any fleet can draw
# Metres. A mesh outside this range was hardly drawn at a swarm's size.
_SMALLEST_MESH = 0.3
_LARGEST_MESH = 30.0


class _Placement(NamedTuple):
    """Where a shape goes. Its own coordinates are multiplied by ``scale``, then ``shift``ed."""

    scale: float
    shift: Array
    plane: str = "xy"
    altitude: float | None = None  # of a flat shape in 3-D: its coordinate outside ``plane``

    def move(self, points: Array) -> Array:
        """Return ``points`` at their size and place, with as many coordinates as they had."""
        return self.scale * points + self.shift


def fit_shape(kind: str, given: dict[str, Any], dimensions: int, folder: Path | None) -> Mixture:
    """Return the mixture of positions that covers the shape under ``given[kind]``, and holds it."""
    seed = values.integer(given.get("seed", 0), "seed", 0, 2**32 - 1)
    count = None
    if given.get("components", "auto") != "auto":
        count = values.integer(given["components"], "components", 1, schema.MAX_COMPONENTS)
    if kind == "points":
        return _points(given, dimensions, folder, count, seed)
    if kind == "mesh":
        return _surface(given, dimensions, folder, count, seed)
    if dimensions == 1:
        raise InputError("needs a position of 2 or 3 coordinates", kind)
    return _area(kind, given, dimensions, folder, count, seed)


def listed_points(
    value: Any, folder: Path | None, widths: tuple[int, ...]
) -> tuple[Array, tuple[str, ...]]:
    """Return the points of a file or a list, with one of ``widths`` coordinates, and guesses."""
    if isinstance(value, str):
        return read_positions(beside(folder, value, "points"), widths)
    points = values.array(value, "points", (None, None))
    if points.shape[1] not in widths:
        values.array(value, "points", (None, widths[0]))  # raises the usual error for a shape
    return points, ()


def _points(
    given: dict[str, Any], dimensions: int, folder: Path | None, count: int | None, seed: int
) -> Mixture:
    widths = {1: (1,), 2: (2, 3), 3: (3, 2)}[dimensions]
    points, guesses = listed_points(given["points"], folder, widths)
    if points.shape[1] > dimensions and points[:, 2].any():
        raise InputError(
            "have heights, and the scenario is flat; give its positions a third coordinate, or "
            "leave z out",
            "points",
        )
    points = points[:, :dimensions]
    place = _placement(given, points.min(axis=0), points.max(axis=0), dimensions)
    points = place.move(points)
    mixture = fit_points(points, _spread(given, points, _POINT_SPREAD), count, seed)
    if len(points) > _MOST_KEPT:
        points = points[np.random.default_rng(0).choice(len(points), _MOST_KEPT, replace=False)]
    if place.altitude is not None:
        points = np.insert(points, PLANES[place.plane], place.altitude, axis=1)
    return _in_space(mixture, place, Shape(0, len(mixture), points, guesses=guesses))


def _surface(
    given: dict[str, Any], dimensions: int, folder: Path | None, count: int | None, seed: int
) -> Mixture:
    if dimensions != 3:
        raise InputError("needs a scenario in 3-D; give its positions a third coordinate", "mesh")
    path = beside(folder, given["mesh"], "mesh")
    vertices, faces, guesses = read_mesh(path)
    triangles = vertices[faces]
    with in_file(path):
        if not (np.abs(triangles) < values.LARGEST).all():
            raise InputError("has a vertex that is not a finite number")
        points = sample_surface(triangles, _SURFACE_SAMPLES, np.random.default_rng(seed))
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    size = (high - low).max()
    if "width" not in given and not _SMALLEST_MESH <= size <= _LARGEST_MESH:
        guesses += (f"{path.name} was read in metres, and is {size:.3g} m long; 'width' scales it",)
    place = _placement(given, low, high, dimensions)
    points = place.move(points).round(_SURFACE_DECIMALS)
    mixture = fit_surface(points, _spread(given, points, _SURFACE_SPREAD), count, seed)
    shape = Shape(0, len(mixture), points, is_surface=True, guesses=guesses)
    return _in_space(mixture, place, shape)


def _area(
    kind: str,
    given: dict[str, Any],
    dimensions: int,
    folder: Path | None,
    count: int | None,
    seed: int,
) -> Mixture:
    rng = np.random.default_rng(seed)
    guesses: tuple[str, ...] = ()
    if kind == "polygon":
        with under_key(kind):
            outline = Polygon(given[kind]).outline()
            points = _in_polygon(outline, rng)
            area = outline.area
        low, high = np.reshape(outline.bounds, (2, 2))
    else:
        mask, guesses = _mask(kind, given, folder)
        if "width" not in given:
            raise InputError("is missing: say how many metres wide the shape is", "width")
        points, outline, high = _in_mask(mask, rng)
        low = -high
        area = float(mask.sum())
    place = _placement(given, low, high, dimensions)
    points = place.move(points)
    outline = shapely.transform(outline, place.move)
    spread = _spread(given, points, _AREA_SPREAD)
    mixture = fit_area(points, area * place.scale**2, spread, count, seed)
    shape = Shape(0, len(mixture), None, outline, place.altitude, place.plane, guesses=guesses)
    return _in_space(mixture, place, shape)


def _mask(kind: str, given: dict[str, Any], folder: Path | None) -> tuple[Mask, tuple[str, ...]]:
    if kind == "text":
        mask = lettering(given[kind], given.get("font"), folder)
        return mask, lettering_guesses(str(given[kind]))
    invert = given.get("invert")
    if not isinstance(invert, bool | None):
        raise InputError("must be true or false", "invert")
    return read_mask(beside(folder, given[kind], kind), invert)


def _placement(given: dict[str, Any], low: Array, high: Array, dimensions: int) -> _Placement:
    """Return the place that the keys give to a shape whose box is from ``low`` to ``high``."""
    middle = (low + high) / 2
    scale = 1.0
    if "width" in given:
        extents = high - low
        # A shape that has no depth along x is as wide as it is along the next axis.
        across = extents[extents > 1e-6 * extents.max()]
        if not len(across):
            raise InputError("cannot be given to a single point", "width")
        scale = values.positive(given["width"], "width") / across[0]
    plane = values.choice(given.get("plane", "xy"), "plane", tuple(PLANES))
    if len(middle) == dimensions:
        if "altitude" in given:
            raise InputError("is only for a flat shape in 3-D", "altitude")
        if plane != "xy":
            raise InputError("is only for a flat shape in 3-D", "plane")
        center = values.array(given.get("center", middle), "center", (dimensions,))
        return _Placement(scale, center - scale * middle)

    normal = PLANES[plane]
    center = np.insert(middle, normal, 0.0)
    said = values.array(given.get("center", center[:2]), "center", (None,))
    if len(said) not in (2, 3):
        raise InputError(f"expected 3 numbers, got {len(said)}", "center")
    center[: len(said)] = said
    if "altitude" in given:
        if len(said) == 3:
            raise InputError("cannot be given with a 'center' of three numbers", "altitude")
        center[2] = values.number(given["altitude"], "altitude")
    elif len(said) == 2 and plane == "xy":
        raise InputError(
            "is needed to place a flat shape in 3-D, or a 'center' of three numbers", "altitude"
        )
    elif len(said) == 2 and "center" in given:
        raise InputError("needs x, y and z for a shape that stands upright", "center")
    return _Placement(
        scale, np.delete(center, normal) - scale * middle, plane, float(center[normal])
    )


def _spread(given: dict[str, Any], points: Array, share: float) -> float:
    usual = share * np.ptp(points, axis=0).max() or _LONE_SPREAD
    return values.positive(given.get("spread", usual), "spread")


def _in_space(mixture: Mixture, place: _Placement, shape: Shape) -> Mixture:
    """Return the mixture of ``shape``. A flat one in 3-D is as thick as its thinnest component."""
    if place.altitude is None:
        return replace(mixture, shapes=(shape,))
    normal = PLANES[place.plane]
    means = np.insert(mixture.means, normal, place.altitude, axis=1)
    covariances = np.insert(np.insert(mixture.covariances, normal, 0, axis=1), normal, 0, axis=2)
    covariances[:, normal, normal] = np.linalg.eigvalsh(mixture.covariances).min()
    return Mixture(mixture.weights, means, covariances, (shape,))


def _in_polygon(outline: shapely.Geometry, rng: np.random.Generator) -> Array:
    # Its own rotated box fits a slanted sliver as well as a square.
    origin, right, _, up = np.array(outline.minimum_rotated_rectangle.exterior.coords)[:4]
    points = origin + rng.random((_ATTEMPTS * _DRAWN, 2)) @ np.array([right - origin, up - origin])
    points = points[shapely.contains_xy(outline, *points.T)][:_DRAWN]
    if len(points) < _FEWEST:
        raise InputError("is too thin to cover; give points along it")
    return points


def _in_mask(mask: Mask, rng: np.random.Generator) -> tuple[Array, shapely.Geometry, Array]:
    """Return points of a mask, its outline and its upper corner, in pixels from its middle."""
    columns = np.flatnonzero(mask.any(axis=0))
    rows = np.flatnonzero(mask.any(axis=1))
    mask = mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    corner = np.array(mask.shape[::-1]) / 2
    marked = np.flatnonzero(mask)
    drawn = marked[np.linspace(0, len(marked) - 1, _DRAWN).round().astype(int)]
    cells = np.column_stack(np.unravel_index(drawn, mask.shape)[::-1]) + rng.random((_DRAWN, 2))
    return cells - corner, shapely.transform(_outline(mask), lambda p: p - corner), corner


def _outline(mask: Mask) -> shapely.Geometry:
    """Return the outline in pixels. A large picture is coarsened, and keeps its thin lines."""
    block = math.ceil(max(mask.shape) / _OUTLINE_PIXELS)
    mask = np.pad(mask, [(0, -size % block) for size in mask.shape])
    coarse = mask.reshape(len(mask) // block, block, -1, block).any(axis=(1, 3))
    return shapely.transform(cell_outline(coarse), lambda points: block * points)
