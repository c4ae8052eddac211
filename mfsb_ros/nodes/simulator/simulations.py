"""The simulations, joined to their topics: each publishes states and collects their answers."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from mfsb_ros import msg
from mfsb_ros.control.commands import Commands
from mfsb_ros.control.coordinates import check_fit
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.errors import InputError, under_key
from mfsb_ros.mission.status import Status
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.nodes.convert.commands import CommandFeed, answers
from mfsb_ros.nodes.convert.messages import array_message, rows_of
from mfsb_ros.nodes.runtime.base import BaseNode, latched
from mfsb_ros.nodes.simulator.senders import StateSenders
from mfsb_ros.numerics.arrays import Indices
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.fleet import FleetSimulation, RemoteFlight
from mfsb_ros.simulation.robots import Disturbances, Reporter
from mfsb_ros.simulation.scoring.scores import Flight
from mfsb_ros.simulation.stepping import SwarmSimulation


class ArraySwarm(SwarmSimulation):
    """Ideal agents that share one array each way."""

    def __init__(self, node: BaseNode, plan: PlanData) -> None:
        settings = node.settings
        super().__init__(plan, settings.agents, settings.seed, settings.rate)
        self._node = node
        self._publisher = node.create_publisher(msg.AgentArray, "states", 1)
        self._latest: Any = None
        node.create_subscription(msg.AgentArray, "commands", self._on_commands, 1)

    def publish(self, stamp: float) -> None:
        """Send the states."""
        self._publisher.publish(array_message(stamp, self.agents.states))

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        message, self._latest = self._latest, None
        if message is None or not answers(message, stamp):
            return False
        try:
            self.commands = values.array(rows_of(message), "values", self.commands.shape)
        except InputError as error:
            self._node.refuse("commands", error)
            return False
        self.begun |= stamp is not None
        return True

    def result(self) -> Flight:
        """Return the flight over the plan's horizon."""
        return self.recorder.flight()

    def _on_commands(self, message: Any) -> None:
        self._latest = message


class TopicSwarm(SwarmSimulation):
    """Ideal agents on the topics of ``fleet``."""

    def __init__(self, node: BaseNode, plan: PlanData, fleet: Fleet) -> None:
        super().__init__(plan, len(fleet), node.settings.seed, node.settings.rate)
        check_fit(plan.scenario, fleet)
        self._fleet = fleet
        self._reporter = Reporter(fleet)
        self._senders = StateSenders(node, fleet)
        self._answers = _Answers(node, fleet)

    def publish(self, stamp: float) -> None:
        """Send the states."""
        self._senders.publish(self.readings(self._reporter, stamp))

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        answer = self._answers.take(stamp)
        if answer is None:
            return False
        self.command(self._fleet, *answer)
        self.begun |= stamp is not None
        return True

    def result(self) -> Flight:
        """Return the flight over the plan's horizon."""
        return self.recorder.flight()


class TopicFleet(FleetSimulation):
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
        self._senders = StateSenders(node, fleet)
        self._answers = _Answers(node, fleet)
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
        self._senders.correct(self.robots.corrections(stamp))
        for readings in [self._last] if self._last else self.robots.transmit(stamp):
            self._senders.publish(readings)

    def listen(self, stamp: float | None) -> bool:
        """Apply new commands, and return whether there were any; in lockstep, for ``stamp``."""
        answer = self._answers.take(stamp)
        if answer is None:
            return False
        robots, commands = answer
        self.robots.command(robots, commands)
        if self.plan and (self._lockstep or commands.rows().any()):
            self._remote.note_commands(self.plan)
        return True

    def result(self) -> Flight:
        """Return the flight, and stop recording it."""
        return self._remote.result(cast(PlanData, self.plan))

    def _on_status(self, message: Any) -> None:
        self._remote.note_status(Status.of(message))


Simulation = ArraySwarm | TopicSwarm | TopicFleet


class _Answers:
    """Gathers the commands on the topics of ``fleet``."""

    def __init__(self, node: BaseNode, fleet: Fleet) -> None:
        self._feed = CommandFeed(node, fleet, np.arange(len(fleet)))
        self._rows = np.zeros((len(fleet), 4))
        self._answered = np.zeros(len(fleet), dtype=bool)

    def take(self, stamp: float | None) -> tuple[Indices, Commands] | None:
        """Return the robots that have new commands, and those. A ``stamp`` waits for all robots."""
        for robots, rows in self._feed.drain(stamp):
            self._rows[robots] = rows
            self._answered[robots] = True
        if not (self._answered.any() if stamp is None else self._answered.all()):
            return None
        robots = np.flatnonzero(self._answered)
        self._answered[:] = False
        return robots, Commands.of(self._rows[robots])
