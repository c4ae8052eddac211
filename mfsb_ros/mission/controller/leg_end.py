"""What follows once a leg's shape is formed: the robots turn to its heading, and it is held."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.control.commands import SafeVelocities
from mfsb_ros.control.guidance.facing import Facing
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Goal
from mfsb_ros.numerics.arrays import Mask
from mfsb_ros.planning.capacity.time_scaling import TimeScaling

_SETTLING = 1.0  # seconds that a turn takes beyond its angle at the top rate
_PATIENCE = 4.0  # times the seconds of a half turn, after which no robot is waited for


def turning_time(fleet: Fleet) -> float:
    """Return the seconds in which the slowest robot turns about."""
    return math.pi / float(fleet.each("max_turn_rate").min()) + _SETTLING


def promised_seconds(plan: PlanData, fleet: Fleet) -> float:
    """Return how long a fleet needs for a plan, with its turns and its holds."""
    if fleet.is_ideal:
        return plan.horizon
    seconds = TimeScaling(plan, fleet).duration
    for goal in plan.scenario.goals:
        seconds += goal.hold + (0.0 if goal.heading is None else turning_time(fleet))
    return seconds


class LegEnd:
    """Its time runs only while the robots are flown, so a pause does not use up a hold."""

    def __init__(self, goal: Goal, fleet: Fleet) -> None:
        self._fleet = fleet
        self._hold_left = goal.hold
        self._facing = None if goal.heading is None else Facing(fleet, goal.heading)
        self._turn_left = 0.0 if goal.heading is None else _PATIENCE * turning_time(fleet)
        self.has_begun = False  # whether the shape has been formed
        self._askew = np.zeros(len(fleet), dtype=bool)

    @property
    def is_done(self) -> bool:
        """Whether nothing is left to do once the shape is formed."""
        return self._turn_left <= 0 and self._hold_left <= 0

    @property
    def activity(self) -> str:
        """What is yet to be done once the shape is formed, or nothing."""
        if self._turn_left > 0:
            return "turning to the heading"
        return "holding the shape" if self._hold_left > 0 else ""

    def advance(self, state: FleetState, oriented: Mask, seconds: float) -> None:
        """Let time pass. Only the robots that are ``oriented`` say which way they face."""
        if self._facing is not None:
            self._askew = self._facing.askew(state, self._able(state, oriented))
        if self._turn_left > 0:
            self._turn_left = self._turn_left - seconds if self._askew.any() else 0.0
        else:
            self._hold_left -= seconds

    def turned(self, safe: SafeVelocities, state: FleetState, oriented: Mask) -> SafeVelocities:
        """Return ``safe`` with the turns to the heading, of those that are ``oriented``."""
        if self._facing is None or not self.has_begun:
            return safe
        return self._facing.turned(safe, state, self._able(state, oriented))

    def problems(self, oriented: Mask) -> dict[str, str]:
        """Return why robots do not face the heading, by name."""
        if self._facing is None or not self.has_begun:
            return {}
        names = self._fleet.each("name")
        late = names[self._askew & (self._turn_left <= 0)].tolist()
        blind = "its pose has no orientation, so it is not turned to the heading"
        found = dict.fromkeys(late, "it has not turned to the heading")
        return found | dict.fromkeys(names[~oriented].tolist(), blind)

    def _able(self, state: FleetState, oriented: Mask) -> Mask:
        return state.healthy & oriented & self._fleet.each("takes_turn_rate")
