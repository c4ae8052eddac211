"""Tell poses that cannot be those of ground robots in the fleet's frame."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.numerics.arrays import Array

TILTED = (
    "its pose is tilted by over 45°, as when motion capture has another axis up than z, or it has "
    "tipped over"
)
_UPRIGHT = (
    "the ground robots stand above one another, as when motion capture has another axis up than "
    "z; set z as its up axis"
)
_MILLIMETRES = "its position looks like millimetres, and must be in metres"

_HIGHER = 0.3  # metres; more than the heights of markers differ
# The heights' range, over the narrower and the wider range on the floor:
_STEEP_ACROSS = 3.0
_STEEP_ALONG = 0.3
_LARGEST_LAB = 100.0  # metres


def misframed(positions: Array, radius: float) -> str:
    """Return why ``positions`` ``(robots, 3)`` of ground robots cannot be true, or nothing.

    No robot's body is smaller than ``radius``.
    """
    if len(positions) < 2:
        return ""
    ranges = np.ptp(positions, axis=0)
    # Read as millimetres they would fit a lab, and none would overlap.
    if 2000 * radius < np.linalg.norm(ranges) < 1000 * _LARGEST_LAB:
        nearest = cKDTree(positions).query(positions, 2)[0][:, 1].min()
        if nearest > 1000 * radius:
            return _MILLIMETRES
    narrow, wide = np.sort(ranges[:2])
    is_upright = ranges[2] > max(_HIGHER, _STEEP_ACROSS * narrow, _STEEP_ALONG * wide)
    return _UPRIGHT if is_upright else ""
