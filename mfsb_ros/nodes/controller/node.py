"""The controller's node: plans in, services, and reports out."""

from __future__ import annotations

import gc
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from mfsb_ros.mission.state import VERBS, RefusalError
from mfsb_ros.mission.status import STATUS_RATE
from mfsb_ros.nodes.base import BaseNode, Every
from mfsb_ros.nodes.controller.array_link import ArrayLink
from mfsb_ros.nodes.controller.fleet_link import FleetLink
from mfsb_ros.nodes.controller.reports import Reports
from mfsb_ros.nodes.plans import PlanFeed
from mfsb_ros.nodes.settings import fleet_of


class ControllerNode(BaseNode):
    """Drives a fleet on its own topics, or a swarm on one array each way."""

    def __init__(self) -> None:
        super().__init__("controller")
        fleet = fleet_of(self.settings)
        self._reports = Reports(self, fleet.frame if fleet else "map")
        self._link = (
            ArrayLink(self, self._reports)
            if fleet is None
            else FleetLink(self, self._reports, fleet)
        )
        self._controller = self._link.controller
        self._plans = PlanFeed(self, self.settings.plan, self._controller.prepare)
        self._report_due = Every(1 / STATUS_RATE)
        for verb in VERBS:
            self.create_service(Trigger, f"~/{verb}", partial(self._serve, verb))
        gc.freeze()  # a full collection of all that is imported would take several periods

    def step(self) -> float:
        """Take a new plan, tick, and report."""
        if plan := self._plans.poll():
            self._controller.load(plan.id, plan.prepared, plan.replaces, plan.stamp)
            self.say(f"plan {plan.id} is loaded")
        wait = self._link.step()
        if self._link.is_idle and self._report_due.fire():
            self._report()
        return wait

    def close(self) -> None:
        """Stop the robots."""
        self._link.close()

    def _report(self) -> None:
        refused = {"plan": self._plans.problem} if self._plans.problem else {}
        self._reports.status(
            self._controller.now, self._controller.review(), self._link.diagnose() | refused
        )

    def _serve(self, verb: str, _: Any, response: Any) -> Any:
        try:
            self._controller.request(verb)
        except RefusalError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, str(self._controller.mission.phase)
        self._report()
        return response
