"""Where the robots are, in one frame, as far as their messages are well formed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from mfsb_ros.fleet.platforms import InFlight
from mfsb_ros.fleet.state import FleetState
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


class StateEstimator:
    """Keeps each robot's last well-formed state, in the fleet's frame."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, count = fleet, len(fleet)
        self.positions, self.velocities = np.zeros((count, 3)), np.zeros((count, 3))
        self.yaws = np.zeros(count)
        self.stamps = np.full(count, -np.inf)
        self.origins = fleet.origins.copy()  # a person may place a robot anew
        self._turns = np.array([euler2mat(0.0, 0.0, yaw) for yaw in fleet.origins[:, 3]])
        self._frame_ids = [r.frame_id or (None if r.origin else fleet.frame) for r in fleet.robots]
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
        posed = fleet.each("state")[robots] == "pose"
        speeds[posed] = (filtered * recent[:, None])[posed]

        if not fleet.is_ideal:  # Gazebo's first twist is the whole way from the origin
            speeds = clip_norm(speeds, 2 * fleet.each("max_speed")[robots])

        # Only a frame of the robot's own begins at exactly zero.
        leapt = np.where(
            np.isfinite(gaps), np.linalg.norm(moves, axis=1) > _AT_ZERO, ~self._anchored[robots]
        )
        hidden = posed & ~readings.positions.any(axis=1) & leapt
        for robot in robots[hidden].tolist():
            self._faults[robot] = "its position is exactly zero, as when motion capture loses it"
        usable = (gaps > 0) & ~hidden
        kept = robots[usable]
        self.positions[kept], self.velocities[kept] = places[usable], speeds[usable]
        self.yaws[kept] = np.arctan2(bodies[usable, 1, 0], bodies[usable, 0, 0])
        self.stamps[kept] = stamps[usable]
        for robot in set(self._faults).intersection(kept.tolist()):
            del self._faults[robot]

    def sightings(self) -> Sightings:
        """Return what the last states say beside their poses."""
        odometry = self._fleet.each("state") == "odometry"
        metres = np.linalg.norm((self.positions - self.origins[:, :3])[:, :2], axis=1)
        away = np.column_stack([metres, np.abs(wrapped(self.yaws - self.origins[:, 3]))])
        at_zero = (odometry | self.origins.any(axis=1)) & (away < _RESTARTED).all(axis=1)
        anchored = odometry & self._anchored
        return Sightings(self.stamps, at_zero, away * anchored[:, None], anchored)

    def place(self, robot: int, pose: Array) -> None:
        """Move a robot's own frame, so that its last state is ``pose``: x, y, z and yaw."""
        origin, turn = self.origins[robot], pose[3:] - self.yaws[robot]
        own = rotate(self.positions[robot, None] - origin[:3], turn)[0]
        origin[:3], origin[3] = pose[:3] - own, wrapped(origin[3] + turn[0])
        self.positions[robot], self.yaws[robot] = pose[:3], pose[3]
        self._turns[robot], self._anchored[robot] = euler2mat(0.0, 0.0, origin[3]), True

    def misplaced(self, now: float) -> list[int]:
        """Return the robots that are sending states in the wrong frame or on another clock."""
        sending = np.abs(now - self._misplaced) <= self._fleet.each("state_timeout")
        return [robot for robot in self._faults if sending[robot]]

    def healthy(self, now: float) -> Mask:
        """Return whose last state is fresh and well formed."""
        healthy = now - self.stamps <= self._fleet.each("state_timeout")
        healthy[list(self._faults)] = False
        return healthy

    def estimate(self, now: float, sent: InFlight) -> FleetState:
        """Return the robots as last reported, and what the commands ``sent`` will make of them."""
        positions = np.where(np.isfinite(self.stamps)[:, None], self.positions, np.nan)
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
        return self._faults.get(robot, silence)

    def forget_times(self, now: float) -> None:
        """After a jump of the clock: keep the places, and trust only what comes next."""
        known = np.isfinite(self.stamps)
        self.stamps[known] = (now - 2 * self._fleet.each("state_timeout"))[known]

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
