"""What a network offers, and which of the listeners for a velocity on it are robots."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mfsb_ros.control.estimation.transforms import TransformTree

_COMMANDS = ("cmd_velocity_world", "cmd_vel", "cmd_vel_stamped", "cmd_vel_unstamped")  # best first
# MAVROS is known by its plugins, since its own namespace is a launch argument.
_VELOCITY_PLUGIN = "/setpoint_velocity/"
_OTHER_PLUGINS = re.compile(r"/(mavros|setpoint_attitude)/")
_PLUMBING = re.compile(r"((/mavros)?/setpoint_velocity|/\w*controller|/mobile_base(/commands)?)$")


@dataclass
class GraphScan:
    """What a network offers. Kinds are those of a fleet file, or ``correction`` or ``map``."""

    commands: dict[str, str] = field(default_factory=dict)  # the kind that each topic listens for
    sources: dict[str, str] = field(default_factory=dict)  # the kind that each topic publishes
    frames: dict[str, str] = field(default_factory=dict)  # of the sources that were heard
    bodies: dict[str, list[Any]] = field(default_factory=dict)  # that each array lists
    trees: dict[str, TransformTree] = field(default_factory=dict)  # of each tf topic

    def without_hidden(self) -> GraphScan:
        """Return this scan with only the topics that ``ros2 topic list`` shows."""
        parts = vars(self).values()
        return GraphScan(*({t: v for t, v in part.items() if not is_hidden(t)} for part in parts))


class Drive(NamedTuple):
    """A robot, as its command topic shows it."""

    name: str
    namespace: str  # empty outside all namespaces
    topic: str

    @property
    def is_mavros(self) -> bool:
        """Whether it is an autopilot behind MAVROS."""
        return _VELOCITY_PLUGIN in self.topic


def is_hidden(topic: str) -> bool:
    """Return whether ROS hides a topic, as it does a TurtleBot 4's ``_do_not_use/cmd_vel``."""
    return "/_" in topic


def find_drives(scan: GraphScan) -> tuple[list[Drive], list[str]]:
    """Return the robots, and the command topics that seem to be of a robot's part or of a group."""
    topics: dict[str, str] = {}
    for leaf in _COMMANDS:
        for topic in sorted(t for t in scan.commands if t.endswith(f"/{leaf}")):
            if _VELOCITY_PLUGIN in topic or not _OTHER_PLUGINS.search(topic):
                topics.setdefault(_PLUMBING.sub("", topic.removesuffix(f"/{leaf}")), topic)
    spaces = set(topics)
    for outer in sorted(topics, key=len, reverse=True):
        if inner := {space for space in spaces if space.startswith(f"{outer}/")}:
            spaces -= _no_robots(outer, inner, scan)
    last_names = Counter(_last(space) for space in spaces)
    drives = []
    for space in spaces:
        name = _last(space) if last_names[_last(space)] == 1 else space.strip("/")
        drives.append(Drive(name or "robot", space, topics[space]))
    drives.sort(key=lambda drive: (len(drive.name), drive.name))
    return drives, sorted(topics[space] for space in topics.keys() - spaces)


def own_topics(drive: Drive, drives: list[Drive], scan: GraphScan) -> list[str]:
    """Return the sources that bear a robot's name. One without a namespace gets all the rest."""
    if drive.namespace and len(drives) > 1:
        return [topic for topic in scan.sources if _mentions(topic, drive.name)]
    others = [other.name for other in drives if other != drive]
    return [t for t in scan.sources if not any(_mentions(t, name) for name in others)]


def bodies_of(name: str, bodies: Iterable[Any]) -> list[str]:
    """Return the bodies of motion capture that bear a robot's name, the likeliest first.

    Vicon's driver calls them ``subject.segment``.
    """
    alike = [body for body in bodies if _plain(str(body).partition(".")[0]) == _plain(name)]
    return sorted(alike, key=lambda body: (body != name, body != f"{name}.{name}", body))


def _no_robots(outer: str, inner: set[str], scan: GraphScan) -> set[str]:
    """Of listeners in nested namespaces, return those that are a group's or a robot's parts.

    Inside a robot they are such as its base or the inputs of its ``twist_mux``. The poses tell.
    """
    located = {space for space in inner if _is_located(space, scan)}
    odometry = [topic for topic, kind in scan.sources.items() if kind == "odometry"]
    has_odometry = any(
        topic.startswith(f"{outer}/") and not any(_mentions(topic, _last(s)) for s in inner)
        for topic in odometry
    )
    if outer:
        is_robot = len(located) < 2 and (has_odometry or _is_located(outer, scan))
        return inner if is_robot else {outer}
    if not has_odometry:
        return {outer}
    return set() if scan.bodies else inner - located  # an array may hold anybody's pose


def _is_located(space: str, scan: GraphScan) -> bool:
    """Return whether a topic of poses, a body or a frame bears a namespace's name."""
    name = _last(space)
    frames = (frame for tree in scan.trees.values() for frame in tree.links)
    return (
        any(_mentions(topic, name) for topic in scan.sources)
        or any(bodies_of(name, bodies) for bodies in scan.bodies.values())
        or any(f"{frame}/".startswith((f"{name}/", f"{name}_base")) for frame in frames)
    )


def _mentions(topic: str, name: str) -> bool:
    return f"/{name}/" in f"{topic}/"


def _last(space: str) -> str:
    return space.rpartition("/")[2]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()
