"""When a planner makes a plan that nobody has asked for."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from mfsb_ros.mission.status import Status

_REST = 5.0  # seconds between two such plans, in which the last one can take effect
_SETTLING = 3.0  # seconds without a new robot, after which the missing are not waited for


class PlanScheduler:
    """``now`` is in seconds on any steady clock."""

    def __init__(self, *, replanning: bool) -> None:
        self._replanning = replanning
        self._rested = -float("inf")
        self._count, self._counted = 0, 0.0

    def rest(self, now: float) -> None:
        """Note that a job has just ended, well or badly."""
        self._rested = now + _REST

    def wake(self) -> None:
        """Cut the rest short, since the floor has changed."""
        self._rested = -float("inf")

    def is_rested(self, now: float) -> bool:
        """Return whether the next job may begin."""
        return now > self._rested

    def count(self, now: float, robots: int) -> None:
        """Note how many robots' states are known."""
        if robots != self._count:
            self._count, self._counted = robots, now

    def has_all_robots(self, now: float, statuses: Iterable[Status]) -> bool:
        """Return whether a first plan from the robots counted so far would be for all that come."""
        complete = any(status.robots == self._count for status in statuses)
        return bool(self._count) and (complete or now - self._counted > _SETTLING)

    def wanted(self, statuses: Iterable[Status], plans: Collection[str]) -> Status | None:
        """Return a status that asks for one of ``plans`` to be made anew, if that is allowed."""
        asking = (status for status in statuses if status.replan and status.plan in plans)
        return next(asking, None) if self._replanning else None
