"""Test a stopped robot with a move of a few centimetres: back, and the next time forth again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import wrapped

_TURN = 0.3  # radians that wheels turn meanwhile, which shows swapped motors
_ENOUGH = 0.6  # of a nudge, that must have been sent for it to show anything
_SMOOTHING = 0.25  # seconds over which poses are averaged, so that noise hides no nudge
_REST = 4 * _SMOOTHING  # seconds at rest before a pose is read
_SLOWING = 1.3  # by which each wait for the next nudge is longer
_LONGEST_WAIT = 5.0  # seconds


class Response(Enum):
    """What the pose made of a nudge."""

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
    length: float
    course: Array
    pose: Array  # (4,): x, y, z and yaw, averaged

    def __post_init__(self) -> None:
        robot, self._wheeled = self.robot, self.robot.platform == "diff_drive"
        self.speed = min(robot.max_speed, math.sqrt(robot.max_acceleration * self.length / 2))
        if self._wheeled:
            wheel = 1 + robot.half_track * _TURN / self.length  # the outer one, over the centre
            turning = robot.max_turn_rate * self.length / _TURN
            self.speed = min(self.speed, turning, robot.max_speed / wheel)
        self._wait = self._pause = self.lag + _REST
        self._offset = self._goal = self._rate = 0.0  # along the course
        self._before: tuple[Array, Array] | None = None  # the pose and the odometer

    @property
    def is_under_way(self) -> bool:
        """Whether a nudge has begun, and has yet to be judged."""
        return self._before is not None

    def step(
        self, seconds: float, pose: Array, odometer: Array, *, allowed: bool
    ) -> Response | None:
        """Take in a ``pose`` and the sum of all commands, each ``(4,)``, and judge when it is time.

        Unless ``allowed``, the robot is left alone.
        """
        leap = _between(self.pose, pose)
        if np.linalg.norm(leap[:3]) > 2 * self.length or abs(leap[3]) > 2 * _TURN:
            # No nudge did that: a frozen pose has thawed. The test begins anew.
            self.pose, allowed = pose.copy(), False
        self.pose = self.pose - math.expm1(-seconds / _SMOOTHING) * _between(self.pose, pose)
        self._offset += self._rate * seconds
        self._rate, rest = 0.0, self._goal - self._offset
        if not allowed:
            self._before, self._wait = None, max(self._wait, self.lag + _REST)
        elif self._before is not None and abs(rest) > self.length / 10:
            self._rate = float(np.clip(rest / max(seconds, self.period), -self.speed, self.speed))
        elif self._wait > 0:
            self._wait -= seconds
        elif self._before is None:
            self._before, self._wait = (self.pose, odometer.copy()), self.lag + _REST
            self._goal = -self.length if self._offset > -self.length / 2 else 0.0
        else:
            seen, told = _between(self._before[0], self.pose), odometer - self._before[1]
            self._before, self._wait = None, self._pause - self.lag - _REST
            if np.linalg.norm(told[:3]) < _ENOUGH * self.length:
                self.course = _aside(self.course)
                return Response.BLOCKED
            self._pause = min(self._pause * _SLOWING, _LONGEST_WAIT)
            return self._response(seen, told)
        return None

    def command(self, heading: float) -> Array:
        """Return the velocity and the turn rate ``(4,)``, for a robot with this ``heading``."""
        if not self._wheeled:
            return self._rate * np.r_[self.course, 0.0]
        return self._rate * np.array([math.cos(heading), math.sin(heading), 0, _TURN / self.length])

    def _response(self, seen: Array, told: Array) -> Response:
        half, turn = np.linalg.norm(told[:3]) / 2, abs(seen[3] - told[3]) * self._wheeled
        if np.linalg.norm(seen[:3] - told[:3]) < half and turn < 2 * _TURN / 3:
            return Response.FOLLOWED
        still = np.linalg.norm(seen[:3]) < half and abs(seen[3]) * self._wheeled < _TURN / 2
        return Response.NONE if still else Response.WRONG


def _aside(course: Array) -> Array:
    """Return a level direction at a right angle to ``course``."""
    angle = math.atan2(course[1], course[0])
    return np.array([-math.sin(angle), math.cos(angle), 0.0])


def _between(before: Array, after: Array) -> Array:
    return np.r_[after[:3] - before[:3], wrapped(after[3] - before[3])]
