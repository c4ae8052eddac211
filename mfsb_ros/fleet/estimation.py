"""Where the robots are, in one frame, as far as their messages are well formed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from mfsb_ros.fleet.localisation import Localisation, origin_of
from mfsb_ros.fleet.platforms import InFlight
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.fleet.transforms import is_odometry_frame
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.matrices import times
from mfsb_ros.numerics.vectors import clip_norm, rotate, wrapped

_SMOOTHING = 0.2  # seconds, of a velocity that is worked out from poses
_FARTHEST = 1e8  # metres; beyond any map projection
_UNIT = 0.1  # how far a quaternion's length may be from 1: far more than rounding
_AT_ZERO = 0.01  # metres from the origin within which a robot may truly report it
_RESTARTED = 0.1, 0.3  # metres and radians from zero, within which odometry may have just begun
_CLOSEST = 1e-4  # seconds between two stamps, below which they give no velocity


@dataclass(frozen=True, eq=False)
class Readings:
    """State messages of different robots, as they sent them."""

    robots: Indices
    stamps: Array  # seconds; 0 is unset
    frame_ids: Sequence[str]
    positions: Array  # (messages, 3)
    orientations: Array  # (messages, 4): the quaternion x, y, z, w
    velocities: Array  # (messages, 3); zero in a pose

    def __getitem__(self, kept: Indices) -> Readings:
        frame_ids = [self.frame_ids[row] for row in kept.tolist()]
        motion = self.positions[kept], self.orientations[kept], self.velocities[kept]
        return Readings(self.robots[kept], self.stamps[kept], frame_ids, *motion)


class Sightings(NamedTuple):
    """What a robot's last state says beside its pose, robot by robot."""

    stamps: Array
    at_zero: Mask  # whether it is at about the zero of a frame of its own
    from_zero: Array  # (robots, 2): metres and radians from its ``origin``; zero if it has none
    anchored: Mask  # whether it is odometry that only its ``origin`` ties to the fleet's frame
    shifts: Array  # (robots, 4): the sum of what corrections have added to its x, y, z and yaw


class StateEstimator:
    """Keeps each robot's last well-formed state, in the fleet's frame."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, count = fleet, len(fleet)
        self.positions, self.velocities = np.zeros((count, 3)), np.zeros((count, 3))
        self.yaws = np.zeros(count)
        self.stamps = np.full(count, -np.inf)
        self.origins = fleet.origins.copy()  # a person may place a robot anew
        self._turns = np.array([euler2mat(0.0, 0.0, yaw) for yaw in fleet.origins[:, 3]])
        self._frame_ids = [
            r.frame_id or (None if r.origin or r.is_localised else fleet.frame)
            for r in fleet.robots
        ]
        self.localisation, self._shifts = Localisation(fleet), np.zeros((count, 4))
        self._odometry = fleet.each("state") == "odometry"  # or tf that has such a frame
        self._faults: dict[int, str] = {}
        self._misplaced = np.full(count, -np.inf)  # when it last had the wrong frame or clock
        self._anchored = np.array([robot.origin is not None for robot in fleet.robots])

    def observe(self, now: float, readings: Readings) -> None:
        """Take in new messages, at most one a robot."""
        readings = replace(readings, stamps=np.where(readings.stamps == 0, now, readings.stamps))
        readings = readings[np.flatnonzero(self._note_malformed(now, readings))]
        fleet, robots, stamps = self._fleet, readings.robots, readings.stamps
        if not len(robots):
            return
        self._note_tf_frames(readings)
        turns = self._turns[robots]
        bodies = turns @ np.array(
            [quat2mat(q) for q in np.roll(readings.orientations, 1, 1).tolist()]
        )
        places = times(turns, readings.positions) + self.origins[robots, :3]
        in_body = (fleet.each("twist_frame")[robots] == "body")[:, None, None]
        speeds = times(np.where(in_body, bodies, turns), readings.velocities)

        moves, gaps = places - self.positions[robots], stamps - self.stamps[robots]
        recent = gaps < 2 * fleet.each("state_timeout")[robots]
        share = -np.expm1(-np.maximum(gaps, 0.0) / _SMOOTHING)[:, None]
        filtered = self.velocities[robots]
        filtered += share * (moves / np.maximum(gaps, _CLOSEST)[:, None] - filtered)
        posed = fleet.each("state")[robots] != "odometry"
        speeds[posed] = (filtered * recent[:, None])[posed]

        if not fleet.is_ideal:  # Gazebo's first twist is the whole way from the origin
            speeds = clip_norm(speeds, 2 * fleet.each("max_speed")[robots])

        # Only a frame of the robot's own begins at exactly zero.
        leapt = np.where(
            np.isfinite(gaps), np.linalg.norm(moves, axis=1) > _AT_ZERO, ~self._anchored[robots]
        )
        hidden = ~self._odometry[robots] & ~readings.positions.any(axis=1) & leapt
        for robot in robots[hidden].tolist():
            self._faults[robot] = "its position is exactly zero, as when motion capture loses it"
        usable = (gaps > 0) & ~hidden
        kept = robots[usable]
        self.positions[kept], self.velocities[kept] = places[usable], speeds[usable]
        self.yaws[kept] = np.arctan2(bodies[usable, 1, 0], bodies[usable, 0, 0])
        self.stamps[kept] = stamps[usable]
        for robot in set(self._faults).intersection(kept.tolist()):
            del self._faults[robot]
        own = np.column_stack([readings.positions, self.yaws[robots] - self.origins[robots, 3]])
        self.localisation.note_odometry(kept, stamps[usable], own[usable])

    def correct(self, now: float, poses: Readings) -> None:
        """Take in where localisation has seen some robots, in the fleet's frame."""
        frame = self._fleet.frame.lstrip("/")
        for row, robot in enumerate(poses.robots.tolist()):
            stamp, turn = poses.stamps[row] or now, poses.orientations[row]
            if not (np.abs(np.r_[poses.positions[row], turn]) < _FARTHEST).all():
                self.localisation.refuse(robot, "it is not finite")
            elif abs(np.linalg.norm(turn) - 1) > _UNIT:
                self.localisation.refuse(robot, "its orientation is not a unit quaternion")
            elif (given := poses.frame_ids[row]).lstrip("/") != frame:
                self.localisation.refuse(robot, f"its frame_id is {given[:80]!r}, not {frame!r}")
            elif stamp > now + self._fleet.robots[robot].state_timeout:
                self.localisation.refuse(robot, f"its stamp is {stamp - now:.2g} s in the future")
            else:
                x, y, z, w = turn.tolist()
                yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
                self.localisation.correct(robot, stamp, np.r_[poses.positions[row], yaw])

    def apply_corrections(self) -> None:
        """Move the frame of each robot that has a new correction. That is no motion of its own."""
        for robot, origin in self.localisation.new_origins().items():
            self._move_frame(robot, origin)

    def sightings(self) -> Sightings:
        """Return what the last states say beside their poses."""
        odometry = self._odometry
        metres = np.linalg.norm((self.positions - self.origins[:, :3])[:, :2], axis=1)
        away = np.column_stack([metres, np.abs(wrapped(self.yaws - self.origins[:, 3]))])
        at_zero = (odometry | self.origins.any(axis=1)) & (away < _RESTARTED).all(axis=1)
        anchored = odometry & self._anchored
        return Sightings(self.stamps, at_zero, away * anchored[:, None], anchored, self._shifts)

    def place(self, robot: int, pose: Array) -> None:
        """Move a robot's own frame, so that its last state is ``pose``: x, y, z and yaw."""
        origin = self.origins[robot]
        own = rotate(self.positions[robot, None] - origin[:3], -origin[3:])[0]
        self._move_frame(robot, origin_of(np.r_[own, self.yaws[robot] - origin[3]], pose))
        self.localisation.place(robot)

    def has_own_frame(self, robot: int) -> bool:
        """Return whether a robot reports in a frame that ``place`` may move."""
        settings = self._fleet.robots[robot]
        return bool(self._odometry[robot] or settings.origin or settings.correction_topic)

    def known(self, now: float) -> Mask:
        """Return who has a position in the fleet's frame, however old."""
        return np.isfinite(self.stamps) & self.localisation.placed(now)

    def misplaced(self, now: float) -> list[int]:
        """Return the robots that are sending states in the wrong frame or on another clock."""
        sending = np.abs(now - self._misplaced) <= self._fleet.each("state_timeout")
        return [robot for robot in self._faults if sending[robot]]

    def healthy(self, now: float) -> Mask:
        """Return whose last state is fresh and well formed, and placed in the fleet's frame."""
        return self.heard(now) & self.localisation.placed(now)

    def heard(self, now: float) -> Mask:
        """Return whose last state is fresh and well formed."""
        healthy = now - self.stamps <= self._fleet.each("state_timeout")
        healthy[list(self._faults)] = False
        return healthy

    def estimate(self, now: float, sent: InFlight) -> FleetState:
        """Return the robots as last reported, and what the commands ``sent`` will make of them."""
        self.apply_corrections()
        positions = np.where(self.known(now)[:, None], self.positions, np.nan)
        seen = FleetState.reported(
            positions, self.velocities.copy(), self.yaws.copy(), sent.moves, self.healthy(now)
        )
        return replace(seen, commanded=sent.velocities, headings=self.yaws + sent.turns)

    def fault(self, now: float, robot: int) -> str:
        """Say why a robot is not healthy."""
        topic, age = self._fleet.robots[robot].state_topic, now - self.stamps[robot]
        silence = (
            f"no state has come on {topic}" if np.isinf(age) else f"its state on {topic} is stale"
        )
        if (
            age <= self._fleet.robots[robot].state_timeout
            and self._fleet.robots[robot].is_localised
        ):
            silence = f"{self.localisation.lack(robot)}; localise it, or run 'mfsb place'"
        return self._faults.get(robot, silence)

    def refuse(self, robot: int, why: str) -> None:
        """Note a fault of a robot's source. It lasts until the robot's next good state."""
        self._faults[robot] = why

    def forget_times(self, now: float) -> None:
        """After a jump of the clock: keep the places, and trust only what comes next."""
        known = np.isfinite(self.stamps)
        self.stamps[known] = (now - 2 * self._fleet.each("state_timeout"))[known]
        self.localisation.forget_times()

    def _move_frame(self, robot: int, origin: Array) -> None:
        old, turn = self.origins[robot], wrapped(origin[3:] - self.origins[robot, 3])
        position = origin[:3] + rotate(self.positions[robot, None] - old[:3], turn)[0]
        self._shifts[robot] += np.r_[position - self.positions[robot], turn]
        self.positions[robot], self.yaws[robot] = position, wrapped(self.yaws[robot] + turn[0])
        self.velocities[robot] = rotate(self.velocities[robot, None], turn)[0]
        self.origins[robot], self._turns[robot] = origin, euler2mat(0.0, 0.0, origin[3])
        self._anchored[robot] = True

    def _note_tf_frames(self, readings: Readings) -> None:
        """A pose from tf is in the fleet's frame, or else in one of the robot's own."""
        for row in np.flatnonzero(self._fleet.each("state")[readings.robots] == "tf"):
            robot, frame = readings.robots[row], readings.frame_ids[row]
            self._odometry[robot] = is_odometry_frame(frame)
            if frame == self._fleet.frame.lstrip("/"):
                self.localisation.place(robot)
                if self.origins[robot].any():
                    self._move_frame(robot, np.zeros(4))

    def _note_malformed(self, now: float, readings: Readings) -> Mask:
        """Note the fault of each malformed message, and return which are well formed."""
        robots, stamps = readings.robots, readings.stamps
        data = np.hstack([readings.positions, readings.orientations, readings.velocities])
        finite = (np.abs(data) < _FARTHEST).all(axis=1)
        lengths = np.linalg.norm(np.where(finite[:, None], readings.orientations, 0.0), axis=1)
        unit = np.abs(lengths - 1) < _UNIT
        timely = np.abs(stamps - now) <= self._fleet.each("state_timeout")[robots]
        framed = np.array(
            [
                (wanted := self._frame_ids[robot]) is None
                or frame.lstrip("/") == wanted.lstrip("/")
                for robot, frame in zip(robots.tolist(), readings.frame_ids, strict=True)
            ],
            dtype=bool,
        )
        good = finite & unit & timely & framed
        self._misplaced[robots[~(timely & framed)]] = now
        for row in np.flatnonzero(~good):
            robot = int(robots[row])
            if not finite[row]:
                fault = "its state is not finite"
            elif not unit[row]:
                fault = "its orientation is not a unit quaternion"
            elif not framed[row]:
                fault = (
                    f"its frame_id is {readings.frame_ids[row][:80]!r}, not "
                    f"{self._frame_ids[robot]!r}; "
                    "give it an 'origin' or a 'frame_id' in the fleet file"
                )
            else:
                fault = (
                    f"its clock differs from the controller's by {stamps[row] - now:+.2g} s; "
                    "check use_sim_time, time synchronisation and the network's delay"
                )
            self._faults[robot] = fault
        return good
