"""The world file: ground, obstacles and robots."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mfsb_ros.files.gazebo.robots import add_robot
from mfsb_ros.files.gazebo.sdf import Release, add, add_plugin, add_shape
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap, cell_boxes
from mfsb_ros.model.world import Circle, World
from mfsb_ros.numerics.arrays import Array

_STEP = 0.005  # seconds; Gazebo publishes its clock at every step, and each node must read it
_WALL = 0.01  # metres: the thickness of a polygon's sides

Solid = tuple[dict[str, Any], list[float]]  # a geometry, and its x, y and yaw


def world_text(
    world: World | None, fleet: Fleet, positions: Array, yaws: Array, release: Release
) -> str:
    """Return the SDF of a world with each robot at its position."""
    root = ElementTree.Element("sdf", version="1.8")
    # Only wheels need gravity. A body whose velocity is set would sink by g·dt² at every step.
    gravity = -9.8 if "diff_drive" in fleet.each("platform") else 0.0
    top = add(root, "world", {"gravity": [0, 0, gravity]}, name="mfsb")
    add(
        top,
        "physics",
        {"max_step_size": _STEP, "real_time_factor": 1},
        name="default",
        type="ignored",
    )
    for system in ("physics", "user-commands", "scene-broadcaster"):
        add_plugin(top, release, system)
    sun = {
        "pose": [0, 0, 10, 0, 0, 0],
        "diffuse": [0.9, 0.9, 0.9, 1],
        "direction": [-0.4, 0.2, -0.9],
    }
    add(top, "light", sun, name="mfsb sun", type="directional")

    floor = (world.floor if world else None) or 0.0
    flying = positions[fleet.each("platform") == "drone", 2]
    height = flying.max() + 3.0 - floor if len(flying) else max(0.4, fleet.each("radius").max())
    if world is not None and world.ceiling is not None:
        height = world.ceiling - floor
    link = add(add(top, "model", {"static": "true"}, name="mfsb scenery"), "link", name="scenery")
    if not len(flying) or flying.min() > floor:
        plane = {"plane": {"normal": [0, 0, 1], "size": [200, 200]}}
        add_shape(
            link,
            "ground",
            plane,
            [*positions[:, :2].mean(axis=0), floor, 0, 0, 0],
            (0.85, 0.85, 0.85),
        )
    for index, (geometry, (x, y, yaw)) in enumerate(_solids(world, height) if world else ()):
        add_shape(
            link,
            f"obstacle_{index}",
            geometry,
            [x, y, floor + height / 2, 0, 0, yaw],
            (0.36, 0.38, 0.41),
        )
    for index, robot in enumerate(fleet.robots):
        add_robot(top, release, robot, index, [*positions[index], 0, 0, yaws[index]], fleet.frame)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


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
