"""The compiled loop that takes robots in turn, and renews the response of each that has changed."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.response import Response, Search, Window, fit, misfit
from mfsb_ros.control.latency import LONGEST_LATENCY
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel

# The columns of the log.
STAMP, POSITION, FRAME, COMMAND, COLUMNS = 0, 1, 4, 5, 8
# What a window has shown.
UNSEEN, UNCLEAR, FITS, CHANGED, CONTRARY, _UNEXPLAINED = range(6)

LONGEST_WINDOW = 4.0  # seconds
_WINDOWS = LONGEST_WINDOW, 1.5, 0.5  # a drone's wind may change, so it gets the shorter ones too
_FEWEST = 5  # poses in a window
_LATELY = 10  # the last poses, in which the robot must have moved
_DELAY_STEP = 0.05
_DELAYS = round(LONGEST_LATENCY / _DELAY_STEP)
USUAL_LAG = 0.1
_LAGS = 0.0, USUAL_LAG, 0.2, 0.35, 0.6
_ACCELERATIONS = 100.0, 2.0, 1.0, 0.8, 0.64, 0.5, 0.4, 0.32, 0.25, 0.2, 0.15  # times the file's
# A robot whose response is outside these is faulty:
_LEAST_GAIN, _MOST_GAIN = 0.4, 2.0
_ASKEW = math.radians(80.0)
_GROWTH = 0.1  # top speeds
# In margins, as standard deviations over a window:
_SIGNIFICANT = 0.04  # what a change must explain
_TURNING = 0.08  # the commanded path that shows a heading
_TURNING_IN_WIND = 0.3
_SCALING = 1.5  # the commanded path that shows a gain
_TOLERATED = 0.15  # what a response may leave unexplained
_DRIVEN = 2.0  # the commanded path that confirms a response
_STILL = 0.01

_CHANCE = 25.0  # times the variance of a window's mean: noise saves no more than that
_NOISE = 1.5  # times the learnt variance of a pose, which is not exact
_LEFT = 0.1  # of the old misfit, that a new response may leave
_LEFT_IF_SHORT = 0.03  # the same in a short window


class Responses(NamedTuple):
    """What has been learnt, each ``(robots,)``. ``Response`` describes them."""

    delays: Array
    lags: Array
    accelerations: Array
    gains: Array
    drifts: Array
    lifts: Array


class Subjects(NamedTuple):
    """What is known beside, each ``(robots,)``."""

    speeds: Array
    accelerations: Array  # as in the file
    noises: Array  # the standard deviation of each coordinate of a pose
    since: Array  # the time from which its motion has been the commands' doing
    flies: Mask
    faulty: Mask  # a probe move is too short to show the timing
    washed: Mask  # whose height says nothing


@kernel
def identify(
    robots: Indices,
    times: Array,
    slots: Indices,
    log: Array,
    subjects: Subjects,
    learnt: Responses,
    margin: float,
    most: int,
    verdicts: Indices,
) -> None:
    """Store ``verdicts`` on ``robots``, until ``most`` of them have needed a search.

    ``log`` is ``(slots, robots, COLUMNS)``, and its ``slots`` were written at ``times``.
    """
    delays, lags, accelerations, gains, drifts, lifts = learnt
    for k in range(len(robots)):
        i = robots[k]
        verdicts[k] = UNCLEAR
        has_height = subjects.flies[i] and not subjects.washed[i]
        lift = lifts[i] if has_height else 0.0
        old = Response(delays[i], lags[i], accelerations[i], gains[i], drifts[i], lift)
        for seconds in _WINDOWS:
            is_long = seconds == LONGEST_WINDOW
            if not (is_long or subjects.flies[i]):
                break
            start = max(times[-1] - seconds, subjects.since[i])
            window = _window(times, slots, log, i, start, 3 if has_height else 2)
            if len(window.stamps) < _FEWEST:
                break
            new, verdict, searched = _judged(window, old, subjects, i, is_long, margin)
            if searched and is_long:
                most -= 1
            if verdict == CHANGED:
                delays[i], lags[i], accelerations[i], gains[i], drifts[i], lift = new
                if has_height:
                    lifts[i] = lift
            if verdict != _UNEXPLAINED:
                verdicts[k] = verdict
                break
        if most <= 0:
            return


@kernel
def _judged(
    window: Window, old: Response, subjects: Subjects, robot: int, is_long: bool, margin: float
) -> tuple[Response, int, bool]:
    """Return the best response, the verdict on it, and whether that needed a search."""
    poses = len(window.stamps)
    variance = subjects.noises[robot] ** 2
    noise = (3 if subjects.flies[robot] else 2) * variance
    price = max((_SIGNIFICANT * margin) ** 2, _CHANCE * variance / poses)
    holds = FITS if _spread(window.commands) > (_DRIVEN * margin) ** 2 else UNCLEAR
    before = misfit(window, old)
    if before < price + noise:
        return old, holds, False
    # A drone that is held would pass for a wind from ahead.
    is_still = _spread(window.positions[-_LATELY:]) < _NOISE * noise + (_STILL * margin) ** 2
    if is_still:
        return old, UNCLEAR, False

    is_timed = is_long and not subjects.faulty[robot]
    new, after = fit(window, old, _search(old, subjects, robot, is_timed, price, margin))
    tolerated = (_TOLERATED * margin) ** 2
    if before - after < price / 2:
        return old, holds if before < _NOISE * noise + tolerated else _UNEXPLAINED, True
    left = _LEFT if is_long else _LEFT_IF_SHORT
    if after > _NOISE * noise + price / 2 + min(left * before, tolerated):
        return old, _UNEXPLAINED, True
    if abs(new.gain) < _LEAST_GAIN or abs(new.gain) > _MOST_GAIN:
        return old, UNCLEAR, True
    # Reversed motors pass for a wind that grows with the command, until it is too strong to beat.
    # A drone that is pressed down must climb all the same.
    wind = math.hypot(abs(new.drift), max(new.lift, 0.0))
    top = subjects.speeds[robot]
    is_gale = wind > max(top, math.hypot(abs(old.drift), max(old.lift, 0.0)) + _GROWTH * top)
    is_commanded = _spread(window.commands[-poses:]) > price
    # A drone cannot be left standing, so it is flown at whatever angle it takes.
    is_askew = abs(cmath.phase(new.gain)) > _ASKEW and not subjects.flies[robot]
    if is_askew or (is_gale and is_commanded):
        return old, CONTRARY, True
    return new, CHANGED if is_long or new.gain == old.gain else _UNEXPLAINED, True


@kernel
def _search(
    old: Response, subjects: Subjects, robot: int, is_timed: bool, price: float, margin: float
) -> Search:
    """Return what may change. The timing is searched only if ``is_timed``."""
    # The old timing comes first, so that it wins a tie.
    delays = np.full(1 + _DELAYS if is_timed else 1, old.delay)
    motors = np.empty((1 + len(_LAGS) + len(_ACCELERATIONS) if is_timed else 1, 2))
    motors[0, 0], motors[0, 1] = old.lag, old.acceleration
    if is_timed:
        for step in range(_DELAYS):
            delays[1 + step] = step * _DELAY_STEP
        motor = 1
        for lag in _LAGS:
            motors[motor, 0], motors[motor, 1] = lag, old.acceleration
            motor += 1
        for share in _ACCELERATIONS:
            # A long lag may have stood in for a weak motor so far.
            motors[motor, 0] = min(old.lag, USUAL_LAG)
            motors[motor, 1] = share * subjects.accelerations[robot]
            motor += 1
    flies = subjects.flies[robot]
    turning = (_TURNING_IN_WIND if flies else _TURNING) * margin
    return Search(delays, motors, flies, price, turning**2, (_SCALING * margin) ** 2)


@kernel
def _window(
    times: Array, slots: Indices, log: Array, robot: int, start: float, axes: int
) -> Window:
    """Return all of a robot's commands, and its poses from ``start`` on, in so many ``axes``."""
    commands = np.zeros((len(slots), 3))
    positions = np.zeros((len(slots), 3))
    stamps = np.empty(len(slots))
    frames = np.empty(len(slots), np.complex128)
    count = 0
    for tick in range(len(slots)):
        entry = log[slots[tick], robot]
        for axis in range(axes):
            commands[tick, axis] = entry[COMMAND + axis]
        if entry[STAMP] > start:
            for axis in range(axes):
                positions[count, axis] = entry[POSITION + axis]
            stamps[count] = start = entry[STAMP]
            frames[count] = cmath.rect(1.0, entry[FRAME])
            count += 1
    return Window(times, commands, stamps[:count], positions[:count], frames[:count])


@kernel
def _spread(points: Array) -> float:
    """Return the variance of ``points`` ``(k, 3)``, summed over the axes."""
    variance = 0.0
    for axis in range(3):
        total = squares = 0.0
        for index in range(len(points)):
            offset = points[index, axis] - points[0, axis]
            total += offset
            squares += offset * offset
        variance += squares / len(points) - (total / len(points)) ** 2
    return variance
