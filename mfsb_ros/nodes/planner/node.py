"""The planner's node: the first plan, replanning, and what becomes of each result."""

from __future__ import annotations

import time
from dataclasses import replace

from mfsb_ros.errors import InputError, MfsbError, in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import read_bytes, write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.scenario import load_scenario
from mfsb_ros.mission.goal import in_flight
from mfsb_ros.mission.scheduler import PlanScheduler
from mfsb_ros.nodes.base import BaseNode, Every
from mfsb_ros.nodes.observer import Observer
from mfsb_ros.nodes.planner.goals import Goals
from mfsb_ros.nodes.planner.job_runner import JobRunner
from mfsb_ros.nodes.settings import fleet_of


class PlannerNode(BaseNode):
    """A scenario that fails from its file ends the node. Later failures are only reported."""

    def __init__(self) -> None:
        super().__init__("planner")
        settings = self.settings
        self._observer = Observer(self)
        self._runner = JobRunner(self, fleet_of(settings), self._observer)
        if settings.scenario:
            self._scenario = load_scenario(locate(settings.scenario, "scenarios"))
            if settings.measured:
                self._scenario = replace(self._scenario, initial=None)
        elif settings.plan:
            with in_file(settings.plan):
                data = read_bytes(settings.plan, plan_file.MAX_BYTES)
                plan = plan_file.decode(data)
            self._scenario = plan.scenario
            self._runner.publish(plan, data)
        else:
            raise InputError("is needed, or else 'plan'", "parameters.scenario")
        self._goals = Goals(self, self._runner, self._observer, self._scenario)
        self._due, self._replaces = Every(0.1), ""
        self._scheduler = PlanScheduler(replanning=settings.replan)

    def step(self) -> float:
        """Collect a finished job, and begin the next."""
        self._collect()
        if self._due.fire():
            self._observer.poll()
            self._goals.step()
            goal = self._goals.goal
            if (
                not self._runner.is_busy
                and self._scheduler.is_rested(time.monotonic())
                and (not goal or goal.flying)
            ):
                (self._replan if self._runner.plans else self._plan_first)()
        return 0.02 if self._runner.is_busy else self._due.remaining

    def _plan_first(self) -> None:
        scenario = self._scenario
        if scenario.initial is not None:
            return self._runner.begin(scenario.source, lambda job: job.solve(scenario, None))
        stamp, states = self._observer.measure(scenario)
        self._scheduler.count(time.monotonic(), len(states))
        if self._scheduler.has_all_robots(time.monotonic(), self._observer.statuses.values()):
            self._runner.begin(
                f"from {len(states)} robots", lambda job: job.solve(scenario, states), stamp
            )
        else:
            self._runner.tell("waiting for the robots' states")

    def _replan(self) -> None:
        status = self._scheduler.wanted(self._observer.statuses.values(), self._runner.plans)
        if status is None:
            return
        current = self._runner.plans[status.plan]
        stamp, states = self._observer.measure(current.scenario)
        self._replaces, stopped = status.plan, self._observer.stopped()
        self._runner.begin(
            status.replan,
            lambda job: job.replan(current, status, states, stopped),
            stamp,
        )

    def _collect(self) -> None:
        goal, first = self._goals.goal, not self._runner.plans
        for_goal = goal is not None and not goal.plans
        try:
            result = self._runner.collect()
        except Exception as error:  # whatever a goal makes the solver do, the swarm still needs us
            if (
                first
                and not for_goal
                and (self._scenario.initial or not isinstance(error, MfsbError))
            ):
                raise
            self._scheduler.rest(time.monotonic())
            if for_goal:
                self._goals.finish(False, str(error))
            else:
                self._runner.tell(f"planning failed: {error}")
            return
        if result is None:
            return
        if first and not for_goal and self.settings.plan:
            write_atomically(self.settings.plan, result.data)
        replaces = in_flight(list(self._observer.statuses.values())) if for_goal else self._replaces
        name = self._runner.publish(*result, replaces)
        self._scheduler.rest(time.monotonic())
        if goal is not None:
            goal.add(time.monotonic(), name)
