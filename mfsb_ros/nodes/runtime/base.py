"""What all nodes share: parameters, qualities of service, and time."""

from __future__ import annotations

import difflib
import secrets
import time
from types import SimpleNamespace
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.nodes.runtime.settings import SETTINGS

_THROTTLE = 2.0  # seconds between two complaints about one topic
_ALIKE = 0.7  # how near a parameter's name must be to count as a slip of the pen


def latched(depth: int = 1) -> QoSProfile:
    """Return the quality of service under which a late subscriber gets the last message."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int = 1) -> QoSProfile:
    """Return the quality of service of a subscriber that hears every kind of publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def is_bystander(node_name: str) -> bool:
    """Return whether a node listens to commands without being a robot."""
    return "watchdog" in node_name or "recorder" in node_name


def header(seconds: float, frame: str) -> Header:
    """Return a header with this stamp."""
    result = Header(frame_id=frame)
    result.stamp.sec, result.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    return result


def seconds_of(message: Any) -> float:
    """Return the stamp of a message."""
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def standalone_node(prefix: str, namespace: str = "") -> Node:
    """Return a node with a context of its own, which leaves signals and other rclpy code alone."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    name = f"{prefix}_{secrets.token_hex(4)}"
    try:
        return Node(name, namespace=namespace, context=context, start_parameter_services=False)
    except InvalidNamespaceException:
        context.try_shutdown()
        raise InputError(f"{namespace!r} is not a valid ROS name", "namespace") from None


def given_parameters(node: Node) -> set[str]:
    """Return the names of all parameters that a node was started with, declared or not."""
    overrides = getattr(node, "_parameter_overrides", None)  # private to rclpy
    if isinstance(overrides, dict):
        return set(overrides)
    # The public way costs a second node of the same name, which declares all that it is given.
    twin = Node(
        node.get_name(),
        namespace=node.get_namespace(),
        context=node.context,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    try:
        return set(twin.get_parameters_by_prefix(""))
    finally:
        twin.destroy_node()


class Every:
    """A timer that fires once in each ``interval`` of steady time."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._next = 0.0

    def fire(self) -> bool:
        """Return whether it is time, and if so wait for the next."""
        now = time.monotonic()
        if now < self._next:
            return False
        # It keeps its beat, but does not make up for beats that it has missed.
        self._next += self._interval
        if self._next <= now:
            self._next = now + self._interval
        return True

    @property
    def remaining(self) -> float:
        """Seconds until it fires again."""
        return max(self._next - time.monotonic(), 0.0)


class BaseNode(Node):
    """A node with its ``settings``. It is stepped on steady time: ROS time may stand still."""

    def __init__(self, kind: str) -> None:
        super().__init__(kind)
        self.finished = False
        self._refusal_due: dict[str, Every] = {}
        self.settings = SimpleNamespace()
        for name, setting in SETTINGS[kind].items():
            descriptor = ParameterDescriptor(
                description=setting.description,
                additional_constraints=setting.constraints,
                dynamic_typing=True,
                read_only=True,
            )
            with under_key("parameters"):
                value = setting.checked(
                    self.declare_parameter(name, setting.default, descriptor).value, name
                )
            setattr(self.settings, name, value)
        known = {name for settings in SETTINGS.values() for name in settings}
        for name in given_parameters(self) - known:
            for near in difflib.get_close_matches(name, SETTINGS[kind], 1, _ALIKE):
                self.warn(f"the parameter '{name}' is not known; did you mean '{near}'?")

    @property
    def now(self) -> float:
        """ROS time in seconds."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def step(self) -> float:
        """Do what is due, and return the most seconds to wait for a message."""
        raise NotImplementedError

    def close(self) -> None:
        """Send what must go out at the end, before the context shuts down."""

    def say(self, text: str) -> None:
        """Log a piece of news."""
        self.get_logger().info(text)

    def warn(self, text: str) -> None:
        """Log a problem."""
        self.get_logger().warning(text)

    def refuse(self, topic: str, error: BaseException) -> None:
        """Log a malformed message. Each topic has its own throttle, so that none hides another."""
        if self._refusal_due.setdefault(topic, Every(_THROTTLE)).fire():
            self.get_logger().error(f"ignored a message on '{topic}': {error}")
