"""When commands take effect, and what those that are still in flight will do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array

LONGEST_LATENCY = 1.2  # seconds, that a robot can be found to have
# A command may take effect at once, after the robot's latency, or as late as is likely.
EARLY, DUE, LATE = range(3)

_LATENCY_ERROR = 0.2  # seconds by which any stated latency may be too low
# The least time that a robot under accelerations is given to reach a velocity:
_SETTLING_LATENCIES = 2.0
_SETTLING_PERIODS = 3.0


class InFlight(NamedTuple):
    """What the commands sent so far will still do to each robot, after its last state."""

    moves: Array  # (robots, 3)
    turns: Array  # (robots,)
    velocities: Array  # (robots, 3): with which they leave it
    # (3, robots, 4): the sums of all commanded x, y, z and yaw at the time of that state, if they
    # take effect ``EARLY``, when ``DUE`` or ``LATE``
    odometers: Array


def settling_times(fleet: Fleet, period: float) -> Array:
    """Return the seconds in which each robot reaches a velocity; 0 if it is sent velocities."""
    seconds = np.maximum(_SETTLING_LATENCIES * fleet.each("latency"), _SETTLING_PERIODS * period)
    return np.where(fleet.each("accelerates"), seconds, 0.0)


def latest_effect(fleet: Fleet, period: float, latencies: Array) -> Array:
    """Return the seconds by which each robot, with these ``latencies``, has surely obeyed."""
    error = np.maximum(latencies, max(period, _LATENCY_ERROR))
    return latencies + error + settling_times(fleet, period)
