"""One marker, and the colours of all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.numerics.arrays import Array

Colour = tuple[float, float, float, float]
BLUE = (0.34, 0.71, 0.91, 1.0)
ORANGE = (0.9, 0.62, 0.0, 1.0)
GREEN = (0.0, 0.8, 0.52, 1.0)
RED = (1.0, 0.33, 0.3, 1.0)
WHITE = (1.0, 1.0, 1.0, 1.0)
YELLOW = (0.98, 0.92, 0.3, 1.0)
PURPLE = (0.85, 0.5, 0.8, 1.0)
GREY = (0.56, 0.59, 0.64, 1.0)
FLOOR = (0.17, 0.18, 0.21, 1.0)


@dataclass(frozen=True, eq=False)
class MarkerData:
    """``kind`` is the name of a marker type. A text stands at its one point."""

    name: str
    kind: str
    points: Array  # (points, 3)
    size: float  # metres: a line's width, a ball's diameter, a letter's height
    colour: Colour
    text: str = ""
    number: int = 0  # among the markers of its name


def segments(lines: Array) -> Array:
    """Return polylines ``(lines, points, 3)`` as pairs of points, less those that are unknown."""
    pairs = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, 3)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))].reshape(-1, 3)


def circles(centres: Array, radii: Array | float, corners: int = 16) -> Array:
    """Return the ``segments`` of level circles around ``centres`` ``(circles, 3)``."""
    angles = np.linspace(0.0, 2 * np.pi, corners + 1)
    unit = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    return segments(centres[:, None] + np.reshape(radii, (-1, 1, 1)) * unit)
