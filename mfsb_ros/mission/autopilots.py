"""The services by which a drone takes off, lands, and is handed back to its own firmware."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from mfsb_ros.model.robot import Robot

_CLIMB = 0.25  # m/s on average, of a Crazyflie that takes off or lands
_SHORTEST = 2.0  # seconds that either takes
_HEIGHTS = {"takeoff": 0.5, "land": 0.04}  # metres; a Crazyflie cuts its motors when it has landed
_MAVROS = "/setpoint_velocity/"


class Call(NamedTuple):
    """One request."""

    service: str
    type: str
    fields: dict[str, Any]


def flight_calls(robot: Robot, verb: str, height: float = 0.0, now: float = 0.0) -> list[Call]:
    """Return the calls to ``takeoff`` or ``land``, from the height ``now``; none if unknown."""
    if robot.command == "crazyswarm_velocity":
        height = height or _HEIGHTS[verb]
        seconds = math.ceil(max(abs(height - now) / _CLIMB, _SHORTEST))
        fields = {"height": height, "duration": {"sec": seconds}}
        return [_crazyswarm(robot, verb, verb.capitalize(), fields)]
    if robot.platform == "drone" and _MAVROS in robot.command_topic:
        # In MAVLink, NaN is the present position, and the autopilot's own height.
        fields = dict.fromkeys(("yaw", "latitude", "longitude"), math.nan)
        service = f"{robot.command_topic.rpartition(_MAVROS)[0]}/cmd/{verb}"
        return [
            Call(service, "mavros_msgs/srv/CommandTOL", fields | {"altitude": height or math.nan})
        ]
    return []


def hand_back_calls(robot: Robot) -> list[Call]:
    """Return the calls that follow the end of a robot's stream.

    A stream locks out a Crazyflie's own planner and stops it, and a stopped one cuts the motors.
    So the lock is lifted, and the drone is sent to where it is.
    """
    if robot.command != "crazyswarm_velocity":
        return []
    return [
        _crazyswarm(robot, "notify_setpoints_stop", "NotifySetpointsStop", {}),
        _crazyswarm(robot, "go_to", "GoTo", {"relative": True, "duration": {"sec": 1}}),
    ]


def _crazyswarm(robot: Robot, leaf: str, kind: str, fields: dict[str, Any]) -> Call:
    folder, slash, _ = robot.command_topic.rpartition("/")
    return Call(f"{folder}{slash}{leaf}", f"crazyflie_interfaces/srv/{kind}", fields)
