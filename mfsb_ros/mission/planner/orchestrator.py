"""The planner's state machine, for the planner node and for a controller in the same process.

One job runs at a time. ``step`` chooses it, a ``RunningJob`` solves it on a thread, and ``collect``
publishes its plan. A new goal replaces the last once it has a plan, and until then the last one
lives on. Every ``now`` is in seconds on one steady clock.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.state import Stopped
from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.planner.goal_tracker import ENOUGH, PATIENCE, GoalTracker, Step, in_flight
from mfsb_ros.mission.planner.handover import Handover
from mfsb_ros.mission.planner.jobs import GoalRequest
from mfsb_ros.mission.planner.link import ControllerLink, GoalSender, Measurement, Publication
from mfsb_ros.mission.planner.map_watch import MapWatch
from mfsb_ros.mission.planner.purposes import FirstPlan, GoalPlan, Preview, Purpose, Replan
from mfsb_ros.mission.planner.running_job import RunningJob
from mfsb_ros.mission.status import ENDED, FAILED, REFUSED, WAS_RESET, Status
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario

# All in seconds.
_REST = 5.0  # after a job, in which its plan can take effect before an unasked one is begun
_SETTLING = 3.0  # without a new robot, after which the first plan does not wait for the missing
_HEARING = 10.0  # that a goal waits for the robots' states and the map
_STOPPING = 1.0  # for a stop to show in the statuses
_CALL_PERIOD = 0.5  # between two tries of a start or a stop
_NEWS_PERIOD = 1.0  # between two reports of a job's progress

_REPLACED = "replaced by a newer goal"


@dataclass(frozen=True)
class PlannerSettings:
    """The planner node's parameters of these names."""

    method: str = "newton"
    replan: bool = True
    min_arrived: float = ENOUGH
    patience: float = PATIENCE


@dataclass(frozen=True, eq=False)
class _OpenGoal:
    request: GoalRequest
    kind: type[GoalPlan]
    sender: GoalSender | None
    tracker: GoalTracker
    accepted: float


class _KeptPlan(NamedTuple):
    plan: PlanData
    method: str  # by which it is replanned


class _ShownPlan(NamedTuple):
    name: str
    publication: Publication
    expires: float


class Orchestrator:
    """Decides what is planned and when, and what becomes of each plan and each goal."""

    def __init__(
        self,
        link: ControllerLink,
        scenario: Scenario,
        fleet: Fleet | None,
        settings: PlannerSettings,
    ) -> None:
        self._link = link
        self._scenario = scenario
        self._fleet = fleet
        self._settings = settings
        self.maps = MapWatch(link, fleet)

        self.running: RunningJob | None = None
        self._delay = 0.0  # seconds that the last job took, which the next handover allows for
        self._rests_until = -math.inf
        self._robots_seen = 0
        self._robots_seen_since = 0.0

        self._plans: dict[str, _KeptPlan] = {}  # the last few, and those in flight
        self._stored: Publication | None = None  # given in place of a first plan
        self._standing: Publication | None = None  # the last that was more than a preview
        self._shown: _ShownPlan | None = None  # a preview that waits for a start
        self._first = ""  # the id of the first plan, while it is the latest
        self._awaited = ""  # the id of the latest plan, if it takes over at a later moment

        self._current: _OpenGoal | None = None  # it has a plan
        self._next: _OpenGoal | None = None  # it has none yet
        self._unwanted: set[str] = set()  # plans of ended goals, which nobody may fly on

        self._resets: dict[str, int] = {}  # as each controller last reported
        self._last_call = -math.inf
        self._last_stop = -math.inf
        self._last_news = -math.inf

    # What comes in.

    def use_stored(self, publication: Publication) -> None:
        """Publish a finished plan in place of the first plan, now and after each reset."""
        self._stored = publication
        self._publish(publication)

    def send(
        self, now: float, request: GoalRequest, sender: GoalSender | None, *, preview: bool = False
    ) -> None:
        """Accept a goal. The plan of a ``preview`` is only shown, until a person starts it."""
        if self._next is not None:
            self._end(self._next, False, _REPLACED)
        self._abandon()
        settings = self._settings
        tracker = GoalTracker(now, self._statuses, settings.min_arrived, settings.patience)
        tracker.stopping_until = self._last_stop + _STOPPING
        self._next = _OpenGoal(request, Preview if preview else GoalPlan, sender, tracker, now)

    def take_map(self, occupancy: OccupancyMap) -> None:
        """Take a new map. A plan that it blocks is made anew at the next step."""
        self.maps.take(occupancy)
        self._rests_until = -math.inf

    @property
    def lacks_flown_plan(self) -> bool:
        """Whether the swarm flies a plan that is not known here, as after a restart."""
        flown = in_flight(self._statuses)
        return bool(flown) and flown not in self._plans

    def take_up(self, name: str, plan: PlanData) -> None:
        """Take the plan in flight, so that it can be replanned."""
        self._keep(name, plan, None)
        self._link.tell(f"taking up the mission in flight, on plan {name}")

    # The two calls that move everything along.

    def step(self, now: float) -> None:
        """Act on the latest statuses, and begin the job that is due. Call it a few times a second.

        A goal that was sent comes first: it is measured for, solved by its purpose, and becomes the
        current goal in ``collect``. Without one, a replan comes before the first plan.
        """
        if self._was_reset():
            self._begin_anew()
        self._watch_preview(now)
        # A step after its goal has ended, so that the sender hears the true reason before the stop.
        if self._unwanted and self._next is None:
            self._stop_unwanted(now)
        for goal in (self._current, self._next):
            if goal is not None:
                self._follow(now, goal)

        if self.running is not None:
            return
        if self._next is not None:
            self._plan_goal(now, self._next)
            return
        is_starting = self._current is not None and not self._current.tracker.flying
        if is_starting or now <= self._rests_until:
            return
        if status := self._status_to_replan():
            self._replan(now, status)
        elif self._lacks_first_plan():
            self._plan_first(now)

    def collect(self, now: float) -> None:
        """Publish the plan of a finished job.

        If a first plan fails that no later try can mend, this raises what the solver raised. Other
        failures are only reported, since the swarm still needs its planner.
        """
        running = self.running
        if running is None:
            return
        if not running.result.done():
            if running.job.progress and now - self._last_news >= _NEWS_PERIOD:
                self._last_news = now
                self._link.tell(f"planning: {running.job.progress}")
            return
        self.running = None
        purpose = running.purpose
        try:
            publication = running.result.result()
        except Exception as error:
            self._rests_until = now + _REST
            self._note_failure(purpose, error)
            return
        if len(running.swarm.states):  # only a plan from measured states is like the next
            self._delay = now - running.began
        if running.handover is not None:
            swarm = self._link.measure(purpose.scenario)
            if swarm.flight is not None:
                self._delay = max(swarm.stamp - running.swarm.stamp, 0.0)  # on the mission's clock
            is_missed = swarm.flight is not None and running.handover.is_missed(swarm.flight)
            if publication is None or is_missed:
                self._begin(now, purpose, swarm, ", for a later handover")
                return
        if publication is not None:
            self._rests_until = now + _REST
            self._deliver(now, publication)

    # Beginning a job.

    def _plan_goal(self, now: float, goal: _OpenGoal) -> None:
        scenario = self.maps.applied(self._scenario)
        try:
            swarm = self._link.measure(scenario)
        except MfsbError as error:
            self._end(goal, False, str(error))
            return
        if len(swarm.states) and not scenario.awaits_map:
            purpose = goal.kind(scenario, self._settings.method, "a new goal", goal.request)
            self._begin(now, purpose, swarm)
        elif now - goal.accepted > _HEARING:
            unheard = "no robot's state is known; is a controller running?"
            self._end(goal, False, self.maps.problem if len(swarm.states) else unheard)

    def _status_to_replan(self) -> Status | None:
        """Return a status whose ``replan`` says why the plan in flight must be made anew."""
        if not self._settings.replan:
            return None
        for status in self._statuses:
            if status.plan not in self._plans:
                continue
            plan = self._plans[status.plan].plan
            if status.phase in IN_FLIGHT and self.maps.obstructs(status.plan, plan, status.elapsed):
                status = replace(status, replan="the map has changed in the swarm's way")
            if status.replan:
                awaits_handover = status.loaded == self._awaited and status.plan != self._awaited
                return None if awaits_handover else status
        return None

    def _replan(self, now: float, status: Status) -> None:
        plan, method = self._plans[status.plan]
        scenario = self.maps.applied(plan.scenario)
        swarm = self._link.measure(scenario)
        purpose = Replan(scenario, method, status.replan, plan, status, swarm.stopped)
        self._begin(now, purpose, swarm)

    def _lacks_first_plan(self) -> bool:
        """Return whether there is no plan, or the map has blocked the first before any start."""
        if self._standing is None:
            return self._shown is None
        if not self._first or any(status.plan for status in self._statuses):
            return False
        return self.maps.obstructs(self._first, self._standing.plan, 0.0)

    def _plan_first(self, now: float) -> None:
        scenario, method = self.maps.applied(self._scenario), self._settings.method
        if scenario.awaits_map:
            self._link.tell(f"waiting for the map: {self.maps.problem}")
            return
        if scenario.initial is not None:
            unmeasured = Measurement(0.0, np.zeros((0, 0)), self._fleet, Stopped.none(), None)
            self._begin(now, FirstPlan(scenario, method, scenario.source), unmeasured)
            return
        swarm = self._link.measure(scenario)
        count = len(swarm.states)
        if count != self._robots_seen:
            self._robots_seen = count
            self._robots_seen_since = now
        is_complete = any(status.robots == count for status in self._statuses)
        if count and (is_complete or now - self._robots_seen_since > _SETTLING):
            self._begin(now, FirstPlan(scenario, method, f"from {count} robots"), swarm)
        else:
            self._link.tell("waiting for the robots' states")

    def _begin(self, now: float, purpose: Purpose, swarm: Measurement, remark: str = "") -> None:
        flight, handover = swarm.flight, None
        is_ideal = self._fleet is None or self._fleet.is_ideal
        if is_ideal and purpose.takes_over and flight is not None and flight.plan in self._plans:
            handover = Handover.after(self._delay, flight, self._plans[flight.plan].plan)
        self.running = RunningJob(now, purpose, swarm, handover, self._link.pack)
        self._link.tell(f"planning: {purpose.description}{remark}")

    def _abandon(self) -> None:
        if self.running is not None:
            self.running.job.abandoned = True
            self.running = None

    # What becomes of a job's result.

    def _note_failure(self, purpose: Purpose, error: Exception) -> None:
        if isinstance(purpose, FirstPlan):
            may_change = self._scenario.initial is None or bool(self._scenario.map_topic)
            if not (may_change and isinstance(error, MfsbError)):
                raise error
        if isinstance(purpose, GoalPlan) and self._next is not None:
            self._end(self._next, False, str(error))
        else:
            self._link.tell(f"{FAILED}: {error}")

    def _deliver(self, now: float, publication: Publication) -> None:
        purpose = publication.purpose
        if isinstance(purpose, FirstPlan):
            self._first = self._publish(publication)
        elif isinstance(purpose, Preview):
            wait = self._settings.patience
            self._next = None
            self._shown = _ShownPlan(self._publish(publication), publication, now + wait)
            self._link.tell(f"this plan is only shown; 'mfsb start' within {wait:g} s flies it")
        elif isinstance(purpose, Replan):
            was_shown = self._shown is not None
            self._take_over(now, replace(publication, replaces=purpose.status.plan))
            if was_shown:
                self._link.tell(f"{ENDED}: a replan has replaced the plan that was shown")
        else:
            if self._current is not None:
                self._end(self._current, False, _REPLACED)
            self._current = self._next
            self._next = None
            self._unwanted.clear()
            self._take_over(now, replace(publication, replaces=in_flight(self._statuses)))

    def _take_over(self, now: float, publication: Publication) -> None:
        """Publish a plan for the current goal, if there is one."""
        name = self._publish(publication)
        if self._current is not None:
            self._current.tracker.add(now, name, publication.replaces)

    def _publish(self, publication: Publication) -> str:
        name = self._link.publish(publication)
        plan = publication.plan
        self._keep(name, plan, publication.purpose)
        self._shown = None
        self._first = ""
        self._awaited = name if publication.handover else ""
        if not isinstance(publication.purpose, Preview):
            self._standing = publication
        self._link.tell(
            f"published plan {name}: {plan.horizon:.4g} s, cost bound {plan.cost_bound:.6g}"
        )
        return name

    def _keep(self, name: str, plan: PlanData, purpose: Purpose | None) -> None:
        """Keep a plan for replanning. Of one that was not solved here, only its report is known."""
        if purpose is not None:
            method = purpose.method
        else:
            method = "sdp" if plan.report.method == "sdp" else self._settings.method
        needed = {*list(self._plans)[-2:], *(status.plan for status in self._statuses)}
        self._plans = {key: kept for key, kept in self._plans.items() if key in needed}
        self._plans[name] = _KeptPlan(plan, method)

    # Following the goals.

    def _follow(self, now: float, goal: _OpenGoal) -> None:
        """End a goal whose time has come, or else start the swarm for it."""
        statuses = self._link.statuses
        if goal.sender is not None and goal.sender.has_cancelled:
            self._stop(now, list(statuses))
            self._end(goal, False, "cancelled", stop=True)
            return
        step, reason, stop = goal.tracker.advance(now, list(statuses.values()))
        if step in (Step.SUCCEED, Step.FAIL):
            self._end(goal, step is Step.SUCCEED, reason, stop=stop)
            return
        if goal.sender is not None:
            status = statuses[min(statuses)] if goal.tracker.flying and statuses else None
            goal.sender.feedback(reason, status)
        if step is Step.START and self._next is None and self._may_call(now):
            controller = min(statuses)
            on_refusal = partial(self._note_refused_start, goal, controller)
            self._link.call(controller, "start", on_refusal)

    def _end(self, goal: _OpenGoal, success: bool, message: str, *, stop: bool = False) -> None:
        """End a goal, and the job that runs for it. With ``stop``, nobody flies on for it."""
        if goal is self._next:
            self._next = None
            self._abandon()
        else:
            self._current = None
            if self.running is not None and isinstance(self.running.purpose, Replan):
                self._abandon()
        if stop:
            self._unwanted |= goal.tracker.flown_for_it
        if success:
            verdict = "the goal is reached"
        elif goal.tracker.plans:
            verdict = ENDED
        else:
            verdict = REFUSED
        self._link.tell(f"{verdict}: {message.removeprefix('goal: ')}")
        if goal.sender is not None:
            goal.sender.finish(success, message)

    def _watch_preview(self, now: float) -> None:
        """Withdraw a plan that nobody starts, or a later start would fly a forgotten click."""
        shown = self._shown
        if shown is None:
            return
        if any(status.plan == shown.name for status in self._statuses):
            self._shown = None
            self._standing = shown.publication
            self._link.tell("the plan that was shown has been started")
        elif now > shown.expires:
            self._shown = None
            if (standing := self._standing) is not None:
                self._publish(Publication(standing.plan, standing.packed, stamp=standing.stamp))
            self._link.tell("the plan that was shown was not started, and is withdrawn")

    def _stop_unwanted(self, now: float) -> None:
        """Call ``stop`` until no controller is heard to fly on."""
        statuses = self._link.statuses
        flying = [
            controller
            for controller, status in statuses.items()
            if (status.plan or status.loaded) in self._unwanted
            and status.phase not in (Phase.STOPPED, Phase.EMERGENCY)
        ]
        if statuses and not flying:
            self._unwanted.clear()
        elif self._may_call(now):
            self._stop(now, flying)

    def _stop(self, now: float, controllers: list[str]) -> None:
        self._last_stop = now
        for controller in controllers:
            self._link.call(controller, "stop", partial(self._note_refused_stop, controller))

    def _may_call(self, now: float) -> bool:
        if now - self._last_call < _CALL_PERIOD:
            return False
        self._last_call = now
        return True

    def _note_refused_start(self, goal: _OpenGoal, controller: str, why: str) -> None:
        goal.tracker.refusal = f"{controller} refused to start: {why}"
        self._link.tell(goal.tracker.refusal)

    def _note_refused_stop(self, controller: str, why: str) -> None:
        self._link.tell(f"{controller} refused to stop: {why}")

    # A simulator's reset.

    def _was_reset(self) -> bool:
        """Return whether a controller has counted a reset since the last step."""
        was_reset = False
        for controller, status in self._link.statuses.items():
            # One that has a plan when it is first heard has been served since its last reset.
            known = self._resets.get(controller, status.resets if status.loaded else 0)
            was_reset |= status.resets > known
            self._resets[controller] = status.resets
        return was_reset

    def _begin_anew(self) -> None:
        for goal in (self._next, self._current):
            if goal is not None:
                self._end(goal, False, WAS_RESET)
        self._abandon()
        self._unwanted.clear()
        self._standing = None
        self._shown = None
        self._rests_until = -math.inf
        if self._stored is not None:
            self._publish(self._stored)

    @property
    def _statuses(self) -> list[Status]:
        return list(self._link.statuses.values())
