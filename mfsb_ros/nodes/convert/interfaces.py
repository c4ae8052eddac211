"""Message and service classes by name. A package is imported only when it is needed."""

from __future__ import annotations

import importlib
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot


def message_type(
    name: str, fleet: Fleet | None = None, robot: Robot | None = None, setting: str = ""
) -> Any:
    """Return the class of a type such as ``nav_msgs/msg/Odometry``, for a robot's ``setting``."""
    package, folder, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{folder}"), kind)
    except (ImportError, AttributeError):
        where = (fleet.key_of(robot, setting), fleet.source) if fleet and robot else ()
        raise InputError(f"needs the ROS package {package}; build and source it", *where) from None
