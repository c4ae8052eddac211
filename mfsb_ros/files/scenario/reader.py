"""Scenario files, in the short form and the explicit one."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files.disk import PathLike, beside
from mfsb_ros.files.document import is_list, items, mapping, one_of, read_document, top_mapping
from mfsb_ros.files.scenario import schema
from mfsb_ros.files.scenario.mixtures import MixtureReader
from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.occupancy import MapTopic, OccupancyMap
from mfsb_ros.model.route import Route, Wall
from mfsb_ros.model.scenario import (
    DEFAULT_RISK,
    MAX_STEPS,
    Goal,
    Scenario,
    checked_heading,
    position_indices,
)
from mfsb_ros.model.world import Circle, Polygon, World

DEFAULT_NOISE = 0.02


def load_scenario(source: PathLike | Mapping[str, Any]) -> Scenario:
    """Read a scenario from a YAML or JSON file, or from a mapping with the same keys.

    Args:
        source: The file's path, or the mapping. Lengths are in metres, times in seconds and angles
            in radians. Paths in a file are relative to it; in a mapping, to the working folder.

    Returns:
        The checked scenario, with its map read and a mixture fitted to each shape.

    Raises:
        InputError: If it, or a file that it names, cannot be read, is malformed or is over a size
            limit. The error names the file, the key and the cause.
    """
    if isinstance(source, Mapping):
        return parse_scenario(source, Path())
    with in_file(source):
        return parse_scenario(read_document(source), Path(source).parent, os.fspath(source))


def parse_scenario(
    document: Any, folder: Path | None, source: str = "", occupancy: OccupancyMap | None = None
) -> Scenario:
    """Build a scenario from a parsed file. ``occupancy`` stands in for its ``map``.

    Without a ``folder`` it may name no other file.
    """
    given = top_mapping(document, schema.SCENARIO, schema.SCENARIO_VERSION)
    dynamics, position = _dynamics(given, folder)
    limits = None
    if "limits" in given:
        with under_key("limits"):
            limits = Limits(**mapping(given["limits"], schema.LIMITS))
    reader = MixtureReader(dynamics, position, limits, folder)
    goals = parse_goals(given, reader)
    initial = None
    if given["initial"] != "measured":
        with under_key("initial"):
            initial = reader.read(given["initial"], goals[0].horizon, goals[0].steps)
    routes = []
    for index, entry in enumerate(items(given.get("routes", []), "routes", schema.MAX_ROUTES)):
        with under_key(f"routes[{index}]"):
            routes.append(_route(entry, index, position, dynamics.state_size))
    map_topic, map_file = _map(given.get("map"))
    if map_file is not None:
        from mfsb_ros.files.nav2_map import read_map  # brings Pillow

        occupancy = read_map(beside(folder, map_file, "map.file" if map_topic else "map"))
    world = _world(given, occupancy)
    if "mission_risk" in given:
        values.risk(given["mission_risk"], "mission_risk")
    return Scenario(
        dynamics,
        initial,
        goals,
        tuple(routes),
        world,
        limits,
        given.get("risk", given.get("mission_risk") if world is None else DEFAULT_RISK),
        given.get("risk_allocation", "refined"),
        position,
        source,
        given.get("mission_risk"),
        noise_is_default="noise" not in given and "dynamics" not in given,
        map_topic=map_topic,
    )


def _map(entry: Any) -> tuple[MapTopic | None, Any]:
    """Return the topic and the file that a ``map`` names."""
    if not isinstance(entry, Mapping):
        return None, entry
    with under_key("map"):
        given = mapping(entry, schema.MAP_TOPIC)
        file = given.pop("file", None)
        return MapTopic(**given), file


def parse_goals(given: dict[str, Any], reader: MixtureReader) -> tuple[Goal, ...]:
    """Return the legs under ``mission``, or the one that ``target`` and ``horizon`` make."""
    single = {key: given[key] for key in schema.LEG["properties"] if key in given}
    if "mission" not in given:
        return (_goal(single, reader),)
    heading = single.pop("heading", None)
    if single:
        raise InputError("belongs in each leg of 'mission'", next(iter(single)))
    if heading is not None:
        checked_heading(heading)
    goals = []
    for index, entry in enumerate(items(given["mission"], "mission", schema.MAX_LEGS)):
        with under_key(f"mission[{index}]"):
            goals.append(_goal(entry, reader, heading))
    if not goals:
        raise InputError("needs at least one leg", "mission")
    return tuple(goals)


def _goal(entry: Any, reader: MixtureReader, heading: Any = None) -> Goal:
    given = mapping(entry, schema.LEG)
    horizon = None if given["horizon"] == "auto" else values.positive(given["horizon"], "horizon")
    steps = values.integer(given["steps"], "steps", 1, MAX_STEPS) if "steps" in given else None
    with under_key("target"):
        target = reader.read(given["target"], horizon, steps)
    return Goal(target, horizon, steps, given.get("hold", 0.0), given.get("heading", heading))


def _dynamics(given: dict[str, Any], folder: Path | None) -> tuple[Dynamics, tuple[int, ...]]:
    if "dynamics" not in given:
        if "position_indices" in given:
            raise InputError("goes with 'dynamics'; a named model has its own", "position_indices")
        count = given["dimensions"] if "dimensions" in given else _dimensions(given, folder)
        count = values.integer(count, "dimensions", 1, 3)
        noise = values.positive(given.get("noise", DEFAULT_NOISE), "noise", or_zero=True)
        model = given.get("model", "double_integrator")
        return Dynamics.named(model, count, noise), tuple(range(count))
    for key in ("model", "dimensions", "noise"):
        one_of(given, ("dynamics", key))  # refuses the two together
    with under_key("dynamics"):
        matrices = {}
        for key, value in mapping(given["dynamics"], schema.DYNAMICS).items():
            with under_key(key):
                if isinstance(value, Mapping):
                    matrices[key] = Schedule(**mapping(value, schema.SCHEDULE))
                else:
                    matrices[key] = Schedule.constant(value)
        size = matrices["A"].shape[0]
        zero = Schedule.constant(np.zeros((size, size)))
        dynamics = Dynamics(*(matrices.get(key, zero) for key in ("A", "A_mean", "B", "D")))
    indices = items(given.get("position_indices", []), "position_indices", size)
    return dynamics, position_indices(tuple(indices), size)


def _dimensions(given: Any, folder: Path | None) -> int:
    """Return the length of the first ``position`` in a file; else 3 if it has heights, else 2."""
    pending = [given.get(key) for key in ("initial", "target", "mission")]
    entries = []
    while pending:
        value = pending.pop(0)
        if isinstance(value, list | tuple):
            pending += value
        elif isinstance(value, Mapping):
            if is_list(value.get("position")) and 1 <= len(value["position"]) <= 3:
                return len(value["position"])
            entries.append(value)
            pending.append(value.get("target"))
    if given.keys() & {"floor", "ceiling"} or any(map(_is_in_space, entries)):
        return 3
    for points in (entry["points"] for entry in entries if "points" in entry):
        from mfsb_ros.files.shapes.reader import listed_points  # brings Pillow

        with suppress(InputError):  # it is told under its own key, when the entry is read
            if listed_points(points, folder, (2, 3))[0][:, 2:].any():
                return 3
    return 2


def _is_in_space(entry: Mapping[str, Any]) -> bool:
    has_height = is_list(entry.get("center")) and len(entry["center"]) == 3
    is_upright = entry.get("plane") not in (None, "xy")
    return has_height or is_upright or "altitude" in entry or "mesh" in entry


def _route(entry: Any, index: int, position: tuple[int, ...], size: int) -> Route:
    given = mapping(entry, schema.ROUTE)
    walls = []
    entries = items(given.get("half_spaces", []), "half_spaces", schema.MAX_WALLS)
    for number, item in enumerate(entries):
        with under_key(f"half_spaces[{number}]"):
            wall = mapping(item, schema.WALL)
            normal = values.array(wall["normal"], "normal", (None,))
            if len(normal) == len(position) < size:
                normal = normal @ np.eye(size)[list(position)]
            walls.append(Wall(**wall | {"normal": normal}))
    name = given.get("name", f"route {index}")
    return Route(str(name) if isinstance(name, int) else name, tuple(walls))


def _world(given: dict[str, Any], occupancy: OccupancyMap | None) -> World | None:
    obstacles: list[Polygon | Circle] = []
    entries = items(given.get("obstacles", []), "obstacles", schema.MAX_OBSTACLES)
    for index, entry in enumerate(entries):
        with under_key(f"obstacles[{index}]"):
            shape = mapping(entry, schema.OBSTACLE)
            kind = one_of(shape, ("polygon", "circle"))
            with under_key(kind):
                if kind == "polygon":
                    obstacles.append(Polygon(shape[kind]))
                else:
                    obstacles.append(Circle(**mapping(shape[kind], schema.CIRCLE)))
    limits = {key: given[key] for key in ("bounds", "floor", "ceiling") if key in given}
    radius = given.get("robot_radius", 0.0)
    world = World(tuple(obstacles), occupancy, robot_radius=radius, **limits)
    return world if obstacles or occupancy or limits or "map" in given else None
