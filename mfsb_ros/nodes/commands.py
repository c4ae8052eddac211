"""Each robot's command message."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from mfsb_ros.fleet.commands import Command
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.nodes.base import header
from mfsb_ros.nodes.inbox import quiet_publisher
from mfsb_ros.nodes.interfaces import message_type

TYPES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
    "accel": "geometry_msgs/msg/Accel",
    "accel_stamped": "geometry_msgs/msg/AccelStamped",
    "crazyswarm_velocity": "crazyflie_interfaces/msg/VelocityWorld",
}


def command_type(robot: Robot, fleet: Fleet) -> Any:
    """Return the class of a robot's command."""
    return message_type(TYPES[robot.command], fleet, robot, "command")


def command_of(message: Any) -> Command:
    """Return what a command message says."""
    if hasattr(message, "vel"):
        return Command(message.vel.x, message.vel.y, message.vel.z)
    body = _body(message)
    return Command(body.linear.x, body.linear.y, body.linear.z, body.angular.z)


def _body(message: Any) -> Any:
    return getattr(message, "twist", None) or getattr(message, "accel", None) or message


class Outbox:
    """Reliable publishers for the commands of ``robots``."""

    def __init__(self, node: Node, fleet: Fleet, robots: Sequence[Robot]) -> None:
        self._publishers, self._messages, self._parts = [], [], []
        for robot in robots:
            message = command_type(robot, fleet)()
            # A depth of one: a command that is late is worse than none.
            self._publishers.append(quiet_publisher(node, type(message), robot.command_topic, 1))
            self._messages.append(message)
            body = _body(message)
            self._parts.append(
                (message.vel, None) if hasattr(message, "vel") else (body.linear, body.angular)
            )
            if hasattr(message, "header"):
                world = robot.frame_id or ("odom" if robot.origin else fleet.frame)
                message.header.frame_id = "base_link" if robot.command_frame == "body" else world

    def send(self, seconds: float, commands: Mapping[int, Command]) -> None:
        """Publish each of ``commands``, which are by the robot's place in this outbox."""
        stamp = header(seconds, "").stamp
        for index, (x, y, z, rate) in commands.items():
            message, (linear, angular) = self._messages[index], self._parts[index]
            linear.x, linear.y, linear.z = x, y, z
            if angular is not None:
                angular.z = rate
            if hasattr(message, "header"):
                message.header.stamp = stamp
            self._publishers[index].publish(message)

    def flush(self, seconds: float) -> None:
        """Wait about this long at most for the robots to confirm the last commands."""
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=seconds / len(self._publishers)))
