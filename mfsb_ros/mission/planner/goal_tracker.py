"""One goal of the action, followed through the controllers' statuses until it ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from enum import Enum, auto
from typing import NamedTuple

from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.status import Status, listed

ENOUGH = 0.9  # the share of the robots that set out which must arrive, by default
PATIENCE = 30.0  # seconds without progress after which a goal ends, by default
_KEPT = 3  # earlier plans of a goal that a controller may still be flying
_GAIN = 0.01  # of the robots, whose arrival counts as progress
_QUOTED = 3  # problems, in the reason for a failure
_LONGEST = 3.0, 4.0  # times its first plan, and patiences more: even with progress, a goal ends


class Step(Enum):
    """What to do next about a goal."""

    WAIT = auto()
    START = auto()
    SUCCEED = auto()
    FAIL = auto()


class Decision(NamedTuple):
    """A step, the reason to give for it, and whether the robots must then be stopped."""

    step: Step
    reason: str
    stop: bool = False


def in_flight(statuses: Sequence[Status]) -> str:
    """Return the id of the plan that a new one must replace, or nothing."""
    return next((status.plan for status in statuses if status.phase in IN_FLIGHT), "")


class _Flight:
    """Who has set out, and for how long nobody has got any nearer, on the mission's clock."""

    def __init__(self, first: Status, roster: Status) -> None:
        self._first, self._last = roster, first
        self._best, self.stalled, self.seconds = math.inf, 0.0, 0.0
        self.promised = first.horizon
        self._returned: set[str] = set()
        self._most = 0.0  # the largest share that had arrived

    def advance(self, status: Status, waited: float) -> None:
        """Take in a status, ``waited`` steady seconds after the last."""
        last, self._last = self._last, status
        seconds = max(status.elapsed - last.elapsed, 0.0) * (status.plan == last.plan)
        # The mission's clock may have stopped with the states, or wait for a shape to stand.
        is_held = status.phase == Phase.RUNNING and not seconds and not status.on_time
        if status.phase == Phase.WAITING or is_held:
            seconds = waited
        self.seconds += seconds
        # A robot that comes back needs time to get going. One that comes and goes gets it once.
        if returned := set(last.missing) - set(status.missing) - self._returned:
            self._returned |= returned
            self.stalled = 0.0
        # The way left grows when robots stop in it, and may hide that the others get through.
        if self.share >= self._most + _GAIN:
            self._most, self.stalled = self.share, 0.0
        if (status.plan, status.healthy) != (last.plan, last.healthy) or math.isinf(self._best):
            self._best = status.remaining
        if status.remaining <= self._best - 1 and status.phase != Phase.WAITING:
            self._best, self.stalled = status.remaining, 0.0
        elif not status.on_time:
            self.stalled += seconds

    @property
    def share(self) -> float:
        """The share of those that set out which has arrived."""
        first, last = self._first, self._last
        joined = set(first.missing) - set(last.missing) - set(last.late)
        arrived = round(last.arrived * last.healthy) - len(joined)
        return min(max(arrived, 0) / max(first.healthy, 1), 1.0)

    def best_share(self, out_of_service: Collection[str]) -> float:
        """Return the share that can still arrive, if these robots never come back."""
        first = self._first
        gone = set(out_of_service) - set(first.missing)
        return (first.healthy - len(gone)) / max(first.healthy, 1)

    @property
    def outcome(self) -> str:
        """How many have arrived, and which have not."""
        first, last = self._first, self._last
        absent = set(first.missing)
        groups = {
            "lost on the way": [name for name in last.missing if name not in absent],
            "not at their places": last.late,
            "left out from the start": [name for name in last.missing if name in absent],
        }
        head = f"{math.floor(100 * self.share + 1e-9)}% of {first.healthy} robots have arrived"
        return "; ".join([head, *(f"{k}: {listed(names)}" for k, names in groups.items() if names)])


class GoalTracker:
    """``now`` is in seconds on any steady clock."""

    def __init__(
        self,
        now: float,
        statuses: Sequence[Status],
        enough: float = ENOUGH,
        patience: float = PATIENCE,
    ) -> None:
        self.plans: list[str] = []  # its own, and those that replanning has made of it
        self._enough, self._patience = enough, patience
        self._known = max((status.decided for status in statuses), default=math.inf)
        self._accepted = list(statuses[:1])
        self.stopping_until = -math.inf  # a stop that is heard by then was the planner's own
        self._since, self._replaces = now, ""
        self._flight: _Flight | None = None
        self.refusal = ""  # a controller's last answer to a start

    @property
    def flying(self) -> bool:
        """Whether the swarm has set out for it."""
        return self._flight is not None

    @property
    def flown_for_it(self) -> set[str]:
        """The plans that would drive the swarm on for nobody, if this goal ended now."""
        return {*self.plans, self._replaces} - {""}

    def add(self, now: float, plan: str, replaces: str = "") -> None:
        """Note a plan that has been published for this goal."""
        self.plans, self._since, self._replaces = [*self.plans[-_KEPT:], plan], now, replaces

    def advance(self, now: float, statuses: Sequence[Status]) -> Decision:
        """Take in the latest statuses, and return what to do next."""
        ours = [status for status in statuses if status.plan in self.plans]
        if statuses and (math.isinf(self._known) or now < self.stopping_until):
            self._known = max(status.decided for status in statuses)
        for status in statuses:
            # Whoever stopped the swarm while this goal was being planned does not want it to start.
            stopped = status.phase == Phase.STOPPED and (
                (status in ours and self.flying) or status.decided > self._known
            )
            if stopped or status.phase == Phase.EMERGENCY:
                return Decision(Step.FAIL, status.reason)
        # The same job gives the same plan, so a stopped flight of it may be an earlier goal's.
        if ours := [status for status in ours if status.phase != Phase.STOPPED]:
            waited, self._since = now - self._since, now
            return self._judge(ours, len(ours) == len(statuses), waited)
        if self.flying and statuses:
            if any(status.plan for status in statuses):
                return Decision(Step.FAIL, "another plan has taken over")
            return Decision(
                Step.FAIL, "the controller has restarted; send the goal again, or call start"
            )
        if not self.plans:
            return Decision(Step.WAIT, "planning")
        step, why = self._before_flight(statuses)
        if why == "handing over":
            self._since = now
        if step is Step.FAIL or now - self._since > max(self._patience, PATIENCE):
            return Decision(Step.FAIL, (step is Step.START and self.refusal) or why, stop=True)
        return Decision(step, why)

    def _before_flight(self, statuses: Sequence[Status]) -> tuple[Step, str]:
        if not statuses:
            return Step.WAIT, "no controller is heard"
        if any(status.loaded != self.plans[-1] for status in statuses):
            return Step.WAIT, "the controllers have not taken the plan"
        if all(status.phase in (Phase.READY, Phase.STOPPED) for status in statuses):
            refusals = {s.reason for s in statuses if s.phase == Phase.READY}
            return (Step.FAIL, max(refusals)) if any(refusals) else (Step.START, "starting")
        if self._replaces and in_flight(statuses) == self._replaces:
            return Step.WAIT, "handing over"
        return Step.WAIT, statuses[0].reason or "the swarm is flying another plan"

    def _judge(self, ours: Sequence[Status], is_all: bool, waited: float) -> Decision:
        # A controller that is cut off knows least.
        status = min(ours, key=lambda status: status.phase == Phase.WAITING)
        # Robots that were lost while the goal was planned count as having set out.
        roster = max([status, *self._accepted], key=lambda status: status.healthy)
        flight = self._flight = self._flight or _Flight(status, roster)
        flight.advance(status, waited)
        enough = flight.share >= self._enough - 1e-9
        has_arrived = is_all and all(status.phase == Phase.ARRIVED for status in ours)
        if enough and has_arrived:
            return Decision(Step.SUCCEED, flight.outcome)
        # A failure stops the swarm, so the healthy robots get to finish first.
        is_over = has_arrived or all(s.phase == Phase.RUNNING and not s.healthy for s in ours)
        gone = {name for status in ours for name in status.out_of_service}
        if is_over and gone and flight.best_share(gone) < self._enough - 1e-9:
            why = f"too few robots are left without {listed(sorted(gone))} (out of service)"
        elif is_over and status.missing and flight.stalled > self._patience:
            why = f"too few robots are left after {self._patience:g} s of waiting for the lost"
        elif flight.stalled > self._patience:
            why = f"no progress for {self._patience:g} s"
        elif flight.seconds > _LONGEST[0] * flight.promised + _LONGEST[1] * self._patience:
            why = f"still under way after {flight.seconds:.0f} s"
        else:
            return Decision(Step.WAIT, status.reason)
        if enough:
            return Decision(Step.SUCCEED, flight.outcome, stop=status.phase != Phase.ARRIVED)
        why += f" ({status.reason})" * (status.phase == Phase.WAITING)
        problems = list(dict.fromkeys(line for status in ours for line in status.problems))
        reason = "; ".join([why, flight.outcome, *problems[:_QUOTED]])
        return Decision(Step.FAIL, reason, stop=True)
