"""The messages that carry robots' poses: read from their bytes, and written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.control.estimation.transforms import Transform
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.nodes.convert.cdr import DAMAGE, Reader, Writer
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import header
from mfsb_ros.numerics.arrays import Array

TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "tf": "tf2_msgs/msg/TFMessage",
    "pose_array": "geometry_msgs/msg/PoseArray",
    "named_poses": "motion_capture_tracking_interfaces/msg/NamedPoseArray",
    "rigid_bodies": "mocap4r2_msgs/msg/RigidBodies",
}
CORRECTION = "geometry_msgs/msg/PoseWithCovarianceStamped"
# The field that lists the bodies, that of a body's name, and the type of a body.
NAMED = {
    "named_poses": ("poses", "name", "motion_capture_tracking_interfaces/msg/NamedPose"),
    "rigid_bodies": ("rigidbodies", "rigid_body_name", "mocap4r2_msgs/msg/RigidBody"),
}
_MARKER_HEAD = 8  # bytes of a mocap4r2 marker before its name
_MARKER_TAIL = 24  # and after it
_POSE = "7d"  # a position and a quaternion
_POSE_AND_VELOCITY = "7d288x3d"  # of odometry, with the pose's covariance between them
_STILL = (0.0, 0.0, 0.0)


class Reading(NamedTuple):
    """One row of ``Readings``."""

    stamp: float
    frame_id: str
    position: Sequence[float]
    orientation: Sequence[float]
    velocity: Sequence[float] = _STILL


def state_type(robot: Robot, fleet: Fleet) -> Any:
    """Return the class of a robot's state."""
    return message_type(TYPES[robot.state], fleet, robot, "state")


def parse(data: bytes, state: str) -> Reading:
    """Read odometry, or any message that begins with a header and a pose. Damage reads as NaN."""
    try:
        fields = Reader(data)
        stamp, frame = fields.header()
        if state == "odometry":
            fields.text()  # the child frame
            numbers = fields.numbers(_POSE_AND_VELOCITY, 8)
            return Reading(stamp, frame, numbers[:3], numbers[3:7], numbers[7:])
        pose = fields.numbers(_POSE, 8)
        return Reading(stamp, frame, pose[:3], pose[3:])
    except DAMAGE:
        return Reading(0.0, "", (np.nan,) * 3, (np.nan,) * 4, (np.nan,) * 3)


def parse_transforms(data: bytes, *, static: bool) -> dict[str, Transform]:
    """Read a ``TFMessage``, by the child frame. A damaged one holds nothing."""
    links = {}
    try:
        fields = Reader(data)
        for _ in range(fields.count()):
            stamp, parent = fields.header()
            child = fields.text()
            pose = fields.numbers(_POSE, 8)
            stamp = np.inf if static else stamp
            links[child.lstrip("/")] = Transform(parent.lstrip("/"), stamp, pose[:3], pose[3:])
    except DAMAGE:
        return {}
    return links


def parse_named(data: bytes, state: str) -> dict[str, Reading]:
    """Read an array of named poses, by each body's name. A damaged one holds nothing."""
    readings = {}
    has_markers = state == "rigid_bodies"
    try:
        fields = Reader(data)
        stamp, frame = fields.header()
        if has_markers:
            fields.count()  # the frame's number
        for _ in range(fields.count()):
            name = fields.text()
            if has_markers:  # Vicon's driver gives each body those of all before it too
                fields.skip_labelled(_MARKER_HEAD, _MARKER_TAIL)
            pose = fields.numbers(_POSE, 8)
            readings[name] = Reading(stamp, frame, pose[:3], pose[3:])
    except DAMAGE:
        return {}
    return readings


def parse_pose_array(data: bytes) -> tuple[float, str, Array]:
    """Return the stamp, the frame and the poses ``(bodies, 7)``. A damaged message has none."""
    try:
        fields = Reader(data)
        stamp, frame = fields.header()
        return stamp, frame, fields.sequence("f8", 7).reshape(-1, 7)
    except DAMAGE:
        return 0.0, "", np.zeros((0, 7))


def serialised_pose_array(stamp: float, frame: str, poses: Array) -> bytes:
    """Undo ``parse_pose_array``."""
    out = Writer()
    out.header(stamp, frame)
    out.sequence("f8", poses, 7)
    return out.message()


def collected(readings: dict[int, Reading]) -> Readings:
    """Return the readings of some robots as arrays."""
    stamps, frame_ids, *motion = zip(*readings.values(), strict=True)
    return Readings(np.array(list(readings)), np.array(stamps), frame_ids, *map(np.array, motion))


def separated(readings: Readings) -> dict[int, Reading]:
    """Undo ``collected``."""
    motion = (m.tolist() for m in (readings.positions, readings.orientations, readings.velocities))
    each = map(Reading, readings.stamps.tolist(), readings.frame_ids, *motion)
    return dict(zip(readings.robots.tolist(), each, strict=True))


def fill(message: Any, reading: Reading) -> None:
    """Overwrite a stamped pose: making a new one would cost several times as much."""
    message.header = header(reading.stamp, reading.frame_id)
    pose = getattr(message.pose, "pose", message.pose)
    fill_pose(pose.position, pose.orientation, reading)
    if hasattr(message, "twist"):
        speed = message.twist.twist.linear
        speed.x, speed.y, speed.z = reading.velocity


def fill_pose(place: Any, turn: Any, reading: Reading) -> None:
    """Overwrite a point and a quaternion."""
    place.x, place.y, place.z = reading.position
    turn.x, turn.y, turn.z, turn.w = reading.orientation
