"""Look at the ROS graph, and listen to its poses for a moment. It publishes nothing."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from mfsb_ros.control.estimation.transforms import TransformTree
from mfsb_ros.errors import InputError
from mfsb_ros.files.fleet.network import GraphScan, is_hidden
from mfsb_ros.model.robot import ARRAYS
from mfsb_ros.nodes.convert import commands, states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import best_effort, is_bystander, latched, standalone_node
from mfsb_ros.nodes.runtime.inbox import Inbox

_COMMANDS = {kind: name for name, kind in commands.TYPES.items() if name != "array"}
_SOURCES = {kind: name for name, kind in states.TYPES.items()}
_SOURCES |= {states.CORRECTION: "correction", "nav_msgs/msg/OccupancyGrid": "map"}
_SETTLED = 1.5  # seconds for which the last topic that was found is listened to
_DEPTH = 200


def scan_graph(seconds: float) -> GraphScan:
    """Listen for ``seconds``, or up to twice that while new topics keep appearing."""
    node = standalone_node("mfsb_discover")
    scan = GraphScan()
    inboxes: list[tuple[str, Inbox]] = []
    began = found = time.monotonic()
    try:
        while time.monotonic() < min(max(began + seconds, found + _SETTLED), began + 2 * seconds):
            count = len(scan.commands) + len(scan.sources)
            for topic, kinds in node.get_topic_names_and_types():
                if is_hidden(topic):
                    continue
                if set(kinds) & _COMMANDS.keys():
                    _note_listeners(node, topic, scan)
                elif set(kinds) & _SOURCES.keys() and topic not in scan.sources:
                    inboxes += [(topic, inbox) for inbox in _subscribe(node, topic, scan)]
            if len(scan.commands) + len(scan.sources) > count:
                found = time.monotonic()
            time.sleep(0.1)
            for topic, inbox in inboxes:
                for _, message in inbox.drain():
                    _note_message(topic, message, scan)
    finally:
        node.destroy_node()
        node.context.try_shutdown()
    return scan


def _note_listeners(node: Node, topic: str, scan: GraphScan) -> None:
    scan.commands.pop(topic, None)
    for info in node.get_subscriptions_info_by_topic(topic):
        if info.topic_type in _COMMANDS and not is_bystander(info.node_name):
            scan.commands[topic] = _COMMANDS[info.topic_type]


def _subscribe(node: Node, topic: str, scan: GraphScan) -> list[Inbox]:
    for info in node.get_publishers_info_by_topic(topic):
        kind = _SOURCES.get(info.topic_type)
        if kind is None:
            continue
        scan.sources[topic] = kind
        if kind == "map":
            break
        qualities = [best_effort(_DEPTH)]
        if kind == "correction" or topic.endswith("_static"):
            qualities.append(latched(_DEPTH))
        with suppress(InputError):  # without its package, the topic is known and its contents not
            source = [(topic, message_type(info.topic_type))]
            return [Inbox(node, source, qos, raw=True) for qos in qualities]
    return []


def _note_message(topic: str, message: bytes, scan: GraphScan) -> None:
    if (kind := scan.sources[topic]) == "tf":
        tree = scan.trees.setdefault(topic.removesuffix("_static"), TransformTree())
        tree.links |= states.parse_transforms(message, static=topic.endswith("_static"))
    elif kind not in ARRAYS:
        scan.frames[topic] = states.parse(message, kind).frame_id.lstrip("/")
    elif kind in states.NAMED:
        if readings := states.parse_named(message, kind):
            _note_bodies(topic, list(readings), next(iter(readings.values())).frame_id, scan)
    else:
        _, frame, poses = states.parse_pose_array(message)
        _note_bodies(topic, range(len(poses)), frame, scan)


def _note_bodies(topic: str, bodies: Sequence[Any], frame: str, scan: GraphScan) -> None:
    if bodies:
        scan.bodies[topic] = list(dict.fromkeys([*scan.bodies.get(topic, ()), *bodies]))
        scan.frames[topic] = frame.lstrip("/")
