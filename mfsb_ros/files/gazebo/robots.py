"""Self-contained robot models, sized by each robot's radius."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from mfsb_ros.files.gazebo.parts import DARK, Topics, add_body, add_link
from mfsb_ros.files.gazebo.quadrotor import add_quadrotor
from mfsb_ros.files.gazebo.sdf import Release, add, add_plugin, add_shape
from mfsb_ros.model.fleet import RATE
from mfsb_ros.model.robot import Robot

_ODOMETRY_RATE = RATE  # the controller answers each state, so more would only cost it time
_BEDDED = 1e-4  # metres in the ground; with no contact, a robot would fall through its first step


def add_robot(
    world: Element, release: Release, robot: Robot, index: int, pose: list[float], frame: str
) -> None:
    """Add a model that takes a twist in its body frame, and reports its true pose."""
    model = add(world, "model", {"pose": pose}, name=robot.name)
    topics = Topics.of(index)
    if robot.platform == "diff_drive":
        _wheeled(model, release, robot, topics.command)
    elif robot.has_motor_switch:
        add_quadrotor(model, release, robot, topics)
    else:
        _floating(model, robot)
        add_plugin(model, release, "velocity-control", topic=topics.command)
    add_plugin(
        model,
        release,
        "odometry-publisher",
        odom_topic=topics.odometry,
        odom_frame=frame,
        robot_base_frame="base_link",
        odom_publish_frequency=_ODOMETRY_RATE,
        dimensions=3 if robot.platform == "drone" else 2,
    )


def _wheeled(model: Element, release: Release, robot: Robot, topic: str) -> None:
    wheel = 0.3 * robot.radius
    half_track = 0.65 * robot.radius
    axle = wheel - _BEDDED
    # On three points, with its weight low and between them, it does not rock even in long steps.
    body = add_body(model, robot.radius, axle, weight_at=(-0.15 * robot.radius, 0, -0.8 * wheel))
    pose = [-0.75 * robot.radius, 0, -wheel / 2, 0, 0, 0]
    add_shape(body, "caster", {"sphere": {"radius": wheel / 2}}, pose, friction=0.0)
    for name, side in (("left", 1), ("right", -1)):
        pose = [0, side * half_track, axle, 0, 0, 0]
        link = add_link(model, f"{name}_wheel", pose, 0.5, wheel)
        # A ball touches at one point, so the track is exactly what the drive assumes.
        add_shape(link, "tyre", {"sphere": {"radius": wheel}}, [0] * 6, colour=DARK, friction=2.0)
        joint = {"parent": "base_link", "child": f"{name}_wheel", "axis": {"xyz": [0, 1, 0]}}
        add(model, "joint", joint, name=f"{name}_joint", type="revolute")
    add_plugin(
        model,
        release,
        "diff-drive",
        topic=topic,
        left_joint="left_joint",
        right_joint="right_joint",
        wheel_separation=2 * half_track,
        wheel_radius=wheel,
        odom_publish_frequency=1,
    )


def _floating(model: Element, robot: Robot) -> None:
    """A body whose velocity is set directly: a holonomic base, or a weightless drone."""
    radius = robot.radius
    if robot.platform != "drone":
        add_body(model, radius, 0.2 * radius)
        return
    body = add_body(model, radius, 0.0, hull=0.4)
    disc = {"cylinder": {"radius": 0.35 * radius, "length": 0.02 * radius}}
    for rotor in range(4):
        angle = (rotor + 0.5) * math.pi / 2
        centre = [0.6 * radius * math.cos(angle), 0.6 * radius * math.sin(angle), 0.15 * radius]
        add_shape(body, f"rotor_{rotor}", disc, [*centre, 0, 0, 0], colour=DARK)
