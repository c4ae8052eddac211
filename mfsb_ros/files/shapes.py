"""The shapes that a start or a target can be, fitted as mixtures of positions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.files import images, schema
from mfsb_ros.files.disk import beside
from mfsb_ros.files.points import read_points
from mfsb_ros.geometry.fitting import fit_area, fit_points
from mfsb_ros.model import values
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.occupancy import cell_outline
from mfsb_ros.model.shape import Shape
from mfsb_ros.model.world import Polygon
from mfsb_ros.numerics.arrays import Array, Mask

_DRAWN = 4000  # points that stand for an area: as many as a fit uses
_ATTEMPTS = 25  # draws in a polygon's box for each of them, as most may miss a thin shape
_FEWEST = 100  # hits, below which they do not show the shape
_POINT_SPREAD = 0.02  # of the extent: the default spread around listed points
_AREA_SPREAD = 0.002  # and that in an area, where it only keeps components from collapsing
_LONE_SPREAD = 0.1  # metres, for a single point, which has no extent
_MOST_KEPT = 50_000  # listed points, which is five for each robot of the largest fleet
_OUTLINE_PIXELS = 2400  # along the longer side: finer than any fleet can draw


def fit_shape(kind: str, given: dict[str, Any], dimensions: int, folder: Path | None) -> Mixture:
    """Return the mixture of positions that covers the shape under ``given[kind]``, and holds it."""
    seed = values.integer(given.get("seed", 0), "seed", 0, 2**32 - 1)
    count = None
    if given.get("components", "auto") != "auto":
        count = values.integer(given["components"], "components", 1, schema.MAX_COMPONENTS)
    rng, area, outline = np.random.default_rng(seed), None, None
    if kind == "points":
        points = _listed(given[kind], dimensions, folder)
    elif dimensions == 1:
        raise InputError("needs a position of 2 or 3 coordinates", kind)
    elif kind == "polygon":
        with under_key(kind):
            outline = Polygon(given[kind]).outline()
            points, area = _in_polygon(outline, rng), outline.area
    elif kind == "image":
        points, area, outline = _in_mask(
            images.read_mask(beside(folder, given[kind], kind)), given, rng
        )
    else:
        points, area, outline = _in_mask(images.lettering(str(given[kind])), given, rng)

    spread = (
        np.ptp(points, axis=0).max() * (_POINT_SPREAD if area is None else _AREA_SPREAD)
        or _LONE_SPREAD
    )
    spread = values.positive(given.get("spread", spread), "spread")
    if area is None:
        mixture = fit_points(points, spread, count, seed)
    else:
        mixture = fit_area(points, area, spread, count, seed)
    if points.shape[1] == dimensions:
        if "altitude" in given:
            raise InputError("is only for a flat shape in 3-D", "altitude")
        return replace(mixture, shapes=(_shape(len(mixture), points, outline, None),))
    if "altitude" not in given:
        raise InputError("is needed to place a flat shape in 3-D", "altitude")
    means = np.pad(mixture.means, ((0, 0), (0, 1)))
    means[:, 2] = values.number(given["altitude"], "altitude")
    covariances = np.pad(mixture.covariances, ((0, 0), (0, 1), (0, 1)))
    covariances[:, 2, 2] = np.linalg.eigvalsh(mixture.covariances).min()
    shape = _shape(len(mixture), points, outline, float(means[0, 2]))
    return Mixture(mixture.weights, means, covariances, (shape,))


def _shape(count: int, points: Array, outline: Any, altitude: float | None) -> Shape:
    if outline is not None:
        return Shape(0, count, area=outline, altitude=altitude)
    if len(points) > _MOST_KEPT:
        points = points[np.random.default_rng(0).choice(len(points), _MOST_KEPT, replace=False)]
    return Shape(0, count, points if altitude is None else np.insert(points, 2, altitude, axis=1))


def listed_points(value: Any, folder: Path | None, widths: tuple[int, ...]) -> Array:
    """Return the points of a file or a list, which have one of ``widths`` coordinates."""
    if isinstance(value, str):
        return read_points(beside(folder, value, "points"), widths)
    points = values.array(value, "points", (None, None))
    return points if points.shape[1] in widths else values.array(value, "points", (None, widths[0]))


def _listed(value: Any, dimensions: int, folder: Path | None) -> Array:
    points = listed_points(value, folder, {1: (1,), 2: (2, 3), 3: (3, 2)}[dimensions])
    if points.shape[1] > dimensions and points[:, 2].any():
        raise InputError(
            "have heights, and the scenario is flat; give its positions a third coordinate, or "
            "leave z out",
            "points",
        )
    return points[:, :dimensions]


def _in_polygon(outline: shapely.Geometry, rng: np.random.Generator) -> Array:
    # Its own rotated box fits a slanted sliver as well as a square.
    origin, right, _, up = np.array(outline.minimum_rotated_rectangle.exterior.coords)[:4]
    points = origin + rng.random((_ATTEMPTS * _DRAWN, 2)) @ np.array([right - origin, up - origin])
    points = points[shapely.contains_xy(outline, *points.T)][:_DRAWN]
    if len(points) < _FEWEST:
        raise InputError("is too thin to cover; give points along it")
    return points


def _in_mask(
    mask: Mask, given: dict[str, Any], rng: np.random.Generator
) -> tuple[Array, float, Any]:
    """Return points drawn from a mask, its area and its outline, all in metres."""
    if "width" not in given:
        raise InputError("is missing: say how many metres wide the shape is", "width")
    center = values.array(given.get("center", [0, 0]), "center", (2,))
    columns, rows = np.flatnonzero(mask.any(axis=0)), np.flatnonzero(mask.any(axis=1))
    low, high = np.array([columns[0], rows[0]]), np.array([columns[-1], rows[-1]]) + 1
    pixel = values.positive(given["width"], "width") / (high - low)[0]
    marked = np.flatnonzero(mask)
    drawn = marked[np.linspace(0, len(marked) - 1, _DRAWN).round().astype(int)]
    cells = np.column_stack(np.unravel_index(drawn, mask.shape)[::-1]) + rng.random((_DRAWN, 2))
    corner = center - pixel * (high - low) / 2
    outline = _outline(mask[low[1] : high[1], low[0] : high[0]])
    outline = shapely.transform(outline, lambda points: corner + pixel * points)
    return center + pixel * (cells - (low + high) / 2), len(marked) * pixel**2, outline


def _outline(mask: Mask) -> shapely.Geometry:
    """Return the outline in pixels. A large picture is coarsened, and keeps its thin lines."""
    block = -(-max(mask.shape) // _OUTLINE_PIXELS)
    mask = np.pad(mask, [(0, -size % block) for size in mask.shape])
    coarse = mask.reshape(len(mask) // block, block, -1, block).any(axis=(1, 3))
    return shapely.transform(cell_outline(coarse), lambda points: block * points)
