"""Place a robot's drifting odometry in the fleet's frame, from corrections that come now and then.

A correction is the robot's pose at some past instant. Set beside the odometry of that instant, it
gives the origin of the odometry's frame, as the map-to-odom transform does in REP 105.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import rotate, wrapped

_KEPT = 400  # states of each robot: twenty seconds at the usual rate
_AWAITED = 2.0  # seconds for the first correction to come, before an ``origin`` stands in
_UNMOVED = 0.25, 0.2  # metres and radians, within which AMCL publishes no new pose
_UNCORRECTED = 2.0  # metres without a correction, from which that is reported


@dataclass(eq=False)
class _Odometry:
    """One robot's. A row is a stamp, and x, y, z and yaw."""

    robot: Robot
    rows: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=_KEPT))
    pending: tuple[float, Array] | None = None
    began: float = math.inf
    corrected: float = -math.inf  # the stamp of the last correction
    driven: float = 0.0  # metres since then
    is_placed: bool = False
    is_lost: bool = False  # whether an earlier run has found its ``origin`` wrong
    refusal: str = ""

    def at(self, stamp: float) -> Array | None:
        """Return the pose at ``stamp``, or None if the robot has moved on too far to tell."""
        if stamp >= self.rows[-1][0]:
            return np.array(self.rows[-1][1:])
        rows = np.array(self.rows)
        rows[:, 4] = np.unwrap(rows[:, 4])
        moved = np.ptp(rows[:, 1:3], axis=0).max(), np.ptp(rows[:, 4])
        if stamp < rows[0, 0] - self.robot.state_timeout and np.greater(moved, _UNMOVED).any():
            return None
        return np.array([np.interp(stamp, rows[:, 0], column) for column in rows.T[1:]])


class Localisation:
    """For the robots of ``fleet`` that take their pose from tf, or have a ``correction_topic``."""

    def __init__(self, fleet: Fleet) -> None:
        self._frame, self._count = fleet.frame, len(fleet)
        self._robots = {i: _Odometry(r) for i, r in enumerate(fleet.robots) if r.is_localised}

    def note_odometry(self, robots: Indices, stamps: Array, poses: Array) -> None:
        """Take in ``poses`` ``(robots, 4)``, each in its robot's own frame."""
        for row in np.flatnonzero(np.isin(robots, list(self._robots))) if self._robots else ():
            odometry, pose = self._robots[robots[row]], poses[row].tolist()
            if odometry.rows:
                odometry.driven += math.dist(odometry.rows[-1][1:4], pose[:3])
            odometry.rows.append((float(stamps[row]), *pose))
            odometry.began = min(odometry.began, float(stamps[row]))

    def correct(self, robot: int, stamp: float, pose: Array) -> None:
        """Take in a robot's ``pose`` in the fleet's frame: x, y, z and yaw."""
        odometry = self._robots[robot]
        if stamp >= max(odometry.corrected, odometry.pending[0] if odometry.pending else -math.inf):
            odometry.pending = stamp, pose

    def refuse(self, robot: int, why: str) -> None:
        """Note what was wrong with a correction."""
        self._robots[robot].refusal = why

    def place(self, robot: int) -> None:
        """Note that a robot's origin is known by other means."""
        if odometry := self._robots.get(robot):
            odometry.is_placed, odometry.is_lost, odometry.driven = True, False, 0.0

    def unplace(self, robot: int) -> None:
        """Have a robot wait for a correction, whatever its ``origin``."""
        self._robots[robot].is_lost = True

    def lost(self) -> list[int]:
        """Return the robots that still wait so."""
        return [robot for robot, odometry in self._robots.items() if odometry.is_lost]

    def new_origins(self) -> dict[int, Array]:
        """Return the origin of each robot whose odometry has caught up with a correction."""
        origins = {}
        for robot, odometry in self._robots.items():
            if odometry.pending and odometry.rows and odometry.pending[0] <= odometry.rows[-1][0]:
                (stamp, pose), odometry.pending = odometry.pending, None
                if (own := odometry.at(stamp)) is None:
                    odometry.refusal = "it is older than the odometry that is kept"
                    continue
                origins[robot] = origin_of(own, pose)
                odometry.corrected, odometry.refusal = stamp, ""
                self.place(robot)
                if stamp < odometry.began - odometry.robot.state_timeout:
                    # It was latched, and whoever sent it may be long gone.
                    odometry.driven = _UNCORRECTED - 2 * _UNMOVED[0]
        return origins

    def placed(self, now: float) -> Mask:
        """Return which robots' own frames have a known place in the fleet's."""
        placed = np.ones(self._count, dtype=bool)
        for robot, odometry in self._robots.items():
            falls_back = odometry.robot.origin is not None and now - odometry.began > _AWAITED
            placed[robot] = odometry.is_placed or (falls_back and not odometry.is_lost)
        return placed

    def lack(self, robot: int) -> str:
        """Say what has not come for a robot."""
        odometry = self._robots[robot]
        topic = odometry.robot.correction_topic
        if odometry.refusal:
            return f"its correction on {topic or 'tf'} is not used: {odometry.refusal}"
        if topic:
            return f"no correction has come on {topic}"
        return f"tf has no fresh transform from {self._frame!r} to its odometry"

    def problems(self, now: float) -> dict[str, str]:
        """Return which robots drive on their odometry alone, by name."""
        problems = {}
        for robot in np.flatnonzero(self.placed(now)).tolist() if self._robots else ():
            odometry = self._robots.get(robot)
            if odometry and (
                odometry.refusal or not odometry.is_placed or odometry.driven > _UNCORRECTED
            ):
                problems[f"localisation of {odometry.robot.name}"] = (
                    f"{self.lack(robot)}, so it goes by its odometry alone, which drifts"
                )
        return problems

    def forget_times(self) -> None:
        """After a jump of the clock."""
        for odometry in self._robots.values():
            odometry.rows.clear()
            odometry.pending, odometry.corrected = None, -math.inf
            odometry.began = -math.inf if math.isfinite(odometry.began) else math.inf


def origin_of(own: Array, pose: Array) -> Array:
    """Return the origin of the frame in which ``pose`` reads as ``own``: x, y, z and yaw each."""
    turn = wrapped(pose[3:] - own[3])
    return np.r_[pose[:3] - rotate(own[None, :3], turn)[0], turn]
