"""What figures, rviz and Gazebo's world all need in order to draw a scenario."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np
import shapely

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.route import Wall
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array


def corners(low: Array, high: Array) -> Array:
    """Return the corners of a box."""
    return np.array(list(itertools.product(*zip(low, high, strict=True))))


def rings(area: shapely.Geometry) -> list[Array]:
    """Return the closed lines around an area and around its holes."""
    found = shapely.get_rings(shapely.get_parts(shapely.normalize(area)))
    return [shapely.get_coordinates(ring) for ring in found]


def at_height(points: Array, height: float) -> Array:
    """Return ``points`` ``(points, 2 or 3)`` with this z."""
    return np.column_stack([points[:, :2], np.full(len(points), height)])


def evenly_sampled(rows: Array, most: int) -> Array:
    """Return at most ``most`` of ``rows``, at equal intervals."""
    return rows[:: max(math.ceil(len(rows) / most), 1)]


def components_outside(mixture: Mixture, shapes: Iterable[Shape]) -> list[int]:
    """Return the components of a mixture that were fitted to none of ``shapes``."""
    fitted = {component for shape in shapes for component in shape.components}
    return [component for component in range(len(mixture)) if component not in fitted]


def position_walls(scenario: Scenario) -> list[Wall]:
    """Return the walls on positions alone. One on velocities cannot be drawn among those."""
    walls = (wall for route in scenario.routes for wall in route.walls)
    return [wall for wall in walls if wall.bounds_only(scenario.position_indices)]
