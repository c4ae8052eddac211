"""The controller's side of the robots' topics, and of the other controllers."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from mfsb_ros.control.commands import Addressed, Command
from mfsb_ros.control.estimation.measurements import NO_MEASUREMENTS
from mfsb_ros.errors import under_key
from mfsb_ros.mission.controller.agent_controller import AgentController
from mfsb_ros.mission.controller.command_gate import CommandGate
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.controller.tick_scheduler import ClockWatch, TickScheduler
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.msg import Share
from mfsb_ros.nodes.controller.drones import Drones
from mfsb_ros.nodes.controller.motors import MotorSwitches
from mfsb_ros.nodes.controller.reports import Reports
from mfsb_ros.nodes.controller.state_feed import StateFeed
from mfsb_ros.nodes.controller.topic_diagnostics import TopicDiagnostics
from mfsb_ros.nodes.convert.commands import Outbox
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.convert.messages import is_answerable
from mfsb_ros.nodes.convert.shares import ShareFeed, serialised_share
from mfsb_ros.nodes.runtime.base import BaseNode, Every, best_effort
from mfsb_ros.nodes.runtime.inbox import quiet_publisher

_STARTING = 20.0  # seconds that a simulator may take to come up
_BRAKING = 2.0  # the most seconds spent at exit on robots that take accelerations
_AT_REST = 0.02  # the largest command, in SI units, that counts as a finished stop
_POLLS = 10  # in a period; each costs a call into DDS for every robot
_EAGER_POLL = 0.001  # seconds, where a simulator waits for the answer
_QUEUED = 256  # shares; a few from each of many controllers
_GONE = 2.0  # seconds of silence, after which another controller is not worth asking
_JUST_TICKED = 0.002  # seconds after a tick in which the next is still far off


class FleetLink:
    """Polls the states, and ticks when ``TickScheduler`` says; in lockstep, when all have come."""

    def __init__(
        self, node: BaseNode, reports: Reports, fleet: Fleet, on_reset: Callable[[], None]
    ) -> None:
        self._on_reset = on_reset
        self._node = node
        self._reports = reports
        self._fleet = fleet
        settings = node.settings
        with under_key("parameters"):
            own = fleet.select(settings.robots)
        period = 1 / settings.rate if settings.rate else None
        kind = AgentController if fleet.is_ideal else RobotController
        self.controller: FleetController = kind(
            node.get_fully_qualified_name(),
            fleet,
            period,
            settings.autostart,
            settings.seed,
            own,
            settings.min_robots,
        )
        self._own = np.flatnonzero(own)
        self._robots = [fleet.robots[index] for index in self._own]
        self._feed = StateFeed(
            node, fleet, dict(zip(self._own.tolist(), self._robots, strict=True))
        )
        self._bodies = StateFeed(node, fleet, dict(enumerate(fleet.tracked_bodies)))
        self._map: MapFeed | None = None
        self._outbox = Outbox(node, fleet, self._own)
        self._topics = TopicDiagnostics(node, self._robots)
        self._gate = CommandGate(self._robots)
        self.drones = Drones(node, self.controller, self._gate)
        self._motors = MotorSwitches(node, fleet, self.controller.vertical)
        self._shares = quiet_publisher(node, Share, "shares", best_effort())
        self._peers = ShareFeed(node, min(4 * (len(fleet) - len(self._own)) + 4, _QUEUED))
        self._heard: dict[str, float] = {}  # when each of the other controllers last was
        eager = settings.lockstep or (fleet.is_ideal and period is None)
        self._scheduler = TickScheduler(self.controller.period, eager=eager)
        self._poll = Every(_EAGER_POLL if eager else self.controller.period / _POLLS)
        self._clock = ClockWatch(settings.lockstep or node.get_parameter("use_sim_time").value)
        self._sent = Addressed.alike(np.arange(0), Command())
        self._ticked = 0.0
        self._quiet_until = time.monotonic() + _STARTING

    @property
    def is_idle(self) -> bool:
        """Whether other work now would hold up no command."""
        return (
            self._node.settings.lockstep
            or time.monotonic() - self._ticked < _JUST_TICKED
            or not self._feed.waiting
        )

    @property
    def peers(self) -> list[str]:
        """The names of the other controllers that are heard."""
        return [name for name, heard in self._heard.items() if time.monotonic() - heard < _GONE]

    def step(self) -> float:
        """Tick if it is time, and return the seconds until the next look."""
        if self._poll.fire():
            self.drones.step()
            self._feed.collect(again=False)
            if self._node.settings.lockstep:
                self._lockstep()
            else:
                self._real_time()
        return self._poll.remaining

    def follow(self, scenario: Scenario) -> None:
        """Take the latest plan's scenario, and listen for its map if that comes from a topic."""
        self.drones.pilot.scenario = scenario
        source = scenario.map_topic
        if source is not None and (self._map is None or self._map.source != source):
            self._map = MapFeed(self._node, source, self._fleet.frame)

    def diagnose(self, *, thorough: bool = False) -> dict[str, str]:
        """Look at a few more topics, or at all, and return what is wrong, by name."""
        retired = self.controller.mission.state.retired
        self._topics.scan(everything=thorough)
        self.controller.topic_conflict = self._topics.topic_conflict(retired)
        if not self.controller.now and time.monotonic() < self._quiet_until:
            return {}  # a simulator's clock has yet to start, and its robots with it
        problems = self.controller.problems() | self._topics.problems(retired)
        problems |= self.drones.problems()
        return problems | ({"map": self._map.problem} if self._map and self._map.problem else {})

    def close(self) -> None:
        """Bring this controller's robots to a stop. The mission goes on for the others."""
        if self._node.settings.lockstep:
            return
        zeros = Addressed.alike(np.arange(len(self._own)), Command())
        self.controller.leaving = True
        deadline = time.monotonic() + _BRAKING
        try:
            while not self._fleet.is_ideal and time.monotonic() < deadline:
                self._feed.collect(again=True)
                self._tick(self._node.now)
                if np.abs(self._sent.rows).max() < _AT_REST:
                    break
                time.sleep(self.controller.period)
        finally:
            repeats = 3  # for subscribers that take their chances with best effort
            while self.drones.step() or repeats > 0 or self._gate.open.any():
                self._send(self._node.now, zeros)
                self._share()
                repeats -= 1
                time.sleep(0.02)
            self._outbox.flush(0.5)

    def _send(self, now: float, commands: Addressed) -> None:
        if self._node.settings.lockstep:  # a simulator waits for every robot's answer
            return self._outbox.send(now, commands)
        steady = time.monotonic()
        self._gate.needed(np.flatnonzero(self.controller.engaged[self._own]), steady)
        self._motors.publish(self.controller.vertical)
        self._outbox.send(now, self._gate.filtered(steady, commands))

    def _share(self) -> None:
        self._shares.publish(serialised_share(self.controller.peer_state(), self._fleet.frame))

    def _real_time(self) -> None:
        healthy = int(self.controller.fleet_state.healthy[self._own].sum())
        now, steady = self._node.now, time.monotonic()
        self._scheduler.note_states(now, self._feed.waiting)
        if self._scheduler.is_due(now, steady, healthy or len(self._own)):
            self._scheduler.note_tick(now, steady)
            self._feed.collect(again=True)
            self._tick(self._node.now)

    def _lockstep(self) -> None:
        feed = self._feed
        if feed.waiting < len(self._own):
            return
        now = feed.keep_newest()
        if feed.waiting < len(self._own):
            return
        if len(self._sent.robots) and now == self.controller.now:
            feed.clear()
            self._send(now, self._sent)  # asked again; a second tick would differ
        else:
            self._tick(now)

    def _tick(self, now: float) -> None:
        controller = self.controller
        jump = self._clock.advance(now, time.monotonic(), controller.period)
        if self._clock.is_reset(jump):
            controller.reset()
            self.drones.pilot.reset()
            self._feed.clear()  # those states are from before
            self._on_reset()
        elif jump:
            controller.clock_jumped(jump)
        self._bodies.collect(again=True)
        if now:
            readings, bodies = self._feed.take(), self._bodies.take()
        else:  # a simulated clock reads zero until it is first heard; latched corrections wait
            readings = bodies = NO_MEASUREMENTS
            self._feed.clear()
            self._bodies.clear()
        if self._map is not None and (occupancy := self._map.poll()):
            controller.added.take(occupancy)
        for peer in self._peers.latest(ignored=controller.instance):
            controller.hear(now, peer)
            if is_answerable(peer):
                self._heard[peer.controller] = time.monotonic()
        commands = controller.tick(now, readings, bodies)
        # A simulator in lockstep stands still until it is answered, so the start is always at its
        # first step.
        if not self._node.settings.lockstep or controller.mission.state.plan:
            self._sent = Addressed(np.arange(len(self._own)), commands[self._own].rows())
            self._send(now, self._sent)
        self._share()
        self._reports.mean_field(controller)
        self._ticked = time.monotonic()
