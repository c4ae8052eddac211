"""The robots' command messages: one for each robot, or an array for many."""

from __future__ import annotations

import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from rclpy.duration import Duration

from mfsb_ros.control.commands import Addressed, Command
from mfsb_ros.errors import InputError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.model.values import as_typed
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, header, seconds_of
from mfsb_ros.nodes.runtime.inbox import Inbox, quiet_publisher
from mfsb_ros.numerics.arrays import Array, Indices

TYPES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
    "accel": "geometry_msgs/msg/Accel",
    "accel_stamped": "geometry_msgs/msg/AccelStamped",
    "crazyswarm_velocity": "crazyflie_interfaces/msg/VelocityWorld",
    "array": "mfsb_ros/msg/AgentArray",
}
_WIDTH = 5  # numbers in a row of an array: the robot's index in the fleet file, and a ``Command``
_SENDERS = 64  # controllers and watchdogs whose arrays may queue on one topic


def command_type(robot: Robot, fleet: Fleet) -> Any:
    """Return the class of a robot's command."""
    return message_type(TYPES[robot.command], fleet, robot, "command")


def command_of(message: Any) -> Command:
    """Return what one robot's command message says."""
    if hasattr(message, "vel"):
        return Command(message.vel.x, message.vel.y, message.vel.z)
    body = _body(message)
    return Command(body.linear.x, body.linear.y, body.linear.z, body.angular.z)


def _body(message: Any) -> Any:
    return getattr(message, "twist", None) or getattr(message, "accel", None) or message


class _CommandTopics:
    """The command topics of the robots ``chosen`` from ``fleet``."""

    def __init__(self, fleet: Fleet, chosen: Indices) -> None:
        self.single: list[tuple[int, Robot]] = []  # each with its index among the chosen
        self.shared: dict[str, Any] = {}  # the type of each array's topic
        self.members: dict[str, list[int]] = defaultdict(list)  # and the indices of its robots
        for member, index in enumerate(chosen.tolist()):
            robot = fleet.robots[index]
            if robot.command != "array":
                self.single.append((member, robot))
                continue
            if robot.command_topic not in self.shared:
                self.shared[robot.command_topic] = command_type(robot, fleet)
            self.members[robot.command_topic].append(member)


class _Outlet(NamedTuple):
    """A publisher, the message that it sends again and again, and the vectors in that."""

    publisher: Any
    message: Any
    linear: Any = None
    angular: Any = None


class Outbox:
    """Reliable publishers for the robots ``chosen`` from ``fleet``, known by their index there."""

    def __init__(self, node: BaseNode, fleet: Fleet, chosen: Indices) -> None:
        topics = _CommandTopics(fleet, chosen)
        self._chosen = chosen
        self._single: dict[int, _Outlet] = {}
        # A depth of one: a command that is late is worse than none.
        for member, robot in topics.single:
            message = command_type(robot, fleet)()
            publisher = quiet_publisher(node, type(message), robot.command_topic, 1)
            body = _body(message)
            if hasattr(message, "vel"):
                self._single[member] = _Outlet(publisher, message, message.vel)
            else:
                self._single[member] = _Outlet(publisher, message, body.linear, body.angular)
            if hasattr(message, "header"):
                world = robot.frame_id or ("odom" if robot.origin else fleet.frame)
                message.header.frame_id = "base_link" if robot.command_frame == "body" else world
        self._arrays: list[_Outlet] = []
        self._array_of = np.full(len(chosen), -1)
        for number, (topic, kind) in enumerate(topics.shared.items()):
            message = kind(header=header(0.0, fleet.frame), width=_WIDTH)
            self._arrays.append(_Outlet(quiet_publisher(node, kind, topic, 1), message))
            self._array_of[topics.members[topic]] = number

    def send(self, seconds: float, commands: Addressed) -> None:
        """Publish ``commands``. An array with no rows is not sent."""
        stamp = header(seconds, "").stamp
        numbers = self._array_of[commands.robots]
        for number, (publisher, message, *_) in enumerate(self._arrays):
            members, rows = commands.only(numbers == number)
            if len(members):
                table = np.column_stack([self._chosen[members], rows])
                message.header.stamp = stamp
                message.values = array.array("d", table.tobytes())
                publisher.publish(message)
        members, rows = commands.only(numbers < 0)
        for member, (x, y, z, rate) in zip(members.tolist(), rows.tolist(), strict=True):
            publisher, message, linear, angular = self._single[member]
            linear.x = x
            linear.y = y
            linear.z = z
            if angular is not None:
                angular.z = rate
            if hasattr(message, "header"):
                message.header.stamp = stamp
            publisher.publish(message)

    def flush(self, seconds: float) -> None:
        """Wait about this long at most for the robots to confirm the last commands."""
        publishers = [outlet.publisher for outlet in (*self._single.values(), *self._arrays)]
        for publisher in publishers:
            publisher.wait_for_all_acked(Duration(seconds=seconds / len(publishers)))


class CommandFeed:
    """Hears what an ``Outbox`` sends. Up to ``depth`` commands of each sender may queue."""

    def __init__(self, node: BaseNode, fleet: Fleet, chosen: Indices, depth: int = 1) -> None:
        topics = _CommandTopics(fleet, chosen)
        self._node = node
        self._count = len(fleet)
        self._members = [member for member, _ in topics.single]
        single = [(robot.command_topic, command_type(robot, fleet)) for _, robot in topics.single]
        self._single = Inbox(node, single, best_effort(depth))
        self._arrays = Inbox(node, topics.shared.items(), best_effort(_SENDERS))
        self._rosters = []  # each topic, and each robot's index among the chosen, or -1
        for topic, members in topics.members.items():
            roster = np.full(len(fleet), -1)
            roster[chosen[members]] = members
            self._rosters.append((topic, roster))

    def drain(self, stamp: float | None = None) -> Iterator[Addressed]:
        """Yield all that has come, oldest first; with a ``stamp``, only what answers it."""
        for number, message in self._arrays.drain():
            topic, members = self._rosters[number]
            try:
                robots, rows = self._rows(message)
            except InputError as error:
                self._node.refuse(topic, error)
                continue
            if answers(message, stamp):
                yield Addressed(members[robots], rows).only(members[robots] >= 0)
        # Each robot's first command goes in one batch, its second in the next, and so on.
        batches: dict[int, dict[int, Command]] = defaultdict(dict)
        counts: Counter[int] = Counter()
        for number, message in self._single.drain():
            if answers(message, stamp):
                counts[number] += 1
                batches[counts[number]][self._members[number]] = command_of(message)
        for batch in batches.values():
            yield Addressed(np.array(list(batch)), np.array(list(batch.values())))

    def _rows(self, message: Any) -> tuple[Indices, Array]:
        if message.width != _WIDTH:
            raise InputError(
                f"must be {_WIDTH}, for an index, x, y, z and a yaw rate; got {message.width}",
                "width",
            )
        if len(message.values) % _WIDTH:
            raise InputError(
                f"{len(message.values)} numbers are not rows of width {_WIDTH}", "values"
            )
        table = np.asarray(message.values).reshape(-1, _WIDTH)
        indices = table[:, 0]
        fits = (indices >= 0) & (indices < self._count) & (indices == np.floor(indices))
        if not fits.all():
            stray = as_typed(indices[fits.argmin()])
            raise InputError(
                f"{stray} is not the index of one of {self._count} robots",
                "values",
            )
        return indices.astype(np.int64), table[:, 1:]


def answers(message: Any, stamp: float | None) -> bool:
    """Return whether a command answers the states of ``stamp``. One with no stamp always does."""
    return (
        stamp is None or not hasattr(message, "header") or abs(seconds_of(message) - stamp) < 1e-7
    )
