"""Robots as they are: wheels, limits, lag, and a network that delays and loses messages."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mfsb_ros.control.commands import Commands, command_headings
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, norms, quaternions, rotate
from mfsb_ros.simulation.faults import LATE, WEAK, FaultPlayer, InjectedFault, Poses

Item = TypeVar("Item")
# The motion between two corrections, which is AMCL's default.
_CORRECTED_METRES = 0.25
_CORRECTED_RADIANS = 0.2


@dataclass(frozen=True)
class Disturbances:
    """How far from ideal the robots are."""

    lag: float = 0.1  # seconds: the time constant with which a velocity follows its command
    delay: float = 0.0  # seconds, for each message, in both directions
    loss: float = 0.0  # the share of messages that are lost, in both directions
    pose_noise: float = 0.0  # metres on each coordinate, and as many radians on the yaw
    faults: tuple[InjectedFault, ...] = ()

    def __post_init__(self) -> None:
        for name in ("lag", "delay", "loss", "pose_noise"):
            values.positive(getattr(self, name), name, or_zero=True)
        if self.loss >= 1:
            raise InputError(
                f"must be a share below 1 (5% is 0.05), got {values.as_typed(self.loss)}", "loss"
            )


class _DelayLine(Generic[Item]):
    """Hands items on after a delay."""

    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._items: deque[tuple[float, Item]] = deque()

    def put(self, now: float, item: Item) -> None:
        self._items.append((now + self._delay - 1e-9, item))

    def take(self, now: float) -> list[Item]:
        due = []
        while self._items and self._items[0][0] <= now:
            due.append(self._items.popleft()[1])
        return due


class Robots:
    """A simulated fleet. Like most real robots, each keeps its last command for ever."""

    def __init__(
        self,
        fleet: Fleet,
        positions: Array,
        yaws: Array,
        disturbances: Disturbances,
        rng: np.random.Generator,
    ) -> None:
        self._fleet = fleet
        self._disturbances = disturbances
        self._rng = rng
        self.time = 0.0
        self.positions = positions
        self.yaws = yaws
        self.velocities = np.zeros_like(positions)
        self.alive = np.ones(len(fleet), dtype=bool)  # a dead robot stands still and is silent
        self.began = math.inf  # the time from which the faults' times count
        self._faults = FaultPlayer(fleet, disturbances.faults)
        self._reporter = Reporter(fleet)
        self._turning = np.zeros(len(fleet))
        self._held = Commands(np.zeros((len(fleet), 3)), np.zeros(len(fleet)))
        self._inbound: _DelayLine[tuple[Indices, Commands]] = _DelayLine(disturbances.delay)
        self._late: _DelayLine[tuple[Indices, Commands]] = _DelayLine(disturbances.delay + LATE)
        self._outbound: _DelayLine[Readings] = _DelayLine(disturbances.delay)
        self._wheeled = fleet.each("platform") == "diff_drive"
        self._grounded = fleet.each("platform") != "drone"
        self._localised = np.array([robot.correction_topic is not None for robot in fleet.robots])
        self._corrected = np.full((len(fleet), 4), np.nan)  # the pose of each one's last correction

    @property
    def _poses(self) -> Poses:
        return Poses(self.positions, self.yaws, self.velocities)

    @property
    def _heard(self) -> Mask:
        return self.alive & ~self._faults.having("silent")

    def command(self, robots: Indices, commands: Commands) -> None:
        """Send each of ``robots`` its command."""
        finite = np.isfinite(commands.linear).all(axis=1) & np.isfinite(commands.yaw_rates)
        kept = (self._rng.random(len(robots)) >= self._disturbances.loss) & finite
        is_late = self._faults.having("late")[robots]
        for line, rows in (self._inbound, kept & ~is_late), (self._late, kept & is_late):
            line.put(self.time, (robots[rows], commands[rows]))

    def advance(self, seconds: float) -> None:
        """Move for a short time."""
        for robots, commands in self._late.take(self.time) + self._inbound.take(self.time):
            self._held.linear[robots] = commands.linear
            self._held.yaw_rates[robots] = commands.yaw_rates
        was_dead = self._faults.having("dead")
        self.positions = self._faults.advance(self.time - self.began, self._poses)
        self.alive ^= was_dead != self._faults.having("dead")  # as that fault begins or ends
        self._drive(seconds)
        self.time += seconds

    def _drive(self, seconds: float) -> None:
        """Follow the held commands, with the motors' lag and within the robots' limits."""
        fleet = self._fleet
        driven = self._faults.motors(self._held)
        free = self.alive & ~self._faults.having("held")
        vectors = driven.linear.copy()
        vectors[self._wheeled, 1] = 0.0
        vectors[self._grounded, 2] = 0.0
        vectors = rotate(vectors, command_headings(fleet, self.yaws))
        share = -np.expm1(-seconds / self._disturbances.lag) if self._disturbances.lag else 1.0
        steady = clip_norm(vectors, fleet.each("max_speed")) + self._faults.winds()
        steady[:, 2] = steady[:, 2].clip(-fleet.each("descent_speed"), fleet.each("climb_speed"))
        change = share * (steady - self.velocities)
        change = np.where(fleet.each("accelerates")[:, None], vectors * seconds, change)
        strengths = np.where(self._faults.having("weak"), WEAK, 1.0)
        change = clip_norm(change, strengths * fleet.each("max_acceleration") * seconds)
        top = fleet.each("max_turn_rate")
        self._turning += share * (np.clip(driven.yaw_rates, -top, top) - self._turning)
        turn = self._turning * seconds * free
        self.yaws = self.yaws + turn
        self.velocities = rotate(self.velocities + change, turn * self._wheeled) * free[:, None]
        self.positions = self.positions + self.velocities * seconds

    def measure(self, stamp: float) -> Readings:
        """Return the state messages that all robots would send now; a silent one's is NaN."""
        noise = self._disturbances.pose_noise * self._rng.standard_normal((len(self.yaws), 4))
        noise[self._grounded, 2] = 0.0
        noise[:, :3] += self._faults.wild_errors(self._rng)
        noise[self._faults.having("frozen")] = 0.0
        positions, yaws, velocities = self._faults.sensors(self._poses)
        positions = np.where(self._heard[:, None], positions + noise[:, :3], np.nan)
        return self._reporter.report(stamp, positions, yaws + noise[:, 3], velocities)

    def transmit(self, stamp: float) -> list[Readings]:
        """Send the states, and return those that get through now."""
        sent = self.measure(stamp)
        kept = np.flatnonzero(
            self._heard & (self._rng.random(len(self.alive)) >= self._disturbances.loss)
        )
        self._outbound.put(self.time, sent[kept])
        return self._outbound.take(self.time)

    def corrections(self, stamp: float) -> Readings:
        """Return the true poses that localisation publishes now. Like AMCL, it waits for motion."""
        poses = np.column_stack([self.positions, self.yaws])
        moves = poses - self._corrected
        still = (norms(moves[:, :3]) < _CORRECTED_METRES) & (
            np.abs(moves[:, 3]) < _CORRECTED_RADIANS
        )
        due = np.flatnonzero(self._localised & self._heard & ~still)
        self._corrected[due] = poses[due]
        stamps = np.full(len(due), stamp)
        frames = [self._fleet.frame] * len(due)
        places = self.positions[due]
        return Readings(due, stamps, frames, places, quaternions(self.yaws[due]), 0 * places)


class Reporter:
    """Turns true states into the messages that the robots of ``fleet`` would send."""

    def __init__(self, fleet: Fleet) -> None:
        self._origins = fleet.origins * (fleet.each("state") != "tf")[:, None]
        self._in_body = fleet.each("twist_frame") == "body"
        self._frames = [_frame_of(robot, fleet) for robot in fleet.robots]

    def report(self, stamp: float, positions: Array, yaws: Array, velocities: Array) -> Readings:
        """Return ``positions`` and ``velocities`` ``(robots, 3)`` as each robot reports them."""
        origins = self._origins
        count = len(yaws)
        return Readings(
            np.arange(count),
            np.full(count, stamp),
            self._frames,
            rotate(positions - origins[:, :3], -origins[:, 3]),
            quaternions(yaws - origins[:, 3]),
            rotate(velocities, -np.where(self._in_body, yaws, origins[:, 3])),
        )


def _frame_of(robot: Robot, fleet: Fleet) -> str:
    if robot.state == "tf":
        return fleet.frame.lstrip("/")
    return robot.frame_id or ("odom" if robot.origin or robot.correction_topic else fleet.frame)
