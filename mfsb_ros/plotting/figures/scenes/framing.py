"""What each panel has to hold, and from where it is seen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from mfsb_ros.geometry.outlines import components_outside
from mfsb_ros.geometry.shapes.ellipses import SIGMAS
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.scenes.camera import (
    FACING,
    Direction,
    best_direction,
    corner_direction,
)
from mfsb_ros.plotting.figures.scenes.perspective import Perspective
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.scenes.top_view import TopView

_SMALL = 0.2  # of the whole flight's extent: a smaller target is lost in a picture of it
OVERVIEW_ELEVATION = 28  # degrees: low enough to show heights


def scene_of(scenario: Scenario, points: Array, directions: Sequence[Direction]) -> Scene:
    """Return the view that holds ``points``: in perspective in 3-D, and else from above."""
    if points.shape[1] == 3:
        return Perspective(scenario, points, directions)
    return TopView(scenario, points)


def gaussian_extremes(scenario: Scenario, means: Array, covariances: Array) -> Array:
    """Return the positions at which the outlines of Gaussians reach farthest along each axis."""
    position = list(scenario.position_indices)
    spreads = covariances[:, position][:, :, position]
    deviations = np.sqrt(np.maximum(np.einsum("kii->ki", spreads), 1e-18))
    reach = SIGMAS * spreads / deviations[..., None]
    extremes = means[:, None, position] + np.concatenate([reach, -reach], axis=1)
    return np.asarray(extremes.reshape(-1, len(position)))


def target_points(scenario: Scenario, target: Mixture) -> Array:
    """Return positions that span a target as it is drawn."""
    own = components_outside(target, target.shapes)
    points = [gaussian_extremes(scenario, target.means[own], target.covariances[own])]
    for shape in target.shapes:
        if shape.points is None:
            points.append(shape.positions(shapely.get_coordinates(shape.area.convex_hull)))
        else:
            points.append(shape.points)
    return np.vstack(points)


def is_small(points: Array, whole: Array) -> bool:
    """Return whether ``points`` cannot be made out in a picture of the ``whole``."""
    return bool(np.ptp(points, axis=0).max() < _SMALL * np.ptp(whole, axis=0).max())


def flight_direction(scenario: Scenario, target: Mixture, whole: Array) -> Direction:
    """Return the direction for a picture of the ``whole`` flight, on its way to a target."""
    if is_small(target_points(scenario, target), whole):
        return corner_direction(whole, OVERVIEW_ELEVATION)
    return target_direction(scenario, target, whole)


def target_direction(scenario: Scenario, target: Mixture, whole: Array) -> Direction:
    """Return the direction that shows a target. Gaussians have no front, and follow the flight."""
    if not target.shapes or whole.shape[1] < 3:
        return corner_direction(whole, OVERVIEW_ELEVATION)
    planes = {shape.plane if shape.points is None else None for shape in target.shapes}
    if len(planes) == 1 and (plane := planes.pop()):
        return FACING[plane]
    return best_direction(target_points(scenario, target))
