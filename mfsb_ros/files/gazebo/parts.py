"""What all robot models are made of."""

from __future__ import annotations

from typing import NamedTuple
from xml.etree.ElementTree import Element

from mfsb_ros.files.gazebo.sdf import add, add_shape

MASS = 2.0  # kilograms, of a body
DARK = 0.1, 0.1, 0.1
_BLUE = (0.0, 0.45, 0.7)
_ORANGE = (0.9, 0.6, 0.0)
_THICKNESS = 0.3  # of a body, in radii


class Topics(NamedTuple):
    """A robot's topics in Gazebo, which are safe whatever its name."""

    namespace: str
    odometry: str
    command: str
    enable: str

    @classmethod
    def of(cls, index: int) -> Topics:
        """Return those of the robot that has this ``index`` in its fleet."""
        space = f"/mfsb/robot_{index}"
        return cls(space, f"{space}/odometry", f"{space}/cmd_vel", f"{space}/enable")


def inertia(mass: float, radius: float) -> float:
    """Return the moment of inertia of a ball."""
    return 0.4 * mass * radius**2


def resting_height(radius: float) -> float:
    """Return the height of the centre of a body that lies on the ground."""
    return _THICKNESS * radius / 2


def add_link(
    model: Element,
    name: str,
    pose: list[float],
    mass: float,
    radius: float,
    weight_at: tuple[float, ...] = (0, 0, 0),
) -> Element:
    """Add a link with the inertia of a ball, and its centre of mass at ``weight_at``."""
    moment = inertia(mass, radius)
    tensor = {"ixx": moment, "iyy": moment, "izz": moment, "ixy": 0, "ixz": 0, "iyz": 0}
    inertial = {"pose": [*weight_at, 0, 0, 0], "mass": mass, "inertia": tensor}
    return add(model, "link", {"pose": pose, "inertial": inertial}, name=name)


def add_body(
    model: Element,
    radius: float,
    height: float,
    *,
    friction: float = 0.0,
    hull: float = 1.0,
    weight_at: tuple[float, ...] = (0, 0, 0),
) -> Element:
    """Add ``base_link``: a disc that collides, with a mark at its front.

    The part of it that is seen has ``hull`` times the ``radius``.
    """
    body = add_link(model, "base_link", [0, 0, height, 0, 0, 0], MASS, radius, weight_at)
    thickness = _THICKNESS * radius
    seen = hull * radius
    disc = {"cylinder": {"radius": radius, "length": thickness}}
    add_shape(body, "body", disc, [0] * 6, friction=friction)
    disc = {"cylinder": {"radius": seen, "length": thickness}}
    add_shape(body, "body", disc, [0] * 6, colour=_BLUE)
    nose = {"box": {"size": [0.6 * seen, 0.2 * radius, 0.1 * radius]}}
    add_shape(body, "nose", nose, [0.6 * seen, 0, 0.2 * radius, 0, 0, 0], colour=_ORANGE)
    return body
