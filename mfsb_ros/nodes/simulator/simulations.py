"""The simulations, joined to its topics."""

from __future__ import annotations

from typing import Any, cast

from mfsb_ros import msg
from mfsb_ros.control.coordinates import check_fit
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.errors import under_key
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.nodes.runtime.base import BaseNode, latched
from mfsb_ros.nodes.simulator.links import ArrayTopics, FleetTopics
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.fleet import FleetSimulation, RemoteFlight
from mfsb_ros.simulation.robots import Disturbances, Reporter
from mfsb_ros.simulation.scoring.scores import Flight
from mfsb_ros.simulation.stepping import SwarmSimulation


class LinkedSwarm(SwarmSimulation):
    """Ideal agents, on arrays or on the topics of ``fleet``."""

    def __init__(self, node: BaseNode, plan: PlanData, fleet: Fleet | None) -> None:
        settings = node.settings
        super().__init__(
            plan, len(fleet) if fleet else settings.agents, settings.seed, settings.rate
        )
        if fleet is not None:
            check_fit(plan.scenario, fleet)
            self._reporter = Reporter(fleet)
        self._link = ArrayTopics(node) if fleet is None else (fleet, FleetTopics(node, fleet))

    def publish(self, stamp: float) -> None:
        """Send the states."""
        if isinstance(self._link, ArrayTopics):
            self._link.publish(stamp, self.agents.states)
        else:
            self._link[1].states.publish(self.readings(self._reporter, stamp))

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        answer: Any
        if isinstance(self._link, ArrayTopics):
            if (answer := self._link.take(self.commands.shape, stamp)) is not None:
                self.commands = answer
        elif (answer := self._link[1].take(stamp)) is not None:
            self.command(self._link[0], *answer)
        self.begun |= answer is not None and stamp is not None
        return answer is not None

    def result(self) -> Flight:
        """Return the flight over the plan's horizon."""
        return self.recorder.flight()


class LinkedFleet(FleetSimulation):
    """Robots with bodies. Their flight is over when they have arrived, or have taken too long."""

    def __init__(self, node: BaseNode, source: Scenario | PlanData, fleet: Fleet) -> None:
        settings = node.settings
        check_fit(source.scenario if isinstance(source, PlanData) else source, fleet)
        with under_key("parameters"):
            faults = parse_faults(settings.faults, fleet)
        flaws = settings.lag, settings.delay, settings.loss, settings.pose_noise
        super().__init__(source, fleet, Disturbances(*flaws, faults), settings.seed)
        self.period = 1 / (settings.rate or RATE)
        self.plan: PlanData | None = None  # the latest
        self._link = FleetTopics(node, fleet)
        self._lockstep = settings.lockstep
        self._last: Readings | None = None
        self._remote = RemoteFlight(self)
        node.create_subscription(msg.Status, "status", self._on_status, latched(20))

    @property
    def progress(self) -> float:
        """The share of the flight that is over."""
        return self._remote.progress

    def publish(self, stamp: float) -> None:
        """Send the states. In lockstep the controller waits for each, so none is late or lost."""
        if self._lockstep and (self._last is None or self._last.stamps[0] != stamp):
            self._last = self.robots.measure(stamp)
        self._link.states.correct(self.robots.corrections(stamp))
        for readings in [self._last] if self._last else self.robots.transmit(stamp):
            self._link.states.publish(readings)

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        answer = self._link.take(stamp)
        if answer is None:
            return False
        self.robots.command(*answer)
        if self.plan and (self._lockstep or answer.commands.rows().any()):
            self._remote.note_commands(self.plan)
        return True

    def result(self) -> Flight:
        """Return the flight, and stop recording it."""
        return self._remote.result(cast(PlanData, self.plan))

    def _on_status(self, message: Any) -> None:
        self._remote.note_status(Status.of(message))
