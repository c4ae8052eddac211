"""A fleet file for the robots that were found on a network, with all that is unknown marked."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from mfsb_ros.control.estimation.transforms import is_odometry_frame, tf_claims
from mfsb_ros.errors import MfsbError
from mfsb_ros.files.fleet.network import Drive, GraphScan, bodies_of, find_drives, own_topics
from mfsb_ros.model.robot import ARRAYS, Robot

_NOT_STATES = re.compile("goal|setpoint|initial|target|particle|vision_pose|/cmd_")
_MAVROS_STATES = re.compile("/(local_position|global_position|odometry)/")
_NAMED_ARRAYS = tuple(kind for kind in ARRAYS if kind != "pose_array")
_YAML_WORDS = ("yes", "off", "true", "false", "null")  # that would not be read as text
_MEASURES = {
    "radius": (0.2, "measure a circle around its body, in metres"),
    "max_speed": (0.2, "in m/s; begin low"),
    "max_turn_rate": (1.0, "in rad/s"),
    "max_acceleration": (1.0, "how hard it can brake, in m/s²"),
    "latency": (0.2, "seconds from a command to the motion"),
}
_HEADING = (
    "# Written by `mfsb discover`. Each line marked UNKNOWN holds a guess, or lacks a value.\n"
    "# Settle them all before the robots move.\n"
)


class _Line(NamedTuple):
    value: Any  # None leaves the key commented out
    unknown: str = ""


@dataclass
class _Found:
    name: str
    is_mavros: bool
    lines: dict[str, _Line]
    lacks_body_in: str = ""  # an array that must have its pose, under an unknown name
    frame: str = ""  # that its poses are placed in


def fleet_text(scan: GraphScan) -> str:
    """Return the fleet file. A robot is a namespace in which something listens for a velocity."""
    scan = scan.without_hidden()
    drives, left_out = find_drives(scan)
    robots = _driven(drives, scan)
    if not robots:
        raise MfsbError("found no robot: nothing subscribes to a topic such as /NAME/cmd_vel")
    claims = tf_claims([Robot(robot.name, state="tf") for robot in robots])
    for robot, drive, own in zip(robots, drives, claims, strict=True):
        if not _from_tf(robot, own, scan):
            number = sum(other.lines.get("state") == _Line("pose_array") for other in robots)
            _from_topics(robot, own_topics(drive, drives, scan), scan, number)
    frames = Counter(robot.frame for robot in robots if robot.frame).most_common(1)
    frame = _Line(frames[0][0]) if frames else _Line("map", "no pose names a shared frame")
    for robot in robots:
        if robot.frame != frame.value:
            robot.lines["origin"] = _Line(None, "[x, y, yaw] of its own frame in the fleet's")
    shared = {
        key: line
        for key, line in robots[0].lines.items()
        if not _is_personal(key, line) and all(robot.lines.get(key) == line for robot in robots)
    }
    shared |= {key: _Line(*guess) for key, guess in _MEASURES.items()}
    rows = [_row("frame", frame), "defaults:", *(f"  {_row(*item)}" for item in shared.items())]
    rows.append("robots:")
    for robot in robots:
        rows.append(f"  - {_row('name', _Line(robot.name))}")
        rows += [f"    {_row(*item)}" for item in robot.lines.items() if item[0] not in shared]
    rows += [f"# Something also listens on {topic}; that seems no robot." for topic in left_out]
    return _HEADING + "\n".join(rows + _hints(scan, robots)) + "\n"


def _is_personal(key: str, line: _Line) -> bool:
    """Return whether each robot needs a value of its own, so that the line is no default."""
    return key == "origin" or (key == "body" and line.value is None)


def _driven(drives: list[Drive], scan: GraphScan) -> list[_Found]:
    robots = []
    for drive in drives:
        kind = scan.commands[drive.topic]
        flies = drive.is_mavros or kind == "crazyswarm_velocity"
        lines = {
            "platform": _Line("drone") if flies else _Line("diff_drive", "or holonomic, or drone"),
            "command": _Line(kind),
            "command_topic": _named(drive.topic, drive.name),
        }
        if drive.is_mavros:
            lines["command_frame"] = _Line("world")
        robots.append(_Found(drive.name, drive.is_mavros, lines))
    return robots


def _from_tf(robot: _Found, claims: list[tuple[str, str]], scan: GraphScan) -> bool:
    """Take the pose from tf, if that leads to a frame beyond the robot's odometry."""
    for topic, base in claims:
        tree = scan.trees.get(topic)
        if tree and base in tree.links and not is_odometry_frame(root := tree.root(base)):
            if tree.lookup(base, root) is None or robot.is_mavros:
                continue
            robot.frame = root
            robot.lines |= {"state": _Line("tf"), "state_topic": _named(topic, robot.name)}
            robot.lines["base_frame"] = _named(base, robot.name)
            return True
    return False


def _from_topics(robot: _Found, topics: list[str], scan: GraphScan, number: int) -> None:
    """Take the pose from one of the robot's own ``topics``, or from an array of all bodies."""

    def own(kind: str) -> list[str]:
        fitting = (t for t in topics if scan.sources[t] == kind and not _NOT_STATES.search(t))
        return sorted(fitting, key=lambda t: (t not in scan.frames, "local_" not in t, len(t), t))

    def is_autopilots(topic: str) -> bool:
        return "/mavros/" in topic or (robot.is_mavros and bool(_MAVROS_STATES.search(topic)))

    def take(kind: str, topic: str, placed_by: str) -> None:
        silent = "" if topic in scan.frames else "nothing was heard on it"
        robot.lines |= {"state": _Line(kind), "state_topic": _named(topic, robot.name, silent)}
        frame = scan.frames.get(placed_by, "")
        robot.frame = "" if is_odometry_frame(frame) or is_autopilots(topic) else frame

    odometry = own("odometry")
    poses = own("pose")
    arrays = scan.bodies
    corrections = [topic for topic in own("correction") if not is_autopilots(topic)]
    with_names = [topic for topic, kind in scan.sources.items() if kind in _NAMED_ARRAYS]
    named = [(t, body) for t in with_names for body in bodies_of(robot.name, arrays.get(t, ()))]
    numbered = [t for t, bodies in arrays.items() if number in bodies and not _NOT_STATES.search(t)]
    if odometry and corrections:
        take("odometry", odometry[0], corrections[0])
        robot.lines["correction_topic"] = _named(corrections[0], robot.name)
    elif named:
        topic, body = named[0]
        take(scan.sources[topic], topic, topic)
        if body == f"{robot.name}.{robot.name}":
            robot.lines["body"] = _Line("{name}.{name}")
        elif body != robot.name:
            robot.lines["body"] = _Line(body, "its name is much like the robot's")
    elif poses := [topic for topic in poses if not is_autopilots(topic) or not odometry]:
        take("pose", poses[0], poses[0])
    elif odometry:
        take("odometry", odometry[0], odometry[0])
    elif with_names:
        take(scan.sources[with_names[0]], with_names[0], with_names[0])
        robot.lines["body"] = _Line(None, f"its name in {with_names[0]}")
        robot.lacks_body_in = with_names[0]
    elif numbered:
        take("pose_array", numbered[0], numbered[0])
        robot.lines["body"] = _Line(number, "its index in the array")
    else:
        robot.lines["state_topic"] = _Line(None, "no pose of this robot was found")


def _hints(scan: GraphScan, robots: list[_Found]) -> list[str]:
    rows = []
    for topic, kind in scan.sources.items():
        if kind in _NAMED_ARRAYS:
            rows += _other_bodies(topic, scan, robots)
        if kind == "map" and "costmap" not in topic:
            rows.append(f"# A scenario can follow this map with `map: {{topic: {topic}}}`.")
    return rows


def _other_bodies(topic: str, scan: GraphScan, robots: list[_Found]) -> list[str]:
    """Offer the bodies that are no robot's. A robot that avoided its own could never arrive."""
    listed = scan.bodies.get(topic, [])
    matches = [bodies_of(robot.name, listed) for robot in robots]
    others = sorted(set(listed).difference(*matches))
    if not others:
        return []
    has_numbers = any(body.isdigit() for body in others)
    if any(r.lacks_body_in == topic for r in robots) or (has_numbers and not all(matches)):
        names = ", ".join(map(json.dumps, others))
        return [f"# {topic} lists these bodies, of which some may be the robots' own: {names}"]
    entries = ({"name": b, "state": scan.sources[topic], "state_topic": topic} for b in others)
    return [
        f"# {topic} also lists these bodies. To have them avoided:",
        "# tracked_bodies:",
        *(f"#   - {json.dumps(entry)}" for entry in entries),
    ]


def _named(text: str, name: str, unknown: str = "") -> _Line:
    """Return a topic or a frame with ``{name}`` in it, so that equal robots can share it."""
    return _Line(re.sub(rf"(?<![^/]){re.escape(name)}(?![^/])", "{name}", text), unknown)


def _row(key: str, line: _Line) -> str:
    value = line.value
    plain = isinstance(value, str) and re.fullmatch(r"/[\w/{}]+|[a-z]\w{2,}", value)
    text = value if plain and value not in _YAML_WORDS else json.dumps(value)
    row = f"# {key}:" if value is None else f"{key}: {text}"
    return f"{row}  # UNKNOWN: {line.unknown}" if line.unknown else row
