"""Fit how one robot responds to its commands, over a window of its last poses.

The model is that its velocity is ``gain · w(t − delay) + drift``, where ``w`` follows the command
with a first-order ``lag``, and at no more than ``acceleration``. In the plane, vectors are complex
numbers, so the angle of the gain is the offset of the robot's heading. The timing is searched on a
grid, and the gain and the drift follow from least squares on the positions.

Each change to the model has a price, so that the simplest explanation wins.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import TINY, ZERO, clipped, plus, row, store

# Prices, where a change of the latency or of the heading costs 1:
_DRIFT_PRICE = 0.9  # at a steady velocity, a wind looks like a heading offset
_ACCELERATION_PRICE = 2.0  # a robot that is then driven gently never shows that it could do more
_GAIN_PRICE = 5.0  # a weak motor looks like a low gain, and it is the safer guess
# How much of the gain may change:
_NOTHING, _ANGLE, _ANGLE_AND_SIZE = range(3)


class Response(NamedTuple):
    """How a robot moves when it is told to."""

    delay: float  # seconds
    lag: float  # seconds; the latency is the sum of both
    acceleration: float
    gain: complex
    drift: complex  # m/s in the plane
    lift: float  # and upward


class Window(NamedTuple):
    """What a robot was told, and what it did."""

    times: Array  # (ticks,)
    commands: Array  # (ticks, 3): the sum of all commands so far, in the frame that it takes them
    stamps: Array  # (poses,)
    positions: Array  # (poses, 3)
    frames: Array  # (poses,): the yaw of that frame, as a complex number of length 1


class Search(NamedTuple):
    """What may be changed."""

    delays: Array
    motors: Array  # (k, 2): pairs of a lag and an acceleration
    drifts: bool
    price: float  # the mean square in m² that a change must save
    turning: float  # the variance in m² of the commanded path, from which it shows a heading
    scaling: float  # and a gain


class _Sums(NamedTuple):
    """Covariances over the window, of the time, the path that was told, and the one seen."""

    times: float
    told: float
    seen: float
    told_by_time: complex
    seen_by_time: complex
    seen_by_told: complex
    # The same for the height that is left unexplained:
    heights: float
    heights_by_time: float


@kernel
def misfit(window: Window, response: Response) -> float:
    """Return the mean square by which the positions differ from what ``response`` predicts."""
    path = _followed(window, response.lag, response.acceleration)
    sums = _sums(window, path, response.delay, abs(response.gain))
    return _square(sums, response.gain, response.drift, response.lift)


@kernel
def fit(window: Window, old: Response, search: Search) -> tuple[Response, float]:
    """Return the response that explains the window best for its price, and its misfit."""
    best = old
    least = cheapest = math.inf
    for motor in range(len(search.motors)):
        lag, acceleration = search.motors[motor, 0], search.motors[motor, 1]
        path = _followed(window, lag, acceleration)
        for delay in search.delays:
            sums = _sums(window, path, delay, abs(old.gain))
            timing_price = 0.0
            if acceleration != old.acceleration:
                timing_price += _ACCELERATION_PRICE
            if delay != old.delay or lag != old.lag:
                timing_price += 1.0
            for drifts in (False, True):
                if drifts and not search.drifts:
                    continue
                drift_price = _DRIFT_PRICE if drifts else 0.0
                for freed, gain_price in (
                    (_NOTHING, 0.0),
                    (_ANGLE, 1.0),
                    (_ANGLE_AND_SIZE, _GAIN_PRICE),
                ):
                    gain, drift, lift = _solved(sums, old, search, freed, drifts)
                    square = _square(sums, gain, drift, lift)
                    cost = square + search.price * (timing_price + gain_price + drift_price)
                    if cost < cheapest:
                        best = Response(delay, lag, acceleration, gain, drift, lift)
                        least = square
                        cheapest = cost
    return best, least


@kernel
def _solved(
    sums: _Sums, old: Response, search: Search, freed: int, drifts: bool
) -> tuple[complex, complex, float]:
    """Return the gain, drift and lift. ``freed`` says how much of the gain may change."""
    gain, drift, lift = old.gain, old.drift, old.lift
    if drifts:  # then only what the commands do beyond a steady velocity shows the gain
        spread = sums.told - abs(sums.told_by_time) ** 2 / sums.times
        product = sums.seen_by_told - sums.seen_by_time * sums.told_by_time.conjugate() / sums.times
    else:
        spread = sums.told
        product = sums.seen_by_told - drift * sums.told_by_time.conjugate()
    if freed == _ANGLE and spread > search.turning:
        gain = cmath.rect(abs(gain), cmath.phase(product))
    elif freed == _ANGLE_AND_SIZE and spread > search.scaling:
        gain = product * (1 / spread)
    if drifts:
        drift = (sums.seen_by_time - gain * sums.told_by_time) * (1 / sums.times)
        lift = sums.heights_by_time / sums.times
    return gain, drift, lift


@kernel
def _square(sums: _Sums, gain: complex, drift: complex, lift: float) -> float:
    squares = sums.seen + abs(gain) ** 2 * sums.told + (abs(drift) ** 2 + lift**2) * sums.times
    products = gain.conjugate() * sums.seen_by_told + drift.conjugate() * sums.seen_by_time
    products -= drift.conjugate() * gain * sums.told_by_time
    return squares + sums.heights - 2 * (products.real + lift * sums.heights_by_time)


@kernel
def _followed(window: Window, lag: float, acceleration: float) -> Array:
    """Return the sum of the commands ``(ticks, 3)``, as such motors follow them."""
    times, commands = window.times, window.commands
    path = np.zeros((len(times), 3))
    velocity = ZERO
    for tick in range(1, len(times)):
        seconds = times[tick] - times[tick - 1]
        move = plus(row(commands, tick), row(commands, tick - 1), -1.0)
        change = plus(plus(ZERO, move, 1 / (seconds + TINY)), velocity, -1.0)
        if tick > 1:  # what came before the first is not known
            change = plus(ZERO, change, seconds / (lag + seconds))
            change = clipped(change, acceleration * seconds)
        velocity = plus(velocity, change, 1.0)
        store(path, tick, plus(row(path, tick - 1), velocity, seconds))
    return path


@kernel
def _sums(window: Window, path: Array, delay: float, gain: float) -> _Sums:
    times, _, stamps, positions, frames = window
    tick = 0
    told = last = 0j
    t = tt = pp = qq = h = hh = ht = 0.0  # time, told (p), seen (q) and height
    p = q = pt = qt = qp = 0j
    for pose in range(len(stamps)):
        then = max(stamps[pose] - delay, times[0])
        while tick < len(times) - 2 and times[tick + 1] < then:
            tick += 1
        share = (then - times[tick]) / (times[tick + 1] - times[tick] + TINY)
        x, y, z = plus(row(path, tick), plus(row(path, tick + 1), row(path, tick), -1.0), share)
        if pose:
            told += (complex(x, y) - last) * (frames[pose] + frames[pose - 1]) * 0.5
        last = complex(x, y)
        time = stamps[pose] - stamps[0]
        x, y, height = plus(row(positions, pose), row(positions, 0), -1.0)
        seen = complex(x, y)
        height -= gain * z
        t += time
        p += told
        q += seen
        h += height
        tt += time * time
        pp += (told * told.conjugate()).real
        qq += x * x + y * y
        pt += told * time
        qt += seen * time
        qp += seen * told.conjugate()
        hh += height * height
        ht += height * time
    each = 1 / len(stamps)
    t, p, q, h = t * each, p * each, q * each, h * each
    return _Sums(
        tt * each - t * t,
        pp * each - abs(p) ** 2,
        qq * each - abs(q) ** 2,
        pt * each - p * t,
        qt * each - q * t,
        qp * each - q * p.conjugate(),
        hh * each - h * h,
        ht * each - h * t,
    )
