"""The planner's node: the first plan, replanning, and what becomes of each result."""

from __future__ import annotations

import time
from dataclasses import replace

from std_msgs.msg import Float64

from mfsb_ros.errors import InputError, MfsbError, in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import read_bytes, write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.scenario.reader import load_scenario
from mfsb_ros.mission.drones.takeoff import ceiling_of
from mfsb_ros.mission.phase import IN_FLIGHT
from mfsb_ros.mission.planner.goal_tracker import in_flight
from mfsb_ros.mission.planner.scheduler import PlanScheduler
from mfsb_ros.mission.planner.warm_up import warm_up
from mfsb_ros.mission.status import FAILED, WAS_RESET, Status
from mfsb_ros.model.plan import PlanData
from mfsb_ros.nodes.planner.goals import Goals
from mfsb_ros.nodes.planner.job_runner import JobResult, JobRunner
from mfsb_ros.nodes.planner.map_watch import MapWatch
from mfsb_ros.nodes.runtime.base import BaseNode, Every, latched
from mfsb_ros.nodes.runtime.observer import Observer
from mfsb_ros.nodes.runtime.plans import PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.numerics.background import in_background
from mfsb_ros.numerics.kernels import COMPILING


class PlannerNode(BaseNode):
    """A scenario that fails from its file ends the node. Later failures are only reported."""

    def __init__(self) -> None:
        super().__init__("planner")
        settings = self.settings
        self._observer = Observer(self)
        self._runner = JobRunner(self, fleet_of(settings), self._observer)
        self._stored: JobResult | None = None  # the plan from a file, in place of a scenario
        if settings.scenario:
            self._scenario = load_scenario(locate(settings.scenario, "scenarios"))
            if settings.measured:
                self._scenario = replace(self._scenario, initial=None)
        elif settings.plan:
            with in_file(settings.plan):
                data = read_bytes(settings.plan, plan_file.MAX_BYTES)
                plan = plan_file.decode(data)
            self._scenario, self._stored = plan.scenario, JobResult(plan, data)
            self._runner.publish(self._stored)
        else:
            raise InputError("is needed, or else 'plan'", "parameters.scenario")
        # Drones may be told to take off before there is a plan to read it from.
        ceiling = Float64(data=ceiling_of(self._scenario))
        self.create_publisher(Float64, "ceiling", latched()).publish(ceiling)
        self._maps = MapWatch(self, self._scenario, self._runner.fleet, self._observer)
        self._goals = Goals(self, self._runner, self._observer, self._scenario, self._maps)
        self._first = ""  # the id of the scenario's own plan, while it is the latest
        self._due, self._replaces = Every(0.1), ""
        self._awaited = ""  # a plan whose handover may be yet to come
        self._scheduler = PlanScheduler(replanning=settings.replan)
        self._warmed = self._is_reset = False
        self._flown: PlanFeed[PlanData] | None = None

    def step(self) -> float:
        """Collect a finished job, and begin the next."""
        self._collect()
        if self._due.fire():
            self._observer.poll()
            if self._maps.poll():
                self._scheduler.wake()
            self._watch_for_reset()
            self._goals.step()
            self._take_up()
            free = not (self._runner.is_busy or self._goals.is_starting)
            if free and self._scheduler.is_rested(time.monotonic()):
                self._replan()
                if not self._runner.is_busy and self._lacks_first_plan():
                    self._plan_first()
            if not (self._warmed or self._runner.is_busy):
                self._warm_up()
        return 0.02 if self._runner.is_busy else self._due.remaining

    def _warm_up(self) -> None:
        def tell(news: str) -> None:
            if news == COMPILING:
                self.say(news)

        fleet, self._warmed = self._runner.fleet, True
        bodies = fleet is not None and not fleet.is_ideal
        in_background(lambda: warm_up(bodies=bodies, progress=tell))

    def _watch_for_reset(self) -> None:
        """Begin anew when the controllers say that their simulator has."""
        was_reset = self._is_reset
        self._is_reset = any(s.resets and not s.loaded for s in self._observer.statuses.values())
        if was_reset or not self._is_reset:
            return
        self._goals.end_all(WAS_RESET)
        self._runner.abandon()
        self._runner.has_published, self._first = False, ""
        self._scheduler.wake()
        if self._stored is not None:
            self._runner.publish(self._stored)

    def _take_up(self) -> None:
        """Get the plan in flight from the controllers, if it was made before this node began."""
        flying = in_flight(list(self._observer.statuses.values()))
        if flying and flying not in self._runner.plans:
            self._flown = self._flown or PlanFeed(self, "", lambda plan: plan, "flown_plan")
            if arrival := self._flown.poll():
                self._runner.keep(arrival.id, arrival.prepared)
                self._runner.tell(f"taking up the mission in flight, on plan {arrival.id}")

    def _lacks_first_plan(self) -> bool:
        """Return whether there is none, or the map has come to block it before any start."""
        plan = self._runner.plans.get(self._first)
        if plan is None or any(status.plan for status in self._observer.statuses.values()):
            return not self._runner.has_published
        return self._maps.obstructs(self._first, plan, 0.0)

    def _plan_first(self) -> None:
        scenario, self._replaces = self._maps.applied(self._scenario), ""
        if scenario.awaits_map:
            return self._runner.tell(f"waiting for the map: {self._maps.problem}")
        if scenario.initial is not None:
            return self._runner.begin(scenario)
        count = len(self._observer.measure(scenario).states)
        self._scheduler.count(time.monotonic(), count)
        if self._scheduler.has_all_robots(time.monotonic(), self._observer.statuses.values()):
            self._runner.begin_measured(
                f"from {count} robots",
                scenario,
                lambda job, states, _: job.solve(scenario, states),
                replaces=False,
            )
        else:
            self._runner.tell("waiting for the robots' states")

    def _replan(self) -> None:
        statuses = map(self._with_map_verdict, self._observer.statuses.values())
        status = self._scheduler.wanted(statuses, self._runner.plans)
        if status is None or status.loaded == self._awaited != status.plan:
            return
        current = self._runner.plans[status.plan]
        current = replace(current, scenario=self._maps.applied(current.scenario))
        self._replaces, stopped = status.plan, self._observer.stopped(self._runner.fleet)
        self._runner.begin_measured(
            status.replan,
            current.scenario,
            lambda job, states, at: job.replan(
                current, replace(status, elapsed=at), states, stopped
            ),
            replaces=True,
        )

    def _with_map_verdict(self, status: Status) -> Status:
        plan = self._runner.plans.get(status.plan) if status.phase in IN_FLIGHT else None
        if plan is not None and self._maps.obstructs(status.plan, plan, status.elapsed):
            return replace(status, replan="the map has changed in the swarm's way")
        return status

    def _collect(self) -> None:
        for_goal = self._goals.is_planning
        first = not (for_goal or self._replaces)
        try:
            result = self._runner.collect()
        except Exception as error:  # whatever a goal makes the solver do, the swarm still needs us
            fixed = self._scenario.initial and not self._scenario.map_topic
            if first and (fixed or not isinstance(error, MfsbError)):
                raise
            self._scheduler.rest(time.monotonic())
            if for_goal:
                self._goals.refuse(str(error))
            else:
                self._runner.tell(f"{FAILED}: {error}")
            return
        if result is None:
            return
        if first and self.settings.plan:
            write_atomically(self.settings.plan, result.data)
        replaces = in_flight(list(self._observer.statuses.values())) if for_goal else self._replaces
        replaces = "" if self._goals.is_previewing else replaces
        name = self._runner.publish(result, replaces, preview=self._goals.is_previewing)
        self._first = name if first else ""
        self._awaited = name if result.handover else ""
        self._scheduler.rest(time.monotonic())
        if not first:
            self._goals.note_plan(name, replaces)
