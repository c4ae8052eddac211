"""Each robot's state message: read from its bytes, and written by the simulator."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from mfsb_ros.fleet.estimation import Readings
from mfsb_ros.model.fleet import Robot
from mfsb_ros.nodes.base import header

TYPES = {"odometry": "nav_msgs/msg/Odometry", "pose": "geometry_msgs/msg/PoseStamped"}


class Reading(NamedTuple):
    """One row of ``Readings``."""

    stamp: float
    frame_id: str
    position: Sequence[float]
    orientation: Sequence[float]
    velocity: Sequence[float]


def state_type(robot: Robot) -> Any:
    """Return the class of a robot's state."""
    return Odometry if robot.state == "odometry" else PoseStamped


def parse(data: bytes, state: str) -> Reading:
    """Read a serialised state, ten times faster than rclpy would. Damage reads as NaN."""
    try:
        order, body = "<" if data[1] & 1 else ">", memoryview(data)[4:]
        seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", body)
        frame, at = bytes(body[12 : 11 + length]).decode(errors="replace"), 12 + length
        if state == "odometry":  # the child frame
            at += -at % 4
            at += 4 + struct.unpack_from(f"{order}I", body, at)[0]
        layout = "7d288x3d" if state == "odometry" else "7d"  # 288 bytes of covariance
        numbers = struct.unpack_from(order + layout, body, at + -at % 8)
    except (struct.error, IndexError):
        return Reading(0.0, "", (np.nan,) * 3, (np.nan,) * 4, (np.nan,) * 3)
    velocity = numbers[7:] or (0.0, 0.0, 0.0)
    return Reading(seconds + 1e-9 * nanoseconds, frame, numbers[:3], numbers[3:7], velocity)


def collected(readings: dict[int, Reading]) -> Readings:
    """Return the readings of some robots as arrays."""
    stamps, frame_ids, *motion = zip(*readings.values(), strict=True)
    return Readings(np.array(list(readings)), np.array(stamps), frame_ids, *map(np.array, motion))


def fill(message: Any, reading: Reading) -> None:
    """Overwrite a state ``message``: making a new one would cost several times as much."""
    message.header = header(reading.stamp, reading.frame_id)
    pose = message.pose.pose if isinstance(message, Odometry) else message.pose
    place, turn = pose.position, pose.orientation
    place.x, place.y, place.z = reading.position
    turn.x, turn.y, turn.z, turn.w = reading.orientation
    if isinstance(message, Odometry):
        speed = message.twist.twist.linear
        speed.x, speed.y, speed.z = reading.velocity
