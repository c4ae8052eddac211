"""The floor and the obstacles, as triangles."""

from __future__ import annotations

import itertools

import numpy as np
import shapely

from mfsb_ros.geometry.outlines import at_height
from mfsb_ros.geometry.view import View
from mfsb_ros.model.occupancy import cell_boxes
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers.marker import FLOOR, GREY, MarkerData, segments

_QUAD = [0, 1, 2, 0, 2, 3]
_OPEN_FLOOR = 1.0  # extents by which the floor of an open plane reaches beyond the view
_GLASS = 0.25  # the opacity of obstacles in 3-D, so that they hide no drone


def scenery(world: World | None, view: View) -> list[MarkerData]:
    """Return a floor, without which Publish Point has nothing to click on, and the obstacles.

    In the plane they lie flat under the robots. In 3-D they also rise as glass.
    """
    unit = view.unit
    level = view.low[2] if world is None or world.floor is None else world.floor
    is_open = world is None or world.arena is None
    reach = _OPEN_FLOOR * (view.high - view.low).max() if is_open else 0.0
    ground = _triangles(shapely.box(*(view.low[:2] - reach), *(view.high[:2] + reach)))
    ground = at_height(ground, level - 3 * unit)
    markers = [MarkerData("floor", "TRIANGLE_LIST", ground, 1.0, FLOOR)]
    if world is None:
        return markers
    flat = [np.zeros((0, 2)), *(_triangles(shape.outline()) for shape in world.obstacles)]
    if (grid := world.map) is not None:
        corners = cell_boxes(grid.blocked)[:, [[1, 0], [1, 2], [3, 2], [3, 0]]][:, _QUAD]
        flat.append(grid.centres(corners.reshape(-1, 2) - 0.5))
    footprints = at_height(np.vstack(flat), level - unit)
    markers.append(MarkerData("obstacles", "TRIANGLE_LIST", footprints, 1.0, GREY))
    if world.bounds is not None:
        rim = at_height(shapely.get_coordinates(shapely.box(*world.bounds.ravel())), level)
        markers.append(MarkerData("bounds", "LINE_LIST", segments(rim[None]), 1.5 * unit, GREY))
    if view.is_solid and (world.obstacles or world.map):
        top = view.high[2] if world.ceiling is None else world.ceiling
        edges = World(world.obstacles, world.map).edges
        sides = to_3d(edges[:, [0, 1, 1, 0]])
        sides[..., 2] = [level, level, top, top]
        glass = sides[:, _QUAD].reshape(-1, 3)
        tops = at_height(edges.reshape(-1, 2), top)
        markers += [
            MarkerData("obstacles", "TRIANGLE_LIST", glass, 1.0, (*GREY[:3], _GLASS), number=1),
            MarkerData("obstacles", "LINE_LIST", tops, unit, GREY, number=2),
        ]
    return markers


def _triangles(polygon: shapely.Geometry) -> Array:
    """Return corners ``(3 triangles, 2)`` that tile a polygon. Upright strips of it are convex."""
    pieces = [polygon]
    _, bottom, _, top = polygon.bounds
    if polygon.convex_hull.area > (1 + 1e-9) * polygon.area:
        cuts = itertools.pairwise(np.unique(shapely.get_coordinates(polygon)[:, 0]))
        strips = [shapely.box(left, bottom, right, top) for left, right in cuts]
        pieces = shapely.get_parts(shapely.intersection(polygon, strips))
    fans = []
    for corners in (shapely.get_coordinates(piece)[:-1] for piece in pieces if piece.area):
        fans += [corners[[0, k, k + 1]] for k in range(1, len(corners) - 1)]
    return np.vstack(fans)
