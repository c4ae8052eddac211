"""One robot: its body, limits and topics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.model import values

PLATFORMS = ("diff_drive", "holonomic", "drone", "model")
# The default topic of each kind of state. From tf on, one topic may carry the poses of all robots.
_STATE_TOPICS = {
    "odometry": "/{name}/odom",
    "pose": "/{name}/pose",
    "tf": "/tf",
    "pose_array": "/poses",
    "named_poses": "/poses",
    "rigid_bodies": "/rigid_bodies",
}
STATES = tuple(_STATE_TOPICS)
ARRAYS = ("pose_array", "named_poses", "rigid_bodies")
_COMMAND_TOPICS = {
    "twist": "/{name}/cmd_vel",
    "twist_stamped": "/{name}/cmd_vel",
    "accel": "/{name}/cmd_accel",
    "accel_stamped": "/{name}/cmd_accel",
    "crazyswarm_velocity": "/{name}/cmd_velocity_world",
    "array": "/fleet_commands",  # ``commands`` is the ideal agents', with rows of another kind
}
COMMANDS = tuple(_COMMAND_TOPICS)
WHEN_IDLE = ("zeros", "silent")
FRAMES = ("body", "world")
MAX_ROBOTS = 10_000
TAKEOFF_HEIGHT = 1.0  # metres, for a drone whose take-off the controller flies

# The settings in which ``{name}`` stands for a robot's name.
_OPTIONAL_TOPICS = ("correction_topic", "enable_topic")
_NAMED = ("state_topic", "command_topic", *_OPTIONAL_TOPICS, "frame_id", "base_frame", "body")
_DOWNWASH = 5.0  # radii; swarms of Crazyflies keep 0.6 m apart in height at the least
_SETTLING = 0.5  # seconds in which a drone stops swaying
_BRAKING_LAGS = 7  # latencies in which braking by accelerations dies away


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
    wheel_separation: float | None = None
    max_climb_speed: float | None = None
    max_descent_speed: float | None = None
    downwash: float | None = None
    enable_topic: str | None = None

    def __post_init__(self) -> None:
        values.text(self.name, "name")
        values.choice(self.platform, "platform", PLATFORMS)
        values.choice(self.state, "state", STATES)
        values.choice(self.command, "command", COMMANDS)
        values.choice(self.twist_frame, "twist_frame", FRAMES)
        self._check_numbers()
        self._fill_in_defaults()
        self._fill_in_name()
        if self.origin is not None:
            values.assign(self, origin=_checked_origin(self.origin))
        self._check_command()

    def _check_numbers(self) -> None:
        for key in ("radius", "max_speed", "max_turn_rate", "max_acceleration", "state_timeout"):
            values.assign(self, **{key: values.positive(getattr(self, key), key)})
        for key in ("wheel_separation", "max_climb_speed", "max_descent_speed"):
            if getattr(self, key) is not None:
                values.assign(self, **{key: values.positive(getattr(self, key), key)})
        if self.downwash is not None:
            values.assign(self, downwash=values.positive(self.downwash, "downwash", or_zero=True))
        values.assign(self, latency=values.positive(self.latency, "latency", or_zero=True))

    def _fill_in_defaults(self) -> None:
        """Check and complete the settings whose default depends on the command."""
        is_crazyswarm = self.command == "crazyswarm_velocity"
        frame = "world" if is_crazyswarm or self.platform == "model" else "body"
        when_idle = "silent" if is_crazyswarm else "zeros"
        values.assign(
            self,
            command_frame=values.choice(self.command_frame or frame, "command_frame", FRAMES),
            when_idle=values.choice(self.when_idle or when_idle, "when_idle", WHEN_IDLE),
        )

    def _check_command(self) -> None:
        """Refuse a command that does not fit the platform, its frame or the motor switch."""
        is_crazyswarm = self.command == "crazyswarm_velocity"
        if self.platform == "diff_drive" and (self.accelerates or self.command_frame != "body"):
            key = "command" if self.accelerates or is_crazyswarm else "command_frame"
            raise InputError(
                "does not fit a diff_drive, which takes a twist in its body frame", key
            )
        if is_crazyswarm and self.command_frame != "world":
            raise InputError("must be world for crazyswarm_velocity", "command_frame")
        is_streamed = self.command.startswith("twist") and self.when_idle == "zeros"
        if self.has_motor_switch and not (self.platform == "drone" and is_streamed):
            raise InputError(
                "goes with a drone that takes twists, and has 'when_idle: zeros'", "enable_topic"
            )

    @property
    def has_motor_switch(self) -> bool:
        """Whether the controller switches its motors, and flies its take-off and landing."""
        return self.enable_topic is not None

    @property
    def has_tilted_frame(self) -> bool:
        """Whether the frame of its commands leans with it. Other body frames stay level."""
        return self.has_motor_switch and self.command_frame == "body"

    @property
    def accelerates(self) -> bool:
        """Whether its command is an acceleration, not a velocity."""
        return self.command.startswith("accel")

    @property
    def takes_turn_rate(self) -> bool:
        """Whether its command has a rate of turn."""
        return self.command in ("twist", "twist_stamped", "array")

    @property
    def half_track(self) -> float:
        """The m/s that a turn of 1 rad/s adds to a wheel; 0 if that is not known."""
        if self.platform != "diff_drive" or self.wheel_separation is None:
            return 0.0
        return self.wheel_separation / 2

    @property
    def climb_speed(self) -> float:
        """Its top speed upward."""
        return min(self.max_climb_speed or self.max_speed, self.max_speed)

    @property
    def descent_speed(self) -> float:
        """Its top speed downward."""
        return min(self.max_descent_speed or self.max_speed, self.max_speed)

    @property
    def downwash_height(self) -> float:
        """Metres under its centre that the centres of others keep out of."""
        if self.platform != "drone":
            return 0.0
        return _DOWNWASH * self.radius if self.downwash is None else self.downwash

    @property
    def is_localised(self) -> bool:
        """Whether something tells it where its own frame is in the fleet's."""
        return self.state == "tf" or self.correction_topic is not None

    @property
    def stopping_time(self) -> float:
        """Seconds from the first command to stop until it is surely at rest."""
        lags = _BRAKING_LAGS if self.accelerates else 1
        return self.max_speed / self.max_acceleration + lags * self.latency + _SETTLING

    def changed(self, **settings: Any) -> Robot:
        """Return this robot with other ``settings``, which are known to be valid."""
        robot = object.__new__(Robot)
        vars(robot).update(vars(self), **settings)
        return robot

    def reporting(self, state: str, origin: tuple[float, ...] | None) -> Robot:
        """Return this robot with a plain ``state`` on a topic of its own, and no localisation."""
        has_own_topic = self.state in ("odometry", "pose")
        topic = self.state_topic if has_own_topic else f"{self.command_topic}_state"
        unused = dict.fromkeys(("frame_id", "correction_topic", "base_frame", "body"))
        return self.changed(state=state, state_topic=topic, origin=origin, **unused)

    @classmethod
    def maker(cls, **settings: Any) -> Callable[[str], Robot]:
        """Return a function from a name to a robot with these ``settings``.

        Only its first robot is checked in full, which keeps a fleet of thousands quick to load.
        """
        first: Robot | None = None
        given = {key: settings.get(key) for key in _NAMED}

        def make(name: str) -> Robot:
            nonlocal first
            if first is None:
                first = cls(name, **settings)
                return first
            robot = first.changed(name=values.text(name, "name"), **given)
            robot._fill_in_name()
            return robot

        return make

    def _topic(self, key: str, default: str) -> str:
        given = getattr(self, key)
        topic = values.text(given or default, key).replace("{name}", self.name)
        return values.topic(topic, key if given else "name")

    def _fill_in_name(self) -> None:
        """Check and complete the ``_NAMED`` settings."""
        values.assign(
            self,
            state_topic=self._topic("state_topic", _STATE_TOPICS[self.state]),
            command_topic=self._topic("command_topic", _COMMAND_TOPICS[self.command]),
        )
        for key in _OPTIONAL_TOPICS:
            if getattr(self, key) is not None:
                values.assign(self, **{key: self._topic(key, "")})
        if self.base_frame is not None and self.state != "tf":
            raise InputError("goes with a 'state' of tf", "base_frame")
        if self.body is not None and self.state not in ARRAYS:
            raise InputError(f"goes with a 'state' of {' or '.join(ARRAYS)}", "body")
        if self.state == "pose_array":
            if self.body is not None:
                values.assign(self, body=values.integer(self.body, "body", 0, 2 * MAX_ROBOTS))
        elif self.state in ARRAYS:  # mocap systems name their bodies by number too
            body = self.name if self.body is None else str(self.body)
            values.assign(self, body=values.text(body, "body").replace("{name}", self.name))
        for key in ("frame_id", "base_frame"):
            if (frame := getattr(self, key)) is not None:
                values.assign(self, **{key: values.text(frame, key).replace("{name}", self.name)})


def _checked_origin(given: Any) -> tuple[float, ...]:
    """Return x, y, z and yaw, of which z may have been left out."""
    origin = values.array(given, "origin", (None,)).tolist()
    if len(origin) == 3:
        x, y, yaw = origin
        return x, y, 0.0, yaw
    if len(origin) != 4:
        raise InputError(f"must be [x, y, yaw] or [x, y, z, yaw], got {origin}", "origin")
    return tuple(origin)
