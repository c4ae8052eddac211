"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.control.history import History
from mfsb_ros.control.safety.filter import SafeVelocities
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import TINY, ZERO, Triple, dot, norm, plus, row, store
from mfsb_ros.numerics.vectors import clip_norm

LONGEST_LATENCY = 1.2  # seconds, that a robot can be found to have

_LEAST_DOUBT = 0.2  # seconds by which any stated latency may be too low
_SETTLING = 2.0, 3.0  # latencies and periods that a velocity takes under accelerations, at least


def command_headings(fleet: Fleet, yaws: Array, origins: Array | None = None) -> Array:
    """Return the yaw of the frame that each robot takes commands in, for ``yaws`` (robots,)."""
    origins = fleet.origins if origins is None else origins
    return np.where(fleet.each("command_frame") == "body", yaws, origins[:, 3])


def latest_effect(fleet: Fleet, period: float, latency: Array) -> Array:
    """Return the seconds by which each robot, of this ``latency``, has surely obeyed a command."""
    settling = _settling(fleet, period) * fleet.each("accelerates")
    return latency + np.maximum(latency, max(period, _LEAST_DOUBT)) + settling


def _settling(fleet: Fleet, period: float) -> Array:
    return np.maximum(_SETTLING[0] * fleet.each("latency"), _SETTLING[1] * period)


class InFlight(NamedTuple):
    """What the commands sent so far will still do to each robot, after its last state."""

    moves: Array  # (robots, 3)
    turns: Array  # (robots,)
    velocities: Array  # (robots, 3): with which they leave it
    # (3, robots, 4): the sums of all commanded x, y, z and yaw at the time of that state, with no
    # latency, with the stated one, and with the longest that is likely
    odometers: Array


class _Drives(NamedTuple):
    """Each ``(robots,)``."""

    speed: Array
    settling: Array
    wheeled: Mask
    pushed: Mask  # whether it takes accelerations


class _Sent(NamedTuple):
    """What each robot has been told so far. Vectors are ``(robots, 3)``, in the fleet's frame."""

    velocities: Array  # that the commands lead to
    turn_rates: Array
    travelled: Array  # (robots, 4): the commands' x, y, z and yaw, summed up
    lagging: Array  # the velocity of a robot that only lags
    coasting: Array  # the estimated velocity under accelerations
    pushes: Array


class Platforms:
    """Makes the commands of all robots, and remembers how far they will still move each.

    A robot that has never reported costs nothing, and is told nothing.
    """

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet = fleet
        self._period, self._seconds, count = period, period, len(fleet)
        latency, pushed = fleet.each("latency"), fleet.each("accelerates")
        wheeled, settling = fleet.each("platform") == "diff_drive", _settling(fleet, period)
        self._drives = _Drives(fleet.each("max_speed"), settling, wheeled, pushed)
        velocities, *others = np.zeros((4, count, 3))
        self._sent = _Sent(velocities, np.zeros(count), np.zeros((count, 4)), *others)
        # It covers a state's age and the latency, and the braking of a robot that fell silent.
        braking = fleet.each("max_speed") / fleet.each("max_acceleration")
        self._memory = fleet.each("state_timeout") + braking
        slowest = latest_effect(fleet, period, np.maximum(latency, LONGEST_LATENCY))
        longest = float((self._memory + slowest).max())
        self._history = History((count, 7), longest, period)  # ``travelled``, and after a lag
        self._odometers = np.zeros((3, count, 4))
        self._moves, self._turns = np.zeros((count, 3)), np.zeros(count)

        # This compiles the kernels, so that no tick has to.
        nobody = np.zeros(count, dtype=bool)
        self.advance(0.0, np.full(count, -np.inf), latency)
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

    def advance(self, now: float, stamps: Array, latency: Array) -> InFlight:
        """Move on to ``now``, and return what is in flight since the states at ``stamps``."""
        last, sent, drives = self._history.last, self._sent, self._drives
        self._seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        self._heard = heard = np.flatnonzero(np.isfinite(stamps))
        rows = np.empty((len(heard), 7))
        _travel(heard, sent, latency, float(self._seconds), rows)
        self._history.record(now, heard, rows)

        # A robot that fell silent before the history begins keeps its last estimate.
        known = np.flatnonzero(now - stamps <= self._memory)
        settled = latency + drives.settling * drives.pushed
        latest = latest_effect(self._fleet, self._period, latency)
        delays = np.array([0 * latency, settled, latest, latency]).take(known, axis=1)
        recalled = self._history.recall(stamps[known] - delays, known)
        _in_flight(known, recalled, sent.travelled, self._odometers, self._moves, self._turns)
        moves = self._moves.copy()
        if drives.pushed.any():
            moves += sent.coasting * drives.settling[:, None]
        return InFlight(moves, self._turns.copy(), sent.velocities.copy(), self._odometers)

    def commands(
        self, safe: SafeVelocities, state: FleetState, moving: Mask, tracked: Mask, frames: Array
    ) -> Commands:
        """Return each robot's command, and remember it as sent. Call ``advance`` first.

        A robot that is not ``moving`` is told to stop at once, and is taken to brake at its limit.
        The velocities of those that are ``tracked`` can be relied on. ``frames`` are the yaws of
        the frames in which the commands will be carried out.
        """
        sent, vectors = self._sent, np.zeros((len(moving), 3))
        sent.turn_rates[:] = turn_rates = safe.turn_rates * moving
        top = np.minimum(state.accelerations, self._fleet.each("max_acceleration"))
        news = safe.velocities, state.velocities, frames, moving, tracked
        learnt = top, state.gains, state.winds
        _command(self._heard, *news, learnt, sent, self._drives, float(self._seconds), vectors)
        return Commands(vectors, turn_rates / state.gains)


@kernel
def _travel(robots: Indices, sent: _Sent, latency: Array, seconds: float, rows: Array) -> None:
    """Add ``seconds`` of the last commands to the sums, and store the ``rows`` of the history."""
    velocities, turn_rates, travelled, lagging, _, _ = sent
    for k in range(len(robots)):
        i = robots[k]
        caught_up = -math.expm1(-seconds / (latency[i] + 1e-9))
        for axis in range(3):
            travelled[i, axis] += velocities[i, axis] * seconds
            lagging[i, axis] += caught_up * (velocities[i, axis] - lagging[i, axis])
            rows[k, axis] = travelled[i, axis]
            rows[k, 4 + axis] = travelled[i, axis] - latency[i] * lagging[i, axis]
        rows[k, 3] = travelled[i, 3] = travelled[i, 3] + turn_rates[i] * seconds


@kernel
def _in_flight(
    robots: Indices, recalled: Array, travelled: Array, odometers: Array, moves: Array, turns: Array
) -> None:
    """Store the last three, from the history as it was ``recalled`` at each of the delays.

    A latency may be a delay or a lag. A delay leaves more way to go while a robot speeds up,
    and a lag while it brakes, so the longer of the two counts.
    """
    for k in range(len(robots)):
        i = robots[k]
        for delay in range(3):
            for axis in range(4):
                odometers[delay, i, axis] = recalled[delay, k, axis]
        now = row(travelled, i)
        delayed = plus(now, (recalled[3, k, 0], recalled[3, k, 1], recalled[3, k, 2]), -1.0)
        lagging = plus(now, (recalled[0, k, 4], recalled[0, k, 5], recalled[0, k, 6]), -1.0)
        store(moves, i, lagging if dot(lagging, lagging) > dot(delayed, delayed) else delayed)
        turns[i] = travelled[i, 3] - recalled[3, k, 3]


@kernel
def _command(
    robots: Indices,
    safe: Array,
    measured: Array,
    headings: Array,
    moving: Mask,
    tracked: Mask,
    learnt: tuple[Array, Array, Array],
    sent: _Sent,
    drives: _Drives,
    seconds: float,
    vectors: Array,
) -> None:
    velocities, _, _, _, coasting, pushes = sent
    (top, gains, winds), (speed, settling, wheeled, pushed) = learnt, drives
    for k in range(len(robots)):
        i = robots[k]
        vector, last = row(safe, i) if moving[i] else ZERO, row(velocities, i)
        store(
            velocities, i, vector if moving[i] else plus(last, _cut(last, top[i] * seconds), -1.0)
        )
        if pushed[i]:
            # With no state, a robot under accelerations is braked by dead reckoning.
            now = (
                row(measured, i) if tracked[i] else plus(row(coasting, i), row(pushes, i), seconds)
            )
            vector = _cut(plus(ZERO, plus(vector, now, -1.0), 1 / settling[i]), top[i])
            store(coasting, i, now)
            store(pushes, i, vector)
        else:
            vector = _cut(plus(ZERO, plus(vector, row(winds, i), -1.0), 1 / gains[i]), speed[i])
        (x, y, z), cos, sin = vector, math.cos(headings[i]), math.sin(headings[i])
        along, across = cos * x + sin * y, cos * y - sin * x
        store(vectors, i, (along, 0.0, 0.0) if wheeled[i] else (along, across, z))


@kernel
def _cut(vector: Triple, length: float) -> Triple:
    """Like ``clipped``, but a short vector stays exactly as it is, so that braking ends at zero."""
    return vector if norm(vector) <= length else plus(ZERO, vector, length / norm(vector))
