"""Fleet files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files.disk import PathLike
from mfsb_ros.files.document import items, mapping, read_document, top_mapping
from mfsb_ros.files.keys import NOT_NEGATIVE, POSITIVE, TEXT, VECTOR, either, keys, list_of, whole
from mfsb_ros.model import fleet as model
from mfsb_ros.model.fleet import Fleet, Robot

VERSION = 1

_SETTINGS: dict[str, Any] = {
    "platform": ({"enum": list(model.PLATFORMS)}, "How it moves. Default `diff_drive`."),
    "radius": (POSITIVE, "Of a circle or ball around its body, in metres. Default 0.2."),
    "max_speed": (POSITIVE, "In m/s. Default 0.2."),
    "max_turn_rate": (POSITIVE, "In rad/s. Default 1."),
    "max_acceleration": (POSITIVE, "In m/s²; it must be able to brake this hard. Default 1."),
    "latency": (NOT_NEGATIVE, "Seconds from a command to the motion, lag included. Default 0.2."),
    "state": ({"enum": list(model.STATES)}, "Odometry, or PoseStamped alone. Default `odometry`."),
    "state_topic": (TEXT, "Default `/{name}/odom`, or `/{name}/pose`."),
    "state_timeout": (POSITIVE, "Seconds after which its state is stale. Default 0.5."),
    "twist_frame": (
        {"enum": list(model.FRAMES)},
        "The frame of its odometry's twist. Default `body`.",
    ),
    "origin": (VECTOR, "Its own frame in the fleet's: `[x, y, yaw]` or `[x, y, z, yaw]`."),
    "frame_id": (
        TEXT,
        "What its states must say. Default: the fleet's frame; with an `origin`, anything.",
    ),
    "command": ({"enum": list(model.COMMANDS)}, "Its message. Default `twist_stamped`."),
    "command_topic": (
        TEXT,
        "Default `/{name}/cmd_vel`, `/{name}/cmd_accel` or `/{name}/cmd_velocity_world`.",
    ),
    "command_frame": (
        {"enum": list(model.FRAMES)},
        "Default `body`; `world` for `model` and Crazyswarm2.",
    ),
    "when_idle": (
        {"enum": list(model.WHEN_IDLE)},
        "What it is sent at rest while no mission runs. Default `zeros`; `silent` for Crazyswarm2.",
    ),
}
DEFAULTS = keys(**_SETTINGS)
ROBOT = keys(
    "name", name=(TEXT, "Its name. `{name}` stands for it in topics and `frame_id`."), **_SETTINGS
)
FLEET: dict[str, Any] = {"title": "fleet"} | keys(
    "robots",
    robots=(
        either(list_of(either(ROBOT, TEXT), model.MAX_ROBOTS), whole(1, model.MAX_ROBOTS)),
        "Each a name, or a `name` with its own settings; or a number, for r0, r1 and so on.",
    ),
    defaults=(DEFAULTS, "Settings for all robots."),
    frame=(TEXT, "The frame of the scenario. Default `map`."),
    policy=({"enum": list(model.POLICIES)}, "How bridges are mixed. Default `assigned`."),
    margin=(
        POSITIVE,
        "Metres kept around each body; at least five times the pose noise. Default 0.1.",
    ),
    version=(whole(1, VERSION), "The version of this format. Default 1."),
)


def load_fleet(source: PathLike | Mapping[str, Any]) -> Fleet:
    """Read a fleet from a YAML or JSON file, or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _fleet(source, "")
    with in_file(source):
        return _fleet(read_document(source), os.fspath(source))


def _fleet(document: Any, source: str) -> Fleet:
    given = top_mapping(document, FLEET, VERSION)
    with under_key("defaults"):
        defaults = mapping(given.get("defaults", {}), DEFAULTS)
    entries = given["robots"]
    if isinstance(entries, int | float):
        entries = [robot.name for robot in Fleet.numbered(entries).robots]  # type: ignore[arg-type]
    robots = []
    for index, entry in enumerate(items(entries, "robots", model.MAX_ROBOTS)):
        with under_key(f"robots[{index}]"):
            own = mapping({"name": entry} if isinstance(entry, str) else entry, ROBOT)
        try:
            robots.append(Robot(**defaults | own))
        except InputError as error:
            inherited = error.key in defaults and error.key not in own
            with under_key("defaults" if inherited else f"robots[{index}]"):
                raise
    settings = {key: given[key] for key in ("frame", "policy", "margin") if key in given}
    return Fleet(tuple(robots), source=source, **settings)
