"""What every controller does: hold plans, obey requests, and say how things stand."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mfsb_ros.mission.controller.plan_start import PlanStart, find_plan_start
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.progress import Progress, ReplanTimer
from mfsb_ros.mission.state import Mission, RefusalError
from mfsb_ros.mission.status import WAS_RESET, Status, listed
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.policy.mean_field import MeanField, StateSum
from mfsb_ros.policy.prepared import PreparedPlan

Prepared = TypeVar("Prepared", bound=PreparedPlan)


class PlanStates(NamedTuple):
    """Every robot's state ``(robots, n)`` in a plan's coordinates, and which of them count."""

    states: Array
    present: Mask


class RollCall(NamedTuple):
    """These fields of ``Status.msg``."""

    robots: int
    healthy: int
    missing: tuple[str, ...] = ()
    out_of_service: tuple[str, ...] = ()


class _Handover(NamedTuple):
    replaces: str
    stamp: float  # of the states that the new plan starts from
    time: float  # in the replaced plan


class BaseController(ABC, Generic[Prepared]):
    """The part that does not depend on how states come in and commands go out."""

    def __init__(self, name: str, autostart: bool, seed: int) -> None:
        self.name = name
        self.mission = Mission(name)
        self.now = 0.0
        self.mean_field: MeanField | None = None  # of the last tick
        self.topic_conflict = ""  # what is wrong with the command topics, if that forbids a start
        self._total = np.zeros(0)  # of the states that went into it here; empty if none did
        self._autostart = autostart
        self._rng = np.random.default_rng([seed, 1])
        self._policies: dict[str, Prepared] = {}  # by the plan's id
        self._loaded = ""  # the plan that the next start will fly
        self._replaced = ""  # the plan that the one in flight took over from
        self._handover: _Handover | None = None  # to the loaded plan
        self._replan_timer = ReplanTimer()
        self._starts = 0  # how often a mission has begun from rest
        self._resets = 0

    @abstractmethod
    def prepare(self, plan: PlanData) -> Prepared:
        """Do the slow work on a plan; another thread may. Raises ``InputError`` on a misfit."""

    @abstractmethod
    def _states(self, policy: Prepared) -> PlanStates:
        """Return all robots' states in the plan's coordinates."""

    @abstractmethod
    def _roll_call(self) -> RollCall:
        """Return how many robots there are, and which of them count."""

    @abstractmethod
    def _judged(self, policy: Prepared, progress: Progress) -> Progress:
        """Return ``progress`` with how many have arrived and strayed."""

    @abstractmethod
    def _why_cannot_start(self) -> str:
        """Return what about the robots prevents a start, or nothing."""

    @abstractmethod
    def _why_holding(self) -> str:
        """Return why the robots are held although the mission runs, or nothing."""

    @property
    def time(self) -> float:
        """The time in the plan that is being flown."""
        seconds = self.mission.elapsed(self.now)
        return seconds if self._flown is None else self._flown.time_at(seconds)

    @property
    def is_idle(self) -> bool:
        """Whether no mission is on, so that people and autopilots may move the robots."""
        return self.mission.phase not in (Phase.RUNNING, Phase.PAUSED)

    def load(
        self,
        plan_id: str,
        policy: Prepared,
        replaces: str = "",
        stamp: float = 0.0,
        handover: float = 0.0,
    ) -> None:
        """Keep a plan for the next start, or let it take over. The rest is as in ``Plan.msg``."""
        needed = self.mission.state.plan, self._loaded
        self._policies = {name: held for name, held in self._policies.items() if name in needed}
        self._policies[plan_id] = policy
        self._loaded = plan_id
        self.mission.breaks = {name: held.breaks for name, held in self._policies.items()}
        self._handover = _Handover(replaces, stamp, handover) if replaces else None
        self._hand_over()

    def request(self, verb: str) -> None:
        """Carry out one of ``mission.VERBS``, or raise ``RefusalError``."""
        match verb:
            case "start":
                self._start()
            case "pause":
                self.mission.pause(self.now, "paused on request")
            case "resume":
                self.mission.resume(self.now)
            case "stop":
                self.mission.stop(self.now, "stopped on request")
            case "emergency_stop":
                self.mission.emergency_stop(self.now)
            case "release":
                self.mission.release(self.now)
            case _:
                raise ValueError(f"{verb!r} is no request")

    def status(self) -> Status:
        """Return how things stand."""
        return self._status(self._progress())

    def review(self) -> Status:
        """Advance the timer that asks for a new plan, and return the status. Call it often."""
        progress = self._progress()
        if progress and self.mission.phase == Phase.RUNNING:
            self._replan_timer.advance(self.now, progress)
        return self._status(progress)

    def reset(self) -> None:
        """Drop the mission and its plans, since a simulator has begun anew. Nothing autostarts."""
        before = self.mission
        self.mission = Mission(self.name)
        if before.phase == Phase.EMERGENCY:
            self.mission.latch(before.state.halted, f"{WAS_RESET} under the emergency stop")
        self.now = 0.0
        self._total = np.zeros(0)
        self._policies = {}
        self._handover = None
        self._loaded = self._replaced = ""
        self._autostart = False
        self._resets += 1

    def clock_jumped(self, seconds: float) -> None:
        """Pause at the time before the jump: the plan's time would leap with the clock."""
        if self.mission.phase == Phase.RUNNING:
            self.mission.pause(
                self.now, f"the clock jumped by {seconds:+.3g} s; resume when it is steady"
            )

    @property
    def _flown(self) -> Prepared | None:
        """The plan that is or was flown, if it has come here."""
        return self._policies.get(self.mission.state.plan)

    @property
    def _current(self) -> Prepared | None:
        """The plan that is or was flown, or else the one that is loaded."""
        return self._policies.get(self.mission.state.plan or self._loaded)

    def _bridges(self, policy: Prepared, robots: int) -> Indices | None:
        """Return the mission's ``bridges``, unless another controller has sent a misfit."""
        bridges = self.mission.state.bridges
        return bridges if bridges.shape == (len(policy.plan.legs), robots) else None

    def _advance_mission(self, now: float, *, may_autostart: bool = True) -> Prepared | None:
        """Set the clock, start or change plans if that is due, and return the plan to fly."""
        self.now = now
        self.mean_field = None
        self._total = np.zeros(0)
        may_autostart = may_autostart and self._autostart and not self.topic_conflict
        if self.mission.phase == Phase.IDLE and may_autostart and not self._why_not_ready():
            self._follow(self._plan_start().seconds, asked=False)
        self._hand_over()
        is_flying = self.mission.phase == Phase.RUNNING and not self._why_waiting()
        return self._flown if is_flying else None

    def _measure_mean_field(self, policy: Prepared, states: Array) -> Array:
        """Return the mean field, from the own robots' ``states`` and other controllers' sums."""
        own = StateSum.of(states)
        self._total = own.total
        whole = own.plus(self._peer_sums())
        self.mean_field = MeanField(whole.mean, policy.mean_field(self.time), whole.agents)
        return whole.mean

    def _peer_sums(self) -> list[StateSum]:
        return []

    def _start(self) -> None:
        phase = self.status().phase
        is_other_loaded = self._loaded != self.mission.state.plan and self._handover is None
        if not (phase == Phase.ARRIVED or (phase == Phase.RUNNING and is_other_loaded)):
            self.mission.require(Phase.IDLE, Phase.STOPPED)
        if reason := self._why_not_ready() or self.topic_conflict:
            raise RefusalError(reason)
        start = self._plan_start()
        if start.is_off and self.mission.state.plan:
            raise RefusalError("the swarm is far from all of the plan; send it a goal")
        self._follow(start.seconds, asked=True)

    def _why_not_ready(self) -> str:
        if self._loaded:
            return self._why_cannot_start()
        if self._resets:
            return f"{WAS_RESET}, and the scenario is planned anew"
        return "there is no plan yet"

    def _why_waiting(self) -> str:
        """Return why a mission that runs is not flown here, or nothing."""
        if reason := self._why_holding():
            return reason
        if self._flown is None:
            return f"the running plan {self.mission.state.plan} has not arrived here"
        return ""

    def _plan_start(self, latest: float = math.inf) -> PlanStart:
        policy = self._policies[self._loaded]
        states, present = self._states(policy)
        return find_plan_start(policy, states[present], latest)

    def _hand_over(self) -> None:
        """Switch to the loaded plan, if it replaces the one in flight and its time has come."""
        handover, flown = self._handover, self.mission.state.plan
        # The planner may not have heard of the last change of plan yet.
        if handover is None or handover.replaces not in (flown, self._replaced):
            return
        if self.is_idle:
            self._handover = None
        elif not handover.time or handover.replaces != flown:
            # The robots may have moved on since it was asked for.
            since = max(self.now - handover.stamp, 0.0)
            self._follow(self._plan_start(since).seconds, asked=False)
        elif self.time >= handover.time - 1e-9:
            is_moving = self._flown is not None and handover.time < self._flown.plan.horizon
            late = max(self.time - handover.time, 0.0)
            self._follow(late if is_moving else 0.0, asked=False)

    def _follow(self, elapsed: float, *, asked: bool) -> None:
        """Fly the loaded plan from ``elapsed`` seconds on."""
        policy = self._policies[self._loaded]
        states, present = self._states(policy)
        bridges = np.tile(np.where(present, 0, -1), (len(policy.plan.legs), 1))
        if present.any():
            assigned = policy.assign(states[present], policy.time_at(elapsed), self._rng)
            if assigned is not None:
                bridges[:, present] = assigned
        if self.is_idle:
            self._starts += 1
        self._replaced = "" if asked else self.mission.state.plan
        self.mission.follow(self.now, self._loaded, bridges, elapsed, asked=asked)
        self._replan_timer = ReplanTimer()
        self._handover = None

    def _progress(self) -> Progress | None:
        """Return how far the swarm has got, or None if there is no swarm or no plan to judge."""
        policy = self._flown
        is_held = self.mission.phase == Phase.RUNNING and self._why_waiting()
        if policy is None or is_held or not self._roll_call().healthy:
            return None
        present = self._states(policy).present
        set_out = (self.mission.state.bridges[-1:] >= 0).ravel()
        stayed = int((set_out[: len(present)] & present[: len(set_out)]).sum())
        progress = Progress(
            overtime=max(self.time - policy.plan.horizon, self.mission.overdue(self.now)),
            left=int(set_out.sum()) - stayed,
            joined=int(present.sum()) - stayed,
        )
        return self._judged(policy, progress)

    def _status(self, progress: Progress | None) -> Status:
        state, roll_call = self.mission.state, self._roll_call()
        phase, reason = self._phase_and_reason(progress, roll_call.missing)
        is_flying = progress is not None and phase in (Phase.RUNNING, Phase.ARRIVED)
        progress = progress or Progress()
        return Status(
            controller=self.name,
            phase=phase.value,
            reason=reason,
            plan=state.plan,
            loaded=self._loaded,
            elapsed=self.time,
            horizon=self._current.plan.horizon if self._current else 0.0,
            arrived=progress.arrived if self._is_on_last_leg else 0.0,
            strayed=progress.strayed,
            replan=self._replan_timer.reason(self.now, progress) if is_flying else "",
            decided=state.stamp,
            remaining=progress.remaining,
            on_time=progress.on_time,
            late=progress.late,
            resets=self._resets,
            landing=int(state.landing),
            **roll_call._asdict(),
        )

    @property
    def _is_on_last_leg(self) -> bool:
        return math.isinf(self.mission.next_break)

    def _phase_and_reason(
        self, progress: Progress | None, missing: tuple[str, ...]
    ) -> tuple[Phase, str]:
        """Return what this controller makes of the phase that all controllers share."""
        phase, reason = self.mission.phase, self.mission.state.reason
        if phase == Phase.IDLE:
            if why := self._why_not_ready():
                return Phase.WAITING, why
            return Phase.READY, self.topic_conflict
        if phase != Phase.RUNNING:
            return phase, reason
        if why := self._why_waiting():
            return Phase.WAITING, why
        if progress is None or not progress.is_formed:
            return phase, reason
        awaits_plan = self._replan_timer.awaits_plan(self.now, progress)
        if progress.finishing or awaits_plan or not self._is_on_last_leg:
            return phase, progress.finishing
        return Phase.ARRIVED, f"without {listed(missing)}" if missing else ""
