"""Set each robot's motion beside its commands, and say what does not fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import OdometryFlags
from mfsb_ros.control.faults.cusum import Bounds, Cusum
from mfsb_ros.control.faults.fault import Cause
from mfsb_ros.control.faults.pose_noise import PoseNoise
from mfsb_ros.control.faults.settings import DetectorSettings, Threshold
from mfsb_ros.control.faults.steps import LastPoses, Steps
from mfsb_ros.control.latency import DUE, EARLY, InFlight
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms, put


class Jumps(NamedTuple):
    """Each ``(robots,)``, for the robots of some ``Steps``."""

    reset: Mask  # its odometry has restarted
    moved: Mask
    flipped: Mask


class Mismatches(NamedTuple):
    """The robots whose steps have added up to something else than their commands."""

    strayed: Indices  # they have just left their commands, and are on probation
    faulty: dict[Cause, Indices]  # the first cause that lists a robot is the likeliest


class MotionMonitor:
    """Has a CUSUM test of each robot's ``travel``, and one of its ``turn``."""

    def __init__(self, fleet: Fleet, settings: DetectorSettings) -> None:
        self._fleet = fleet
        self._settings = settings
        count = len(fleet)
        self._flies = fleet.each("platform") == "drone"
        is_loose = self._flies | fleet.each("accelerates")
        self._margins = fleet.margin * np.where(is_loose, settings.looseness, 1.0)

        axes = np.ones((count, 4))
        axes[:, 3] = fleet.each("command_frame") == "body"
        self.last = LastPoses(axes)
        self.travel = Cusum(count, settings.cusum)
        self.turn = Cusum(count, settings.cusum)
        self.noise = PoseNoise(settings.worst_noise * fleet.margin, np.where(self._flies, 3, 2))
        self._turn_noise = PoseNoise(settings.worst_turn_noise, np.ones(count, dtype=np.int64))
        self.courses = np.tile([1.0, 0.0, 0.0], (count, 1))  # along which each was last sent
        self._retimed = np.zeros(count, dtype=bool)  # whose next step has a new latency
        # As in ``OdometryFlags``:
        self._shifts = np.zeros((count, 4))
        self._from_zero = np.zeros((count, 2))

    def metres(self, threshold: Threshold, robots: Indices | int) -> Array:
        """Return what a ``threshold`` comes to for ``robots``."""
        return np.maximum(
            threshold.margins * self._margins[robots],
            threshold.deviations * self.noise.spreads[robots],
        )

    def steps(
        self, reported: FleetState, flags: OdometryFlags, sent: InFlight, washed: Mask
    ) -> tuple[Steps, Steps]:
        """Take in the new states, and return the travel and the turns that led to them."""
        last = self.last
        last.axes[:, 2] = self._flies & ~(washed & self.travel.confirmed)
        if not np.array_equal(flags.shifts, self._shifts):
            last.poses += flags.shifts - self._shifts  # a correction is no motion
            self._shifts = flags.shifts.copy()
        is_new = (flags.stamps != last.stamps) & reported.healthy
        is_first = np.isinf(last.stamps)
        first = np.flatnonzero(is_new & is_first)
        put(self._from_zero, first, flags.from_zero.take(first, axis=0))
        news = flags.stamps, reported.positions, reported.yaws, sent.odometers
        last.advance(first, *news)
        travel, turn = last.advance(np.flatnonzero(is_new & ~is_first), *news)
        if len(rows := np.flatnonzero(self._retimed[travel.robots])):
            self._keep_only_jumps(travel, rows, self._fleet.each("max_speed"))
            self._keep_only_jumps(turn, rows, self._fleet.each("max_turn_rate"))
        self._retimed[is_new] = False
        return travel, turn

    def jumps(self, travel: Steps, turn: Steps, flags: OdometryFlags, *, idle: bool) -> Jumps:
        """Return which steps no command explains. While ``idle``, people may move the robots."""
        settings = self._settings
        robots = travel.robots
        metres = self.travel.errors(travel)
        radians = self.turn.errors(turn)
        moved = metres > self.metres(settings.jump, robots)
        flipped = radians > settings.flip
        reach = settings.arm_length + 2 * self._fleet.each("max_speed")[robots] * travel.seconds
        out_of_reach = metres > reach

        # Even a small jump back to zero makes an error that grows with every metre.
        rows = np.flatnonzero(flags.at_zero[robots])
        home = robots[rows]
        noises = np.column_stack([self.noise.spreads[home], self._turn_noise.spreads[home]])
        least = np.maximum(settings.least_reset, settings.reset_deviations * noises)
        is_back = np.column_stack([metres[rows], radians[rows]]) > least
        is_back &= flags.from_zero[home] < self._from_zero[home] / 2
        put(self._from_zero, robots, flags.from_zero.take(robots, axis=0))
        reset = out_of_reach & flags.anchored[robots]
        reset[rows] |= moved[rows] | flipped[rows] | is_back.any(axis=1)

        if idle:
            return Jumps(reset, out_of_reach, np.zeros_like(flipped))
        return Jumps(reset, moved, flipped)

    def add(self, travel: Steps, turn: Steps, jumps: Jumps, sound: Mask) -> Mismatches:
        """Learn the noise from the steps, and add up those of the robots that are ``sound``."""
        settings = self._settings
        robots = travel.robots
        self.noise.add(robots, travel.seen, travel.told[DUE], ~(jumps.reset | jumps.moved))
        self._turn_noise.add(robots, turn.seen, turn.told[DUE], ~(jumps.reset | jumps.flipped))

        counted = sound[robots]
        lengths = norms(travel.told[DUE])
        rows = np.flatnonzero(counted & (lengths > 0))
        put(self.courses, robots[rows], travel.told[DUE].take(rows, axis=0) / lengths[rows, None])

        metres = Bounds(
            self.metres(settings.tolerance, robots),
            self.metres(settings.proof, robots),
            self.metres(settings.patience, robots),
        )
        radians = Bounds(
            np.full(len(robots), settings.turn_tolerance),
            np.full(len(robots), settings.turn_proof),
            np.full(len(robots), settings.turn_patience),
        )
        drove = self.travel.add(travel, counted, metres)
        turned = self.turn.add(turn, counted, radians)
        faulty = {
            Cause.MISTURNED: robots[turned.opposed],
            Cause.BACKWARDS: robots[drove.opposed],
            Cause.PUSHED: robots[drove.wrong | turned.wrong],
            Cause.STUCK: robots[drove.stuck | turned.stuck],
        }
        return Mismatches(robots[drove.strayed], faulty)

    def restart(self, robots: Indices | int) -> None:
        """Put ``robots`` on probation, with a clean record."""
        self.travel.restart(robots)
        self.turn.restart(robots)

    def retime(self, robots: Indices) -> None:
        """Give ``robots`` a clean record, since a new response has been learnt of them."""
        self.travel.clear(robots)
        self.turn.clear(robots)
        self._retimed[robots] = True

    def clear_probations(self, robots: Mask) -> None:
        """Give those of ``robots`` a clean record that are on probation."""
        for cusum in self.travel, self.turn:
            cusum.clear(np.flatnonzero(robots & self.last.heard & ~cusum.confirmed))

    def unconfirmed(self) -> Mask:
        """Return the robots on probation for their travel, or for a turn that they are making."""
        is_turning = np.abs(self.turn.told[EARLY, :, 0]) > self._settings.turn_proof
        return ~self.travel.confirmed | (~self.turn.confirmed & is_turning)

    def leads(self) -> Array:
        """Return how much further on ``(robots, 3)`` robots are, if poses lag or freeze."""
        heard = np.flatnonzero(self.last.heard)
        courses = self.courses.take(heard, axis=0)
        noises = self._settings.lag_deviations * self.noise.spreads[heard]
        onward = np.maximum(dots(self.travel.owed(heard), courses) - noises, 0)
        leads = np.zeros_like(self.courses)
        put(leads, heard, courses * onward[:, None])
        return leads

    @staticmethod
    def _keep_only_jumps(steps: Steps, rows: Indices, top_rates: Array) -> None:
        """Take out of some steps all that a robot could have done, and all that it was told.

        A new latency shifts the odometers, so what was told is not known for one step.
        """
        reach = 2 * top_rates[steps.robots[rows]] * steps.seconds[rows]
        steps.seen[rows] -= clip_norm(steps.seen[rows], reach)
        steps.told[:, rows] = 0.0
