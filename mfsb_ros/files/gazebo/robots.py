"""Self-contained robot models, sized by each robot's radius."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from mfsb_ros.files.gazebo.sdf import Release, add, add_plugin, add_shape
from mfsb_ros.model.robot import Robot

ODOMETRY_RATE = 25
_BLUE, _ORANGE, _DARK = (0.0, 0.45, 0.7), (0.9, 0.6, 0.0), (0.1, 0.1, 0.1)


def gazebo_topics(index: int) -> tuple[str, str]:
    """Return a robot's odometry and command topics in Gazebo, which are safe whatever its name."""
    return f"/mfsb/robot_{index}/odometry", f"/mfsb/robot_{index}/cmd_vel"


def add_robot(
    world: Element, release: Release, robot: Robot, index: int, pose: list[float], frame: str
) -> None:
    """Add a model that takes a twist in its body frame, and reports its true pose."""
    model = add(world, "model", {"pose": pose}, name=robot.name)
    odometry, command = gazebo_topics(index)
    if robot.platform == "diff_drive":
        _wheeled(model, release, robot, command)
    else:
        _floating(model, robot)
        add_plugin(model, release, "velocity-control", topic=command)
    add_plugin(
        model,
        release,
        "odometry-publisher",
        odom_topic=odometry,
        odom_frame=frame,
        robot_base_frame="base_link",
        odom_publish_frequency=ODOMETRY_RATE,
        dimensions=3 if robot.platform == "drone" else 2,
    )


def _link(model: Element, name: str, pose: list[float], mass: float, radius: float) -> Element:
    moment = 0.4 * mass * radius**2
    inertia = {"ixx": moment, "iyy": moment, "izz": moment, "ixy": 0, "ixz": 0, "iyz": 0}
    return add(
        model, "link", {"pose": pose, "inertial": {"mass": mass, "inertia": inertia}}, name=name
    )


def _body(model: Element, radius: float, height: float) -> Element:
    body = _link(model, "base_link", [0, 0, height, 0, 0, 0], 2.0, radius)
    add_shape(
        body, "body", {"cylinder": {"radius": radius, "length": 0.3 * radius}}, [0] * 6, _BLUE, 0.0
    )
    nose = {"box": {"size": [0.6 * radius, 0.2 * radius, 0.1 * radius]}}
    add_shape(body, "nose", nose, [0.6 * radius, 0, 0.2 * radius, 0, 0, 0], _ORANGE, solid=False)
    return body


def _wheeled(model: Element, release: Release, robot: Robot, topic: str) -> None:
    wheel, half_track = 0.3 * robot.radius, 0.65 * robot.radius
    body = _body(model, robot.radius, wheel)
    for name, side in (("front", 1), ("back", -1)):
        # A hair above the ground, so that the wheels carry the weight.
        pose = [0.75 * side * robot.radius, 0, -0.49 * wheel, 0, 0, 0]
        add_shape(body, f"{name}_caster", {"sphere": {"radius": wheel / 2}}, pose, _DARK, 0.0)
    for name, side in (("left", 1), ("right", -1)):
        link = _link(model, f"{name}_wheel", [0, side * half_track, wheel, 0, 0, 0], 0.5, wheel)
        # A ball touches at one point, so the track is exactly what the drive assumes.
        add_shape(link, "tyre", {"sphere": {"radius": wheel}}, [0] * 6, _DARK, 2.0)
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
    """A body whose velocity is set directly: a holonomic base, or a flyer."""
    flies = robot.platform == "drone"
    body = _body(model, robot.radius, 0.0 if flies else 0.2 * robot.radius)
    for rotor in range(4 if flies else 0):
        angle, disc = (
            (rotor + 0.5) * math.pi / 2,
            {"radius": 0.35 * robot.radius, "length": 0.02 * robot.radius},
        )
        pose = [
            0.6 * robot.radius * math.cos(angle),
            0.6 * robot.radius * math.sin(angle),
            0.3 * robot.radius,
            0,
            0,
            0,
        ]
        add_shape(body, f"rotor_{rotor}", {"cylinder": disc}, pose, _DARK, solid=False)
