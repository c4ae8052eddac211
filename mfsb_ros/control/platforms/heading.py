"""The heading controller of a differential drive, which must turn to go where it is sent.

The safety filter calls it, since only the command that it gives can be checked against a barrier.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import TINY, Triple, dot, norm

_STILL = 0.05  # of its top speed, below which a velocity is hardly worth turning for
_QUICKEST_TURN = 0.2  # seconds in which a heading settles, if the latency allows


class Wheels(NamedTuple):
    """The limits of one differential drive."""

    top_speed: float  # of each wheel
    half_track: float  # the speed that a unit of turn rate takes from that
    top_turn_rate: float
    turn_time: float  # seconds in which its heading settles


def turn_times(latencies: Array, period: float) -> Array:
    """Return the seconds in which headings can settle with no overshoot."""
    return np.maximum(latencies, max(_QUICKEST_TURN, 2 * period))


@kernel
def steer(
    goal: Triple,
    nominal: Triple,
    reversible: bool,
    facing: Triple,
    least_speed: float,
    wheels: Wheels,
) -> tuple[float, float]:
    """Return the signed speed and the turn rate that lead to the velocity ``goal``.

    A ``goal`` behind the robot is driven backwards if the robot is ``reversible``, or is being
    pushed back from its ``nominal`` velocity. It cannot brake below ``least_speed`` in this tick.
    """
    is_behind = dot(goal, facing) < 0
    side = -1.0 if is_behind and (reversible or dot(goal, nominal) < 0) else 1.0
    across = facing[0] * goal[1] - facing[1] * goal[0]
    error = math.atan2(side * across, side * dot(goal, facing) + TINY)

    top = wheels.top_turn_rate * min(norm(goal) / (_STILL * wheels.top_speed), 1.0)
    if wheels.half_track:  # the outer wheel has only so much to spare
        top = min(top, max(wheels.top_speed - least_speed, 0.0) / wheels.half_track)
    turn_rate = min(max(error / wheels.turn_time, -top), top)

    speed = norm(goal) * max(math.cos(error), 0.0) ** 2
    return side * min(speed, wheels.top_speed - abs(turn_rate) * wheels.half_track), turn_rate
