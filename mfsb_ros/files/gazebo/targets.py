"""The target, drawn in green. Robots pass through it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from transforms3d.euler import mat2euler

from mfsb_ros.files.gazebo.sdf import add, add_shape
from mfsb_ros.geometry.outlines import components_outside, evenly_sampled
from mfsb_ros.geometry.shapes.ellipses import SIGMAS
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.shape import PLANES, Shape
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d

_PAINT = (0.15, 0.5, 0.28)
_GLASS = (0.0, 0.2, 0.06, 0.45)
_FILM = 0.004  # metres: the thickness of what is flat
_MOST = 600  # marks of one kind; each costs the window a little at every frame
_ROWS = 100  # of strips in an area, at most

Mark = tuple[dict[str, Any], list[float]]  # a geometry and its pose


def add_target(world: Element, target: Mixture, radius: float, ground: float) -> None:
    """Add a mixture of positions, for robots of ``radius``. A flat one lies on the ``ground``."""
    model = add(world, "model", {"static": "true"}, name="mfsb target")
    link = add(model, "link", name="target")
    is_flat = target.means.shape[1] == 2
    for index, (geometry, pose) in enumerate(_marks(target, radius)):
        if is_flat:
            pose[2] += ground
        colour = _PAINT if is_flat else _GLASS
        add_shape(
            link, f"mark_{index}", geometry, pose, colour=colour, casts_shadow=False, glows=True
        )


def _marks(target: Mixture, radius: float) -> Iterator[Mark]:
    for shape in target.shapes:
        if shape.points is None:
            yield from _strips(shape)
            continue
        dot = np.zeros((shape.dimensions, shape.dimensions))
        size = radius * (1.3 if len(shape.points) <= _MOST else 0.5)
        for point in evenly_sampled(shape.points, _MOST):
            yield _ellipsoid(point, dot, size)
    gaussians = [k for k in components_outside(target, target.shapes) if target.weights[k] > 0]
    for index in gaussians[:_MOST]:
        yield _ellipsoid(target.means[index], target.covariances[index], 1.3 * radius)


def _strips(shape: Shape) -> Iterator[Mark]:
    """Tile an area with narrow boxes. Gazebo fails to extrude many a polygon, such as an A."""
    area = shape.area
    left, bottom, right, top = area.bounds
    count = int(np.clip((top - bottom) * 2 * _MOST / area.length, 1, _ROWS))
    pitch = (top - bottom) / count
    rows = bottom + pitch * (np.arange(count) + 0.5)
    lines = shapely.linestrings([[[left, y], [right, y]] for y in rows])
    for strip in shapely.get_parts(shapely.intersection(area, lines)):
        if strip.length:
            size = np.insert([strip.length, pitch], PLANES[shape.plane], _FILM)
            centre = to_3d(shape.positions(np.array(strip.centroid.coords)))[0]
            yield {"box": {"size": size.tolist()}}, [*centre, 0, 0, 0]


def _ellipsoid(mean: Array, covariance: Array, least: float) -> Mark:
    variances, directions = np.linalg.eigh(covariance)
    radii = np.full(3, _FILM)
    turn = np.eye(3)
    size = len(mean)
    radii[:size] = np.maximum(SIGMAS * np.sqrt(np.maximum(variances, 0.0)), least)
    turn[:size, :size] = directions
    turn[:, 0] *= np.linalg.det(turn)  # a rotation, and no mirror image
    return {"ellipsoid": {"radii": radii.tolist()}}, [*to_3d(mean[None])[0], *mat2euler(turn)]
