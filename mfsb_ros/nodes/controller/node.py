"""The controller's node: plans in, services, and reports out."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from mfsb_ros.mission.controller.roster import manage
from mfsb_ros.mission.state import ROBOT_VERBS, VERBS, RefusalError
from mfsb_ros.mission.status import STATUS_RATE, WAS_RESET
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.controller.array_link import ArrayLink
from mfsb_ros.nodes.controller.fleet_link import FleetLink
from mfsb_ros.nodes.controller.persistence import Persistence
from mfsb_ros.nodes.controller.reports import Reports
from mfsb_ros.nodes.runtime.base import BaseNode, Every, latched
from mfsb_ros.nodes.runtime.inbox import quiet_publisher
from mfsb_ros.nodes.runtime.plans import PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.srv import Altitude, ManageRobots


class ControllerNode(BaseNode):
    """Drives a fleet on its own topics, or a swarm on one array each way."""

    def __init__(self) -> None:
        super().__init__("controller")
        fleet = fleet_of(self.settings)
        self._reports = Reports(self, fleet.frame if fleet else "map")
        self._link = (
            ArrayLink(self, self._reports)
            if fleet is None
            else FleetLink(self, self._reports, fleet, self._on_reset)
        )
        self._controller = self._link.controller
        self._plans = PlanFeed(self, self.settings.plan, self._controller.prepare)
        self._flown = quiet_publisher(self, Plan, "flown_plan", latched())
        self._unflown: dict[str, Any] = {}  # the last few plans, until one is sent as flown
        self._report_due = Every(1 / STATUS_RATE)
        self._persistence = Persistence(self, self._controller)
        for verb in VERBS:
            self.create_service(Trigger, f"~/{verb}", partial(self._serve, self._request, verb))
        for verb in ROBOT_VERBS:
            self.create_service(ManageRobots, f"~/{verb}", partial(self._serve, self._manage, verb))
        for verb in "takeoff", "land":
            self.create_service(Altitude, f"~/{verb}", partial(self._serve_flight, verb))
        gc.freeze()  # a full collection of all that is imported would take several periods

    def step(self) -> float:
        """Take a new plan, tick, and report."""
        if plan := self._plans.poll():
            message = plan.message
            self._controller.load(
                plan.id, plan.prepared, message.replaces, plan.stamp, message.handover
            )
            self._unflown = dict(list(self._unflown.items())[-2:]) | {plan.id: message}
            self.say(f"plan {plan.id} is loaded")
            if isinstance(self._link, FleetLink):
                self._link.follow(plan.prepared.plan.scenario)
            for line in plan.prepared.warnings:
                self.warn(line)
        wait = self._link.step()
        if self._link.is_idle and self._report_due.fire():
            self._report()
        return wait

    def close(self) -> None:
        """Stop the robots."""
        self._link.close()

    def _on_reset(self) -> None:
        self._plans.rewind()
        self.say(f"{WAS_RESET}, so the mission is dropped; 'mfsb start' flies the scenario again")

    def _report(self) -> None:
        problems = self._link.diagnose() | self._persistence.store()
        if self._plans.problem:
            problems["plan"] = self._plans.problem
        if message := self._unflown.pop(self._controller.mission.state.plan, None):
            self._flown.publish(message)
        self._reports.status(self._controller.now, self._controller.review(), problems)

    def _serve(
        self, handler: Callable[[str, Any], str], verb: str, request: Any, response: Any
    ) -> Any:
        try:
            response.message, response.success = handler(verb, request), True
        except RefusalError as error:
            response.message = str(error)
        self._report()
        return response

    def _serve_flight(self, verb: str, request: Any, response: Any) -> Any:
        self._serve(self._fly, verb, request, response)
        if isinstance(self._link, FleetLink):
            response.pending = self._link.drones.pilot.is_landing
            response.peers = self._link.peers
        return response

    def _request(self, verb: str, _: Any) -> str:
        if verb == "start" and isinstance(self._link, FleetLink):
            self._link.diagnose(thorough=True)
        self._controller.request(verb)
        return str(self._controller.mission.phase)

    def _manage(self, verb: str, request: Any) -> str:
        link = self._fleet_link
        done = manage(link.controller, verb, request.robots, list(request.pose))
        link.drones.pilot.note_roster(request.robots)
        return done

    def _fly(self, verb: str, request: Any) -> str:
        pilot = self._fleet_link.drones.pilot
        carry_out = pilot.takeoff if verb == "takeoff" else pilot.land
        return carry_out(time.monotonic(), request.robots, request.height, force=request.force)

    @property
    def _fleet_link(self) -> FleetLink:
        if not isinstance(self._link, FleetLink):
            raise RefusalError("this needs a fleet; agents on arrays have no names")
        return self._link
