"""The shapes that a start or a target can be, fitted as mixtures of positions."""

from __future__ import annotations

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
from mfsb_ros.model.world import Polygon
from mfsb_ros.numerics.arrays import Array, Mask

_DRAWN = 4000  # points that stand for an area: as many as a fit uses
_ATTEMPTS = 25  # draws in a polygon's box for each of them, as most may miss a thin shape
_FEWEST = 100  # hits, below which they do not show the shape
_POINT_SPREAD = 0.02  # of the extent: the default spread around listed points
_AREA_SPREAD = 0.002  # and that in an area, where it only keeps components from collapsing
_LONE_SPREAD = 0.1  # metres, for a single point, which has no extent


def fit_shape(kind: str, given: dict[str, Any], dimensions: int, folder: Path | None) -> Mixture:
    """Return the mixture of positions that covers the shape under ``given[kind]``."""
    seed = values.integer(given.get("seed", 0), "seed", 0, 2**32 - 1)
    count = None
    if given.get("components", "auto") != "auto":
        count = values.integer(given["components"], "components", 1, schema.MAX_COMPONENTS)
    rng, area = np.random.default_rng(seed), None
    if kind == "points":
        points = _listed(given[kind], dimensions, folder)
    elif dimensions == 1:
        raise InputError("needs a position of 2 or 3 coordinates", kind)
    elif kind == "polygon":
        with under_key(kind):
            points, area = _in_polygon(Polygon(given[kind]), rng)
    elif kind == "image":
        points, area = _in_mask(images.read_mask(beside(folder, given[kind], kind)), given, rng)
    else:
        points, area = _in_mask(images.lettering(str(given[kind])), given, rng)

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
        return mixture
    if "altitude" not in given:
        raise InputError("is needed to place a flat shape in 3-D", "altitude")
    means = np.pad(mixture.means, ((0, 0), (0, 1)))
    means[:, 2] = values.number(given["altitude"], "altitude")
    covariances = np.pad(mixture.covariances, ((0, 0), (0, 1), (0, 1)))
    covariances[:, 2, 2] = np.linalg.eigvalsh(mixture.covariances).min()
    return Mixture(mixture.weights, means, covariances)


def _listed(value: Any, dimensions: int, folder: Path | None) -> Array:
    widths = (2, 3) if dimensions == 3 else (dimensions,)
    if isinstance(value, str):
        return read_points(beside(folder, value, "points"), widths)
    points = values.array(value, "points", (None, None))
    return (
        points if points.shape[1] in widths else values.array(value, "points", (None, dimensions))
    )


def _in_polygon(polygon: Polygon, rng: np.random.Generator) -> tuple[Array, float]:
    outline = polygon.outline()
    # Its own rotated box fits a slanted sliver as well as a square.
    origin, right, _, up = np.array(outline.minimum_rotated_rectangle.exterior.coords)[:4]
    points = origin + rng.random((_ATTEMPTS * _DRAWN, 2)) @ np.array([right - origin, up - origin])
    points = points[shapely.contains_xy(outline, *points.T)][:_DRAWN]
    if len(points) < _FEWEST:
        raise InputError("is too thin to cover; give points along it")
    return points, outline.area


def _in_mask(mask: Mask, given: dict[str, Any], rng: np.random.Generator) -> tuple[Array, float]:
    if "width" not in given:
        raise InputError("is missing: say how many metres wide the shape is", "width")
    center = values.array(given.get("center", [0, 0]), "center", (2,))
    columns, rows = np.flatnonzero(mask.any(axis=0)), np.flatnonzero(mask.any(axis=1))
    low, high = np.array([columns[0], rows[0]]), np.array([columns[-1], rows[-1]]) + 1
    pixel = values.positive(given["width"], "width") / (high - low)[0]
    marked = np.flatnonzero(mask)
    drawn = marked[np.linspace(0, len(marked) - 1, _DRAWN).round().astype(int)]
    cells = np.column_stack(np.unravel_index(drawn, mask.shape)[::-1]) + rng.random((_DRAWN, 2))
    return center + pixel * (cells - (low + high) / 2), len(marked) * pixel**2
