"""Runs one job at a time, and publishes what it yields."""

from __future__ import annotations

import array
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

from std_msgs.msg import String

from mfsb_ros.control.platforms.vertical import airborne
from mfsb_ros.files import plan as plan_file
from mfsb_ros.mission.planner.handover import Handover
from mfsb_ros.mission.planner.jobs import Job, Work
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.convert.messages import plan_id
from mfsb_ros.nodes.runtime.base import BaseNode, Every, header, latched
from mfsb_ros.nodes.runtime.observer import Observer
from mfsb_ros.numerics.background import in_background

_STRAYED = 0.1  # of a swarm


class JobResult(NamedTuple):
    """A plan and its file. The rest is as in ``Plan.msg``."""

    plan: PlanData
    data: bytes
    stamp: float = 0.0
    handover: float = 0.0


@dataclass(frozen=True)
class _Running:
    job: Job
    result: Future[JobResult | None]  # None asks for a later handover
    again: Callable[[], None] | None  # begins it anew, if it is for the measured swarm
    stamp: float
    handover: Handover | None
    started: float


class JobRunner:
    """Keeps the last few plans, so that the one in flight can be replanned."""

    def __init__(self, node: BaseNode, fleet: Fleet | None, observer: Observer) -> None:
        self._node, self.fleet, self._observer = node, fleet, observer
        self._publisher = node.create_publisher(Plan, "plan", latched())
        self._news = node.create_publisher(String, "planner_status", latched())
        self._running: _Running | None = None
        self._news_due, self._last = Every(1.0), ""
        self._delay = 0.0  # seconds that the last job took
        self.plans: dict[str, PlanData] = {}
        self.has_published = False
        self._standing: JobResult | None = None  # the last plan that was more than a preview

    @property
    def is_busy(self) -> bool:
        """Whether a job is under way."""
        return self._running is not None

    def begin(self, scenario: Scenario) -> None:
        """Start to solve a scenario from its own start."""
        self._begin(scenario.source, self.fleet, lambda job: job.solve(scenario, None))

    def begin_measured(self, why: str, scenario: Scenario, work: Work, *, replaces: bool) -> None:
        """Start a job for the swarm as it is, or will be when the plan ``replaces`` another."""
        stamp, states = self._observer.measure(scenario)
        fleet = self._observer.present(self.fleet)
        if fleet is not None and len(fleet) == len(states) and len(scenario.position_indices) == 3:
            position = list(scenario.position_indices)
            states[:, position] = airborne(states[:, position], fleet, scenario)
        status, handover = self._observer.flight(stamp) if replaces else None, None
        if status and status.plan in self.plans and (self.fleet is None or self.fleet.is_ideal):
            handover = Handover.after(self._delay, status, self.plans[status.plan])

        def run(job: Job) -> PlanData | None:
            if status is None or handover is None:
                return work(job, states, status.elapsed if status else 0.0)
            if status.strayed > _STRAYED:  # its risk is lost already, and waiting makes it worse
                return work(job, handover.forecast(states), handover.time)
            return handover.planned(lambda forecast: work(job, forecast, handover.time), states)

        def again() -> None:
            self.begin_measured(f"{why}, for a later handover", scenario, work, replaces=replaces)

        self._begin(why, fleet, run, again, stamp, handover)

    def abandon(self) -> None:
        """Drop the job that is under way."""
        if self._running is not None:
            self._running.job.abandoned, self._running = True, None

    def collect(self) -> JobResult | None:
        """Return the finished job's result, or raise what the job raised."""
        if (running := self._running) is None:
            return None
        if not running.result.done():
            if self._news_due.fire() and running.job.progress != "starting":
                self.tell(f"planning: {running.job.progress}")
            return None
        self._running, result = None, running.result.result()
        if running.again is None:
            return result
        self._delay = time.monotonic() - running.started
        if (handover := running.handover) is not None:
            self._observer.poll()
            stamp = self._observer.measure(handover.plan.scenario).stamp
            if status := self._observer.flight(stamp):
                self._delay = max(stamp - running.stamp, 0.0)  # on the mission's clock
                if handover.is_missed(status):
                    result = None
        if result is None:
            return running.again()
        return result._replace(stamp=running.stamp, handover=handover.time if handover else 0.0)

    def keep(self, name: str, plan: PlanData) -> None:
        """Keep a plan, beside the last two and those in flight."""
        kept = [*list(self.plans)[-2:], *(s.plan for s in self._observer.statuses.values())]
        self.plans = {key: plan for key, plan in self.plans.items() if key in kept} | {name: plan}

    def publish(self, result: JobResult, replaces: str = "", *, preview: bool = False) -> str:
        """Publish a plan, and return its id."""
        name, plan, self.has_published = plan_id(result.data), result.plan, True
        self.keep(name, plan)
        self._standing = self._standing if preview and self._standing else result
        message = Plan(id=name, replaces=replaces, horizon=plan.horizon, cost_bound=plan.cost_bound)
        message.header = header(result.stamp, self.fleet.frame if self.fleet else "map")
        message.data, message.handover = array.array("B", result.data), float(result.handover)
        self._publisher.publish(message)
        for line in plan.report.dropped[:5]:
            self._node.say(f"dropped {line}")
        for line in plan.report.warnings:
            self._node.warn(line)
        self.tell(f"published plan {name}: {plan.horizon:.4g} s, cost bound {plan.cost_bound:.6g}")
        return name

    def withdraw_preview(self) -> None:
        """Make the plan before the previews the one that a start flies."""
        if self._standing is not None:
            self.publish(self._standing._replace(handover=0.0))

    def tell(self, text: str) -> None:
        """Publish and log what the planner is doing."""
        if text != self._last:
            self._last = text
            self._news.publish(String(data=text))
            self._node.say(text)

    def _begin(
        self,
        why: str,
        fleet: Fleet | None,
        work: Callable[[Job], PlanData | None],
        again: Callable[[], None] | None = None,
        stamp: float = 0.0,
        handover: Handover | None = None,
    ) -> None:
        self.abandon()
        job = Job(self._node.settings.method, fleet)

        def run() -> JobResult | None:
            plan = work(job)
            return None if plan is None else JobResult(plan, plan_file.encode(plan))

        self._running = _Running(job, in_background(run), again, stamp, handover, time.monotonic())
        self.tell(f"planning: {why}")
