"""Writes this package's topics, and the robots' own, to a rosbag2 folder."""

from __future__ import annotations

import json
import re
import time
from pathlib import Path

from ament_index_python import get_package_share_path
from rclpy.serialization import serialize_message
from std_msgs.msg import String

from mfsb_ros.errors import under_key
from mfsb_ros.files.bag import BagWriter
from mfsb_ros.files.fleet import fleet_form
from mfsb_ros.fleet.transforms import tf_claims
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.nodes import commands, states
from mfsb_ros.nodes.base import BaseNode, Every, best_effort, latched
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.interfaces import message_type
from mfsb_ros.nodes.settings import fleet_of

_LATCHED = {
    "plan": "mfsb_ros/msg/Plan",
    "flown_plan": "mfsb_ros/msg/Plan",
    "status": "mfsb_ros/msg/Status",
    "planner_status": "std_msgs/msg/String",
}
_PASSING = {
    "shares": "mfsb_ros/msg/Share",
    "mean_field": "mfsb_ros/msg/MeanField",
    "states": "mfsb_ros/msg/AgentArray",
    "commands": "mfsb_ros/msg/AgentArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
_DEPTH = 200  # messages of one topic that may queue while the disk is busy
_NESTED = re.compile(r"(\w+)/(\w+)")


class RecorderNode(BaseNode):
    """The bag is saved every second, so a crash loses no more than that."""

    def __init__(self) -> None:
        super().__init__("recorder")
        fleet = fleet_of(self.settings)
        kept, passing = dict(_LATCHED), _PASSING | (_robot_topics(fleet) if fleet else {})
        kept |= {f"{t}_static": kind for t, kind in passing.items() if kind == states.TYPES["tf"]}
        types = {topic: message_type(kind) for topic, kind in (kept | passing).items()}
        folder = Path(self.settings.bag or time.strftime("mfsb_%Y_%m_%d-%H_%M_%S")).expanduser()
        with under_key("parameters.bag"):
            self._bag = BagWriter(folder, _definitions({*kept.values(), *passing.values()}))
        self._inboxes = []
        for topics, qos in (kept, latched(_DEPTH)), (passing, best_effort(_DEPTH)):
            names = [self.resolve_topic_name(topic) for topic in topics]
            for name, kind in zip(names, topics.values(), strict=True):
                self._bag.add_topic(name, kind, latched=topics is kept)
            self._inboxes.append(
                (names, Inbox(self, [(t, types[t]) for t in topics], qos, raw=True))
            )
        if fleet is not None:
            name, text = (
                self.resolve_topic_name("fleet"),
                String(data=json.dumps(fleet_form(fleet))),
            )
            self._bag.add_topic(name, "std_msgs/msg/String", latched=True)
            self._bag.write(name, serialize_message(text))
        self._save_due = Every(1.0)
        self.say(f"recording to {folder.resolve()}")

    def step(self) -> float:
        """Write what has come."""
        for names, inbox in self._inboxes:
            for index, data in inbox.drain():
                self._bag.write(names[index], data)
        if self._save_due.fire():
            self._bag.save()
        return 0.02

    def close(self) -> None:
        """Finish the bag."""
        try:
            self.step()
        finally:
            self._bag.close()
        self.say(f"the record is complete; 'mfsb report {self._bag.folder}' sums it up")


def _robot_topics(fleet: Fleet) -> dict[str, str]:
    everyone = (*fleet.robots, *fleet.tracked_bodies)
    topics = {robot.command_topic: commands.TYPES[robot.command] for robot in fleet.robots}
    for robot, claims in zip(everyone, tf_claims(everyone), strict=True):
        sources = [topic for topic, _ in claims] or [robot.state_topic]
        topics |= dict.fromkeys(sources, states.TYPES[robot.state])
        topics |= {robot.correction_topic: states.CORRECTION} if robot.correction_topic else {}
    return topics


def _definitions(kinds: set[str]) -> dict[str, str]:
    """Return the ``.msg`` text of some types and of all that they hold, by the type's name."""
    texts: dict[str, str] = {}
    while kinds := kinds - texts.keys():
        package, _, name = (kind := kinds.pop()).split("/")
        texts[kind] = (get_package_share_path(package) / f"msg/{name}.msg").read_text("utf-8")
        fields = " ".join(message_type(kind).get_fields_and_field_types().values())
        kinds |= {f"{package}/msg/{name}" for package, name in _NESTED.findall(fields)}
    return texts
