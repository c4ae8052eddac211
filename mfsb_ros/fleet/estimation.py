"""Where the robots are, in one frame, and which of their states can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from mfsb_ros.fleet.platforms import InFlight
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.matrices import times
from mfsb_ros.numerics.vectors import clip_norm

_SMOOTHING = 0.2  # seconds, of a velocity that is worked out from poses
_JUMP = 0.25  # metres beyond what twice the top speed explains
_FROZEN = 0.1  # metres that a robot is told to go, at least, before an unchanged pose is doubted
_FARTHEST = 1e8  # metres; beyond any map projection
_UNIT = 0.1  # how far a quaternion's length may be from 1: far more than rounding
_AT_ZERO = 0.01  # metres from the origin within which a robot may truly report it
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


class StateEstimator:
    """Keeps each robot's last trusted state, in the fleet's frame."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, count = fleet, len(fleet)
        self.positions, self.velocities = np.zeros((count, 3)), np.zeros((count, 3))
        self.yaws = np.zeros(count)
        self.stamps = np.full(count, -np.inf)
        self._turns = np.array([euler2mat(0.0, 0.0, yaw) for yaw in fleet.origins[:, 3]])
        self._frame_ids = [r.frame_id or (None if r.origin else fleet.frame) for r in fleet.robots]
        self._faults: dict[int, str] = {}
        self._candidates: dict[int, tuple[Array, float, float]] = {}  # place, since, last seen
        self._misplaced = np.full(count, -np.inf)  # when it last had the wrong frame or clock
        self._poses = np.full((count, 7), np.nan)  # as last sent
        self._owed = np.zeros(count)  # metres that it has been told to go since that changed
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
        places = times(turns, readings.positions) + fleet.origins[robots, :3]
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

        trusted = gaps > 0
        # A stale robot has been told to stop, so a long silence explains no long way.
        driven = np.clip(gaps, 0.0, 2 * fleet.each("state_timeout")[robots])
        distances = np.linalg.norm(moves, axis=1)
        # Only a frame of the robot's own begins at exactly zero.
        unexplained = np.where(np.isfinite(gaps), distances > _AT_ZERO, ~self._anchored[robots])
        hidden = posed & ~readings.positions.any(axis=1) & unexplained
        jumped = (distances > self._reach(robots, driven)) & np.isfinite(gaps)
        trusted &= ~self._note_frozen(
            robots, np.hstack([readings.positions, readings.orientations])
        )
        for row in np.flatnonzero(hidden | jumped):
            robot = int(robots[row])
            trusted[row] &= self._note_jump(robot, places[row], stamps[row], hidden[row])
        kept = robots[trusted]
        self.positions[kept], self.velocities[kept] = places[trusted], speeds[trusted]
        self.yaws[kept] = np.arctan2(bodies[trusted, 1, 0], bodies[trusted, 0, 0])
        self.stamps[kept] = stamps[trusted]
        for robot in set(self._faults).intersection(kept.tolist()):
            del self._faults[robot]
            self._candidates.pop(robot, None)

    def expect(self, moves: Array, running: bool) -> None:
        """Note the ``moves`` (robots, 3) commanded. A pause gives a frozen robot a new chance."""
        self._owed = (self._owed + np.linalg.norm(moves, axis=1)) * running

    def misplaced(self, now: float) -> list[int]:
        """Return the robots that are sending states in the wrong frame or on another clock."""
        sending = np.abs(now - self._misplaced) <= self._fleet.each("state_timeout")
        return [robot for robot in self._faults if sending[robot]]

    def estimate(self, now: float, sent: InFlight) -> FleetState:
        """Return the robots as last trusted, and what the commands ``sent`` will make of them."""
        healthy = now - self.stamps <= self._fleet.each("state_timeout")
        healthy[list(self._faults)] = False
        positions = np.where(np.isfinite(self.stamps)[:, None], self.positions, np.nan)
        seen = FleetState.reported(
            positions, self.velocities.copy(), self.yaws.copy(), sent.moves, healthy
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
        self._candidates.clear()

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

    def _note_frozen(self, robots: Indices, poses: Array) -> Mask:
        """Note and return which poses repeat to the last bit, though they should have moved."""
        fleet = self._fleet
        self._owed[robots] *= (poses == self._poses[robots]).all(axis=1)
        self._poses[robots] = poses
        unseen = fleet.each("max_speed") * (fleet.each("latency") + fleet.each("state_timeout"))
        frozen = self._owed[robots] > np.maximum(unseen[robots], _FROZEN)
        for robot in robots[frozen].tolist():
            self._faults[robot] = "its pose is frozen though it was told to move"
        return frozen

    def _reach(self, robots: Indices | int, seconds: Array | float) -> Array:
        if self._fleet.is_ideal:
            return np.full(np.shape(robots), np.inf)
        return _JUMP + 2 * self._fleet.each("max_speed")[robots] * seconds

    def _note_jump(self, robot: int, place: Array, stamp: float, at_zero: bool) -> bool:
        """Note a jump, and return whether the robot has stayed long enough to be believed."""
        if at_zero:
            self._faults[robot] = "its position is exactly zero, as when motion capture loses it"
            self._candidates.pop(robot, None)
            return False
        before, since, seen = self._candidates.get(robot, (place, stamp, stamp))
        timeout = self._fleet.robots[robot].state_timeout
        if stamp - seen > timeout or np.linalg.norm(place - before) > self._reach(
            robot, stamp - seen
        ):
            since = stamp
        self._candidates[robot] = place, since, stamp
        self._faults[robot] = (
            f"its position jumped by {np.linalg.norm(place - self.positions[robot]):.1f} m"
        )
        return bool(stamp - since >= timeout)
