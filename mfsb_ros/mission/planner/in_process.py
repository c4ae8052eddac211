"""Do a planner node's part for a controller in the same process."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace

from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.mission.planner.scheduler import PlanScheduler
from mfsb_ros.mission.status import STATUS_RATE, Status, first_problems, problem_lines
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.background import in_background
from mfsb_ros.policy.feedback import Policy

_QUICKEST = 1.0  # seconds that a replan takes at least, so that a quick one repeats exactly


@dataclass(frozen=True)
class _Pending:
    result: Future[Policy]
    replaces: str
    asked: float  # on the controller's clock
    started: float  # on the machine's


class InProcessPlanner:
    """Replans on a thread while the old plan runs on.

    A replan costs the controller's clock as long as it takes on the machine's. So a simulation
    that runs ahead of real time waits here, and a caller in real time never does.
    """

    def __init__(self, controller: FleetController, plan: PlanData) -> None:
        self._controller, self.plan = controller, plan
        self._scheduler = PlanScheduler(replanning=True)
        self._pending: _Pending | None = None
        self._reviewed = -math.inf
        self.replans, self.failure = 0, ""  # why the last one failed, if it did
        controller.load("0", controller.prepare(plan))
        self.status = controller.status()

    def step(self) -> None:
        """After a tick: take a new plan if one is ready, and now and then renew ``status``."""
        now = self._controller.now
        if self._pending is not None and now - self._pending.asked >= _QUICKEST:
            self._collect(self._pending, now)
        if abs(now - self._reviewed) >= 1 / STATUS_RATE - 1e-9:
            self._reviewed, self.status = now, self._review()
            if self.status.replan and self._pending is None and self._scheduler.is_rested(now):
                self._begin(self.status, now)

    def _review(self) -> Status:
        problems = first_problems(self._controller.problems())
        return replace(self._controller.review(), problems=problem_lines(problems))

    def _begin(self, status: Status, now: float) -> None:
        controller, plan, state = self._controller, self.plan, self._controller.fleet_state
        states = Coordinates(plan.scenario).states(state.positions, state.velocities)[state.healthy]
        job, stopped = Job("newton", controller.fleet.subset(state.healthy)), controller.stopped
        result = in_background(
            lambda: controller.prepare(job.replan(plan, status, states, stopped))
        )
        self._pending = _Pending(result, status.plan, now, time.monotonic())

    def _collect(self, pending: _Pending, now: float) -> None:
        lead = now - pending.asked - (time.monotonic() - pending.started)
        if not wait([pending.result], max(lead, 0.0)).done:
            return
        self._pending = None
        self._scheduler.rest(now)
        try:
            policy = pending.result.result()
        except MfsbError as error:
            self.failure = str(error)  # the old plan runs on, as it does under the planner node
            return
        self.plan, self.replans, self.failure = policy.plan, self.replans + 1, ""
        self._controller.load(str(self.replans), policy, pending.replaces, pending.asked)
