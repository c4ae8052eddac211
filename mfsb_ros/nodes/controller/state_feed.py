"""The poses of some robots or tracked bodies, from whichever topics the fleet file names."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Set

import numpy as np
from rclpy.node import Node

from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.control.estimation.transforms import Transform, TransformTree, tf_claims
from mfsb_ros.errors import InputError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import ARRAYS, Robot
from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.convert.states import Reading
from mfsb_ros.nodes.runtime.base import best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.numerics.arrays import Indices

_TF_DEPTH = 100  # messages that may queue on a tf topic
_TF_DEPTH_EACH = 10  # and how many more for each robot


class StateFeed:
    """Hears ``robots`` of ``fleet``, each given under the index that their estimator uses."""

    def __init__(self, node: Node, fleet: Fleet, robots: Mapping[int, Robot]) -> None:
        self._fresh: dict[int, Reading] = {}
        self._corrections: dict[int, Reading] = {}
        self._faults: dict[int, str] = {}
        self._single = [(i, r) for i, r in robots.items() if r.state not in ("tf", *ARRAYS)]
        topics = [(r.state_topic, states.state_type(r, fleet)) for _, r in self._single]
        self._inbox = Inbox(node, topics, best_effort(), raw=True)
        groups: dict[tuple[str, str], dict[int, Robot]] = defaultdict(dict)
        for index, robot in robots.items():
            if robot.state in ARRAYS:
                groups[robot.state_topic, robot.state][index] = robot
        self._named: list[_NamedFeed] = []
        self._lists: list[_ListFeed] = []
        for (_, state), group in groups.items():
            if state in states.NAMED:
                self._named.append(_NamedFeed(node, fleet, group))
            else:
                self._lists.append(_ListFeed(node, fleet, group))
        self._tf = _TfFeed(node, fleet, {i: r for i, r in robots.items() if r.state == "tf"})
        self._corrected = [index for index, robot in robots.items() if robot.correction_topic]
        kind = message_type(states.CORRECTION)
        topics = [(robots[index].correction_topic or "", kind) for index in self._corrected]
        # AMCL latches its pose and then falls silent; a latched subscriber hears no other kind.
        self._localisers = [
            Inbox(node, topics, qos, raw=True) for qos in (latched(), best_effort())
        ]

    @property
    def waiting(self) -> int:
        """How many robots have a state that is yet to be delivered."""
        return len(self._fresh) + sum(len(feed.fresh) for feed in self._lists)

    def collect(self, *, again: bool) -> None:
        """Take the states that have come; ``again`` also where an older one is waiting."""
        for place, (index, robot) in enumerate(self._single):
            if (again or index not in self._fresh) and (data := self._inbox.take(place)):
                self._fresh[index] = states.parse(data, robot.state)
        for named in self._named:
            named.collect(self._fresh, self._faults, again=again)
        for feed in self._lists:
            feed.collect()
        self._tf.collect(self._fresh, self._corrections, again=again)

    def keep_newest(self) -> float:
        """Drop all waiting states but those of the newest stamp, and return that."""
        listed = [(feed, float(feed.fresh.stamps[0])) for feed in self._lists if feed.fresh]
        newest = max([s.stamp for s in self._fresh.values()] + [stamp for _, stamp in listed])
        self._fresh = {index: s for index, s in self._fresh.items() if s.stamp == newest}
        for feed, stamp in listed:
            feed.fresh = feed.fresh if stamp == newest else Readings.none()
        return newest

    def clear(self) -> None:
        """Drop the waiting states."""
        self._fresh = {}
        for feed in self._lists:
            feed.fresh = Readings.none()

    def take(self) -> Measurements:
        """Return all that was collected, and the corrections."""
        for inbox in self._localisers:
            for place, data in inbox.drain():
                self._corrections[self._corrected[place]] = states.parse(data, "pose")
        readings = [states.collected(self._fresh)] if self._fresh else []
        readings += [feed.fresh for feed in self._lists if feed.fresh]
        corrections = states.collected(self._corrections) if self._corrections else None
        failures: list[tuple[Indices | int, str]] = []
        for feed in self._lists:
            if feed.failure:
                failures.append((feed.robots, feed.failure))
            feed.failure = ""
        failures += (self._tf.missing() | self._faults).items()
        self._corrections, self._faults = {}, {}
        self.clear()
        return Measurements(readings, corrections, failures)


class _ListFeed:
    """One ``PoseArray`` that lists ``robots``. No robot costs a Python object."""

    def __init__(self, node: Node, fleet: Fleet, robots: Mapping[int, Robot]) -> None:
        first = next(iter(robots.values()))
        self._topic = first.state_topic
        self._least = fleet.pose_arrays[self._topic]  # poses that it must list
        self.robots = np.array(list(robots))
        self._bodies = np.array([robot.body for robot in robots.values()])
        source = [(self._topic, states.state_type(first, fleet))]
        self._inbox = Inbox(node, source, best_effort(), raw=True)
        self.fresh = Readings.none()
        self.failure = ""

    def collect(self) -> None:
        if (data := self._inbox.take(0)) is None:
            return
        stamp, frame, poses = states.parse_pose_array(data)
        self._least = max(self._least, len(poses))
        if len(poses) < self._least:  # a body that is left out shifts all those after it
            self.failure = f"{self._topic} lists {len(poses)} poses, not {self._least}"
            self.fresh = Readings.none()
            return
        rows = poses.take(self._bodies, axis=0)
        count = len(rows)
        motion = rows[:, :3], rows[:, 3:], np.zeros((count, 3))
        self.fresh = Readings(self.robots, np.full(count, stamp), [frame] * count, *motion)
        self.failure = ""


class _NamedFeed:
    """One topic that lists the poses of ``robots`` by name."""

    def __init__(self, node: Node, fleet: Fleet, robots: Mapping[int, Robot]) -> None:
        first = next(iter(robots.values()))
        self._robots = robots
        self._state, self._topic = first.state, first.state_topic
        source = [(self._topic, states.state_type(first, fleet))]
        self._inbox = Inbox(node, source, best_effort(), raw=True)
        self._bodies = {robot.body for robot in (*fleet.robots, *fleet.tracked_bodies)}
        self._seen: set[int] = set()

    def collect(self, fresh: dict[int, Reading], faults: dict[int, str], *, again: bool) -> None:
        # Motion capture sends many times a tick, and a message is costly to read.
        all_wait = self._robots.keys() <= fresh.keys()
        if (all_wait and not again) or (data := self._inbox.take(0)) is None:
            return
        poses = states.parse_named(data, self._state)
        for index, robot in self._robots.items():
            if robot.body in poses:
                fresh[index] = poses[robot.body]
                faults.pop(index, None)
                self._seen.add(index)
            elif index not in self._seen:
                faults[index] = self._lack(str(robot.body), poses.keys())

    def _lack(self, body: str, listed: Set[str]) -> str:
        fault = f"{self._topic} lists no body {body!r}; set 'body'"
        free = sorted(listed - self._bodies, key=lambda name: (body not in name, name))
        return f"{fault} to one such as {', '.join(map(repr, free[:3]))}" if free else fault


class _TfFeed:
    """All tf topics that may hold ``robots``, each with its static twin."""

    def __init__(self, node: Node, fleet: Fleet, robots: Mapping[int, Robot]) -> None:
        everyone = (*fleet.robots, *fleet.tracked_bodies)
        claims = dict(zip((r.name for r in everyone), tf_claims(everyone), strict=True))
        self._robots = robots
        self._frame = fleet.frame.lstrip("/")
        self._claims = {index: claims[robot.name] for index, robot in robots.items()}
        kind = None
        for index, robot in robots.items():
            kind = kind or states.state_type(robot, fleet)
            if not self._claims[index]:
                raise InputError(
                    f"{robot.base_frame!r} is also another robot's frame on {robot.state_topic}",
                    fleet.key_of(robot, "base_frame"),
                    fleet.source,
                )
        self._topics = sorted({topic for own in self._claims.values() for topic, _ in own})
        self._trees = {topic: TransformTree() for topic in self._topics}
        depth = _TF_DEPTH + _TF_DEPTH_EACH * len(everyone)
        self._moving = Inbox(node, [(t, kind) for t in self._topics], best_effort(depth), raw=True)
        twins = [(f"{topic}_static", kind) for topic in self._topics]
        self._static = Inbox(node, twins, latched(depth), raw=True)
        self._poses: dict[int, Transform] = {}  # each robot's last pose
        self._corrections: dict[int, Transform] = {}  # and its last correction

    def collect(
        self, fresh: dict[int, Reading], corrections: dict[int, Reading], *, again: bool
    ) -> None:
        news: dict[str, set[str]] = defaultdict(set)  # in lockstep, a state may be sent twice
        for inbox in (self._moving, self._static):
            for place, data in inbox.drain():
                links = states.parse_transforms(data, static=inbox is self._static)
                self._trees[self._topics[place]].links |= links
                news[self._topics[place]].update(links)
        for index, robot in self._robots.items():
            if index in fresh and not again:
                continue
            for topic, base in self._claims[index]:
                tree = self._trees[topic]
                if base in tree.links and (found := tree.lookup(base, self._frame, robot.frame_id)):
                    pose, correction = found
                    if pose != self._poses.get(index) or base in news[topic]:
                        self._poses[index], fresh[index] = pose, _reading(pose, pose.stamp)
                    is_due = index in corrections or correction != self._corrections.get(index)
                    if correction and (is_due or math.isinf(correction.stamp)):
                        self._corrections[index] = correction
                        corrections[index] = _reading(pose.under(correction), pose.stamp)
                    break

    def missing(self) -> dict[int, str]:
        """Say, of the robots that were never found, what their topics have instead."""
        faults = {}
        for index in self._robots.keys() - self._poses.keys():
            topics = dict.fromkeys(topic for topic, _ in self._claims[index])
            if frames := sorted({f for topic in topics for f in self._trees[topic].links}):
                faults[index] = (
                    f"tf moves no frame of its name on {' or '.join(topics)}; set 'base_frame' to "
                    f"one such as {', '.join(frames[:3])}"
                )
        return faults


def _reading(link: Transform, stamp: float) -> Reading:
    return Reading(stamp, link.parent, link.position, link.orientation)
