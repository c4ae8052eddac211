"""Place a robot's drifting odometry in the fleet's frame, from corrections that come now and then.

A correction is the robot's pose at some past instant. Set beside the odometry of that instant, it
gives the origin of the odometry's frame, as the map-to-odom transform does in REP 105.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from operator import itemgetter

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import norms, rotate, wrapped

_KEPT = 400  # states of each robot: twenty seconds at the usual rate
_QUEUED = 400  # corrections of each robot that may wait for its odometry
_AWAITED = 2.0  # seconds for the first correction to come, before an ``origin`` stands in
_UNMOVED = 0.25  # metres, within which AMCL publishes no new pose
_UNTURNED = 0.2  # and radians
_UNCORRECTED = 2.0  # metres without a correction, from which that is reported


class Localisation:
    """It ``covers`` the robots of ``fleet`` that have tf for a pose, or a ``correction_topic``."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        count = len(fleet)
        self.covers = fleet.each("is_localised")
        self._has_origin = np.array([robot.origin is not None for robot in fleet.robots])
        # A ring of odometry for each robot that is covered. A row is a stamp, x, y, z and yaw.
        self._rings = np.zeros((self.covers.sum(), _KEPT, 5))
        self._ring = self.covers.cumsum() - 1
        self._written = np.zeros(count, dtype=np.int64)
        self._began = np.full(count, np.inf)
        self._pending: dict[int, list[tuple[float, Array]]] = {}  # stamps and poses, oldest first
        self._corrected = np.full(count, -np.inf)  # the stamp of the last correction
        self._driven = np.zeros(count)  # metres since then
        self._is_placed = ~self.covers
        self._is_lost = np.zeros(count, dtype=bool)  # an earlier run found its ``origin`` wrong
        self._refusals: dict[int, str] = {}

    def note_odometry(self, robots: Indices, stamps: Array, poses: Array) -> None:
        """Take in ``poses`` ``(robots, 4)`` of covered robots, each in its robot's own frame."""
        rings, written = self._ring[robots], self._written[robots]
        last = self._rings[rings, (written - 1) % _KEPT, 1:4]
        self._driven[robots] += np.where(written > 0, norms(poses[:, :3] - last), 0.0)
        self._rings[rings, written % _KEPT] = np.column_stack([stamps, poses])
        self._written[robots] += 1
        self._began[robots] = np.minimum(self._began[robots], stamps)

    def correct(self, robot: int, stamp: float, pose: Array) -> None:
        """Take in a robot's ``pose`` in the fleet's frame: x, y, z and yaw.

        It waits in a queue: if each replaced the last, slower odometry would never catch up.
        """
        if stamp < self._corrected[robot]:
            return
        queue = self._pending.setdefault(robot, [])
        if len(queue) == _QUEUED:
            queue.pop()  # the oldest are kept, since they are due first
        insort(queue, (stamp, pose), key=itemgetter(0))

    def refuse(self, robot: int, why: str) -> None:
        """Note what was wrong with a correction."""
        self._refusals[robot] = why

    def place(self, robots: Indices | int) -> None:
        """Note that the origins of ``robots`` are known by other means."""
        self._is_placed[robots] = True
        self._is_lost[robots] = False
        self._driven[robots] = 0.0

    def unplace(self, robot: int) -> None:
        """Have a robot wait for a correction, whatever its ``origin``."""
        self._is_lost[robot] = True

    def lost(self) -> list[int]:
        """Return the robots that still wait for a correction after ``unplace``."""
        return np.flatnonzero(self._is_lost).tolist()

    def new_origins(self) -> dict[int, Array]:
        """Return the origin of each robot whose odometry has caught up with a correction."""
        origins = {}
        for robot in list(self._pending):
            if (due := self._take_due(robot)) is None:
                continue
            stamp, pose = due
            written = self._written[robot]
            slots = np.arange(max(written - _KEPT, 0), written) % _KEPT
            rows = self._rings[self._ring[robot], slots]
            timeout = self._fleet.robots[robot].state_timeout
            if (own := _pose_at(rows, stamp, timeout)) is None:
                self.refuse(robot, "it is older than the odometry that is kept")
                continue
            origins[robot] = origin_of(own, pose)
            self._corrected[robot] = stamp
            self._refusals.pop(robot, None)
            self.place(robot)
            if stamp < self._began[robot] - timeout:
                # It was latched, and whoever sent it may be long gone.
                self._driven[robot] = _UNCORRECTED - 2 * _UNMOVED
        return origins

    def placed(self, now: float) -> Mask:
        """Return which robots' own frames have a known place in the fleet's."""
        falls_back = self._has_origin & (now - self._began > _AWAITED)
        return self._is_placed | (falls_back & ~self._is_lost)

    def lack(self, robot: int) -> str:
        """Say what has not come for a robot."""
        topic = self._fleet.robots[robot].correction_topic
        if robot in self._refusals:
            return f"its correction on {topic or 'tf'} is not used: {self._refusals[robot]}"
        if topic:
            return f"no correction has come on {topic}"
        return f"tf has no fresh transform from {self._fleet.frame!r} to its odometry"

    def problems(self, now: float) -> dict[str, str]:
        """Return which robots drive on their odometry alone, by name."""
        alone = ~self._is_placed | (self._driven > _UNCORRECTED)
        alone[list(self._refusals)] = True
        return {
            f"localisation of {self._fleet.robots[robot].name}": (
                f"{self.lack(robot)}, so it goes by its odometry alone, which drifts"
            )
            for robot in np.flatnonzero(alone & self.placed(now)).tolist()
        }

    def forget_times(self) -> None:
        """After a jump of the clock."""
        self._written[:] = 0
        self._pending = {}
        self._corrected[:] = -np.inf
        self._began = np.where(np.isfinite(self._began), -np.inf, np.inf)

    def _take_due(self, robot: int) -> tuple[float, Array] | None:
        """Remove the corrections that a robot's odometry has reached, and return the newest."""
        queue = self._pending[robot]
        written = self._written[robot]
        reached = self._rings[self._ring[robot], (written - 1) % _KEPT, 0]
        count = bisect_right(queue, reached, key=itemgetter(0))
        if not written or not count:
            return None
        newest = queue[count - 1]
        del queue[:count]
        if not queue:
            del self._pending[robot]
        return newest


def _pose_at(rows: Array, stamp: float, timeout: float) -> Array | None:
    """Return the pose at ``stamp``, or None if the robot has moved on too far to tell."""
    if stamp >= rows[-1, 0]:
        return rows[-1, 1:]
    rows = np.column_stack([rows[:, :4], np.unwrap(rows[:, 4])])
    has_moved = np.ptp(rows[:, 1:3], axis=0).max() > _UNMOVED or np.ptp(rows[:, 4]) > _UNTURNED
    if stamp < rows[0, 0] - timeout and has_moved:
        return None
    return np.array([np.interp(stamp, rows[:, 0], column) for column in rows.T[1:]])


def origin_of(own: Array, pose: Array) -> Array:
    """Return the origin of the frame in which ``pose`` reads as ``own``: x, y, z and yaw each."""
    turn = wrapped(pose[3:] - own[3])
    return np.r_[pose[:3] - rotate(own[None, :3], turn)[0], turn]
