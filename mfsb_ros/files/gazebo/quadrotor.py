"""A quadrotor: four rotors that make thrust and drag, under Gazebo's velocity controller."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from mfsb_ros.files.gazebo.parts import DARK, MASS, Topics, add_body, add_link, inertia
from mfsb_ros.files.gazebo.sdf import GRAVITY, Release, add, add_plugin, add_shape
from mfsb_ros.model.robot import Robot

_ARM = 0.6  # radii from the centre to a rotor
_BLADE = 0.38  # radii from there to its tip
_ROTOR_MASS = 0.005  # kilograms
_HOVERING = 500.0  # rad/s of a rotor; it is drawn ten times slower, or the steps would alias it
_THRUST = MASS * GRAVITY / 4 / _HOVERING**2  # newtons for each (rad/s)²
_TORQUE = 0.3  # newton metres for each newton of thrust, in radii
_DRAG = 0.3  # m/s² for each m/s of air across the rotors, which is about a Crazyflie's
_MOTOR_LAG = 0.02  # seconds
# The gains of the three loops. Each is well slower than the one inside it.
_VELOCITY_GAIN = 4.0  # 1/s
_ATTITUDE_GAIN = 200.0  # 1/s²
_RATE_GAIN = 24.0  # 1/s
_YAW_GAIN = 4.0  # 1/s
LATENCY = 1 / _VELOCITY_GAIN + 0.05  # seconds from a command to the motion, with the bridge


def add_quadrotor(model: Element, release: Release, robot: Robot, topics: Topics) -> None:
    """Fill ``model``. Its motors stand still until its first command."""
    radius = robot.radius
    body = add_body(model, radius, 0.0, friction=1.0, hull=0.4)
    for index in range(2):
        arm = {"box": {"size": [2 * _ARM * radius, 0.1 * radius, 0.1 * radius]}}
        pose = [0, 0, 0.1 * radius, 0, 0, (index + 0.5) * math.pi / 2]
        add_shape(body, f"arm_{index}", arm, pose, colour=DARK)
    rotors = [_add_rotor(model, release, radius, topics, index) for index in range(4)]

    # The controller divides its gains by the mass and by the inertia.
    moment = inertia(MASS, radius)
    controller = add_plugin(
        model,
        release,
        "multicopter-control",
        "MulticopterVelocityControl",
        robotNamespace=topics.namespace,
        commandSubTopic=topics.command.rpartition("/")[2],
        enableSubTopic=topics.enable.rpartition("/")[2],
        comLinkName="base_link",
        velocityGain=[MASS * _VELOCITY_GAIN] * 3,
        attitudeGain=[moment * gain for gain in (_ATTITUDE_GAIN, _ATTITUDE_GAIN, _YAW_GAIN)],
        angularRateGain=[moment * gain for gain in (_RATE_GAIN, _RATE_GAIN, _YAW_GAIN)],
        # A wind takes some of this, and the drone must still brake as its file says.
        maximumLinearAcceleration=[min(robot.max_acceleration + 2.0, 0.7 * GRAVITY)] * 3,
    )
    configuration = add(controller, "rotorConfiguration")
    for rotor in rotors:
        add(configuration, "rotor", rotor)


def _add_rotor(
    model: Element, release: Release, radius: float, topics: Topics, index: int
) -> dict[str, str | float]:
    """Add a rotor with its motor, and return what the controller needs to know of it."""
    name = f"rotor_{index}"
    angle = (index + 0.5) * math.pi / 2
    joint = f"{name}_joint"
    is_clockwise = index % 2 == 1
    centre = [_ARM * radius * math.cos(angle), _ARM * radius * math.sin(angle), 0.2 * radius]
    link = add_link(model, name, [*centre, 0, 0, 0], _ROTOR_MASS, _BLADE * radius)
    blade = {"box": {"size": [2 * _BLADE * radius, 0.12 * radius, 0.02 * radius]}}
    add_shape(link, "blade", blade, [0] * 6, colour=DARK)
    hinge = {"parent": "base_link", "child": name, "axis": {"xyz": [0, 0, 1]}}
    add(model, "joint", hinge, name=joint, type="revolute")
    add_plugin(
        model,
        release,
        "multicopter-motor-model",
        robotNamespace=topics.namespace,
        commandSubTopic="motor_speed",
        jointName=joint,
        linkName=name,
        motorType="velocity",
        turningDirection="cw" if is_clockwise else "ccw",
        timeConstantUp=_MOTOR_LAG,
        timeConstantDown=_MOTOR_LAG,
        maxRotVelocity=1.6 * _HOVERING,
        motorConstant=_THRUST,
        momentConstant=_TORQUE * radius,
        rotorDragCoefficient=_DRAG * MASS / 4 / _HOVERING,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=10,
        **{release.rotor_number: index},
    )
    return {
        "jointName": joint,
        "forceConstant": _THRUST,
        "momentConstant": _TORQUE * radius,
        "direction": -1 if is_clockwise else 1,
    }
