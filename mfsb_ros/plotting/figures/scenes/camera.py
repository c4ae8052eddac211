"""A perspective camera, and the direction from which a shape is best seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array

_DISTANCE = 2.2  # diagonals of what is shown: near enough for depth, far enough for letters
_FLAT = 0.12  # the thickness, over the breadth, under which points make a sheet
_LONG = 1.5  # the length, over the breadth, from which a solid is seen from its long side
_LEVEL = 0.9  # the upward part of the normal of a sheet that lies flat


class Direction(NamedTuple):
    """Where the eye is, in degrees: anticlockwise from +x, and above the horizon."""

    azimuth: float
    elevation: float

    def towards(self, other: Direction, share: float) -> Direction:
        """Return the direction that is a ``share`` of the turn to the ``other``."""
        return Direction(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


# Text reads from -y in the planes xy and xz, and from +x in the plane yz.
FACING = {"xy": Direction(-80, 55), "xz": Direction(-74, 14), "yz": Direction(-16, 14)}


def best_direction(points: Array) -> Direction:
    """Return a direction that faces a sheet of ``points`` ``(points, 3)``, or a solid's corner."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    thin, broad, long = np.sqrt(np.maximum(variances, 0.0))
    if thin >= _FLAT * broad or broad <= 1e-3 * long:
        return corner_direction(points, 22)
    normal = axes[:, 0]
    if abs(normal[2]) > _LEVEL:
        return FACING["xy"]
    normal = _to_the_front(normal)
    elevation = np.clip(np.degrees(np.arcsin(normal[2])), FACING["xz"].elevation, 45)
    return Direction(_turned(normal, 16), float(elevation))


def corner_direction(points: Array, elevation: float) -> Direction:
    """Return a direction that shows the long side of ``points``, and some of the short one."""
    centred = points[:, :2] - points[:, :2].mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    if variances[1] <= _LONG**2 * variances[0] + 1e-12:
        return Direction(-62, elevation)
    return Direction(_turned(_to_the_front(axes[:, 0]), 24), elevation)


def _to_the_front(normal: Array) -> Array:
    """Return the sense of a normal that points to -y or to +x."""
    return normal if normal[0] >= normal[1] else -normal


def _turned(normal: Array, degrees: float) -> float:
    """Return the azimuth of a normal, turned towards the corner between -y and +x."""
    azimuth = float(np.degrees(np.arctan2(normal[1], normal[0])))
    return azimuth + (degrees if azimuth < -45 else -degrees)


class Camera:
    """Looks at the middle of the box from ``low`` to ``high``, with z up."""

    def __init__(self, low: Array, high: Array, direction: Direction) -> None:
        azimuth, elevation = np.radians(direction)
        level = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
        self.back = np.cos(elevation) * level + [0.0, 0.0, np.sin(elevation)]  # towards the eye
        right = np.array([-level[1], level[0], 0.0])
        self.plane = np.array([right, np.cross(self.back, right)])  # the picture's axes, (2, 3)
        self._centre = (low + high) / 2
        self._distance = _DISTANCE * float(np.linalg.norm(high - low))

    def nearness(self, points: Array) -> Array:
        """Return the metres by which points ``(..., 3)`` are nearer than the middle."""
        return (points - self._centre) @ self.back

    def magnification(self, points: Array) -> Array:
        """Return how much larger things look at ``points`` than in the middle."""
        return 1 / np.maximum(1 - self.nearness(points) / self._distance, 0.1)

    def project(self, points: Array) -> Array:
        """Return where points ``(..., 3)`` are in the picture, in metres at the middle."""
        return (points - self._centre) @ self.plane.T * self.magnification(points)[..., None]
