"""Publish simulated robots' states as their fleet file says that the real ones do."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, TransformStamped

from mfsb_ros.fleet.estimation import Readings
from mfsb_ros.fleet.transforms import tf_claims
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import ARRAYS
from mfsb_ros.nodes import states
from mfsb_ros.nodes.base import BaseNode, best_effort, header, latched
from mfsb_ros.nodes.inbox import quiet_publisher
from mfsb_ros.nodes.interfaces import message_type
from mfsb_ros.nodes.states import Reading

_UNSEEN = Reading(0.0, "", (np.nan,) * 3, (np.nan,) * 4)


class StateSenders:
    """One publisher for each topic. The robots on a shared topic go out in one message."""

    def __init__(self, node: BaseNode, fleet: Fleet) -> None:
        self._fleet, self._topics = fleet, [robot.state_topic for robot in fleet.robots]
        self._frames: dict[int, str] = {}
        for robot, claims in enumerate(tf_claims((*fleet.robots, *fleet.tracked_bodies))):
            if claims and robot < len(fleet):
                self._topics[robot], self._frames[robot] = claims[0]
        self._messages = {
            topic: states.state_type(robot, fleet)()
            for topic, robot in zip(self._topics, fleet.robots, strict=True)
        }
        self._publishers = {
            topic: quiet_publisher(node, type(message), topic, best_effort())
            for topic, message in self._messages.items()
        }
        self._correction = message_type(states.CORRECTION)()
        self._localisers = {
            index: quiet_publisher(node, type(self._correction), robot.correction_topic, latched())
            for index, robot in enumerate(fleet.robots)
            if robot.correction_topic
        }

    def publish(self, readings: Readings) -> None:
        """Send some robots' states."""
        by_topic: dict[str, dict[int, Reading]] = defaultdict(dict)
        for robot, reading in states.separated(readings).items():
            by_topic[self._topics[robot]][robot] = reading
        for topic, some in by_topic.items():
            message, (robot, first) = self._messages[topic], next(iter(some.items()))
            if (state := self._fleet.robots[robot].state) == "tf":
                message.transforms = [self._transform(*item) for item in some.items()]
            elif state in ARRAYS:
                message.header = header(first.stamp, first.frame_id)
                self._fill_array(message, state, topic, some)
            else:
                states.fill(message, first)
            self._publishers[topic].publish(message)

    def correct(self, poses: Readings) -> None:
        """Send some robots' corrections."""
        for robot, reading in states.separated(poses).items():
            states.fill(self._correction, reading)
            self._localisers[robot].publish(self._correction)

    def _transform(self, robot: int, reading: Reading) -> Any:
        link = TransformStamped(header=header(reading.stamp, reading.frame_id))
        link.child_frame_id = self._frames[robot]
        states.fill_pose(link.transform.translation, link.transform.rotation, reading)
        return link

    def _fill_array(self, message: Any, state: str, topic: str, some: dict[int, Reading]) -> None:
        seen = {self._fleet.robots[robot].body: reading for robot, reading in some.items()}
        if state in states.NAMED:
            field, name, kind = states.NAMED[state]
            bodies = [message_type(kind)(**{name: b}, pose=_pose(r)) for b, r in seen.items()]
            return setattr(message, field, bodies)
        everyone = (*self._fleet.robots, *self._fleet.tracked_bodies)
        last = max(int(robot.body or 0) for robot in everyone if robot.state_topic == topic)
        message.poses = [_pose(seen.get(index, _UNSEEN)) for index in range(last + 1)]


def _pose(reading: Reading) -> Any:
    pose = Pose()
    states.fill_pose(pose.position, pose.orientation, reading)
    return pose
