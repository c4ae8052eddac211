"""One goal of the action, followed through the controllers' statuses."""

from __future__ import annotations

from collections.abc import Sequence

from mfsb_ros.mission.status import Status

_PATIENCE = 30.0  # seconds for the controllers to take a plan, or to be heard again
_IN_FLIGHT = ("running", "arrived", "paused")


def in_flight(statuses: Sequence[Status]) -> str:
    """Return the id of the plan that a new one must replace, or nothing."""
    return next((status.plan for status in statuses if status.phase in _IN_FLIGHT), "")


class GoalTracker:
    """Says what to do next: ``wait``, ``start``, or end as ``done`` or ``failed``."""

    def __init__(self, now: float, statuses: Sequence[Status]) -> None:
        self.plans: list[str] = []  # its own, and those that replanning has made of it
        self.flying = False
        self._known = max((status.decided for status in statuses), default=-1.0)
        self._since = now

    def add(self, now: float, plan: str) -> None:
        """Note a plan that has been published for this goal."""
        self.plans, self._since = [*self.plans[-3:], plan], now

    def advance(self, now: float, statuses: Sequence[Status]) -> tuple[str, str]:
        """Return the next step, and why."""
        ours = [status for status in statuses if status.plan in self.plans]
        for status in statuses:
            # Whoever stopped the swarm while this goal was being planned does not want it to start.
            stopped = status.phase == "stopped" and (status in ours or status.decided > self._known)
            if stopped or status.phase == "emergency":
                return "failed", status.reason
        if ours:
            self.flying, self._since = True, now
            if all(status.phase == "arrived" for status in statuses):
                return "done", f"{ours[0].arrived:.0%} of {ours[0].healthy} robots have arrived"
            return "wait", ours[0].reason
        if self.flying and statuses:
            return "failed", "another plan has taken over"
        if not self.plans:
            return "wait", "planning"
        missing = [status for status in statuses if status.loaded != self.plans[-1]]
        if statuses and not missing and all(s.phase in ("ready", "stopped") for s in statuses):
            step, why = "start", "starting"
        elif missing or not statuses:
            step, why = (
                "wait",
                "the controllers have not taken the plan" if statuses else "no controller is heard",
            )
        else:
            step, why = "wait", statuses[0].reason or "the swarm is flying another plan"
        return ("failed", why) if now - self._since > _PATIENCE else (step, why)
