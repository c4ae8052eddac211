"""One goal of the action, followed through the controllers' statuses until it ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from enum import Enum, auto
from typing import NamedTuple

from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.status import Status, listed

# The defaults of two parameters. Who has arrived is the controllers' verdict; ``min_arrived`` only
# says how many of those that set out a goal can do without.
ENOUGH = 0.9  # ``min_arrived``
PATIENCE = 30.0  # ``patience``: seconds without progress after which a goal ends
_KEPT = 3  # earlier plans of a goal that a controller may still be flying
_GAIN = 0.01  # of the robots, whose arrival counts as progress
_QUOTED = 3  # problems, in the reason for a failure
# Even with progress, a goal ends after so many times its first horizon, plus so many patiences.
_MOST_HORIZONS = 3.0
_MOST_PATIENCES = 4.0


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


class _GoalProgress:
    """Who has set out, and for how long nobody has got any nearer, on the mission's clock."""

    def __init__(self, first: Status, roster: Status) -> None:
        self._roster = roster  # its healthy robots are those that set out
        self._last = first
        self.promised = first.horizon
        self.seconds = 0.0
        self.stalled = 0.0
        self._nearest = math.inf  # the least ``remaining``, on this plan and with these robots
        self._returned: set[str] = set()
        self._most = 0.0  # the largest share that had arrived

    def advance(self, status: Status, waited: float) -> None:
        """Take in a status, ``waited`` steady seconds after the last."""
        last = self._last
        self._last = status
        seconds = max(status.elapsed - last.elapsed, 0.0) if status.plan == last.plan else 0.0
        # The mission's clock may have stopped with the states, or wait for a shape to stand.
        is_held = status.phase == Phase.RUNNING and not seconds and not status.on_time
        if status.phase == Phase.WAITING or is_held:
            seconds = waited
        self.seconds += seconds
        # A robot that comes back needs time to get going. One that comes and goes gets it once.
        if returned := set(last.missing) - set(status.missing) - self._returned:
            self._returned |= returned
            self.stalled = 0.0
        # The distance left grows when robots block it, and may hide that the others get through.
        if self.share >= self._most + _GAIN:
            self._most = self.share
            self.stalled = 0.0
        if status.plan != last.plan or status.healthy != last.healthy or math.isinf(self._nearest):
            self._nearest = status.remaining
        if status.remaining <= self._nearest - 1 and status.phase != Phase.WAITING:
            self._nearest = status.remaining
            self.stalled = 0.0
        elif not status.on_time:
            self.stalled += seconds

    @property
    def share(self) -> float:
        """The share of those that set out which has arrived."""
        first, last = self._roster, self._last
        joined = set(first.missing) - set(last.missing) - set(last.late)
        arrived = round(last.arrived * last.healthy) - len(joined)
        return min(max(arrived, 0) / max(first.healthy, 1), 1.0)

    def best_share(self, out_of_service: Collection[str]) -> float:
        """Return the share that can still arrive, if these robots never come back."""
        first = self._roster
        gone = set(out_of_service) - set(first.missing)
        return (first.healthy - len(gone)) / max(first.healthy, 1)

    @property
    def outcome(self) -> str:
        """How many have arrived, and which have not."""
        first, last = self._roster, self._last
        absent = set(first.missing)
        groups = {
            "lost on the way": [name for name in last.missing if name not in absent],
            "not at their places": last.late,
            "left out from the start": [name for name in last.missing if name in absent],
        }
        head = f"{math.floor(100 * self.share + 1e-9)}% of {first.healthy} robots have arrived"
        return "; ".join([head, *(f"{k}: {listed(names)}" for k, names in groups.items() if names)])


class GoalTracker:
    """Decides when the swarm is started for a goal, and when that has succeeded or failed.

    ``now`` is in seconds on any steady clock.
    """

    def __init__(
        self,
        now: float,
        statuses: Sequence[Status],
        enough: float = ENOUGH,
        patience: float = PATIENCE,
    ) -> None:
        self.plans: list[str] = []  # its own, and those that replanning has made of it
        self._enough = enough
        self._patience = patience
        # The stamp of the last decision before this goal. A later stop ends it.
        self._known = max((status.decided for status in statuses), default=math.inf)
        self._accepted = list(statuses[:1])
        self.stopping_until = -math.inf  # a stop that is heard by then was the planner's own
        self._since = now  # the last sign of life: a new plan, or a status on one of them
        self._replaces = ""  # the plan that its latest takes over from
        self._progress: _GoalProgress | None = None
        self.refusal = ""  # a controller's last answer to a start

    @property
    def flying(self) -> bool:
        """Whether the swarm has set out for it."""
        return self._progress is not None

    @property
    def flown_for_it(self) -> set[str]:
        """The plans that would drive the swarm on for nobody, if this goal ended now."""
        return {*self.plans, self._replaces} - {""}

    def add(self, now: float, plan: str, replaces: str = "") -> None:
        """Note a plan that has been published for this goal."""
        self.plans = [*self.plans[-_KEPT:], plan]
        self._since = now
        self._replaces = replaces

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
            waited = now - self._since
            self._since = now
            return self._judge(ours, len(ours) == len(statuses), waited)
        if self.flying and statuses:
            if any(status.plan for status in statuses):
                return Decision(Step.FAIL, "another plan has taken over")
            return Decision(
                Step.FAIL, "the controller has restarted; send the goal again, or call start"
            )
        if not self.plans:
            return Decision(Step.WAIT, "planning")
        decision = self._before_flight(now, statuses)
        if now - self._since > max(self._patience, PATIENCE):
            was_refused = decision.step is Step.START and self.refusal
            return Decision(Step.FAIL, self.refusal if was_refused else decision.reason, stop=True)
        return decision

    def _before_flight(self, now: float, statuses: Sequence[Status]) -> Decision:
        if not statuses:
            return Decision(Step.WAIT, "no controller is heard")
        if any(status.loaded != self.plans[-1] for status in statuses):
            return Decision(Step.WAIT, "the controllers have not taken the plan")
        if all(status.phase in (Phase.READY, Phase.STOPPED) for status in statuses):
            # A controller that is ready gives a reason only if it would refuse a start.
            refusals = [s.reason for s in statuses if s.phase == Phase.READY and s.reason]
            if refusals:
                return Decision(Step.FAIL, max(refusals), stop=True)
            return Decision(Step.START, "starting")
        if self._replaces and in_flight(statuses) == self._replaces:
            self._since = now  # a handover comes at its time, however late that is
            return Decision(Step.WAIT, "handing over")
        return Decision(Step.WAIT, statuses[0].reason or "the swarm is flying another plan")

    def _judge(self, ours: Sequence[Status], is_all: bool, waited: float) -> Decision:
        # A controller that is cut off knows least.
        status = min(ours, key=lambda status: status.phase == Phase.WAITING)
        if self._progress is None:
            # Robots that were lost while the goal was planned count as having set out.
            roster = max([status, *self._accepted], key=lambda status: status.healthy)
            self._progress = _GoalProgress(status, roster)
        flight = self._progress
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
        elif flight.seconds > _MOST_HORIZONS * flight.promised + _MOST_PATIENCES * self._patience:
            why = f"still under way after {flight.seconds:.0f} s"
        else:
            return Decision(Step.WAIT, status.reason)
        if enough:
            return Decision(Step.SUCCEED, flight.outcome, stop=status.phase != Phase.ARRIVED)
        if status.phase == Phase.WAITING:
            why += f" ({status.reason})"
        problems = list(dict.fromkeys(line for status in ours for line in status.problems))
        reason = "; ".join([why, flight.outcome, *problems[:_QUOTED]])
        return Decision(Step.FAIL, reason, stop=True)
