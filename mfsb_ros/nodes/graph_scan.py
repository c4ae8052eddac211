"""Look at the ROS graph, and listen to its poses for a moment. It publishes nothing."""

from __future__ import annotations

import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from mfsb_ros.control.estimation.transforms import TransformTree
from mfsb_ros.errors import InputError
from mfsb_ros.files.fleet.network import GraphScan, is_hidden
from mfsb_ros.model.robot import ARRAYS
from mfsb_ros.nodes.convert import commands, states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import best_effort, is_bystander, latched
from mfsb_ros.nodes.runtime.inbox import Inbox

_COMMANDS = {kind: name for name, kind in commands.TYPES.items() if name != "array"}
_SOURCES = {kind: name for name, kind in states.TYPES.items()}
_SOURCES |= {states.CORRECTION: "correction", "nav_msgs/msg/OccupancyGrid": "map"}
_SETTLED = 1.5  # seconds for which the last topic that was found is listened to
_DEPTH = 200


def take_survey(seconds: float) -> GraphScan:
    """Listen for ``seconds``, or up to twice that while new topics keep appearing."""
    context, survey = rclpy.Context(), GraphScan()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = Node(f"mfsb_discover_{secrets.token_hex(4)}", context=context)
    inboxes: list[tuple[str, Inbox]] = []
    began = found = time.monotonic()
    try:
        while time.monotonic() < min(max(began + seconds, found + _SETTLED), began + 2 * seconds):
            count = len(survey.commands) + len(survey.sources)
            for topic, kinds in node.get_topic_names_and_types():
                if is_hidden(topic):
                    continue
                if set(kinds) & _COMMANDS.keys():
                    _note_listeners(node, topic, survey)
                elif set(kinds) & _SOURCES.keys() and topic not in survey.sources:
                    inboxes += [(topic, inbox) for inbox in _subscribe(node, topic, survey)]
            if len(survey.commands) + len(survey.sources) > count:
                found = time.monotonic()
            time.sleep(0.1)
            for topic, inbox in inboxes:
                for _, message in inbox.drain():
                    _note_message(topic, message, survey)
    finally:
        node.destroy_node()
        context.try_shutdown()
    return survey


def _note_listeners(node: Node, topic: str, survey: GraphScan) -> None:
    survey.commands.pop(topic, None)
    for info in node.get_subscriptions_info_by_topic(topic):
        if info.topic_type in _COMMANDS and not is_bystander(info.node_name):
            survey.commands[topic] = _COMMANDS[info.topic_type]


def _subscribe(node: Node, topic: str, survey: GraphScan) -> list[Inbox]:
    for info in node.get_publishers_info_by_topic(topic):
        if kind := _SOURCES.get(info.topic_type):
            survey.sources[topic] = kind
            with suppress(InputError):  # the topic is then known, and not its contents
                source = [(topic, message_type(info.topic_type))]
                is_latched = kind == "correction" or topic.endswith("_static")
                qualities = [best_effort(_DEPTH)] + [latched(_DEPTH)] * is_latched
                return [Inbox(node, source, qos, raw=True) for qos in qualities if kind != "map"]
    return []


def _note_message(topic: str, message: bytes, survey: GraphScan) -> None:
    if (kind := survey.sources[topic]) == "tf":
        tree = survey.trees.setdefault(topic.removesuffix("_static"), TransformTree())
        tree.links |= states.parse_transforms(message, static=topic.endswith("_static"))
    elif kind not in ARRAYS:
        survey.frames[topic] = states.parse(message, kind).frame_id.lstrip("/")
    elif kind in states.NAMED:
        if readings := states.parse_named(message, kind):
            _note_bodies(topic, list(readings), next(iter(readings.values())).frame_id, survey)
    else:
        _, frame, poses = states.parse_pose_array(message)
        _note_bodies(topic, range(len(poses)), frame, survey)


def _note_bodies(topic: str, bodies: Sequence[Any], frame: str, survey: GraphScan) -> None:
    if bodies:
        survey.bodies[topic] = list(dict.fromkeys([*survey.bodies.get(topic, ()), *bodies]))
        survey.frames[topic] = frame.lstrip("/")
