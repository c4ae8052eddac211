"""Fleet files."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files.disk import PathLike
from mfsb_ros.files.document import items, mapping, read_document, top_mapping
from mfsb_ros.files.fleet.crazyswarm import as_fleet_document, is_crazyswarm
from mfsb_ros.files.keys import NOT_NEGATIVE, POSITIVE, TEXT, VECTOR, either, keys, list_of, whole
from mfsb_ros.model import robot as model
from mfsb_ros.model.fleet import POLICIES, Fleet, numbered_names
from mfsb_ros.model.robot import Robot

VERSION = 1
_MOST_TRACKED = 200
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")

_SETTINGS: dict[str, Any] = {
    "platform": (
        {"enum": list(model.PLATFORMS)},
        "How the robot moves. The default is `diff_drive`.",
    ),
    "radius": (
        POSITIVE,
        "The radius of a circle or a ball around its body, in metres. The default is 0.2.",
    ),
    "max_speed": (POSITIVE, "Its top speed in m/s. The default is 0.2."),
    "max_turn_rate": (POSITIVE, "Its top turn rate in rad/s. The default is 1."),
    "wheel_separation": (
        POSITIVE,
        "The distance between the wheels of a `diff_drive`, in metres. If it is given, no wheel is "
        "asked for more than `max_speed`.",
    ),
    "max_climb_speed": (POSITIVE, "A drone's top speed upward. The default is `max_speed`."),
    "max_descent_speed": (POSITIVE, "A drone's top speed downward. The default is `max_speed`."),
    "downwash": (
        NOT_NEGATIVE,
        "The height in metres under a drone that others keep out of, from centre to centre. The "
        "default is five times its `radius`, and 0 turns it off.",
    ),
    "max_acceleration": (
        POSITIVE,
        "Its top acceleration in m/s². It must be able to brake this hard too. The default is 1.",
    ),
    "latency": (
        NOT_NEGATIVE,
        "The seconds from a command to the motion, with the motors' lag included. The default"
        " is 0.2.",
    ),
    "state": (
        {"enum": list(model.STATES)},
        "Where its pose comes from. The default is `odometry`.",
    ),
    "state_topic": (TEXT, "The topic of its state. The default depends on `state`."),
    "correction_topic": (
        TEXT,
        "A `PoseWithCovarianceStamped` in the fleet's frame, such as AMCL's, that now and then "
        "places its odometry.",
    ),
    "base_frame": (
        TEXT,
        "Its frame in tf. By default `base_footprint` and `base_link` are tried, with and without "
        "its name before them, and its name alone.",
    ),
    "body": (
        either(TEXT, whole(0, 2 * model.MAX_ROBOTS)),
        "Its name in an array of named poses, or its index in a `PoseArray`. The default is its "
        "own name, or its position in this file, counted from 0.",
    ),
    "state_timeout": (
        POSITIVE,
        "The seconds after which its last state is too old to drive by. The default is 0.5.",
    ),
    "twist_frame": (
        {"enum": list(model.FRAMES)},
        "The frame of the velocity in its odometry. The default is `body`.",
    ),
    "origin": (
        VECTOR,
        "Where its own frame is in the fleet's, as `[x, y, yaw]` or `[x, y, z, yaw]`.",
    ),
    "frame_id": (
        TEXT,
        "The frame that its states must name. The default is the fleet's frame. With an "
        "`origin` or localisation, any frame will do.",
    ),
    "command": (
        {"enum": list(model.COMMANDS)},
        "The type of its command. The default is `twist_stamped`.",
    ),
    "command_topic": (
        TEXT,
        "The topic of its command. The default is `/{name}/cmd_vel`, `/{name}/cmd_accel`, "
        "`/{name}/cmd_velocity_world` or `/fleet_commands`, as fits the type.",
    ),
    "command_frame": (
        {"enum": list(model.FRAMES)},
        "The frame of its command. The default is `body`, but `world` for `model` and for "
        "Crazyswarm2.",
    ),
    "when_idle": (
        {"enum": list(model.WHEN_IDLE)},
        "What it is sent while it rests and no mission runs. The default is `zeros`, but "
        "`silent` for Crazyswarm2.",
    ),
    "enable_topic": (
        TEXT,
        "A `Bool` topic that switches the motors of a drone with no take-off service, such as "
        "Gazebo's. The controller then flies its take-off and its landing.",
    ),
}
DEFAULTS = keys(**_SETTINGS)
ROBOT = keys(
    "name", name=(TEXT, "Its name. `{name}` stands for it in topics and `frame_id`."), **_SETTINGS
)
_SEEN = ("state_topic", "state_timeout", "base_frame", "body", "origin", "frame_id")
TRACKED_BODY = keys(
    "name",
    name=(TEXT, "Its name. `{name}` stands for it in topics and frames."),
    radius=(POSITIVE, "The radius of an upright column around it, in metres. The default is 0.3."),
    max_speed=(POSITIVE, "How fast it may move while it is not seen, in m/s. The default is 1.5."),
    state=(_SETTINGS["state"][0], "Where its pose comes from. The default is `pose`."),
    **{key: (_SETTINGS[key][0], "This is as for a robot.") for key in _SEEN},
)
FLEET: dict[str, Any] = {"title": "fleet"} | keys(
    "robots",
    robots=(
        either(list_of(either(ROBOT, TEXT), model.MAX_ROBOTS), whole(1, model.MAX_ROBOTS)),
        "A list in which each robot is a name, or a `name` with its own settings. A number in"
        " place of the list gives robots named r0, r1 and so on.",
    ),
    defaults=(DEFAULTS, "The settings that hold for every robot which does not give its own."),
    tracked_bodies=(
        list_of(either(TRACKED_BODY, TEXT), _MOST_TRACKED),
        "Bodies that are avoided and not driven, such as people.",
    ),
    frame=(TEXT, "The frame that the scenario is written in. The default is `map`."),
    policy=(
        {"enum": list(POLICIES)},
        "How each robot gets its command from the plan. The default is `weighted`, but "
        "`assigned` where the target is no more exact points than there are robots.",
    ),
    margin=(
        POSITIVE,
        "The gap in metres that is kept around each body. Make it at least five times the "
        "noise of a pose. The default is 0.1.",
    ),
    version=(whole(1, VERSION), "The version of this format. The default is 1."),
)


def load_fleet(source: PathLike | Mapping[str, Any]) -> Fleet:
    """Read a fleet from a YAML or JSON file, or from a mapping with the same keys.

    Crazyswarm2's ``crazyflies.yaml`` is read as a fleet of Crazyflies.

    Args:
        source: The file's path, or the mapping. Lengths are in metres, times in seconds and angles
            in radians.

    Returns:
        The checked fleet, with each robot's defaults filled in. Its ``len`` is the number of
        robots.

    Raises:
        InputError: If it cannot be read, is malformed or is over a size limit. The error names the
            file, the key and the cause.
    """
    if isinstance(source, Mapping):
        return _fleet(source, "")
    with in_file(source):
        if isinstance(source, str) and is_count(source):
            raise InputError(
                "is a number of robots, and a fleet file is needed here. The shortest is "
                f"'robots: {source}'"
            )
        return _fleet(read_document(source), os.fspath(source))


def is_count(name: str) -> bool:
    """Return whether what names a fleet is a number, and no file."""
    return bool(_NUMBER.fullmatch(name)) and not os.path.isfile(name)


def _fleet(document: Any, source: str) -> Fleet:
    if is_crazyswarm(document):
        document = as_fleet_document(document, source, FLEET["properties"])
    given = top_mapping(document, FLEET, VERSION)
    with under_key("defaults"):
        defaults = mapping(given.get("defaults", {}), DEFAULTS)
    entries = given["robots"]
    if isinstance(entries, int | float):
        entries = numbered_names(entries)  # type: ignore[arg-type]
    robots = _robots(items(entries, "robots", model.MAX_ROBOTS), defaults)
    settings = {key: given[key] for key in ("frame", "policy", "margin") if key in given}
    bodies = items(given.get("tracked_bodies", []), "tracked_bodies", _MOST_TRACKED)
    tracked = tuple(_tracked_body(entry, index) for index, entry in enumerate(bodies))
    return Fleet(
        tuple(robots),
        source=source,
        tracked_bodies=tracked,
        policy_is_default="policy" not in given,
        **settings,
    )


def _robots(entries: list[Any], defaults: dict[str, Any]) -> list[Robot]:
    robots = []
    alike = Robot.maker(**defaults)
    for index, entry in enumerate(entries):
        own = {"name": entry}
        if not isinstance(entry, str):
            with under_key(f"robots[{index}]"):
                own = mapping(entry, ROBOT)
        try:
            robots.append(alike(own["name"]) if len(own) == 1 else Robot(**defaults | own))
        except InputError as error:
            inherited = error.key in defaults and error.key not in own
            with under_key("defaults" if inherited else f"robots[{index}]"):
                raise
    return robots


def _tracked_body(entry: Any, index: int) -> Robot:
    with under_key(f"tracked_bodies[{index}]"):
        given = mapping({"name": entry} if isinstance(entry, str) else entry, TRACKED_BODY)
        usual: dict[str, Any] = {"state": "pose", "radius": 0.3, "max_speed": 1.5}
        if given.get("state") == "tf":
            usual["base_frame"] = "{name}"
        return Robot(**usual | given, platform="holonomic", command_topic=f"_unused/body{index}")


def fleet_form(fleet: Fleet) -> dict[str, Any]:
    """Return the mapping that ``load_fleet`` turns into ``fleet``."""

    def entry(robot: Robot, schema: dict[str, Any]) -> dict[str, Any]:
        settings = {key: getattr(robot, key) for key in schema["properties"]}
        return {key: value for key, value in settings.items() if value is not None}

    form: dict[str, Any] = {"frame": fleet.frame, "margin": fleet.margin}
    if not fleet.policy_is_default:
        form["policy"] = fleet.policy
    form["robots"] = [entry(robot, ROBOT) for robot in fleet.robots]
    if fleet.tracked_bodies:
        form["tracked_bodies"] = [entry(body, TRACKED_BODY) for body in fleet.tracked_bodies]
    return form
