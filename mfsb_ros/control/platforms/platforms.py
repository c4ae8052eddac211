"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.commands import Commands, SafeVelocities
from mfsb_ros.control.history import History
from mfsb_ros.control.latency import EARLY, LONGEST_LATENCY, InFlight, latest_effect, settling_times
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import (
    TINY,
    ZERO,
    Triple,
    about_vertical,
    dot,
    norm,
    plus,
    row,
    store,
)
from mfsb_ros.numerics.vectors import clip_norm

# A row of the history has the sums of the commanded x, y, z and yaw, then x, y and z after a lag.
_YAW, _LAGGED, _COLUMNS = 3, 4, 7
# The history is recalled ``EARLY``, when ``DUE``, ``LATE``, and after the latency alone.
_DELAYED = 3


class _Drives(NamedTuple):
    """Each ``(robots,)``."""

    speed: Array
    settling: Array  # seconds
    wheeled: Mask
    accelerates: Mask  # whether it takes accelerations


class _Learnt(NamedTuple):
    """As in ``FleetState``."""

    accelerations: Array
    gains: Array
    winds: Array


class _Told(NamedTuple):
    """What each robot has been told so far. Vectors are ``(robots, 3)``, in the fleet's frame."""

    velocities: Array  # that the commands lead to
    turn_rates: Array
    travelled: Array  # (robots, 4): the commands' x, y, z and yaw, summed up
    lagging: Array  # the velocity of a robot that only lags
    coasting: Array  # the estimated velocity under accelerations
    accelerations: Array


class Platforms:
    """Makes the commands of all robots, and remembers how far they will still move each.

    A robot that has never reported costs nothing, and is told nothing.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet = fleet
        self._period = period
        self._seconds = period  # between the last two ticks
        count = len(fleet)
        self._drives = _Drives(
            speed=fleet.each("max_speed"),
            settling=settling_times(fleet, period),
            wheeled=fleet.each("platform") == "diff_drive",
            accelerates=fleet.each("accelerates"),
        )
        self._sent = _Told(
            velocities=np.zeros((count, 3)),
            turn_rates=np.zeros(count),
            travelled=np.zeros((count, 4)),
            lagging=np.zeros((count, 3)),
            coasting=np.zeros((count, 3)),
            accelerations=np.zeros((count, 3)),
        )
        latencies = fleet.each("latency")
        self._delays = self._delays_for(latencies)
        # It covers a state's age and the latency, and the braking of a robot that fell silent.
        braking = fleet.each("max_speed") / fleet.each("max_acceleration")
        self._memory = fleet.each("state_timeout") + braking
        slowest = latest_effect(fleet, period, np.maximum(latencies, LONGEST_LATENCY))
        self._history = History((count, _COLUMNS), float((self._memory + slowest).max()), period)
        self._odometers = np.zeros((3, count, 4))
        self._moves = np.zeros((count, 3))
        self._turns = np.zeros(count)

        # This compiles the kernels, so that no tick has to.
        nobody = np.zeros(count, dtype=bool)
        self.advance(0.0, np.full(count, -np.inf), latencies)
        state = FleetState.unknown(count)
        self.commands(SafeVelocities.zero(count), state, nobody, nobody, state.yaws)
        self.forget_times()

    def forget_times(self) -> None:
        """After a jump of the clock. Velocities are kept, so that braking goes on."""
        self._history.clear()

    def slow_to(self, robots: Indices, speeds: Array) -> None:
        """Go on from the true ``speeds`` of ``robots`` that have not kept up with their commands.

        Braking from the commanded speed would let them speed up for a while longer.
        """
        velocities = self._sent.velocities
        velocities[robots] = clip_norm(velocities[robots], speeds + TINY)

    def advance(self, now: float, stamps: Array, latencies: Array) -> InFlight:
        """Move on to ``now``, and return what is in flight since the states at ``stamps``."""
        sent = self._sent
        last = self._history.last
        self._seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        self._heard = np.flatnonzero(np.isfinite(stamps))
        rows = np.empty((len(self._heard), _COLUMNS))
        _travel(self._heard, sent, latencies, float(self._seconds), rows)
        self._history.record(now, self._heard, rows)

        if not np.array_equal(latencies, self._delays[_DELAYED]):  # a new one has been learnt
            self._delays = self._delays_for(latencies)
        # A robot that fell silent before the history begins keeps its last estimate.
        known = np.flatnonzero(now - stamps <= self._memory)
        recalled = self._history.recall(stamps[known] - self._delays.take(known, axis=1), known)
        _in_flight(known, recalled, sent.travelled, self._odometers, self._moves, self._turns)
        moves = self._moves.copy()
        if self._drives.accelerates.any():
            moves += sent.coasting * self._drives.settling[:, None]
        return InFlight(moves, self._turns.copy(), sent.velocities.copy(), self._odometers)

    def commands(
        self, safe: SafeVelocities, state: FleetState, moving: Mask, tracked: Mask, frames: Array
    ) -> Commands:
        """Return each robot's command, and remember it as sent. Call ``advance`` first.

        A robot that is not ``moving`` is told to stop at once, and is taken to brake at its limit.
        The velocities of those that are ``tracked`` can be relied on. ``frames`` are the yaws of
        the frames in which the commands will be carried out.
        """
        turn_rates = np.where(moving, safe.turn_rates, 0.0)
        self._sent.turn_rates[:] = turn_rates
        vectors = np.zeros((len(moving), 3))
        _command(
            self._heard,
            safe.velocities,
            state.velocities,
            frames,
            moving,
            tracked,
            _Learnt(state.worst_accelerations(self._fleet), state.gains, state.winds),
            self._sent,
            self._drives,
            float(self._seconds),
            vectors,
        )
        return Commands(vectors, turn_rates / state.gains)

    def _delays_for(self, latencies: Array) -> Array:
        """Return the seconds ``(4, robots)`` before a state at which the history is recalled."""
        early = np.zeros(len(latencies))
        due = latencies + self._drives.settling
        late = latest_effect(self._fleet, self._period, latencies)
        return np.array([early, due, late, latencies])


@kernel
def _travel(robots: Indices, sent: _Told, latency: Array, seconds: float, rows: Array) -> None:
    """Add ``seconds`` of the last commands to the sums, and store the ``rows`` of the history."""
    velocities, turn_rates, travelled, lagging, _, _ = sent
    for k in range(len(robots)):
        i = robots[k]
        caught_up = -math.expm1(-seconds / (latency[i] + 1e-9))
        for axis in range(3):
            travelled[i, axis] += velocities[i, axis] * seconds
            lagging[i, axis] += caught_up * (velocities[i, axis] - lagging[i, axis])
            rows[k, axis] = travelled[i, axis]
            rows[k, _LAGGED + axis] = travelled[i, axis] - latency[i] * lagging[i, axis]
        travelled[i, _YAW] += turn_rates[i] * seconds
        rows[k, _YAW] = travelled[i, _YAW]


@kernel
def _in_flight(
    robots: Indices, recalled: Array, travelled: Array, odometers: Array, moves: Array, turns: Array
) -> None:
    """Store the last three, from the history as it was ``recalled`` at each of the delays.

    A latency may be a delay or a lag. A delay leaves further to go while a robot speeds up,
    and a lag while it brakes, so the longer of the two counts.
    """
    for k in range(len(robots)):
        i = robots[k]
        for delay in range(3):
            for axis in range(4):
                odometers[delay, i, axis] = recalled[delay, k, axis]
        now = row(travelled, i)
        delayed = plus(now, _recalled(recalled, _DELAYED, k, 0), -1.0)
        lagging = plus(now, _recalled(recalled, EARLY, k, _LAGGED), -1.0)
        store(moves, i, lagging if dot(lagging, lagging) > dot(delayed, delayed) else delayed)
        turns[i] = travelled[i, _YAW] - recalled[_DELAYED, k, _YAW]


@kernel
def _recalled(recalled: Array, delay: int, k: int, first: int) -> Triple:
    return recalled[delay, k, first], recalled[delay, k, first + 1], recalled[delay, k, first + 2]


@kernel
def _command(
    robots: Indices,
    safe: Array,
    measured: Array,
    headings: Array,
    moving: Mask,
    tracked: Mask,
    learnt: _Learnt,
    sent: _Told,
    drives: _Drives,
    seconds: float,
    vectors: Array,
) -> None:
    """Store the commands in ``vectors``, and note them as ``sent``."""
    velocities, _, _, _, coasting, accelerations = sent
    top_accelerations, gains, winds = learnt
    top_speeds, settling, wheeled, accelerates = drives
    for k in range(len(robots)):
        i = robots[k]
        if moving[i]:
            velocity = row(safe, i)
            store(velocities, i, velocity)
        else:
            velocity = ZERO
            last = row(velocities, i)
            store(velocities, i, plus(last, _cut(last, top_accelerations[i] * seconds), -1.0))

        if accelerates[i]:
            if tracked[i]:
                now = row(measured, i)
            else:  # it is braked by dead reckoning
                now = plus(row(coasting, i), row(accelerations, i), seconds)
            vector = plus(ZERO, plus(velocity, now, -1.0), 1 / settling[i])
            vector = _cut(vector, top_accelerations[i])
            store(coasting, i, now)
            store(accelerations, i, vector)
        else:
            vector = plus(ZERO, plus(velocity, row(winds, i), -1.0), 1 / gains[i])
            vector = _cut(vector, top_speeds[i])

        along, across, up = about_vertical(vector, math.cos(headings[i]), -math.sin(headings[i]))
        store(vectors, i, (along, 0.0, 0.0) if wheeled[i] else (along, across, up))


@kernel
def _cut(vector: Triple, length: float) -> Triple:
    """Like ``clipped``, but a short vector stays exactly as it is, so that braking ends at zero."""
    return vector if norm(vector) <= length else plus(ZERO, vector, length / norm(vector))
