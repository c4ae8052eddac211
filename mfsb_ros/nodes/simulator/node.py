"""The simulator's node: its clock, and the scores at the end."""

from __future__ import annotations

import json
import math
import time
from concurrent.futures import Future
from dataclasses import asdict

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from mfsb_ros.errors import MfsbError
from mfsb_ros.files.disk import write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.scenario.reader import load_scenario
from mfsb_ros.model.plan import PlanData
from mfsb_ros.nodes.runtime.base import BaseNode, header, latched
from mfsb_ros.nodes.runtime.plans import PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.nodes.simulator.simulations import ArraySwarm, Simulation, TopicFleet, TopicSwarm
from mfsb_ros.numerics.background import in_background
from mfsb_ros.plotting.figures.formats import picture_format
from mfsb_ros.simulation.scoring.scores import FleetScores, Flight
from mfsb_ros.simulation.scoring.summary import GAVE_UP, describe_flight

_EPOCH = 1.0  # where simulated time begins; a stamp of zero means none
_REPEAT = 0.25  # seconds after which unanswered states are sent again


class SimulatorNode(BaseNode):
    """In real time it steps by the wall clock. In lockstep it owns ``/clock``."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = self.settings
        if settings.plot:
            picture_format(settings.plot)
        self._fleet = fleet_of(settings)
        self._plans = PlanFeed(self, settings.plan, lambda plan: plan)
        self._plan: PlanData | None = None
        self._simulation: Simulation | None = None
        if settings.scenario and self._fleet and not self._fleet.is_ideal:
            self._simulation = TopicFleet(
                self, load_scenario(locate(settings.scenario, "scenarios")), self._fleet
            )
        self._clock_publisher = (
            self.create_publisher(Clock, "/clock", 10) if settings.lockstep else None
        )
        self._scores = self.create_publisher(String, "scores", latched())
        self._stepped = time.monotonic()
        # In lockstep: the simulated time, when its states were last sent, and if commands came.
        self._stamp = _EPOCH
        self._sent = 0.0
        self._answered = False
        self._tenths = 0  # of the flight, as last logged
        self._writing: Future[None] | None = None

    def step(self) -> float:
        """Advance when it is time."""
        if arrival := self._plans.poll():
            if self._plan is None:
                self._take(arrival.prepared)
            if isinstance(self._simulation, TopicFleet):
                self._simulation.plan = arrival.prepared
        if self._writing is not None and self._writing.done():
            self._writing.result()
            self.finished = self.settings.exit_when_done
        if self._simulation is None:
            return 0.02
        if self.settings.lockstep:
            return self._lockstep(self._simulation)
        return self._real_time(self._simulation)

    def _take(self, plan: PlanData) -> None:
        self._plan = plan
        fleet = self._fleet
        if fleet is None:
            self._simulation = ArraySwarm(self, plan)
        elif fleet.is_ideal:
            self._simulation = TopicSwarm(self, plan, fleet)
        elif self._simulation is None:
            self._simulation = TopicFleet(self, plan, fleet)
        self._stepped = time.monotonic()

    def _real_time(self, simulation: Simulation) -> float:
        period, now = simulation.period, time.monotonic()
        if now - self._stepped >= period:
            # On a machine that cannot keep up, the steps grow, so that the agents stay on time.
            steps = int((now - self._stepped) / period)
            self._stepped += steps * period
            # The time for which the states will be true. A stamp taken after a slow step would
            # make the next one look like a jump.
            stamp = self.now - (time.monotonic() - self._stepped)
            simulation.listen(None)
            self._advance(simulation, min(steps * period, max(period, 1.0)))
            simulation.publish(stamp)
        return min(max(self._stepped + period - time.monotonic(), 0.0), 0.1)

    def _lockstep(self, simulation: Simulation) -> float:
        now, period = time.monotonic(), simulation.period
        speed = self.settings.speed or (1.0 if self._writing else math.inf)
        due = self._stepped + period / speed
        self._answered = self._answered or simulation.listen(self._stamp)
        if self._answered and now >= due:
            self._advance(simulation, period)
            self._stepped = now
            self._stamp += period
            self._sent = 0.0
            self._answered = False
        if now - self._sent > _REPEAT and self._clock_publisher:
            self._clock_publisher.publish(Clock(clock=header(self._stamp, "").stamp))
            simulation.publish(self._stamp)
            self._sent = time.monotonic()
        if self._answered:
            return min(due - now, _REPEAT)
        return 0.001 if now - self._stepped < 1.0 else 0.01  # a robot's answer does not wake it

    def _advance(self, simulation: Simulation, seconds: float) -> None:
        simulation.advance(seconds)
        if (tenths := int(10 * simulation.progress)) > self._tenths:
            self._tenths = tenths
            self.say(f"{10 * tenths}% flown")
        if simulation.progress >= 1 and self._writing is None and self._plan is not None:
            flight, plan = simulation.result(), self._plan
            self._scores.publish(String(data=json.dumps(asdict(flight.scores))))
            self.say("\n".join(["the flight is over", *describe_flight(plan, flight.scores)]))
            self._writing = in_background(lambda: self._write(plan, flight))

    def _write(self, plan: PlanData, flight: Flight) -> None:
        if self.settings.plot:
            from mfsb_ros.plotting.figures.figure import draw  # brings Matplotlib

            draw(self.settings.plot, plan, flight)
        if self.settings.report:
            write_atomically(
                self.settings.report, json.dumps(asdict(flight.scores), indent=2).encode()
            )
        if (
            isinstance(flight.scores, FleetScores)
            and flight.scores.gave_up
            and self.settings.exit_when_done
        ):
            raise MfsbError(GAVE_UP)
