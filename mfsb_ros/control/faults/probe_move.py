"""Test a stopped robot with a move of a few centimetres: back, and the next time forth again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mfsb_ros.control.faults.settings import ProbeSettings
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import wrapped


class ProbeResult(Enum):
    """What the pose made of a probe move."""

    FOLLOWED = auto()
    NONE = auto()
    WRONG = auto()
    BLOCKED = auto()  # the safety filter had no room for it


@dataclass(eq=False)
class ProbeMove:
    """The tests of one robot, ``length`` metres each. It last drove along ``course`` ``(3,)``."""

    robot: Robot
    period: float
    lag: float  # seconds after which a command has surely taken effect
    acceleration: float  # the lower of its file's and the learnt one
    length: float
    course: Array
    pose: Array  # (4,): x, y, z and yaw, averaged
    settings: ProbeSettings

    def __post_init__(self) -> None:
        robot = self.robot
        turn = self.settings.turn
        self._wheeled = robot.platform == "diff_drive"
        self.speed = min(robot.max_speed, math.sqrt(self.acceleration * self.length / 2))
        if self._wheeled:
            wheel = 1 + robot.half_track * turn / self.length  # the outer one, over the centre
            turning = robot.max_turn_rate * self.length / turn
            self.speed = min(self.speed, turning, robot.max_speed / wheel)
        self._settling = self.lag + self.settings.rest  # seconds from a move until a pose is read
        self._pause = self._settling  # from one move to the next
        self._wait = self._settling
        self._offset = self._goal = self._rate = 0.0  # along the course
        self._before: tuple[Array, Array] | None = None  # the pose and the odometer

    @property
    def is_under_way(self) -> bool:
        """Whether a move has begun, and has yet to be judged."""
        return self._before is not None

    def step(
        self, seconds: float, pose: Array, odometer: Array, *, allowed: bool
    ) -> ProbeResult | None:
        """Take in a ``pose`` and the sum of all commands, each ``(4,)``, and judge when it is time.

        Unless ``allowed``, the robot is left alone.
        """
        jump = _between(self.pose, pose)
        if np.linalg.norm(jump[:3]) > 2 * self.length or abs(jump[3]) > 2 * self.settings.turn:
            # No probe move did that: a frozen pose has thawed. The test begins anew.
            self.pose = pose.copy()
            allowed = False
        else:
            self.pose = self.pose - math.expm1(-seconds / self.settings.smoothing) * jump
        self._offset += self._rate * seconds
        self._rate = 0.0
        rest = self._goal - self._offset
        if not allowed:
            self._before = None
            self._wait = max(self._wait, self._settling)
        elif self.is_under_way and abs(rest) > self.length / 10:
            self._rate = float(np.clip(rest / max(seconds, self.period), -self.speed, self.speed))
        elif self._wait > 0:
            self._wait -= seconds
        elif self._before is None:
            self._before = self.pose, odometer.copy()
            self._wait = self._settling
            self._goal = -self.length if self._offset > -self.length / 2 else 0.0
        else:
            first_pose, first_odometer = self._before
            return self._finish(_between(first_pose, self.pose), odometer - first_odometer)
        return None

    def command(self, heading: float) -> Array:
        """Return the velocity and the turn rate ``(4,)``, for a robot with this ``heading``."""
        if not self._wheeled:
            return self._rate * np.r_[self.course, 0.0]
        curvature = self.settings.turn / self.length
        return self._rate * np.array([math.cos(heading), math.sin(heading), 0, curvature])

    def _finish(self, seen: Array, told: Array) -> ProbeResult:
        """End a move, and judge it by what was ``seen`` and ``told``, each ``(4,)``."""
        settings = self.settings
        self._before = None
        self._wait = self._pause - self.lag - settings.rest
        sent = np.linalg.norm(told[:3])
        if sent < settings.least_share * self.length:
            self.course = _aside(self.course)
            return ProbeResult.BLOCKED
        self._pause = min(self._pause * settings.backoff, settings.longest_wait)

        followed = np.linalg.norm(seen[:3] - told[:3]) < sent / 2
        stood = np.linalg.norm(seen[:3]) < sent / 2
        if self._wheeled:
            followed &= abs(seen[3] - told[3]) < 2 * settings.turn / 3
            stood &= abs(seen[3]) < settings.turn / 2
        if followed:
            return ProbeResult.FOLLOWED
        return ProbeResult.NONE if stood else ProbeResult.WRONG


def _aside(course: Array) -> Array:
    """Return a level direction at a right angle to ``course``."""
    angle = math.atan2(course[1], course[0])
    return np.array([-math.sin(angle), math.cos(angle), 0.0])


def _between(before: Array, after: Array) -> Array:
    return np.r_[after[:3] - before[:3], wrapped(after[3] - before[3])]
