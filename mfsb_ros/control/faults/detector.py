"""Believe a pose only while it agrees with the commands.

A robot whose motion is not confirmed may only creep. One whose motion contradicts its commands is
stopped and given a berth, until a nudge confirms its pose or a person vouches for it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import OdometryFlags
from mfsb_ros.control.faults.cusum import Bounds, Cusum, Steps
from mfsb_ros.control.faults.fault import Cause, Fault
from mfsb_ros.control.faults.pose_noise import PoseNoise
from mfsb_ros.control.faults.probe_move import ProbeMove, Response
from mfsb_ros.control.faults.steps import LastPoses
from mfsb_ros.control.latency import InFlight, latest_effect
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import dots, norms, put

# In margins, and in standard deviations of the noise. Drones and robots that take accelerations
# follow less closely, and get twice the margins.
_NOISE = 0.4, 7.0
_PROOF = 0.15, 4.5
_PATIENCE = 1.0, 12.0
_LEAP = 0.6, 8.5
_NUDGE = 0.5, 4.0
# In radians, where the noise is no concern:
_TURNING = 0.3, 0.1, 1.2  # as the first three above
_FLIP = 0.6
_SLIGHT = 0.01, 5.5  # metres or radians, and standard deviations, of a leap back to zero
_WORST = 0.2, 0.02  # the noise that a fleet file allows for, in margins and in radians

_REACTION = 0.6  # seconds beyond its latency in which a creeping robot makes a margin
_FAST = 1.5  # times that speed, from which a robot that leaves its commands is halted
_CREEPING_TURN = 1.5  # rad/s; with one motor reversed, a turn is a drive
_BERTH = 1.5  # margins; a stuck robot gets half of it, which is room for its nudges
_ADRIFT = 1.5  # seconds of its motion, for which others keep out of the way of a drone in doubt
_WIND_ERROR = 0.3  # the share of a learnt wind by which it may be off
_WIDEST = 8.0  # margins, to which that widens a berth
_LAST_SEEN = 2.0  # standard deviations: the noise in a last pose never averages out
_ARM = 0.25  # metres that a person may move a robot at a stroke, beyond twice its top speed


class DetectorContext(NamedTuple):
    """What a tick knows beside the poses."""

    now: float
    seconds: float  # since the last tick
    fleet: FleetState  # all robots, at the last tick
    idle: bool  # no mission is on, so people and autopilots move the robots
    testable: Mask  # (robots,): which may be nudged now
    washed: Mask  # (robots,): the drones whose height is not their own doing


class Probes(NamedTuple):
    """For all robots."""

    commands: Array  # (robots, 4): a velocity in the fleet's frame, and a turn rate
    under_way: Mask
    unsure: Mask  # whether it may not go the way that it is sent


class FaultDetector:
    """Turns the states that robots report into those that are believed."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._period, count = fleet, period, len(fleet)
        self._way, self._turn = Cusum(count), Cusum(count)
        self.flips: dict[int, float] = {}  # radians by which headings jumped at the last tick
        self.faults: dict[int, Fault] = {}
        self._shifts = np.zeros((count, 4))
        self.tracked = np.zeros(count, dtype=bool)  # whose motion is truly seen, doubted or not
        self._believed, self._unseen = np.full((count, 3), np.nan), np.zeros((count, 3))
        self._believed_yaws, self._blind = np.zeros(count), np.zeros(count)  # and seconds unseen
        self._courses = np.tile([1.0, 0.0, 0.0], (count, 1))
        flying, axes = fleet.each("platform") == "drone", np.ones((count, 4))
        self._margins = fleet.margin * (1 + (flying | fleet.each("accelerates")))
        self._flying, axes[:, 3] = flying, fleet.each("command_frame") == "body"
        self._last = LastPoses(axes)
        self._noise = PoseNoise(_WORST[0] * fleet.margin, 2 + flying)
        self._turn_noise = PoseNoise(_WORST[1], np.ones(count, dtype=np.int64))
        self._from_zero = np.zeros((count, 2))
        self._latencies = fleet.each("latency")
        self._halts = np.zeros(count)  # the seconds that are left of each
        self._least_speeds = np.zeros(count)  # that are known to move a robot
        if not fleet.is_ideal:
            self._warm_up()

    def judge(
        self, reported: FleetState, seen: OdometryFlags, sent: InFlight, situation: DetectorContext
    ) -> FleetState:
        """Take in the latest states, and return them as far as they are believed."""
        self._latencies = np.maximum(reported.latencies, self._fleet.each("latency"))
        self._halts -= situation.seconds
        self._last.axes[:, 2] = self._flying & ~(situation.washed & self._way.confirmed)
        last, news = self._last, (seen.stamps, reported.positions, reported.yaws, sent.odometers)
        if not np.array_equal(seen.shifts, self._shifts):
            last.poses += seen.shifts - self._shifts  # a correction is no motion
            self._shifts = seen.shifts.copy()
        fresh, is_first = (seen.stamps != last.stamps) & reported.healthy, np.isinf(last.stamps)
        last.advance(np.flatnonzero(fresh & is_first), *news)
        self._compare(*last.advance(np.flatnonzero(fresh & ~is_first), *news), seen, situation)
        robots = np.flatnonzero(fresh)
        put(self._from_zero, robots, seen.from_zero.take(robots, axis=0))
        for robot, doubt in list(self.faults.items()):
            self._test(robot, doubt, bool(reported.healthy[robot]), situation)
        return self._state(reported, situation.now, situation.seconds)

    @property
    def noises(self) -> Array:
        """The standard deviation of each coordinate of each robot's position."""
        return self._noise.spreads

    @property
    def changing(self) -> Mask:
        """The robots whose last two poses differ, so that they are not frozen."""
        return self._last.changing

    @property
    def halted(self) -> Mask:
        """The robots that must stop at once, since one of them has left its commands at speed."""
        return self._halts > 0

    def probes(self, headings: Array, *, allowed: bool) -> Probes:
        """Return the moves by which robots in doubt are being tested, if that is ``allowed``."""
        probes = Probes(np.zeros((len(headings), 4)), *np.zeros((2, len(headings)), dtype=bool))
        for robot, doubt in self.faults.items():
            probes.unsure[robot] = doubt.is_unsure
            if allowed and doubt.nudge.is_under_way:
                probes.commands[robot] = doubt.nudge.command(headings[robot])
                probes.under_way[robot] = True
        return probes

    def excuse(self, robots: Indices) -> None:
        """Forgive ``robots`` their past motion, which a newly learnt response explains."""
        self._way.clear(robots)
        self._turn.clear(robots)
        for robot in robots.tolist():
            if robot not in self.faults:
                self._last.stamps[robot] = -np.inf  # its odometers shift with the latency
            elif self.faults[robot].is_explicable:
                self.clear_fault(robot)

    def accuse(self, robots: Indices, now: float) -> None:
        """Doubt ``robots`` whose motion is best explained as contrary to their commands."""
        for robot in set(robots.tolist()).difference(self.faults):
            self._doubt(robot, Cause.BACKWARDS, self._last.poses[robot].copy(), now, located=True)

    def clear_fault(self, robot: int) -> None:
        """Believe a robot's next state, whatever its last was. It is then on probation."""
        self.faults.pop(robot, None)
        self._last.stamps[robot], self._unseen[robot] = -np.inf, 0.0
        self._way.restart(robot)
        self._turn.restart(robot)

    def unplace(self, robot: int) -> None:
        """Doubt a robot whose odometry had restarted before this controller began."""
        self._doubt(robot, Cause.RESET, np.zeros(4), 0.0, located=False)

    @property
    def _creep(self) -> Array:
        """Each robot's top speed while its motion is not confirmed."""
        return np.maximum(self._fleet.margin / (self._latencies + _REACTION), self._least_speeds)

    def _halt(self, robots: Indices, state: FleetState) -> None:
        """Halt those of ``robots`` that do more than creep, and all that they could run into."""
        fleet, speeds = self._fleet, norms(state.commanded[robots])
        is_fast = np.zeros(len(fleet), dtype=bool)
        is_fast[robots[(speeds > _FAST * self._creep[robots]) & state.known[robots]]] = True
        if is_fast.any():
            seconds = latest_effect(fleet, self._period, self._latencies)[is_fast].max()
            reach = fleet.stacking + 2 * speeds.max() * seconds
            near = state.known & neighbours.around(state.positions, is_fast, reach)
            self._halts[near] = seconds

    def _metres(self, bound: tuple[float, float], robots: Indices | int) -> Array:
        return np.maximum(bound[0] * self._margins[robots], bound[1] * self._noise.spreads[robots])

    def _warm_up(self) -> None:
        """Compile the kernels with a tick in which nobody reports, so that no real tick has to."""
        last, state = self._last, FleetState.unknown(len(self._fleet))
        nobody = state.healthy
        seen = OdometryFlags(last.stamps, nobody, self._from_zero, nobody, self._shifts)
        sent = InFlight(state.ahead, state.yaws, state.velocities, last.odometers)
        self.judge(
            state, seen, sent, DetectorContext(0.0, self._period, state, False, nobody, nobody)
        )

    def _compare(
        self, way: Steps, turn: Steps, seen: OdometryFlags, situation: DetectorContext
    ) -> None:
        robots, gaps = way.robots, way.seconds
        leaps, turns = self._way.leaps(way), self._turn.leaps(turn)
        leapt, flips = leaps > self._metres(_LEAP, robots), turns > _FLIP
        beyond = leaps > _ARM + 2 * self._fleet.each("max_speed")[robots] * gaps
        reset, zero = beyond & seen.anchored[robots], np.flatnonzero(seen.at_zero[robots])
        # Even a small leap back to zero makes an error that grows with every metre.
        home = robots[zero]
        noise = np.column_stack([self._noise.spreads[home], self._turn_noise.spreads[home]])
        back = np.column_stack([leaps[zero], turns[zero]]) > np.maximum(
            _SLIGHT[0], _SLIGHT[1] * noise
        )
        back &= seen.from_zero[home] < self._from_zero[home] / 2
        reset[zero] |= leapt[zero] | flips[zero] | back.any(axis=1)
        if situation.idle:
            leapt, flips = beyond, np.zeros_like(flips)
        flipped = np.flatnonzero(flips & ~reset & ~leapt)
        self.flips = dict(zip(robots[flipped].tolist(), turn.seen[flipped, 0], strict=True))
        for row in np.flatnonzero(reset | leapt | flips):
            robot = int(robots[row])
            cause = Cause.RESET if reset[row] else Cause.JUMPED if leapt[row] else Cause.FLIPPED
            self._note_leap(robot, cause, self._last.poses[robot].copy(), situation)
        self._noise.add(robots, way.seen, way.told[1], ~(reset | leapt))
        self._turn_noise.add(robots, turn.seen, turn.told[1], ~(reset | flips))

        free = np.ones(len(self._fleet), dtype=bool)
        free[list(self.faults)] = False
        rows = np.flatnonzero(~free[robots])
        self._unseen[robots[rows]] += way.told[1, rows] - way.seen[rows] * ~leapt[rows, None]
        silent = robots[gaps > self._fleet.each("state_timeout")[robots]]  # it may have rebooted
        self._add(way, turn, free[robots], situation)
        for agreement in self._way, self._turn:
            agreement.restart(silent[free[silent]])
            if situation.idle:
                heard = np.isfinite(self._last.stamps)
                agreement.restart(np.flatnonzero(heard & free & ~agreement.confirmed))

    def _add(self, way: Steps, turn: Steps, counted: Mask, situation: DetectorContext) -> None:
        robots, lengths = way.robots, norms(way.told[1])
        told = np.flatnonzero(counted & (lengths > 0))
        put(self._courses, robots[told], way.told[1].take(told, axis=0) / lengths[told][:, None])
        bounds = Bounds(*(self._metres(bound, robots) for bound in (_NOISE, _PROOF, _PATIENCE)))
        drove = self._way.add(way, counted, bounds)
        turned = self._turn.add(turn, counted, Bounds(*(np.full(len(robots), b) for b in _TURNING)))
        if drove.strayed.any() and not situation.idle:
            self._halt(robots[drove.strayed], situation.fleet)
        findings = {
            Cause.MISTURNED: turned.opposed,
            Cause.BACKWARDS: drove.opposed,
            Cause.PUSHED: drove.wrong | turned.wrong,
            Cause.STUCK: drove.stuck | turned.stuck,
        }
        for cause, found in () if situation.idle else findings.items():
            for robot in set(robots[found].tolist()).difference(self.faults):
                pose = self._last.poses[robot].copy()
                self._doubt(robot, cause, pose, situation.now, located=True)

    def _note_leap(self, robot: int, cause: Cause, pose: Array, situation: DetectorContext) -> None:
        """Doubt a robot whose pose has leapt, for the likeliest reason."""
        old, others, fleet = self.faults.get(robot), situation.fleet, self._fleet
        reach = fleet.each("radius") + norms(others.ahead) / 2
        reach[robot] += others.drift[robot]  # a pose that jumps back may be anywhere in its berth
        gaps = norms(others.positions + others.ahead / 2 - pose[:3])
        gaps = np.where(others.known & (gaps < reach + fleet.margin / 2), gaps, np.inf)
        nearest = int(gaps.argmin()) if np.isfinite(gaps.min()) else -1
        if old and not old.is_testable and not old.located and nearest != robot:
            return  # only its return, or a person, ends that
        if cause is Cause.JUMPED and nearest not in (robot, -1):
            cause = Cause.SWAPPED
        elif cause is Cause.RESET and old and not old.located and nearest == robot:
            cause = Cause.JUMPED
        located = cause is Cause.FLIPPED and (old is None or old.located)
        metres = np.linalg.norm(pose[:3] - self._believed[robot])
        details = {"metres": metres, "other": fleet.robots[nearest].name}
        self._doubt(robot, cause, pose, situation.now, located=located, **details)

    def _doubt(
        self, robot: int, cause: Cause, pose: Array, now: float, *, located: bool, **details: object
    ) -> None:
        if robot not in self.faults:
            self._unseen[robot] = self._way.owed(robot)
        lag = latest_effect(self._fleet, self._period, self._latencies)[robot]
        length = self._metres(_NUDGE, robot)
        nudge = ProbeMove(
            self._fleet.robots[robot],
            self._period,
            lag,
            float(length),
            self._courses[robot].copy(),
            pose,
        )
        self.faults[robot] = Fault(cause, cause.value.format(**details), now, located, nudge)

    def _test(self, robot: int, doubt: Fault, fresh: bool, situation: DetectorContext) -> None:
        """End a doubt if a nudge has confirmed the pose, or if it lapses."""
        allowed = fresh and doubt.is_testable and bool(situation.testable[robot])
        pose, odometer = self._last.poses[robot], self._last.odometers[0, robot]
        response = doubt.nudge.step(situation.seconds, pose, odometer, allowed=allowed)
        if response is Response.WRONG:
            doubt.failures, doubt.located = doubt.failures + 1, True
        steady = abs(situation.now - doubt.since) >= self._fleet.robots[robot].state_timeout
        if response is Response.FOLLOWED or (situation.idle and doubt.lapses and steady and fresh):
            stamp = self._last.stamps[robot]
            self.clear_fault(robot)
            self._last.stamps[robot] = stamp
        if response is Response.FOLLOWED and doubt.cause is Cause.STUCK:
            # Creeping may have been too slow for its motors.
            self._least_speeds[robot] = doubt.nudge.speed

    def _state(self, reported: FleetState, now: float, seconds: float) -> FleetState:
        way, turn, margin = self._way, self._turn, self._fleet.margin
        # If a pose lags or freezes, the robot is further on than it shows.
        heard, unseen = np.flatnonzero(np.isfinite(self._last.stamps)), np.zeros_like(self._unseen)
        courses = self._courses.take(heard, axis=0)
        onward = np.maximum(dots(way.owed(heard), courses) - 3 * self._noise.spreads[heard], 0)
        put(unseen, heard, courses * onward[:, None])
        healthy, self.tracked = reported.healthy.copy(), reported.healthy.copy()
        drift = _LAST_SEEN * self._noise.spreads * ~healthy
        yaws = reported.yaws.copy()
        positions, claimed = reported.positions.copy(), reported.claimed.copy()
        for robot, doubt in self.faults.items():
            stuck = doubt.cause is Cause.STUCK
            healthy[robot], drift[robot] = False, _BERTH * margin / (1 + stuck)
            if doubt.is_unsure and not doubt.nudge.is_under_way:
                drift[robot] += np.linalg.norm(reported.ahead[robot])
            unseen[robot] = self._unseen[robot] * (stuck or not doubt.located)
            if self._flying[robot] and doubt.is_explicable:  # a wind may be carrying it
                unseen[robot] += _ADRIFT * reported.velocities[robot]
            # Dead reckoning drifts. A leap spoils a measured velocity only for a moment.
            settled = doubt.cause is not Cause.SWAPPED and now - doubt.since > _REACTION
            self.tracked[robot] &= (doubt.located or settled) and self._last.changing[robot]
            if not doubt.located:
                positions[robot] = self._believed[robot]
                claimed[robot] = reported.positions[robot] if doubt.is_testable else np.nan
            if doubt.is_foreign:
                yaws[robot] = self._believed_yaws[robot]
        self._believed, self._believed_yaws = positions, yaws
        # A drone that is flown blind drifts by the error in its wind.
        self._blind = (self._blind + seconds) * (self._flying & ~self.tracked)
        if self._blind.any():
            blown = _WIND_ERROR * norms(reported.winds) * self._blind
            drift += np.minimum(blown, _WIDEST * margin)
        swerving = ~turn.confirmed & (np.abs(turn.told[0, :, 0]) > _TURNING[1])
        return replace(
            reported,
            positions=positions,
            yaws=yaws,
            headings=reported.headings + (yaws - reported.yaws),
            ahead=reported.ahead + unseen,
            unseen=unseen,
            healthy=healthy,
            drift=drift,
            claimed=claimed,
            top_speeds=np.where(way.confirmed & ~swerving, np.inf, self._creep),
            top_turn_rates=np.where(turn.confirmed, np.inf, _CREEPING_TURN),
        )
