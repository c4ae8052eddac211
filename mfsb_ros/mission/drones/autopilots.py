"""The services by which a drone takes off, lands, and is handed back to its own firmware."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from mfsb_ros.model.robot import TAKEOFF_HEIGHT, Robot

LANDING = "landing"  # the name under which a landing that fails later is a problem

_CLIMB = 0.25  # mean m/s of a Crazyflie that takes off or lands; its peak is about twice that
_SHORTEST = 2.0  # seconds that either takes
_HEIGHTS = {"takeoff": 0.5, "land": 0.04}  # metres; a Crazyflie cuts its motors when it has landed
_PX4_HEIGHT = 2.5  # metres: the default of MIS_TAKEOFF_ALT, to which PX4 climbs if given no height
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
        limit = robot.climb_speed if height > now else robot.descent_speed
        seconds = math.ceil(max(abs(height - now) / min(_CLIMB, limit / 2), _SHORTEST))
        fields = {"height": height, "duration": {"sec": seconds}}
        return [_crazyswarm(robot, verb, verb.capitalize(), fields)]
    if _has_mavros(robot):
        # In MAVLink, NaN is the present position, and the autopilot's own height.
        fields = dict.fromkeys(("yaw", "latitude", "longitude"), math.nan)
        service = f"{robot.command_topic.rpartition(_MAVROS)[0]}/cmd/{verb}"
        return [
            Call(service, "mavros_msgs/srv/CommandTOL", fields | {"altitude": height or math.nan})
        ]
    return []


def arming_calls(robot: Robot) -> list[Call]:
    """Return the calls before a take-off. A brushed Crazyflie is armed already, and ignores it."""
    if robot.command != "crazyswarm_velocity":
        return []
    return [_crazyswarm(robot, "arm", "Arm", {"arm": True})]


def takeoff_height(robot: Robot, height: float) -> float:
    """Return how high a drone climbs when it is given ``height``, which may be 0."""
    if robot.has_motor_switch:
        return height or TAKEOFF_HEIGHT
    return height or (_PX4_HEIGHT if _has_mavros(robot) else _HEIGHTS["takeoff"])


def misfit(robot: Robot, verb: str, height: float) -> str:
    """Return what in a drone's settings rules out a ``takeoff`` or a ``land``, or nothing."""
    is_silent = robot.when_idle == "silent"
    if robot.has_motor_switch:
        return ""
    if not flight_calls(robot, verb):
        return (
            "its commands are neither Crazyswarm2's nor MAVROS's, so no service is known, and it "
            "has no 'enable_topic'"
        )
    if robot.command == "crazyswarm_velocity" and not is_silent:
        return "a stream of commands locks out its firmware; set 'when_idle: silent'"
    if _has_mavros(robot) and is_silent and verb == "takeoff" and not height:
        return "'when_idle: silent' is for ArduPilot, which has no usual height; give one"
    return ""


def takeoff_caveat(robot: Robot, height: float) -> str:
    """Return why a take-off may come to nothing. Of MAVROS's autopilots, ArduPilot gets heights."""
    if _has_mavros(robot) and height and robot.when_idle != "silent":
        return "a stream of zeros keeps ArduPilot down in Guided mode; give it 'when_idle: silent'"
    return ""


def hand_back_calls(robot: Robot, *, is_down: bool = False) -> list[Call]:
    """Return the calls that follow the end of a robot's stream.

    A stream locks out a Crazyflie's own planner and stops it, and a stopped one cuts the motors.
    So the lock is lifted, and the drone is sent to where it is, unless it ``is_down``: there that
    would keep its motors running.
    """
    if robot.command != "crazyswarm_velocity":
        return []
    unlock = _crazyswarm(robot, "notify_setpoints_stop", "NotifySetpointsStop", {})
    hover = _crazyswarm(robot, "go_to", "GoTo", {"relative": True, "duration": {"sec": 1}})
    return [unlock] if is_down else [unlock, hover]


def _has_mavros(robot: Robot) -> bool:
    has_autopilot = robot.platform == "drone" and not robot.has_motor_switch
    return has_autopilot and _MAVROS in robot.command_topic


def _crazyswarm(robot: Robot, leaf: str, kind: str, fields: dict[str, Any]) -> Call:
    folder, slash, _ = robot.command_topic.rpartition("/")
    return Call(f"{folder}{slash}{leaf}", f"crazyflie_interfaces/srv/{kind}", fields)
