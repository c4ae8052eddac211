"""Publish simulated robots' states as their fleet file says that the real ones do."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, TransformStamped

from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.control.estimation.transforms import tf_claims
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.convert.states import Reading
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, header, latched
from mfsb_ros.nodes.runtime.inbox import quiet_publisher
from mfsb_ros.numerics.arrays import Indices
from mfsb_ros.numerics.vectors import put


class StateSenders:
    """One publisher for each topic. The robots on a shared topic go out in one message."""

    def __init__(self, node: BaseNode, fleet: Fleet) -> None:
        self._fleet = fleet
        self._topics = [robot.state_topic for robot in fleet.robots]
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
        self._listed = fleet.each("state") == "pose_array"
        self._lists = {topic: np.full(len(fleet), -1) for topic in fleet.pose_arrays}  # of bodies
        for index in np.flatnonzero(self._listed).tolist():
            self._lists[self._topics[index]][index] = fleet.robots[index].body
        self._correction = message_type(states.CORRECTION)()
        self._localisers = {
            index: quiet_publisher(node, type(self._correction), robot.correction_topic, latched())
            for index, robot in enumerate(fleet.robots)
            if robot.correction_topic
        }

    def publish(self, readings: Readings) -> None:
        """Send some robots' states."""
        for topic, bodies in self._lists.items():
            self._publish_list(topic, bodies[readings.robots], readings)
        by_topic: dict[str, dict[int, Reading]] = defaultdict(dict)
        others = readings[np.flatnonzero(~self._listed[readings.robots])]
        for robot, reading in states.separated(others).items():
            by_topic[self._topics[robot]][robot] = reading
        for topic, some in by_topic.items():
            message = self._messages[topic]
            robot, first = next(iter(some.items()))
            if (state := self._fleet.robots[robot].state) == "tf":
                message.transforms = [self._transform(*item) for item in some.items()]
            elif state in states.NAMED:
                message.header = header(first.stamp, first.frame_id)
                self._fill_named(message, state, some)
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

    def _publish_list(self, topic: str, bodies: Indices, readings: Readings) -> None:
        """Send the ``readings`` that have one of the ``bodies``. All other poses are NaN."""
        if len(rows := np.flatnonzero(bodies >= 0)):
            poses = np.full((self._fleet.pose_arrays[topic], 7), np.nan)
            seen = np.hstack([readings.positions, readings.orientations])
            put(poses, bodies[rows], seen.take(rows, axis=0))
            stamp, frame = readings.stamps[rows[0]], readings.frame_ids[rows[0]]
            self._publishers[topic].publish(states.serialised_pose_array(stamp, frame, poses))

    def _fill_named(self, message: Any, state: str, some: dict[int, Reading]) -> None:
        field, name, kind = states.NAMED[state]
        seen = {self._fleet.robots[robot].body: reading for robot, reading in some.items()}
        bodies = [message_type(kind)(**{name: b}, pose=_pose(r)) for b, r in seen.items()]
        setattr(message, field, bodies)


def _pose(reading: Reading) -> Any:
    pose = Pose()
    states.fill_pose(pose.position, pose.orientation, reading)
    return pose
