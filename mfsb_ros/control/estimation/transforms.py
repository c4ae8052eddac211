"""The latest transforms of one tf topic, and a robot's pose from them.

tf2's buffer would give only the whole pose. The controller needs its two parts apart: the odometry,
which must agree with the commands, and the correction above it, which may jump.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import qmult, quat2mat

from mfsb_ros.model.robot import Robot
from mfsb_ros.model.values import ROS_NAME
from mfsb_ros.numerics.vectors import scalar_first

_DEEPEST = 50  # links; a longer chain is a loop
_LEVEL = 0.05  # the most that a level frame's quaternion has about x and y: six degrees
_BASES = ("base_footprint", "base_link")


class Transform(NamedTuple):
    """Where a frame is in its ``parent``."""

    parent: str
    stamp: float  # infinite for a static transform
    position: Sequence[float] = (0.0, 0.0, 0.0)
    orientation: Sequence[float] = (0.0, 0.0, 0.0, 1.0)  # x, y, z, w

    def under(self, upper: Transform) -> Transform:
        """Return this link as seen from the parent of ``upper``, and as old as the older."""
        turn = scalar_first(upper.orientation)
        with np.errstate(all="ignore"):  # the estimator refuses what is not finite
            position = quat2mat(turn) @ self.position + upper.position
        w, x, y, z = qmult(turn, scalar_first(self.orientation)).tolist()
        stamp = min(self.stamp, upper.stamp)
        return Transform(upper.parent, stamp, tuple(position.tolist()), (x, y, z, w))


class Lookup(NamedTuple):
    """A body's pose in its own frame, and that frame in the fleet's if tf leads there."""

    pose: Transform
    correction: Transform | None


class TransformTree:
    """``links`` are by the child frame."""

    def __init__(self) -> None:
        self.links: dict[str, Transform] = {}

    def lookup(self, base: str, frame: str, own: str | None = None) -> Lookup | None:
        """Return the pose of ``base``, or None if nothing moves it.

        Its own frame is ``own``, else one named as odometry is, else ``frame``, else the root.
        """
        pose = self._climb(base, frame, own, to_odometry=own is None)
        upper = self._climb(pose.parent, frame, None, to_odometry=False)
        if upper.parent != frame or pose.parent == frame:
            return None if math.isinf(pose.stamp) else Lookup(pose, None)
        if math.isinf(pose.stamp) or math.hypot(*upper.orientation[:2]) > _LEVEL:
            whole = pose.under(upper)
            return None if math.isinf(whole.stamp) else Lookup(whole, None)
        return Lookup(pose, upper)

    def root(self, base: str) -> str:
        """Return the frame at the top of the tree that holds ``base``."""
        return self._climb(base, "", None, to_odometry=False).parent

    def _climb(self, start: str, frame: str, own: str | None, *, to_odometry: bool) -> Transform:
        pose = Transform(start, math.inf)
        for depth in range(_DEEPEST):
            if pose.parent in (frame, own) or pose.parent not in self.links:
                break
            link = self.links[pose.parent]
            pose = pose.under(link) if depth else link  # most chains need no product then
            if to_odometry and is_odometry_frame(pose.parent):
                break
        return pose


def is_odometry_frame(name: str) -> bool:
    """Return whether a frame is named as REP 105 has it, as in ``odom`` or ``tb0/odom``."""
    return "odom" in name.rpartition("/")[2]


def tf_claims(robots: Sequence[Robot]) -> list[list[tuple[str, str]]]:
    """Return the topics and frames in which each robot is looked for, the likeliest first.

    A frame that could be several robots', such as ``base_link`` on a shared topic, is nobody's.
    """
    claims = [
        _claims(robot, alone=len(robots) == 1) if robot.state == "tf" else [] for robot in robots
    ]
    counts = Counter(claim for own in claims for claim in own)
    return [[claim for claim in own if counts[claim] == 1] for own in claims]


def _claims(robot: Robot, *, alone: bool) -> list[tuple[str, str]]:
    name = robot.name
    topics = [robot.state_topic]
    if robot.state_topic == "/tf" and ROS_NAME.fullmatch(own := f"/{name}/tf"):
        topics.insert(0, own)
    usual = [f"{name}{joint}{base}" for joint in "/_" for base in _BASES] + [name, *_BASES]
    frames = [robot.base_frame.lstrip("/")] if robot.base_frame else usual
    anybodys = set() if alone or robot.base_frame else {("/tf", base) for base in _BASES}
    claims = ((topic, frame) for topic in topics for frame in dict.fromkeys(frames))
    return [claim for claim in claims if claim not in anybodys]
