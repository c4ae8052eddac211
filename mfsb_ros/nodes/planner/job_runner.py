"""Runs one job at a time, and publishes what it yields."""

from __future__ import annotations

import array
from concurrent.futures import Future
from typing import NamedTuple

from std_msgs.msg import String

from mfsb_ros.files import plan as plan_file
from mfsb_ros.mission.jobs import Job, Work
from mfsb_ros.mission.worker import in_background
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.base import BaseNode, Every, header, latched
from mfsb_ros.nodes.messages import plan_id
from mfsb_ros.nodes.observer import Observer


class JobResult(NamedTuple):
    """A plan, its file, and the stamp of the states that it starts from."""

    plan: PlanData
    data: bytes
    stamp: float


class JobRunner:
    """Keeps the last few plans, so that the one in flight can be replanned."""

    def __init__(self, node: BaseNode, fleet: Fleet | None, observer: Observer) -> None:
        self._node, self.fleet, self._observer = node, fleet, observer
        self._publisher = node.create_publisher(Plan, "plan", latched())
        self._news = node.create_publisher(String, "planner_status", latched())
        self._job: tuple[Job, Future[tuple[PlanData, bytes]], float] | None = None
        self._news_due, self._last = Every(1.0), ""
        self.plans: dict[str, PlanData] = {}

    @property
    def is_busy(self) -> bool:
        """Whether a job is under way."""
        return self._job is not None

    def begin(self, why: str, work: Work, stamp: float | None = None) -> None:
        """Start a job in place of any other. ``stamp`` is that of the states it plans from."""
        self.abandon()
        fleet = self.fleet if stamp is None else self._observer.present(self.fleet)
        job = Job(self._node.settings.method, fleet)

        def run() -> tuple[PlanData, bytes]:
            plan = work(job)
            return plan, plan_file.encode(plan)

        self._job = job, in_background(run), stamp or 0.0
        self.tell(f"planning: {why}")

    def abandon(self) -> None:
        """Drop the job that is under way."""
        if self._job is not None:
            self._job[0].abandoned, self._job = True, None

    def collect(self) -> JobResult | None:
        """Return the finished job's result, or raise what the job raised."""
        if self._job is None:
            return None
        job, future, stamp = self._job
        if not future.done():
            if self._news_due.fire() and job.progress != "starting":
                self.tell(f"planning: {job.progress}")
            return None
        self._job = None
        return JobResult(*future.result(), stamp)

    def publish(self, plan: PlanData, data: bytes, stamp: float = 0.0, replaces: str = "") -> str:
        """Publish a plan, and return its id."""
        name = plan_id(data)
        recent = [*list(self.plans)[-2:], replaces]
        self.plans = {key: plan for key, plan in self.plans.items() if key in recent} | {name: plan}
        message = Plan(id=name, replaces=replaces, horizon=plan.horizon, cost_bound=plan.cost_bound)
        message.header = header(stamp, self.fleet.frame if self.fleet else "map")
        message.data = array.array("B", data)
        self._publisher.publish(message)
        for line in plan.report.dropped[:5]:
            self._node.say(f"dropped {line}")
        for line in plan.report.warnings:
            self._node.warn(line)
        self.tell(f"published plan {name}: {plan.horizon:.4g} s, cost bound {plan.cost_bound:.6g}")
        return name

    def tell(self, text: str) -> None:
        """Publish and log what the planner is doing."""
        if text != self._last:
            self._last = text
            self._news.publish(String(data=text))
            self._node.say(text)
