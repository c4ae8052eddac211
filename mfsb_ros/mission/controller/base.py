"""What every controller does: hold plans, obey requests, and say how things stand."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.mission.controller.plan_start import PlanStart, find_plan_start
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.progress import Progress, ReplanTimer
from mfsb_ros.mission.state import Mission, RefusalError
from mfsb_ros.mission.status import WAS_RESET, Status, listed
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.policy.arrival import ARRIVED, STRAYED
from mfsb_ros.policy.assignment import assign
from mfsb_ros.policy.feedback import Policy
from mfsb_ros.policy.limitations import policy_warnings

_JUDGED = 1000  # agents that progress is estimated from


class MeanField(NamedTuple):
    """The swarm's mean state ``(n,)``, which is equation (2) of the paper, and the plan's."""

    empirical: Array
    planned: Array
    agents: int


class PlanStates(NamedTuple):
    """Every robot's state ``(robots, n)`` in a plan's coordinates, and which of them count."""

    states: Array
    present: Mask


class _Handover(NamedTuple):
    replaces: str
    stamp: float  # of the states that the new plan starts from
    time: float  # in the replaced plan


class BaseController(ABC):
    """The part that does not depend on how states come in and commands go out."""

    spacing = 0.0  # metres between the centres of robots that stand side by side

    def __init__(self, name: str, policy_name: str, autostart: bool, seed: int) -> None:
        self.mission, self.now = Mission(name), 0.0
        self._name = name
        self.mean_field: MeanField | None = None  # of the last tick
        self._policy_name, self._autostart = policy_name, autostart
        self._rng = np.random.default_rng([seed, 1])
        self._policies: dict[str, Policy] = {}
        self._loaded = self._replaced = ""
        self.topic_conflict = ""  # what is wrong with the command topics, if that forbids a start
        self._handover: _Handover | None = None  # to the loaded plan
        self._replan_timer = ReplanTimer()
        self._resets = 0

    @abstractmethod
    def prepare(self, plan: PlanData) -> Policy:
        """Do the slow work on a plan; another thread may. Raises ``InputError`` on a misfit."""

    @abstractmethod
    def _states(self, policy: Policy) -> PlanStates:
        """Return all robots' states in the plan's coordinates."""

    @abstractmethod
    def _why_cannot_start(self) -> str:
        """Return what about the robots prevents a start, or nothing."""

    @property
    def time(self) -> float:
        """The time in the plan that is being flown."""
        policy, seconds = (
            self._policies.get(self.mission.state.plan),
            self.mission.elapsed(self.now),
        )
        return policy.time_at(seconds) if policy else seconds

    def load(
        self,
        plan_id: str,
        policy: Policy,
        replaces: str = "",
        stamp: float = 0.0,
        handover: float = 0.0,
    ) -> None:
        """Keep a plan for the next start, or let it take over. The rest is as in ``Plan.msg``."""
        state = self.mission.state
        kept = {
            name: self._policies[name]
            for name in (state.plan, self._loaded)
            if name in self._policies
        }
        self._policies, self._loaded = kept | {plan_id: policy}, plan_id
        self.mission.breaks = {name: held.breaks for name, held in self._policies.items()}
        self._handover = _Handover(replaces, stamp, handover) if replaces else None
        self._hand_over()

    def warnings(self, plan: PlanData, period: float | None) -> tuple[str, ...]:
        """Return where commands every ``period`` seconds fall short of a plan's promise."""
        return () if self.spacing else policy_warnings(plan, self._policy_name, period)

    def request(self, verb: str) -> None:
        """Carry out one of ``mission.VERBS``, or raise ``RefusalError``."""
        mission, now = self.mission, self.now
        if verb == "start":
            waits = self._loaded != mission.state.plan and self._handover is None
            if self.status().phase not in (Phase.ARRIVED, *[Phase.RUNNING] * waits):
                mission.require(Phase.IDLE, Phase.STOPPED)
            if reason := self._unready() or self.topic_conflict:
                raise RefusalError(reason)
            entry = self._entry()
            if entry.is_off and mission.state.plan:
                raise RefusalError("the swarm is far from all of the plan; send it a goal")
            self._follow(entry.seconds, asked=True)
        elif verb == "pause":
            mission.pause(now, "paused on request")
        elif verb == "stop":
            mission.stop(now, "stopped on request")
        else:
            {
                "resume": mission.resume,
                "emergency_stop": mission.emergency_stop,
                "release": mission.release,
            }[verb](now)

    def status(self) -> Status:
        """Return how things stand."""
        return self._status(self._progress())

    def review(self) -> Status:
        """Advance the timer that asks for a new plan, and return the status. Call it often."""
        progress = self._progress()
        if progress and self.mission.phase == Phase.RUNNING:
            self._replan_timer.advance(self.now, progress)
        return self._status(progress)

    def _status(self, progress: Progress | None) -> Status:
        state, phase, replan = self.mission.state, self.mission.phase, ""
        reason, policy = state.reason, self._policies.get(state.plan or self._loaded)
        if phase == Phase.IDLE:
            reason = self._unready()
            phase = Phase.WAITING if reason else Phase.READY
            reason = reason or self.topic_conflict
        elif phase == Phase.RUNNING and (hold := self._why_holding()):
            phase, reason = Phase.WAITING, hold
        elif phase == Phase.RUNNING and progress:
            replan = self._replan_timer.reason(self.now, progress)
            reason = progress.finishing if progress.is_formed else reason
            is_last = math.isinf(self.mission.next_break)
            if (
                is_last
                and progress.is_complete
                and not self._replan_timer.awaits_plan(self.now, progress)
            ):
                phase = Phase.ARRIVED
                reason = f"without {listed(self._missing())}" * bool(self._missing())
        (robots, healthy), progress = self._head_count(), progress or Progress()
        return Status(
            phase=phase.value,
            reason=reason,
            plan=state.plan,
            loaded=self._loaded,
            elapsed=self.time,
            horizon=policy.plan.horizon if policy else 0.0,
            robots=robots,
            healthy=healthy,
            arrived=progress.arrived * math.isinf(self.mission.next_break),
            strayed=progress.strayed,
            replan=replan,
            decided=state.stamp,
            remaining=progress.remaining,
            on_time=progress.on_time,
            missing=self._missing(),
            late=progress.late,
            out_of_service=self._out_of_service(),
            controller=self._name,
            resets=self._resets,
        )

    def reset(self) -> None:
        """Drop the mission and its plans, since a simulator has begun anew. Nothing autostarts."""
        before, self.mission = self.mission, Mission(self._name)
        if before.phase == Phase.EMERGENCY:
            self.mission.latch(before.state.halted, f"{WAS_RESET} under the emergency stop")
        self.now, self._policies, self._handover = 0.0, {}, None
        self._loaded = self._replaced = ""
        self._autostart = False
        self._resets += 1

    def clock_jumped(self, seconds: float) -> None:
        """Pause at the time before the jump: the plan's time would leap with the clock."""
        if self.mission.phase == Phase.RUNNING:
            self.mission.pause(
                self.now, f"the clock jumped by {seconds:+.3g} s; resume when it is steady"
            )

    @abstractmethod
    def _head_count(self) -> tuple[int, int]:
        """Return how many robots there are, and how many of them count."""

    def _missing(self) -> tuple[str, ...]:
        """Return the names of the robots that do not count."""
        return ()

    def _out_of_service(self) -> tuple[str, ...]:
        """Return the names of those of them that only a person can bring back."""
        retired = set(self.mission.state.retired)  # tracked bodies may be among these
        return tuple(name for name in self._missing() if name in retired) if retired else ()

    def _why_holding(self) -> str:
        """Return why this controller holds its robots although the mission runs, or nothing."""
        plan_id = self.mission.state.plan
        return (
            "" if plan_id in self._policies else f"the running plan {plan_id} has not arrived here"
        )

    def _name_of(self, policy: Policy) -> str:
        """Return how the bridges of a plan are mixed: weighted, sampled or assigned."""
        return self._policy_name

    def _may_autostart(self) -> bool:
        return self._autostart and not self.topic_conflict

    def _begin_tick(self, now: float) -> Policy | None:
        """Set the clock, start if that is automatic, and return the policy to fly, if any."""
        self.now, self.mean_field = now, None
        if self.mission.phase == Phase.IDLE and self._may_autostart() and not self._unready():
            self._follow(self._entry().seconds, asked=False)
        self._hand_over()
        flying = self.mission.phase == Phase.RUNNING and not self._why_holding()
        return self._policies[self.mission.state.plan] if flying else None

    def _commands(self, policy: Policy, states: Array, robots: Mask | slice, field: Array) -> Array:
        """Return the plan's commands for the ``states`` of ``robots``, in the mean ``field``."""
        time, bridges = self.time, self._bridges(policy, self.time)
        rng = self._rng if self._name_of(policy) == "sampled" else None
        return policy.commands(
            time, states, field, None if bridges is None else bridges[robots], rng
        )

    def _bridges(self, policy: Policy, time: float) -> Indices | None:
        """Return each robot's bridge under the assigned policy; -1 where it has none."""
        bridges, legs = self.mission.state.bridges, policy.plan.legs
        if self._name_of(policy) != "assigned" or bridges.shape != (
            len(legs),
            self._head_count()[0],
        ):
            return None
        leg = policy.plan.locate(time)[0]
        return np.where(bridges[leg] < len(legs[leg].weights), bridges[leg], -1)

    def _unready(self) -> str:
        if self._loaded:
            return self._why_cannot_start()
        if self._resets:
            return f"{WAS_RESET}, and the scenario is planned anew"
        return "there is no plan yet"

    def _entry(self, latest: float = np.inf) -> PlanStart:
        policy = self._policies[self._loaded]
        states, present = self._states(policy)
        return find_plan_start(policy, states[present], min(latest, policy.duration), self.spacing)

    def _hand_over(self) -> None:
        """Switch to the loaded plan, if it replaces the one in flight and its time has come."""
        handover, phase = self._handover, self.mission.phase
        # The planner may not have heard of the last change of plan yet.
        if handover is None or handover.replaces not in (self.mission.state.plan, self._replaced):
            return
        if phase not in (Phase.RUNNING, Phase.PAUSED):
            self._handover = None
        elif not handover.time or handover.replaces != self.mission.state.plan:
            # The robots may have moved on since it was asked for.
            self._follow(self._entry(max(self.now - handover.stamp, 0.0)).seconds, asked=False)
        elif self.time >= handover.time - 1e-9:
            old = self._policies.get(handover.replaces)
            moving = old is not None and handover.time < old.plan.horizon
            self._follow(max(self.time - handover.time, 0.0) * moving, asked=False)

    def _follow(self, elapsed: float, *, asked: bool) -> None:
        policy = self._policies[self._loaded]
        states, present = self._states(policy)
        bridges = np.tile(present - np.int64(1), (len(policy.plan.legs), 1))
        if self._name_of(policy) == "assigned" and present.any():
            bridges[:, present] = self._assign(policy, states[present], policy.time_at(elapsed))
        self._replaced = "" if asked else self.mission.state.plan
        self.mission.follow(self.now, self._loaded, bridges, elapsed, asked=asked)
        self._replan_timer, self._handover = ReplanTimer(), None

    def _assign(self, policy: Policy, states: Array, time: float) -> Indices:
        """Return a bridge for each of ``states``, on each leg or the same on all."""
        return assign(policy, states, time, self._rng)

    def _progress(self) -> Progress | None:
        """Return how far the swarm has got, or None if there is no swarm or no plan to judge."""
        policy, elapsed = self._policies.get(self.mission.state.plan), self.time
        held = self.mission.phase == Phase.RUNNING and self._why_holding()
        if policy is None or held or not self._head_count()[1]:
            return None
        present, roster = (
            self._states(policy).present,
            (self.mission.state.bridges[-1:] >= 0).ravel(),
        )
        stayed = int((roster[: len(present)] & present[: len(roster)]).sum())
        left, joined = int(roster.sum()) - stayed, int(present.sum()) - stayed
        overtime = max(elapsed - policy.plan.horizon, self.mission.overdue(self.now))
        return self._judged(policy, Progress(overtime, left=left, joined=joined))

    def _judged(self, policy: Policy, progress: Progress) -> Progress:
        """Return ``progress`` with the shares that have arrived and strayed."""
        plan, (states, present), elapsed = policy.plan, self._states(policy), self.time
        judged = np.flatnonzero(present)[:: -(-int(present.sum()) // _JUDGED)]
        places = states[judged][:, plan.scenario.position_indices]

        def is_outside(time: float, sigmas: float) -> Mask:
            bridges, outside = (
                self._bridges(policy, time),
                policy.law(time).excess(places, sigmas) > 0,
            )
            if bridges is None:
                return outside.all(axis=1)
            own = bridges[judged]
            return np.where(own >= 0, outside[np.arange(len(own)), own], outside.all(axis=1))

        arrived, astray = 1 - is_outside(plan.horizon, ARRIVED).mean(), is_outside(elapsed, STRAYED)
        return replace(
            progress,
            arrived=float(arrived),
            strayed=float(astray.mean()),
            remaining=100 * float(1 - arrived),
            on_time=progress.overtime < 0,
        )
