"""One goal of the action, followed through the controllers' statuses."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.status import Status

_PATIENCE = 30.0  # seconds for the controllers to take a plan, or to be heard again
_KEPT = 3  # earlier plans of a goal that a controller may still be flying


class Step(Enum):
    """What to do next about a goal."""

    WAIT = auto()
    START = auto()
    SUCCEED = auto()
    FAIL = auto()


class Decision(NamedTuple):
    """A step, and the reason to give for it."""

    step: Step
    reason: str


def in_flight(statuses: Sequence[Status]) -> str:
    """Return the id of the plan that a new one must replace, or nothing."""
    return next((status.plan for status in statuses if status.phase in IN_FLIGHT), "")


class GoalTracker:
    """``now`` is in seconds on any steady clock."""

    def __init__(self, now: float, statuses: Sequence[Status]) -> None:
        self.plans: list[str] = []  # its own, and those that replanning has made of it
        self.flying = False
        self._known = max((status.decided for status in statuses), default=-1.0)
        self._since = now

    def add(self, now: float, plan: str) -> None:
        """Note a plan that has been published for this goal."""
        self.plans, self._since = [*self.plans[-_KEPT:], plan], now

    def advance(self, now: float, statuses: Sequence[Status]) -> Decision:
        """Take in the latest statuses, and return what to do next."""
        ours = [status for status in statuses if status.plan in self.plans]
        for status in statuses:
            # Whoever stopped the swarm while this goal was being planned does not want it to start.
            stopped = status.phase == Phase.STOPPED and (
                status in ours or status.decided > self._known
            )
            if stopped or status.phase == Phase.EMERGENCY:
                return Decision(Step.FAIL, status.reason)
        if ours:
            self.flying, self._since = True, now
            if all(status.phase == Phase.ARRIVED for status in statuses):
                return Decision(
                    Step.SUCCEED, f"{ours[0].arrived:.0%} of {ours[0].healthy} robots have arrived"
                )
            return Decision(Step.WAIT, ours[0].reason)
        if self.flying and statuses:
            return Decision(Step.FAIL, "another plan has taken over")
        if not self.plans:
            return Decision(Step.WAIT, "planning")
        missing = [status for status in statuses if status.loaded != self.plans[-1]]
        if (
            statuses
            and not missing
            and all(s.phase in (Phase.READY, Phase.STOPPED) for s in statuses)
        ):
            step, why = Step.START, "starting"
        elif missing or not statuses:
            step, why = (
                Step.WAIT,
                "the controllers have not taken the plan" if statuses else "no controller is heard",
            )
        else:
            step, why = Step.WAIT, statuses[0].reason or "the swarm is flying another plan"
        return Decision(Step.FAIL if now - self._since > _PATIENCE else step, why)
