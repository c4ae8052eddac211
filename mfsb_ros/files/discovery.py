"""A fleet file for the robots that were found on a network, with all that is unknown marked."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mfsb_ros.errors import MfsbError
from mfsb_ros.fleet.transforms import TransformTree, is_odometry_frame, tf_claims
from mfsb_ros.model.robot import ARRAYS, Robot

_COMMANDS = ("cmd_velocity_world", "cmd_vel", "cmd_vel_stamped", "cmd_vel_unstamped")  # best first
_PLUMBING = re.compile(r"/(mavros/setpoint_velocity|\w*controller|mobile_base(/commands)?)$")
_NOT_STATES = re.compile("goal|setpoint|initial|target|particle|vision_pose|/cmd_")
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


@dataclass
class Survey:
    """What a network offers. Kinds are those of a fleet file, or ``correction`` or ``map``."""

    commands: dict[str, str] = field(default_factory=dict)  # the kind that each topic listens for
    sources: dict[str, str] = field(default_factory=dict)  # the kind that each topic publishes
    frames: dict[str, str] = field(default_factory=dict)  # of the sources that were heard
    bodies: dict[str, list[Any]] = field(default_factory=dict)  # that each array lists
    trees: dict[str, TransformTree] = field(default_factory=dict)  # of each tf topic


class _Line(NamedTuple):
    value: Any  # None leaves the key commented out
    unknown: str = ""


@dataclass
class _Found:
    name: str
    lines: dict[str, _Line]
    frame: str = ""  # that its poses are placed in


def fleet_text(survey: Survey) -> str:
    """Return the fleet file. A robot is a namespace in which something listens for a velocity."""
    robots = _driven(survey)
    if not robots:
        raise MfsbError("found no robot: nothing subscribes to a topic such as /NAME/cmd_vel")
    claims = tf_claims([Robot(robot.name, state="tf") for robot in robots])
    for robot, own in zip(robots, claims, strict=True):
        if not _from_tf(robot, own, survey):
            number = sum("body" in other.lines for other in robots)
            _from_topics(robot, survey, number, alone=len(robots) == 1)
    frames = Counter(robot.frame for robot in robots if robot.frame).most_common(1)
    frame = _Line(frames[0][0]) if frames else _Line("map", "no pose names a shared frame")
    for robot in robots:
        if robot.frame != frame.value:
            robot.lines["origin"] = _Line(None, "[x, y, yaw] of its own frame in the fleet's")
    shared = {
        key: line
        for key, line in robots[0].lines.items()
        if key != "origin" and all(robot.lines.get(key) == line for robot in robots)
    }
    shared |= {key: _Line(*guess) for key, guess in _MEASURES.items()}
    rows = [_row("frame", frame), "defaults:", *(f"  {_row(*item)}" for item in shared.items())]
    rows.append("robots:")
    for robot in robots:
        rows.append(f"  - {_row('name', _Line(robot.name))}")
        rows += [f"    {_row(*item)}" for item in robot.lines.items() if item[0] not in shared]
    return _HEADING + "\n".join(rows + _hints(survey, {robot.name for robot in robots})) + "\n"


def _driven(survey: Survey) -> list[_Found]:
    chosen: dict[str, str] = {}
    for leaf in _COMMANDS:
        for topic in sorted(t for t in survey.commands if t.endswith(f"/{leaf}")):
            chosen.setdefault(_PLUMBING.sub("", topic.removesuffix(f"/{leaf}")), topic)
    if len(chosen) > 1:
        chosen.pop("", None)  # a topic outside all namespaces drives no one robot
    last = Counter(space.rpartition("/")[2] for space in chosen)
    robots = []
    for space, topic in chosen.items():
        name = space.rpartition("/")[2]
        name = (name if last[name] == 1 else space.strip("/")) or "robot"
        kind, mavros = survey.commands[topic], "/mavros/" in topic
        flies = mavros or kind == "crazyswarm_velocity"
        platform = _Line("drone") if flies else _Line("diff_drive", "or holonomic, or drone")
        lines = {"platform": platform, "command": _Line(kind), "command_topic": _named(topic, name)}
        robots.append(_Found(name, lines | ({"command_frame": _Line("world")} if mavros else {})))
    return sorted(robots, key=lambda robot: (len(robot.name), robot.name))


def _from_tf(robot: _Found, claims: list[tuple[str, str]], survey: Survey) -> bool:
    """Take the pose from tf, if that leads to a frame beyond the robot's odometry."""
    for topic, base in claims:
        tree = survey.trees.get(topic)
        if tree and base in tree.links and not is_odometry_frame(root := tree.root(base)):
            if tree.lookup(base, root) is None or "/mavros/" in robot.lines["command_topic"].value:
                continue
            robot.frame = root
            robot.lines |= {"state": _Line("tf"), "state_topic": _named(topic, robot.name)}
            robot.lines["base_frame"] = _named(base, robot.name)
            return True
    return False


def _from_topics(robot: _Found, survey: Survey, number: int, *, alone: bool) -> None:
    def own(kind: str) -> list[str]:
        topics = (t for t, k in survey.sources.items() if k == kind and not _NOT_STATES.search(t))
        topics = (t for t in topics if alone or f"/{robot.name}/" in f"{t}/")
        return sorted(topics, key=lambda t: (t not in survey.frames, "local_" not in t, len(t), t))

    def take(kind: str, topic: str, placed_by: str) -> None:
        silent = "" if topic in survey.frames else "nothing was heard on it"
        robot.lines |= {"state": _Line(kind), "state_topic": _named(topic, robot.name, silent)}
        frame = survey.frames.get(placed_by, "")
        robot.frame = "" if is_odometry_frame(frame) or "/mavros/" in topic else frame

    odometry, poses, arrays = own("odometry"), own("pose"), survey.bodies
    corrections = [topic for topic in own("correction") if "/mavros/" not in topic]
    named = [topic for topic, bodies in arrays.items() if robot.name in bodies]
    numbered = [t for t, bodies in arrays.items() if number in bodies and not _NOT_STATES.search(t)]
    if odometry and corrections:
        take("odometry", odometry[0], corrections[0])
        robot.lines["correction_topic"] = _named(corrections[0], robot.name)
    elif named:
        take(survey.sources[named[0]], named[0], named[0])
    elif poses := [topic for topic in poses if "/mavros/" not in topic or not odometry]:
        take("pose", poses[0], poses[0])
    elif odometry:
        take("odometry", odometry[0], odometry[0])
    elif numbered:
        take("pose_array", numbered[0], numbered[0])
        robot.lines["body"] = _Line(number, "its index in the array")
    else:
        robot.lines["state_topic"] = _Line(None, "no pose of this robot was found")


def _hints(survey: Survey, names: set[str]) -> list[str]:
    rows = []
    for topic, kind in survey.sources.items():
        if kind in ARRAYS[1:] and (others := sorted(set(survey.bodies.get(topic, ())) - names)):
            rows += [
                f"# {topic} also lists these bodies. To have them avoided:",
                "# tracked_bodies:",
            ]
            entries = ({"name": name, "state": kind, "state_topic": topic} for name in others)
            rows += [f"#   - {json.dumps(entry)}" for entry in entries]
        if kind == "map" and "costmap" not in topic:
            rows.append(f"# A scenario can follow this map with `map: {{topic: {topic}}}`.")
    return rows


def _named(text: str, name: str, unknown: str = "") -> _Line:
    """Return a topic or a frame with ``{name}`` in it, so that equal robots can share it."""
    return _Line(re.sub(rf"(?<![^/]){re.escape(name)}(?![^/])", "{name}", text), unknown)


def _row(key: str, line: _Line) -> str:
    value = line.value
    plain = isinstance(value, str) and re.fullmatch(r"/[\w/{}]+|[a-z]\w{2,}", value)
    text = (
        value
        if plain and value not in ("yes", "off", "true", "false", "null")
        else json.dumps(value)
    )
    row = f"# {key}:" if value is None else f"{key}: {text}"
    return f"{row}  # UNKNOWN: {line.unknown}" if line.unknown else row
