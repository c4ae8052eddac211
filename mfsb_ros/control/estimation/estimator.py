"""Where the robots are, in one frame, as far as their messages are well formed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from transforms3d.euler import quat2euler

from mfsb_ros.control.estimation import poses
from mfsb_ros.control.estimation.localisation import Localisation, origin_of
from mfsb_ros.control.estimation.transforms import is_odometry_frame
from mfsb_ros.control.latency import InFlight
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import norms, rotate, scalar_first, wrapped

_NEAR_ZERO_YAW = 0.3  # radians, within which odometry may have just begun
_GATE = 0.3  # margins by which a pose may be off, and not be wild
_ANY_FRAME, _OTHER_FRAME = -1, -2  # in place of a frame's number


@dataclass(frozen=True, eq=False)
class Readings:
    """State messages of different robots, as they sent them."""

    robots: Indices
    stamps: Array  # seconds; 0 is unset
    frame_ids: Sequence[str]
    positions: Array  # (messages, 3)
    orientations: Array  # (messages, 4): the quaternion x, y, z, w
    velocities: Array  # (messages, 3); zero in a pose

    @classmethod
    def none(cls) -> Readings:
        """Return no messages."""
        still = np.zeros((0, 3))
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), [], still, np.zeros((0, 4)), still)

    def __len__(self) -> int:
        return len(self.robots)

    def __getitem__(self, kept: Indices) -> Readings:
        frame_ids = np.array(self.frame_ids, dtype=object)[kept].tolist()
        return Readings(
            self.robots[kept],
            self.stamps[kept],
            frame_ids,
            self.positions.take(kept, axis=0),
            self.orientations.take(kept, axis=0),
            self.velocities.take(kept, axis=0),
        )


class OdometryFlags(NamedTuple):
    """What a robot's last state says beside its pose, robot by robot."""

    stamps: Array
    at_zero: Mask  # whether it is at about the zero of a frame of its own
    from_zero: Array  # (robots, 2): metres and radians from its ``origin``; zero if it has none
    anchored: Mask  # whether it is odometry that only its ``origin`` ties to the fleet's frame
    shifts: Array  # (robots, 4): the sum of what corrections have added to its x, y, z and yaw


class StateEstimator:
    """Keeps each robot's last well-formed state, in the fleet's frame."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        count = len(fleet)
        self.positions = np.zeros((count, 3))
        self.velocities = np.zeros((count, 3))
        self.yaws = np.zeros(count)
        self.orientations = np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))  # kept for tilted frames
        self.oriented = np.ones(count, dtype=bool)  # a pose from a single marker has no yaw
        self.stamps = np.full(count, -np.inf)
        self._leaps = np.zeros(count)  # seconds of its last step, if that was too far to drive
        self.tilted = np.zeros(count, dtype=bool)
        self._last = poses.Estimates(
            self.stamps,
            self.positions,
            self.velocities,
            self.yaws,
            self.tilted,
            scatters=np.zeros(count),
            dropped=np.zeros(count, dtype=bool),
        )
        self.origins = fleet.origins.copy()  # a person may place a robot anew
        self._displaced = fleet.origins.any(axis=1)
        self._frame_ids = [
            r.frame_id or (None if r.origin or r.is_localised else fleet.frame)
            for r in fleet.robots
        ]
        names = dict.fromkeys(name.lstrip("/") for name in self._frame_ids if name)
        self._numbers = {name: number for number, name in enumerate(names)}
        self._frames = np.array([self._number(n) if n else _ANY_FRAME for n in self._frame_ids])
        self.localisation = Localisation(fleet)
        self.shifts = np.zeros((count, 4))  # as in ``OdometryFlags``
        self._odometry = fleet.each("state") == "odometry"  # or tf that has such a frame
        self._from_tf = fleet.each("state") == "tf"
        self._faulty = np.zeros(count, dtype=bool)
        self._faults = np.full(count, "", dtype=object)
        self._misplaced = np.full(count, -np.inf)  # when it last had the wrong frame or clock
        self._anchored = np.array([robot.origin is not None for robot in fleet.robots])
        believed = np.inf if fleet.is_ideal else 2.0  # times a robot's limits
        self._sources = poses.Sources(
            origins=self.origins,
            timeouts=fleet.each("state_timeout"),
            # Gazebo's first twist is the whole distance from the origin.
            top_speeds=believed * fleet.each("max_speed"),
            has_twist=self._odometry.copy(),
            twists_in_body=fleet.each("twist_frame") == "body",
            is_odometry=self._odometry,
            is_anchored=self._anchored,
            gates=np.full(count, _GATE * fleet.margin),
            turn_rates=believed * fleet.each("max_turn_rate"),
        )
        self.observe(0.0, Readings.none())  # compiles the kernels, so that no tick has to

    def observe(self, now: float, readings: Readings) -> None:
        """Take in new messages, at most one a robot."""
        robots = readings.robots
        stamps = np.where(readings.stamps == 0, now, readings.stamps)
        numbers = stamps, readings.positions, readings.orientations, readings.velocities
        messages = poses.Messages(  # any other layout would be compiled anew
            np.require(robots, np.int64, "CW"), *(np.require(n, np.float64, "CW") for n in numbers)
        )
        good = self._note_malformed(now, messages, readings.frame_ids)
        self._note_tf_frames(readings, good)
        kept, hidden = np.zeros((2, len(robots)), dtype=bool)
        stamps_before, positions_before = self.stamps[robots], self.positions.take(robots, axis=0)
        poses.take_in(messages, good, self._sources, self._last, kept, hidden)
        seconds = stamps - stamps_before
        metres = norms(self.positions.take(robots, axis=0) - positions_before)
        with np.errstate(invalid="ignore"):  # a malformed stamp, or an ideal agent's top speed
            is_leap = metres > poses.NEAR_ZERO + self._sources.top_speeds[robots] * seconds
        self._leaps[robots[kept]] = np.where(is_leap, seconds, 0.0)[kept]
        self.refuse(robots[hidden], "its position is exactly zero, as when motion capture loses it")
        self._faulty[robots[kept]] = False
        rows = np.flatnonzero(kept & self._fleet.each("has_tilted_frame")[robots])
        self.orientations[robots[rows]] = readings.orientations[rows]
        rows = np.flatnonzero(kept & self.localisation.covers[robots])
        yaws = self.yaws[robots[rows]] - self.origins[robots[rows], 3]
        own = np.column_stack([readings.positions[rows], yaws])
        self.localisation.note_odometry(robots[rows], stamps[rows], own)

    def correct(self, now: float, seen: Readings) -> None:
        """Take in where localisation has seen some robots, in the fleet's frame."""
        frame = self._fleet.frame.lstrip("/")
        for row, robot in enumerate(seen.robots.tolist()):
            stamp = seen.stamps[row] or now
            turn = seen.orientations[row]
            if not (np.abs(np.r_[seen.positions[row], turn]) < poses.FARTHEST).all():
                self.localisation.refuse(robot, "it is not finite")
            elif abs(np.linalg.norm(turn) - 1) > poses.UNIT:
                self.localisation.refuse(robot, "its orientation is not a unit quaternion")
            elif (given := seen.frame_ids[row]).lstrip("/") != frame:
                self.localisation.refuse(robot, f"its frame_id is {given[:80]!r}, not {frame!r}")
            elif stamp > now + self._fleet.robots[robot].state_timeout:
                self.localisation.refuse(robot, f"its stamp is {stamp - now:.2g} s in the future")
            else:
                yaw = quat2euler(scalar_first(turn))[2]
                self.localisation.correct(robot, stamp, np.r_[seen.positions[row], yaw])

    def apply_corrections(self) -> None:
        """Move the frame of each robot that has a new correction. That is no motion of its own."""
        for robot, origin in self.localisation.new_origins().items():
            self._move_frame(robot, origin)

    def odometry_flags(self) -> OdometryFlags:
        """Return what the last states say beside their poses."""
        anchored = self._odometry & self._anchored
        framed = np.flatnonzero((self._odometry | self._displaced) & np.isfinite(self.stamps))
        x, y = (self.positions[:, axis][framed] - self.origins[:, axis][framed] for axis in (0, 1))
        metres = np.sqrt(x * x + y * y)
        radians = np.abs(wrapped(self.yaws[framed] - self.origins[:, 3][framed]))
        # A leap may be a restart right after the state before, from which the robot has driven on.
        fleet = self._fleet
        seconds = np.minimum(self._leaps[framed], fleet.each("state_timeout")[framed])
        is_near = metres < poses.NEAR_ZERO + seconds * fleet.each("max_speed")[framed]
        is_unturned = radians < _NEAR_ZERO_YAW + seconds * fleet.each("max_turn_rate")[framed]
        at_zero = np.zeros(len(self.yaws), dtype=bool)
        at_zero[framed] = is_near & is_unturned
        from_zero = np.zeros((len(self.yaws), 2))
        from_zero[framed, 0] = np.where(anchored[framed], metres, 0.0)
        from_zero[framed, 1] = np.where(anchored[framed], radians, 0.0)
        return OdometryFlags(self.stamps, at_zero, from_zero, anchored, self.shifts)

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
        return np.flatnonzero(self._faulty & sending).tolist()

    def healthy(self, now: float) -> Mask:
        """Return whose last state is fresh and well formed, and placed in the fleet's frame."""
        return self.heard(now) & self.localisation.placed(now)

    def heard(self, now: float) -> Mask:
        """Return whose last state is fresh and well formed."""
        return (now - self.stamps <= self._fleet.each("state_timeout")) & ~self._faulty

    def estimate(self, now: float, sent: InFlight) -> FleetState:
        """Return the robots as last reported, and what the commands ``sent`` will make of them."""
        self.apply_corrections()
        positions = self.positions.copy()
        positions[np.flatnonzero(~self.known(now))] = np.nan
        seen = FleetState.reported(
            positions, self.velocities.copy(), self.yaws.copy(), sent.moves, self.healthy(now)
        )
        return replace(seen, commanded=sent.velocities, headings=self.yaws + sent.turns)

    def fault(self, now: float, robot: int) -> str:
        """Say why a robot is not healthy."""
        if self._faulty[robot]:
            return str(self._faults[robot])
        settings = self._fleet.robots[robot]
        age = now - self.stamps[robot]
        if age <= settings.state_timeout and settings.is_localised:
            return f"{self.localisation.lack(robot)}; localise it, or run 'mfsb place'"
        if np.isinf(age):
            return f"no state has come on {settings.state_topic}"
        return f"its state on {settings.state_topic} is stale"

    def refuse(self, robots: Indices | int, why: str) -> None:
        """Note a fault of some robots' source. It lasts until a robot's next good state."""
        self._faulty[robots] = True
        self._faults[robots] = why

    def forget_times(self, now: float) -> None:
        """After a jump of the clock: keep the positions, and trust only what comes next."""
        known = np.isfinite(self.stamps)
        self.stamps[known] = (now - 2 * self._fleet.each("state_timeout"))[known]
        self.localisation.forget_times()

    def _move_frame(self, robot: int, origin: Array) -> None:
        old = self.origins[robot]
        turn = wrapped(origin[3:] - old[3])
        position = origin[:3] + rotate(self.positions[robot, None] - old[:3], turn)[0]
        self.shifts[robot] += np.r_[position - self.positions[robot], turn]
        self.positions[robot] = position
        self.yaws[robot] = wrapped(self.yaws[robot] + turn[0])
        self.velocities[robot] = rotate(self.velocities[robot, None], turn)[0]
        self.origins[robot] = origin
        self._displaced[robot] = origin.any()
        self._anchored[robot] = True

    def _number(self, frame: str) -> int:
        return self._numbers.get(frame.lstrip("/"), _OTHER_FRAME)

    def _note_tf_frames(self, readings: Readings, good: Mask) -> None:
        """A pose from tf is in the fleet's frame, or else in one of the robot's own."""
        rows = np.flatnonzero(good & self._from_tf[readings.robots])
        if not len(rows):
            return
        robots = readings.robots[rows]
        frames = readings[rows].frame_ids
        self._odometry[robots] = _for_each(frames, is_odometry_frame)
        direct = robots[_for_each(frames, lambda frame: frame == self._fleet.frame.lstrip("/"))]
        self.localisation.place(direct)
        for robot in direct[self._displaced[direct]].tolist():
            self._move_frame(robot, np.zeros(4))

    def _note_malformed(self, now: float, messages: poses.Messages, frames: Sequence[str]) -> Mask:
        """Note the fault of each malformed message, and return which are well formed."""
        robots, stamps = messages.robots, messages.stamps
        wanted = self._frames[robots]
        finite, unit = np.empty((2, len(robots)), dtype=bool)
        poses.check(messages, finite, unit)
        timely = np.abs(stamps - now) <= self._fleet.each("state_timeout")[robots]
        framed = (wanted == _ANY_FRAME) | (wanted == _for_each(frames, self._number))
        self._misplaced[robots[~(timely & framed)]] = now
        self.refuse(robots[~finite], "its state is not finite")
        self.refuse(robots[finite & ~unit], "its orientation is not a unit quaternion")
        for row in np.flatnonzero(finite & unit & ~(timely & framed)).tolist():
            if not framed[row]:
                fault = (
                    f"its frame_id is {frames[row][:80]!r}, not {self._frame_ids[robots[row]]!r}; "
                    "give it an 'origin' or a 'frame_id' in the fleet file"
                )
            else:
                fault = (
                    f"its clock differs from the controller's by {stamps[row] - now:+.2g} s; "
                    "check use_sim_time, time synchronisation and the network's delay"
                )
            self.refuse(robots[row], fault)
        return finite & unit & timely & framed


def _for_each(frames: Sequence[str], function: Callable[[str], int]) -> np.ndarray:
    """Return ``function`` of each of ``frames``. Those of an array of poses are all the same."""
    if len(frames) and frames.count(frames[0]) == len(frames):
        return np.full(len(frames), function(frames[0]))
    return np.array([function(frame) for frame in frames])
