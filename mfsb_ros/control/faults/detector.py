"""Believe a pose only while it agrees with the commands.

A robot whose motion is not confirmed may only creep. One whose motion contradicts its commands has
a *fault*. It is stopped and inflated, until a probe move confirms its pose or a person clears it.

This module opens and clears the faults. ``monitor.py`` finds what does not fit, ``belief.py`` says
where faulty robots are taken to be, and ``restraint.py`` slows robots down.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import OdometryFlags
from mfsb_ros.control.faults.belief import Belief
from mfsb_ros.control.faults.fault import Cause, Fault
from mfsb_ros.control.faults.monitor import Jumps, MotionMonitor
from mfsb_ros.control.faults.probe_move import ProbeMove, ProbeResult
from mfsb_ros.control.faults.restraint import Restraint
from mfsb_ros.control.faults.settings import DetectorSettings
from mfsb_ros.control.faults.steps import Steps
from mfsb_ros.control.latency import DUE, EARLY, InFlight, latest_effect
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import norms

_DEFAULTS = DetectorSettings()


class DetectorContext(NamedTuple):
    """What a tick knows beside the poses."""

    now: float
    seconds: float  # since the last tick
    fleet: FleetState  # all robots, at the last tick
    idle: bool  # no mission is on, so people and autopilots move the robots
    testable: Mask  # (robots,): which may make a probe move now
    washed: Mask  # (robots,): the drones whose height is not their own doing


class Probes(NamedTuple):
    """The probe moves of all robots."""

    commands: Array  # (robots, 4): a velocity in the fleet's frame, and a turn rate
    under_way: Mask
    unsure: Mask  # whether it may not go the way that it is sent


class FaultDetector:
    """Turns the states that robots report into those that are believed."""

    def __init__(self, fleet: Fleet, period: float, settings: DetectorSettings = _DEFAULTS) -> None:
        self._fleet = fleet
        self._period = period
        self._settings = settings
        self._monitor = MotionMonitor(fleet, settings)
        self._belief = Belief(fleet, self._monitor, settings)
        self._restraint = Restraint(fleet, period, settings)
        self._latencies = fleet.each("latency")
        self._accelerations = fleet.each("max_acceleration")
        self.faults: dict[int, Fault] = {}
        self.flips: dict[int, float] = {}  # radians by which headings jumped at the last tick
        if not fleet.is_ideal:
            self._warm_up()

    def judge(
        self, reported: FleetState, flags: OdometryFlags, sent: InFlight, context: DetectorContext
    ) -> FleetState:
        """Take in the latest states, and return them as far as they are believed."""
        monitor = self._monitor
        self._latencies = reported.worst_latencies(self._fleet)
        self._accelerations = reported.worst_accelerations(self._fleet)
        self._restraint.advance(context.seconds)

        travel, turn = monitor.steps(reported, flags, sent, context.washed)
        jumps = monitor.jumps(travel, turn, flags, idle=context.idle)
        self._note_jumps(turn, jumps, context)
        self._note_steps(travel, turn, jumps, context)
        for robot, fault in list(self.faults.items()):
            self._test(robot, fault, context, is_fresh=bool(reported.healthy[robot]))

        state = self._belief.advance(reported, self.faults, context.now, context.seconds)
        return self._restraint.slowed(
            state, self._latencies, travel=monitor.unconfirmed(), turns=~monitor.turn.confirmed
        )

    @property
    def noises(self) -> Array:
        """The standard deviation of each coordinate of each robot's position."""
        return self._monitor.noise.spreads

    @property
    def changing(self) -> Mask:
        """The robots whose last two poses differ, so that they are not frozen."""
        return self._monitor.last.changing

    @property
    def tracked(self) -> Mask:
        """The robots whose motion is truly seen, with a fault or without."""
        return self._belief.tracked

    @property
    def halted(self) -> Mask:
        """The robots that must stop at once, since one of them has left its commands at speed."""
        return self._restraint.halted

    def probes(self, headings: Array, *, allowed: bool) -> Probes:
        """Return the moves by which faulty robots are being tested, if that is ``allowed``."""
        count = len(headings)
        probes = Probes(np.zeros((count, 4)), np.zeros(count, bool), np.zeros(count, bool))
        for robot, fault in self.faults.items():
            probes.unsure[robot] = fault.is_unsure
            if allowed and fault.probe.is_under_way:
                probes.commands[robot] = fault.probe.command(headings[robot])
                probes.under_way[robot] = True
        return probes

    def drop_history(self, robots: Indices) -> None:
        """Drop the past motion of ``robots``, which a newly learnt response explains."""
        self._monitor.retime(robots)
        for robot in robots.tolist():
            if robot in self.faults and self.faults[robot].is_explicable:
                self._close(robot)

    def note_contrary(self, robots: Indices, now: float) -> None:
        """Open a fault for ``robots`` whose motion is best explained as against their commands."""
        self._open_new(robots, Cause.BACKWARDS, now)

    def clear_fault(self, robot: int) -> None:
        """Believe a robot's next state, whatever its last was. It is then on probation."""
        self._close(robot)
        self._monitor.last.forget(robot)

    def unplace(self, robot: int) -> None:
        """Open a fault for a robot whose odometry had restarted before this controller began."""
        self._open(robot, Cause.RESET, 0.0, located=False)

    def _warm_up(self) -> None:
        """Compile the kernels with a tick in which nobody reports, so that no real tick has to."""
        count = len(self._fleet)
        state = FleetState.unknown(count)
        nobody = state.healthy
        never = np.full(count, -np.inf)
        flags = OdometryFlags(never, nobody, np.zeros((count, 2)), nobody, np.zeros((count, 4)))
        sent = InFlight(state.ahead, state.yaws, state.velocities, np.zeros((3, count, 4)))
        context = DetectorContext(0.0, self._period, state, False, nobody, nobody)
        self.judge(state, flags, sent, context)

    def _note_jumps(self, turn: Steps, jumps: Jumps, context: DetectorContext) -> None:
        self.flips = {}
        for row in np.flatnonzero(jumps.reset | jumps.moved | jumps.flipped):
            robot = int(turn.robots[row])
            if jumps.reset[row]:
                cause = Cause.RESET
            elif jumps.moved[row]:
                cause = Cause.JUMPED
            else:
                cause = Cause.FLIPPED
                self.flips[robot] = turn.seen[row, 0]
            self._note_jump(robot, cause, context)

    def _note_jump(self, robot: int, cause: Cause, context: DetectorContext) -> None:
        """Open a fault for a robot whose pose has jumped, with the likeliest cause."""
        position = self._monitor.last.poses[robot, :3]
        found = self._robot_at(position, robot, context.fleet)
        old = self.faults.get(robot)
        was_lost = old is not None and not old.located
        if old is not None and was_lost and not old.is_testable and found != robot:
            return  # only its return, or a person, ends that
        other = ""
        if cause is Cause.JUMPED and found is not None and found != robot:
            cause = Cause.SWAPPED
            other = self._fleet.robots[found].name
        elif cause is Cause.RESET and was_lost and found == robot:
            cause = Cause.JUMPED
        located = cause is Cause.FLIPPED and not was_lost
        metres = np.linalg.norm(position - self._belief.positions[robot])
        self._open(robot, cause, context.now, located=located, metres=metres, other=other)

    def _robot_at(self, position: Array, jumper: int, state: FleetState) -> int | None:
        """Return the robot that was at the ``position`` to which a pose has jumped, if any."""
        reach = self._fleet.each("radius") + norms(state.ahead) / 2
        # One that jumps back may be anywhere in its inflation.
        reach[jumper] += state.inflation[jumper]
        gaps = norms(state.positions + state.ahead / 2 - position)
        is_there = state.known & (gaps < reach + self._fleet.margin / 2)
        return int(np.where(is_there, gaps, np.inf).argmin()) if is_there.any() else None

    def _note_steps(
        self, travel: Steps, turn: Steps, jumps: Jumps, context: DetectorContext
    ) -> None:
        """Add up the steps, and open a fault for each robot whose steps contradict its commands."""
        robots = travel.robots
        sound = np.ones(len(self._fleet), dtype=bool)
        sound[list(self.faults)] = False
        for row in np.flatnonzero(~sound[robots]):
            fault = self.faults[int(robots[row])]
            fault.unseen += travel.told[DUE, row]
            if fault.located and not jumps.moved[row]:  # else its believed position stays behind
                fault.unseen -= travel.seen[row]

        mismatches = self._monitor.add(travel, turn, jumps, sound)
        if context.idle:
            self._monitor.clear_probations(sound)
        else:
            if len(mismatches.strayed):
                self._restraint.halt(mismatches.strayed, context.fleet, self._latencies)
            for cause, found in mismatches.faulty.items():
                self._open_new(found, cause, context.now)
        was_silent = travel.seconds > self._fleet.each("state_timeout")[robots]
        self._monitor.restart(robots[was_silent & sound[robots]])  # it may have rebooted

    def _test(self, robot: int, fault: Fault, context: DetectorContext, *, is_fresh: bool) -> None:
        """Clear a fault if a probe move has confirmed the pose, or if it lapses."""
        last = self._monitor.last
        allowed = is_fresh and fault.is_testable and bool(context.testable[robot])
        result = fault.probe.step(
            context.seconds, last.poses[robot], last.odometers[EARLY, robot], allowed=allowed
        )
        if result is ProbeResult.WRONG:
            fault.tries -= 1
            fault.located = True
        is_steady = abs(context.now - fault.since) >= self._fleet.robots[robot].state_timeout
        if result is ProbeResult.FOLLOWED:
            self._close(robot)
            if fault.cause is Cause.STUCK:  # creeping may have been too slow for its motors
                self._restraint.least_speeds[robot] = fault.probe.speed
        elif context.idle and fault.lapses and is_steady and is_fresh:
            self._close(robot)

    def _open_new(self, robots: Indices, cause: Cause, now: float) -> None:
        """Open a fault for those of ``robots`` that have none. Their positions are believed."""
        for robot in set(robots.tolist()).difference(self.faults):
            self._open(robot, cause, now, located=True)

    def _open(
        self, robot: int, cause: Cause, now: float, *, located: bool, **details: object
    ) -> None:
        """Open a fault in place of any that a robot has. ``details`` fill in the cause's text."""
        monitor = self._monitor
        settings = self._settings.probe
        probe = ProbeMove(
            self._fleet.robots[robot],
            self._period,
            lag=latest_effect(self._fleet, self._period, self._latencies)[robot],
            acceleration=float(self._accelerations[robot]),
            length=float(monitor.metres(settings.length, robot)),
            course=monitor.courses[robot].copy(),
            pose=monitor.last.poses[robot].copy(),
            settings=settings,
        )
        old = self.faults.get(robot)
        unseen = monitor.travel.owed(robot) if old is None else old.unseen
        text = cause.value.format(**details)
        self.faults[robot] = Fault(cause, text, now, located, unseen, probe, settings.tries)

    def _close(self, robot: int) -> None:
        self.faults.pop(robot, None)
        self._monitor.restart(robot)
