"""The simulations, joined to its topics."""

from __future__ import annotations

from typing import Any, cast

from mfsb_ros.control.coordinates import check_fit
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.errors import under_key
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.msg import Status
from mfsb_ros.nodes.runtime.base import BaseNode, latched
from mfsb_ros.nodes.simulator.links import ArrayLink, FleetLink
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.fleet import FleetSimulation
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
        self._link = ArrayLink(node) if fleet is None else (fleet, FleetLink(node, fleet))

    def publish(self, stamp: float) -> None:
        """Send the states."""
        if isinstance(self._link, ArrayLink):
            self._link.publish(stamp, self.agents.states)
        else:
            self._link[1].states.publish(self.readings(self._reporter, stamp))

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        answer: Any
        if isinstance(self._link, ArrayLink):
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
        super().__init__(
            source,
            fleet,
            Disturbances(settings.lag, settings.delay, settings.loss, settings.pose_noise, faults),
            settings.seed,
        )
        self.period, self.progress = 1 / (settings.rate or RATE), 0.0
        self._link, self._lockstep = FleetLink(node, fleet), settings.lockstep
        self._last: Readings | None = None
        self.plan: PlanData | None = None  # the latest
        self._flown: list[str] = []
        self._gave_up, self._running, self._looked = False, 0.0, 0.0
        node.create_subscription(Status, "status", self._on_status, latched(20))

    def publish(self, stamp: float) -> None:
        """Send the states. In lockstep the controller waits for each, so none is late or lost."""
        if self._lockstep and (self._last is None or self._last.stamps[0] != stamp):
            self._last = self.robots.measure(stamp)
        self._link.states.correct(self.robots.corrections(stamp))
        for readings in [self._last] if self._last else self.robots.transmit(stamp):
            self._link.states.publish(readings)

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        if (answer := self._link.take(stamp)) is not None:
            self.robots.command(*answer)
            if (
                self.plan
                and self.progress < 1
                and not self.has_begun
                and (self._lockstep or answer.commands.rows().any())
            ):
                self.begin(self.plan)
        return answer is not None

    def result(self) -> Flight:
        """Return the flight, and stop recording it."""
        replans = max(len(self._flown) - 1, 0)
        flight = self.flight(cast(PlanData, self.plan), replans, gave_up=self._gave_up)
        self.stop_recording()
        return flight

    def _on_status(self, status: Any) -> None:
        if not (self.has_begun and self.progress < 1 and status.horizon):
            return
        if status.plan not in ("", *self._flown):
            self._flown.append(status.plan)
        if status.phase == Phase.RUNNING:  # a pause is no reason to give up
            self._running += self.robots.time - (self._looked or self.robots.time)
        self._looked, self._gave_up = self.robots.time, self.is_hopeless(self._running)
        over = status.phase == Phase.ARRIVED or self._gave_up
        self.progress = 1.0 if over else min(status.elapsed / status.horizon, 0.99)
