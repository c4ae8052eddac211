"""Slow a plan's clock where a fleet could not keep up with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.numerics.arrays import Array

CRUISE = 0.75  # the share of its limits that a plan's means may ask of the slowest robot
_WINDOW = 7  # steps over which the pace changes
_TOLERATED = 1.05  # times its top speed; a mean may overshoot that of its trajectory a little


class TimeScaling:
    """The paths stay the same, and so does the risk. Only their timing changes."""

    def __init__(self, plan: PlanData, fleet: Fleet) -> None:
        steps = np.concatenate([np.full(leg.steps, leg.step) for leg in plan.legs])
        slowness = np.ones(len(steps))  # seconds on the clock for each of the plan's
        if plan.robots:  # it has some fleet's pace, which this one may not have
            quickest = max(top_speed(leg, plan.scenario.position_indices) for leg in plan.legs)
            slowness *= max(quickest / (_TOLERATED * fleet.each("max_speed").max()), 1.0)
        elif not fleet.is_ideal:
            slowness = np.concatenate([_slowness(plan, leg, fleet) for leg in plan.legs])
        self._slowness = uniform_filter1d(maximum_filter1d(slowness, _WINDOW), _WINDOW)
        self._plan = np.r_[0.0, steps.cumsum()]
        self._clock = np.r_[0.0, (steps * self._slowness).cumsum()]
        self.duration = float(self._clock[-1])  # seconds on the clock

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` on the clock."""
        overtime = max(seconds - self.duration, 0.0)
        return float(np.interp(seconds, self._clock, self._plan)) + overtime

    def seconds_at(self, time: float) -> float:
        """Undo ``time_at``, up to the horizon."""
        return float(np.interp(time, self._plan, self._clock))

    def rate(self, time: float) -> float:
        """Return the plan's seconds per second, at the plan's ``time``."""
        return 1 / float(np.interp(time, (self._plan[:-1] + self._plan[1:]) / 2, self._slowness))


def _slowness(plan: PlanData, leg: Leg, fleet: Fleet) -> Array:
    """Return how many times as long each step of a leg for ideal agents takes the slowest robot."""
    limits = plan.scenario.limits
    speed = fleet.each("max_speed").min()
    acceleration = fleet.each("max_acceleration").min()
    velocities = np.diff(leg.means[..., plan.scenario.position_indices], axis=1) / leg.step
    changes = np.diff(velocities, axis=1, append=velocities[:, -1:]) / leg.step
    slowness = np.ones(leg.steps)
    # A limit that the plan was made to keep needs no reserve on top.
    if not (limits and limits.speed and limits.speed <= speed):
        needed = np.linalg.norm(velocities, axis=2).max(axis=0)
        slowness = np.maximum(slowness, needed / (CRUISE * speed))
    if not (limits and limits.acceleration and limits.acceleration <= acceleration):
        needed = np.linalg.norm(changes, axis=2).max(axis=0)
        slowness = np.maximum(slowness, np.sqrt(needed / (CRUISE * acceleration)))
    return slowness


def top_speed(leg: Leg, position: Sequence[int]) -> float:
    """Return the highest speed that a bridge keeps up for several steps."""
    window = min(_WINDOW, leg.steps)
    positions = leg.means[..., list(position)]
    moves = np.linalg.norm(positions[:, window:] - positions[:, :-window], axis=2)
    return float(moves.max() / (window * leg.step))
