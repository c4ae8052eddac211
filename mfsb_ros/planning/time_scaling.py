"""Slow a plan's clock where a fleet could not keep up with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg, PlanData

CRUISE = 0.75  # the share of its limits that a plan's means may ask of the slowest robot
_WINDOW = 7  # steps over which the pace changes
_TOLERATED = 1.05  # times its top speed; a mean may overshoot that of its way a little


class TimeScaling:
    """The paths stay the same, and so does the risk. Only their timing changes."""

    def __init__(self, plan: PlanData, fleet: Fleet) -> None:
        position, limits = plan.scenario.position_indices, plan.scenario.limits
        speed, acceleration = (fleet.each(name).min() for name in ("max_speed", "max_acceleration"))
        steps = np.concatenate([np.full(leg.steps, leg.step) for leg in plan.legs])
        slowness = np.ones(len(steps))
        if plan.robots:  # it has some fleet's pace, which this one may not have
            quickest = max(top_speed(leg, position) for leg in plan.legs)
            slowness *= max(quickest / (_TOLERATED * fleet.each("max_speed").max()), 1.0)
        elif not fleet.is_ideal:
            speeds, pushes = [], []
            for leg in plan.legs:
                velocities = np.diff(leg.means[..., position], axis=1) / leg.step
                changes = np.diff(velocities, axis=1, append=velocities[:, -1:]) / leg.step
                speeds.append(np.linalg.norm(velocities, axis=2).max(axis=0))
                pushes.append(np.linalg.norm(changes, axis=2).max(axis=0))
            # A limit that the plan was made to keep needs no reserve on top.
            if not (limits and limits.speed and limits.speed <= speed):
                slowness = np.maximum(slowness, np.concatenate(speeds) / (CRUISE * speed))
            if not (limits and limits.acceleration and limits.acceleration <= acceleration):
                slowness = np.maximum(
                    slowness, np.sqrt(np.concatenate(pushes) / (CRUISE * acceleration))
                )
        self._slowness = uniform_filter1d(maximum_filter1d(slowness, _WINDOW), _WINDOW)
        self._plan = np.r_[0.0, steps.cumsum()]
        self._clock = np.r_[0.0, (steps * self._slowness).cumsum()]
        self.duration = float(self._clock[-1])  # seconds on the clock

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` on the clock."""
        return float(np.interp(seconds, self._clock, self._plan)) + max(
            seconds - self.duration, 0.0
        )

    def seconds_at(self, time: float) -> float:
        """Undo ``time_at``, up to the horizon."""
        return float(np.interp(time, self._plan, self._clock))

    def rate(self, time: float) -> float:
        """Return the plan's seconds per second, at the plan's ``time``."""
        return 1 / float(np.interp(time, (self._plan[:-1] + self._plan[1:]) / 2, self._slowness))


def top_speed(leg: Leg, position: Sequence[int]) -> float:
    """Return the highest speed that a bridge keeps up for several steps."""
    window = min(_WINDOW, leg.steps)
    places = leg.means[..., list(position)]
    moves = np.linalg.norm(places[:, window:] - places[:, :-window], axis=2)
    return float(moves.max() / (window * leg.step))
