"""The world file: ground, obstacles, target, robots and window."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mfsb_ros.files.gazebo.robots import add_robot
from mfsb_ros.files.gazebo.sdf import GRAVITY, Release, add, add_plugin, add_shape
from mfsb_ros.files.gazebo.targets import add_target
from mfsb_ros.files.gazebo.window import add_window
from mfsb_ros.geometry.view import View
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap, cell_boxes
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import Circle, World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.simulation.placement import Placement

# Seconds. Gazebo's work is for each step, and so is that of every node that reads its clock.
_STEP = 0.025
_ROTOR_STEP = 0.0125
_WALL = 0.01  # metres: the thickness of a polygon's sides
_HEADROOM = 2.0  # metres by which obstacles outreach the drones, where there is no ceiling
_GROUND = (0.8, 0.8, 0.78)
_STONE = (0.42, 0.44, 0.48)
_GLASS = (0.42, 0.44, 0.48, 0.45)

Solid = tuple[dict[str, Any], list[float]]  # a geometry, and its x, y and yaw


def world_text(
    scenario: Scenario, fleet: Fleet, start: Placement, wind: Array, release: Release
) -> str:
    """Return the SDF of a world with each robot at its ``start``, in a ``wind`` ``(2,)``."""
    has_rotors = fleet.each("has_motor_switch").any()
    # A body whose velocity is set would sink by g·dt² at every step.
    has_weight = has_rotors or "diff_drive" in fleet.each("platform")
    root = ElementTree.Element("sdf", version="1.8")
    gravity = GRAVITY if has_weight else 0.0
    air = {"gravity": [0, 0, -gravity], "wind": {"linear_velocity": [*wind, 0]}}
    top = add(root, "world", air, name="mfsb")
    pace = {"max_step_size": _ROTOR_STEP if has_rotors else _STEP, "real_time_factor": 1}
    add(top, "physics", pace, name="default", type="ignored")
    for system in ("physics", "user-commands", "scene-broadcaster"):
        add_plugin(top, release, system)

    view = View.of(scenario, start.positions)
    add_window(top, release, view)
    add(top, "scene", {"grid": "false", "shadows": "true", "background": [0.75, 0.85, 0.95, 1]})
    sun = {"cast_shadows": "true", "diffuse": [0.7, 0.7, 0.7, 1], "direction": [0.45, 0.1, -0.9]}
    sun["pose"] = [0, 0, 1000, 0, 0, 0]  # or the window would draw it among the robots
    add(top, "light", sun, name="mfsb sun", type="directional")
    ground = _add_scenery(top, scenario, fleet, view)
    target = scenario.target.marginal(scenario.position_indices)
    add_target(top, target, fleet.each("radius").max(), ground)
    for index, robot in enumerate(fleet.robots):
        pose = [*start.positions[index], 0, 0, start.yaws[index]]
        add_robot(top, release, robot, index, pose, fleet.frame)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _add_scenery(top: ElementTree.Element, scenario: Scenario, fleet: Fleet, view: View) -> float:
    """Add the ground and the obstacles, and return the height of the ground."""
    world = scenario.world
    ground = min(0.0, (world and world.floor) or 0.0)
    height = max(0.4, fleet.each("radius").max())
    if fleet.has_drones:
        height = view.high[2] + _HEADROOM - ground
    if world is not None and world.ceiling is not None:
        height = world.ceiling - ground
    link = add(add(top, "model", {"static": "true"}, name="mfsb scenery"), "link", name="scenery")
    if view.low[2] >= ground:  # or else weightless drones fly under it
        side = 200 + 4 * (view.high - view.low).max()
        plane = {"plane": {"normal": [0, 0, 1], "size": [side, side]}}
        pose = [*(view.low + view.high)[:2] / 2, ground, 0, 0, 0]
        add_shape(link, "ground", plane, pose, colour=_GROUND, friction=1.0, casts_shadow=False)
    colour = _GLASS if fleet.has_drones else _STONE  # so that no drone is hidden
    for index, (geometry, (x, y, yaw)) in enumerate(_solids(world, height) if world else ()):
        pose = [x, y, ground + height / 2, 0, 0, yaw]
        add_shape(link, f"obstacle_{index}", geometry, pose, colour=colour, friction=1.0)
    return ground


def _solids(world: World, height: float) -> Iterator[Solid]:
    """Every physics engine has boxes and cylinders, and not all have extruded polygons."""
    for shape in world.obstacles:
        if isinstance(shape, Circle):
            yield {"cylinder": {"radius": shape.radius, "length": height}}, [*shape.center, 0.0]
            continue
        around = shape.outline().minimum_rotated_rectangle
        if math.isclose(around.area, shape.outline().area, rel_tol=1e-6):
            a, b, c = np.array(around.exterior.coords)[:3]
            yield _box((a + c) / 2, b - a, float(np.linalg.norm(c - b)), height)
        else:
            yield from _sides(np.array(shape.outline().exterior.coords), height)
    if world.map is not None:
        yield from _cells(world.map, height)
    if world.arena is not None:
        yield from _sides(np.array(world.arena.exterior.coords), height)


def _sides(ring: Array, height: float) -> Iterator[Solid]:
    for start, along in zip(ring[:-1], np.diff(ring, axis=0), strict=True):
        if along.any():
            yield _box(start + along / 2, along, _WALL, height)


def _cells(grid: OccupancyMap, height: float) -> Iterator[Solid]:
    cos, sin = math.cos(grid.origin[2]), math.sin(grid.origin[2])
    axes = grid.resolution * np.array([[cos, sin], [-sin, cos]])
    for left, bottom, right, top in cell_boxes(grid.blocked):
        centre = grid.origin[:2] + np.array([left + right, bottom + top]) / 2 @ axes
        yield _box(centre, (right - left) * axes[0], (top - bottom) * grid.resolution, height)


def _box(centre: Array, along: Array, width: float, height: float) -> Solid:
    size = [float(np.linalg.norm(along)), width, height]
    return {"box": {"size": size}}, [*centre, math.atan2(along[1], along[0])]
