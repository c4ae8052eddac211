"""The planner for a controller in the same process."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from dataclasses import replace

from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.phase import IN_FLIGHT
from mfsb_ros.mission.planner.link import Measurement, Publication
from mfsb_ros.mission.planner.orchestrator import Orchestrator, PlannerSettings
from mfsb_ros.mission.planner.running_job import RunningJob
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import STATUS_RATE, Status, first_problems, problem_lines
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.prepared import PreparedPlan

_QUICKEST = 1.0  # seconds that a replan takes at least, so that a quick one repeats exactly


class DirectLink:
    """A ``ControllerLink`` that calls one controller directly. Plans are numbered from 0."""

    def __init__(self, controller: FleetController) -> None:
        self._controller = controller
        self.status = controller.status()  # as of the last ``review``
        self.count = 0  # of the published plans

    def review(self) -> None:
        """Renew the status, as the controller node does before it sends one."""
        problems = problem_lines(first_problems(self._controller.problems()))
        self.status = replace(self._controller.review(), problems=problems)

    @property
    def statuses(self) -> dict[str, Status]:
        return {self.status.controller: self.status}

    def measure(self, scenario: Scenario) -> Measurement:
        controller = self._controller
        state = controller.fleet_state
        states = Coordinates(scenario).states(state.positions, state.velocities)[state.healthy]
        fleet = controller.fleet.subset(state.healthy) if len(states) else controller.fleet
        flight = self.status if self.status.phase in IN_FLIGHT else None
        return Measurement(controller.now, states, fleet, controller.stopped, flight)

    def positions(self) -> tuple[Sequence[str], Array]:
        return self._controller.fleet.each("name").tolist(), self._controller.fleet_state.positions

    def pack(self, plan: PlanData) -> PreparedPlan:
        return self._controller.prepare(plan)

    def publish(self, publication: Publication) -> str:
        name = str(self.count)
        self.count += 1
        self._controller.load(
            name, publication.packed, publication.replaces, publication.stamp, publication.handover
        )
        return name

    def call(self, controller: str, verb: str, on_refusal: Callable[[str], None]) -> None:
        try:
            self._controller.request(verb)
        except RefusalError as error:
            on_refusal(str(error))

    def tell(self, news: str) -> None:
        pass  # a caller reads the status


class InProcessPlanner:
    """Gives a controller its ``plan``, and runs the orchestrator on that controller's clock.

    A replan costs the controller's clock as long as it takes on the machine's. So a simulation
    that runs ahead of real time waits here, and a caller in real time never does.
    """

    def __init__(self, controller: FleetController, plan: PlanData) -> None:
        self._controller = controller
        self._link = link = DirectLink(controller)
        self._orchestrator = Orchestrator(link, plan.scenario, controller.fleet, PlannerSettings())
        self._orchestrator.use_stored(Publication(plan, link.pack(plan)))
        link.status = controller.status()
        self._reviewed = -math.inf
        self.plan = plan  # the latest
        self.replans = 0

    @property
    def status(self) -> Status:
        """The controller's status, which is renewed as often as its node would send one."""
        return self._link.status

    def step(self) -> None:
        """After a tick: take a new plan if one is ready, and now and then renew ``status``."""
        now = self._controller.now
        running = self._orchestrator.running
        if running is not None and now - running.began >= _QUICKEST:
            self._collect(running, now)
        if abs(now - self._reviewed) >= 1 / STATUS_RATE - 1e-9:
            self._reviewed = now
            self._link.review()
            self._orchestrator.step(now)

    def _collect(self, running: RunningJob, now: float) -> None:
        lead = (now - running.began) - (time.monotonic() - running.began_really)
        if not wait([running.result], max(lead, 0.0)).done:
            return
        error = running.result.exception()
        if error is not None and not isinstance(error, MfsbError):
            raise error  # a node logs a defect and carries on; here the caller must see it
        self._orchestrator.collect(now)
        if error is None and (publication := running.result.result()) is not None:
            self.plan = publication.plan
            self.replans += 1
