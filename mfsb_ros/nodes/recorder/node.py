"""Writes this package's topics, and the robots' own, to a rosbag2 folder."""

from __future__ import annotations

import json
import re
import shlex
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ament_index_python import get_package_share_path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from std_msgs.msg import String

from mfsb_ros.control.estimation.transforms import tf_claims
from mfsb_ros.errors import under_key
from mfsb_ros.files.fleet.reader import fleet_form
from mfsb_ros.files.recording.bag import BagWriter
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.nodes.convert import commands, states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import BaseNode, Every, best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.nodes.runtime.settings import fleet_of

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
_DEPTH = 200  # messages of one sender that may queue while the disk is busy
# Messages that may queue on all robots' topics together. A kill loses what is queued, so a recorder
# that cannot keep up must drop messages and not fall behind.
_BACKLOG = 20_000
_SAVING = 0.2  # seconds between two saves
_POLLING = 0.02  # seconds
_NESTED = re.compile(r"(\w+)/(\w+)")
_TF = states.TYPES["tf"]


class _Recorded(NamedTuple):
    name: str
    kind: str
    qos: QoSProfile


class RecorderNode(BaseNode):
    """The bag is saved several times a second, so a crash loses less than one."""

    def __init__(self) -> None:
        super().__init__("recorder")
        fleet = fleet_of(self.settings)
        topics = [_Recorded(name, kind, latched(_DEPTH)) for name, kind in _LATCHED.items()]
        topics += [_Recorded(name, kind, best_effort(_DEPTH)) for name, kind in _PASSING.items()]
        if fleet is not None:
            topics += _robot_topics(fleet)
        by_name = {self.resolve_topic_name(topic.name): topic for topic in topics}
        definitions = _definitions({topic.kind for topic in topics})
        folder = Path(self.settings.bag or time.strftime("mfsb_%Y_%m_%d-%H_%M_%S")).expanduser()
        with under_key("parameters.bag"):
            self._bag = BagWriter(folder, definitions)
        self._inboxes: dict[str, Inbox] = {}
        for name, topic in by_name.items():
            is_latched = topic.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            self._bag.add_topic(name, topic.kind, latched=is_latched)
            source = [(topic.name, message_type(topic.kind))]
            self._inboxes[name] = Inbox(self, source, topic.qos, raw=True)
        if fleet is not None:
            name = self.resolve_topic_name("fleet")
            self._bag.add_topic(name, "std_msgs/msg/String", latched=True)
            self._bag.write(name, serialize_message(String(data=json.dumps(fleet_form(fleet)))))
        self._bag.save()
        self._save_due = Every(_SAVING)
        self._poll_due = Every(_POLLING)
        self.say(f"recording to {folder.resolve()}")

    def step(self) -> float:
        """Write what has come."""
        if self._poll_due.fire():
            self._write_all()
        return self._poll_due.remaining

    def _write_all(self) -> None:
        for name, inbox in self._inboxes.items():
            for _, data in inbox.drain():
                self._bag.write(name, data)
            if self._save_due.fire():  # a round of many topics may take longer than a save's time
                self._bag.save()

    def close(self) -> None:
        """Finish the bag."""
        try:
            self._write_all()
        finally:
            self._bag.close()
        folder = shlex.quote(str(self._bag.folder))
        self.say(f"the record is complete; 'mfsb report {folder}' sums it up")


def _robot_topics(fleet: Fleet) -> list[_Recorded]:
    """Return the robots' topics. One that several share has a queue for them all."""
    everyone = (*fleet.robots, *fleet.tracked_bodies)
    uses = [(robot.command_topic, commands.TYPES[robot.command]) for robot in fleet.robots]
    for robot, claims in zip(everyone, tf_claims(everyone), strict=True):
        sources = dict.fromkeys(topic for topic, _ in claims) or [robot.state_topic]
        uses += [(topic, states.TYPES[robot.state]) for topic in sources]
        if robot.correction_topic:
            uses.append((robot.correction_topic, states.CORRECTION))
    # Each robot sends its own transforms, but an array holds all robots in one message.
    senders = {
        (name, kind): count if kind == _TF else 1 for (name, kind), count in Counter(uses).items()
    }
    depth = min(max(_BACKLOG // sum(senders.values()), 1), _DEPTH)
    topics = []
    for (name, kind), count in senders.items():
        topics.append(_Recorded(name, kind, best_effort(depth * count)))
        if kind == _TF:
            topics.append(_Recorded(f"{name}_static", kind, latched(_DEPTH + count)))
    return topics


def _definitions(kinds: set[str]) -> dict[str, str]:
    """Return the ``.msg`` text of some types and of all that they hold, by the type's name."""
    texts: dict[str, str] = {}
    while kinds := kinds - texts.keys():
        kind = kinds.pop()
        package, _, name = kind.split("/")
        fields = " ".join(message_type(kind).get_fields_and_field_types().values())
        texts[kind] = (get_package_share_path(package) / f"msg/{name}.msg").read_text("utf-8")
        kinds |= {f"{package}/msg/{name}" for package, name in _NESTED.findall(fields)}
    return texts
