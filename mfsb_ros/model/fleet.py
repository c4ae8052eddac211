"""A fleet: each robot's body, limits and topics."""

from __future__ import annotations

import reprlib
from collections import Counter
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.numerics.arrays import Array, Mask

if TYPE_CHECKING:
    from mfsb_ros.model.limits import Limits

PLATFORMS = ("diff_drive", "holonomic", "drone", "model")
# The default topic of each kind of state. From tf on, one topic may carry the poses of all robots.
_TOPICS = {
    "odometry": "/{name}/odom",
    "pose": "/{name}/pose",
    "tf": "/tf",
    "pose_array": "/poses",
    "named_poses": "/poses",
    "rigid_bodies": "/rigid_bodies",
}
STATES = tuple(_TOPICS)
ARRAYS = STATES[3:]
COMMANDS = ("twist", "twist_stamped", "accel", "accel_stamped", "crazyswarm_velocity")
WHEN_IDLE = ("zeros", "silent")
FRAMES = ("body", "world")
POLICIES = ("weighted", "sampled", "assigned")
MAX_ROBOTS = 5000
RATE = 20.0  # Hz at which robots are commanded, unless another rate is asked for

_SETTLING = 0.5  # seconds in which a drone stops swaying


@dataclass(frozen=True)
class Robot:
    """One robot. The platform ``model`` is an ideal agent that follows the scenario's dynamics."""

    name: str
    platform: str = "diff_drive"
    state: str = "odometry"
    state_topic: str = ""
    twist_frame: str = "body"
    frame_id: str | None = None
    origin: tuple[float, ...] | None = None  # x, y, z, yaw of its own frame in the fleet's
    command: str = "twist_stamped"
    command_topic: str = ""
    command_frame: str = ""
    radius: float = 0.2
    max_speed: float = 0.2
    max_turn_rate: float = 1.0
    max_acceleration: float = 1.0
    latency: float = 0.2
    state_timeout: float = 0.5
    when_idle: str = ""
    correction_topic: str | None = None
    base_frame: str | None = None  # its frame in tf
    body: str | int | None = None  # its name or its index in an array of poses

    def __post_init__(self) -> None:
        _text(self.name, "name")
        for key, options in (
            ("platform", PLATFORMS),
            ("state", STATES),
            ("command", COMMANDS),
            ("twist_frame", FRAMES),
        ):
            values.choice(getattr(self, key), key, options)
        for key in ("radius", "max_speed", "max_turn_rate", "max_acceleration", "state_timeout"):
            values.assign(self, **{key: values.positive(getattr(self, key), key)})
        crazyswarm = self.command == "crazyswarm_velocity"
        frame = "world" if crazyswarm or self.platform == "model" else "body"
        command = (
            "cmd_velocity_world" if crazyswarm else "cmd_accel" if self.accelerates else "cmd_vel"
        )
        values.assign(
            self,
            latency=values.positive(self.latency, "latency", or_zero=True),
            command_frame=values.choice(self.command_frame or frame, "command_frame", FRAMES),
            when_idle=values.choice(
                self.when_idle or WHEN_IDLE[crazyswarm], "when_idle", WHEN_IDLE
            ),
            state_topic=self._topic("state_topic", _TOPICS[self.state]),
            command_topic=self._topic("command_topic", f"/{{name}}/{command}"),
        )
        self._check_source()
        if self.origin is not None:
            origin = values.array(self.origin, "origin", (None,)).tolist()
            if len(origin) not in (3, 4):
                raise InputError(f"must be [x, y, yaw] or [x, y, z, yaw], got {origin}", "origin")
            values.assign(
                self, origin=tuple(origin if len(origin) == 4 else [*origin[:2], 0.0, origin[2]])
            )
        if self.platform == "diff_drive" and (self.accelerates or self.command_frame != "body"):
            key = "command_frame" if self.command.startswith("twist") else "command"
            raise InputError(
                "does not fit a diff_drive, which takes a twist in its body frame", key
            )
        if crazyswarm and self.command_frame != "world":
            raise InputError("must be world for crazyswarm_velocity", "command_frame")

    @property
    def accelerates(self) -> bool:
        """Whether its command is an acceleration, not a velocity."""
        return self.command.startswith("accel")

    @property
    def is_localised(self) -> bool:
        """Whether something tells it where its own frame is in the fleet's."""
        return self.state == "tf" or self.correction_topic is not None

    @property
    def stopping_time(self) -> float:
        """Seconds from the first command to stop until it is surely at rest."""
        lags = 7 if self.accelerates else 1  # braking by accelerations dies away slowly
        return self.max_speed / self.max_acceleration + lags * self.latency + _SETTLING

    def reporting(self, state: str, origin: tuple[float, ...] | None) -> Robot:
        """Return this robot with a plain ``state`` on a topic of its own, and no localisation."""
        topic = self.state_topic if self.state in STATES[:2] else f"{self.command_topic}_state"
        unused = dict.fromkeys(("frame_id", "correction_topic", "base_frame", "body"))
        return replace(self, state=state, state_topic=topic, origin=origin, **unused)  # type: ignore[arg-type]

    def _topic(self, key: str, default: str) -> str:
        given = getattr(self, key)
        topic = _text(given or default, key).replace("{name}", self.name)
        return values.topic(topic, key if given else "name")

    def _check_source(self) -> None:
        if self.correction_topic is not None:
            values.assign(self, correction_topic=self._topic("correction_topic", ""))
        for key, states in ("base_frame", ("tf",)), ("body", ARRAYS):
            if getattr(self, key) is not None and self.state not in states:
                raise InputError(f"goes with a 'state' of {' or '.join(states)}", key)
        if self.state == "pose_array" and self.body is not None:
            values.assign(self, body=values.integer(self.body, "body", 0, 2 * MAX_ROBOTS))
        elif self.state in ARRAYS[1:]:  # mocap systems name their bodies by number too
            body = self.name if self.body is None else str(self.body)
            values.assign(self, body=_text(body, "body").replace("{name}", self.name))
        for key in ("frame_id", "base_frame"):
            if (frame := getattr(self, key)) is not None:
                values.assign(self, **{key: _text(frame, key).replace("{name}", self.name)})


@dataclass(frozen=True)
class Fleet:
    """Robots that share one ``frame``."""

    robots: tuple[Robot, ...]
    frame: str = "map"
    policy: str = "assigned"
    margin: float = 0.1  # metres kept between bodies, and between a body and an obstacle
    source: str = field(default="", repr=False, compare=False)  # the file that errors name
    tracked_bodies: tuple[Robot, ...] = ()  # avoided, and not driven

    def __post_init__(self) -> None:
        _text(self.frame, "frame")
        values.choice(self.policy, "policy", POLICIES)
        values.integer(len(self.robots), "robots", 1, MAX_ROBOTS)
        values.assign(
            self, robots=tuple(self.robots), margin=values.positive(self.margin, "margin")
        )
        self._number_bodies()
        self._check_unique()
        for index, robot in enumerate(self.robots):
            if (robot.platform == "model") != self.is_ideal:
                raise InputError(
                    "'model' cannot be mixed with real platforms", f"robots[{index}].platform"
                )

    def _number_bodies(self) -> None:
        """Give those in a ``PoseArray`` that have no index the order of the file."""
        counts: Counter[str] = Counter()
        for key in ("robots", "tracked_bodies"):
            listed = list(getattr(self, key))
            for index, robot in enumerate(listed):
                if robot.state == "pose_array":
                    if robot.body is None:
                        listed[index] = replace(robot, body=counts[robot.state_topic])
                    counts[robot.state_topic] += 1
            values.assign(self, **{key: tuple(listed)})

    def _check_unique(self) -> None:
        owners: dict[tuple[Any, ...], str] = {}
        for kind in ("robots", "tracked_bodies"):
            for index, robot in enumerate(getattr(self, kind)):
                own: dict[str, tuple[str, ...]] = {"name": ()}
                if robot.state in ARRAYS:
                    own["body"] = (robot.state_topic,)
                elif robot.state != "tf":
                    own["state_topic"] = ()
                own |= {"command_topic": (), "correction_topic": ()}
                for key, scope in own.items():
                    value, here = getattr(robot, key), f"{kind}[{index}]"
                    first = owners.setdefault((key, value, *scope), here)
                    if value is not None and first != here:
                        raise InputError(f"{value!r} is also that of {first}", f"{here}.{key}")

    @classmethod
    def numbered(cls, count: int, policy: str = "assigned", **settings: Any) -> Fleet:
        """Return ``count`` equal robots, named r0, r1 and so on."""
        count = values.integer(count, "robots", 1, MAX_ROBOTS)
        return cls(tuple(Robot(f"r{index}", **settings) for index in range(count)), policy=policy)

    def __len__(self) -> int:
        return len(self.robots)

    @property
    def is_ideal(self) -> bool:
        """Whether the robots are points that follow the scenario's dynamics."""
        return self.robots[0].platform == "model"

    @property
    def has_places(self) -> bool:
        """Whether each robot is given a place of its own in the target."""
        return self.policy == "assigned" and not self.is_ideal

    @cached_property
    def spacing(self) -> float:
        """Metres between the centres of the largest robots when they stand side by side."""
        return float(2 * self.each("radius").max() + self.margin)

    def key_of(self, robot: Robot, setting: str) -> str:
        """Return the file key of one setting of a robot or a tracked body."""
        kind = "tracked_bodies" if robot in self.tracked_bodies else "robots"
        return f"{kind}[{getattr(self, kind).index(robot)}].{setting}"

    def subset(self, robots: Mask) -> Fleet:
        """Return the fleet of the marked ``robots``."""
        return replace(self, robots=tuple(self.robots[i] for i in np.flatnonzero(robots)))

    def resized(self, count: int) -> Fleet:
        """Return this fleet if it has ``count`` robots, else as many of its largest and slowest."""
        if count == len(self):
            return self
        worst = {key: self.each(key).max() for key in ("radius", "latency")}
        worst |= {
            key: self.each(key).min() for key in ("max_speed", "max_acceleration", "max_turn_rate")
        }
        robots = Fleet.numbered(count, platform=self.robots[0].platform, **worst).robots
        return replace(self, robots=robots)

    def within(self, limits: Limits | None) -> Fleet:
        """Return the fleet with no robot quicker than a scenario's ``limits``."""
        if limits is None:
            return self
        robots = (
            replace(
                robot,
                max_speed=min(robot.max_speed, limits.speed or np.inf),
                max_acceleration=min(robot.max_acceleration, limits.acceleration or np.inf),
            )
            for robot in self.robots
        )
        return replace(self, robots=tuple(robots))

    def select(self, patterns: str) -> Mask:
        """Return the robots that match any of some names, split by commas; ``*`` is a wildcard."""
        chosen = np.zeros(len(self), dtype=bool)
        for pattern in patterns.replace(",", " ").split() or ["*"]:
            matched = np.array([fnmatchcase(robot.name, pattern) for robot in self.robots])
            if not matched.any():
                raise InputError(
                    f"{pattern!r} is no robot of {self.source or 'the fleet'}", "robots"
                )
            chosen |= matched
        return chosen

    def each(self, setting: str) -> np.ndarray:
        """Return one setting of all robots, as an array that is shared and must not be changed."""
        if setting not in self._columns:
            self._columns[setting] = np.array([getattr(robot, setting) for robot in self.robots])
        return self._columns[setting]

    @cached_property
    def origins(self) -> Array:
        """Each robot's origin, ``(robots, 4)``; zero where it has none."""
        return np.array([robot.origin or (0.0,) * 4 for robot in self.robots])

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}


def require_fleet(fleet: Any) -> None:
    """Refuse an argument that is not a fleet."""
    if not isinstance(fleet, Fleet):
        raise InputError(f"expected what load_fleet returns, got {type(fleet).__name__}", "fleet")


def require_bodies(fleet: Any) -> None:
    """Refuse an argument that is not a fleet of robots with bodies."""
    require_fleet(fleet)
    if fleet.is_ideal:
        raise InputError(
            "'model' is an ideal agent, and this needs robots with bodies", "platform", fleet.source
        )


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= 200 or not value.isprintable():
        raise InputError(f"expected 1 to 200 printable letters, got {reprlib.repr(value)}", key)
    return value
