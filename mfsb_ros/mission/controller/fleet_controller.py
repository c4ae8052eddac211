"""What controllers of a fleet file's robots share: their poses, their roster, and the peers."""

from __future__ import annotations

import secrets
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.control.estimation.estimator import StateEstimator
from mfsb_ros.control.estimation.measurements import NO_MEASUREMENTS, Intake, Measurements
from mfsb_ros.control.estimation.tracked_bodies import BodyStates, TrackedBodies
from mfsb_ros.control.guidance.guidance import Census
from mfsb_ros.control.latency import InFlight
from mfsb_ros.control.platforms.platforms import Platforms
from mfsb_ros.control.platforms.vertical import VerticalFlight
from mfsb_ros.control.safety.hover import Hover
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.mission.controller.base import BaseController, Prepared, RollCall
from mfsb_ros.mission.controller.health import HealthCheck
from mfsb_ros.mission.controller.peers import CLOCK_TOLERANCE, Peers, PeerState
from mfsb_ros.mission.live_map import AddedObstacles
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.numerics.arrays import Mask
from mfsb_ros.policy.mean_field import StateSum

_DISCOVERY = 3.0  # seconds in which the other controllers are found
_LONGEST_TICK = 4  # periods; after a longer silence a watchdog has stopped the robots
_RESTART = 1.0  # seconds in which they get going again
_STILL_SEEN = "it is forgotten, but its pose still comes, so it is avoided until that ends"


class FleetController(BaseController[Prepared]):
    """Drives the robots marked ``own``. A start needs ``quorum`` healthy robots; 0 is all.

    ``reporting`` is the fleet as its poses are reported, where that differs from its file.
    """

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        period: float | None,
        autostart: bool = False,
        seed: int = 0,
        own: Mask | None = None,
        quorum: int = 0,
        reporting: Fleet | None = None,
    ) -> None:
        super().__init__(name, autostart, seed)
        self.fleet = fleet
        self.own = np.ones(len(fleet), dtype=bool) if own is None else own
        self.period = period or 1 / RATE
        self.added = AddedObstacles(fleet)
        self.leaving = False  # stops its own robots, and lets the other controllers carry on
        self.instance = secrets.randbits(63)
        self._stated_period = period
        self._quorum = quorum or len(fleet)
        self._reporting = fleet if reporting is None else reporting
        self._own_names = tuple(fleet.each("name")[self.own].tolist())
        self._forget_robots()

    @abstractmethod
    def tick(
        self, now: float, readings: Measurements, bodies: Measurements = NO_MEASUREMENTS
    ) -> Commands:
        """Return every robot's command, for what has come of the robots and tracked ``bodies``."""

    @property
    def stopped(self) -> Stopped:
        """Where robots and tracked bodies stand that will not make way."""
        radius = self.fleet.each("radius").max()
        return self.fleet_state.stopped().joined(self._bodies.standing(radius))

    @property
    def retired(self) -> Mask:
        """The robots that a person has taken out of service."""
        return self.fleet.named(self.mission.state.retired)

    @property
    def forgotten(self) -> Mask:
        """Those of the retired robots that are off the floor."""
        return self.fleet.named(self.mission.state.forgotten)

    @property
    def engaged(self) -> Mask:
        """The robots that a mission drives or holds here."""
        if self.is_idle or self.leaving:
            return np.zeros(len(self.fleet), dtype=bool)
        return self.own & ~self.retired

    def hear(self, now: float, peer: PeerState) -> None:
        """Take in what another controller says."""
        if peer.instance == self.instance:
            return
        if peer.controller == self.name:
            peer = replace(peer, controller=f"another {self.name}")
        self._peers.hear(now, peer)
        was_idle = self.is_idle
        released = max(peer.mission.released, self.mission.state.released)
        if abs(peer.stamp - now) <= CLOCK_TOLERANCE:
            self.mission.merge(peer.mission)
            if was_idle and self.mission.phase == Phase.RUNNING:
                self._starts += 1
        elif peer.mission.halted > released and self.mission.phase != Phase.EMERGENCY:
            self.mission.emergency_stop(now)  # on any clock

    def peer_state(self) -> PeerState:
        """Return what the other controllers need to know."""
        return PeerState(
            self.name,
            self.now,
            self._own_names,
            self.fleet_state[self.own],
            self._total,
            self.mission.state,
            self.leaving,
            self.instance,
            self._bodies,
            self._census(),
        )

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of the robot or the controller that it concerns."""
        names, mission = self.fleet.each("name").tolist(), self.mission.state
        heard = self.estimator.healthy(self.now)
        problems = self._notices()
        for robot in np.flatnonzero(self.own & ~self.fleet_state.healthy & ~self.retired):
            problems[names[robot]] = self._why_unhealthy(robot, heard)
        for robot in np.flatnonzero(self.forgotten & self._seen()):
            problems[names[robot]] = _STILL_SEEN
        problems |= self.estimator.localisation.problems(self.now)
        if self.tracked is not None:
            problems |= self.tracked.problems(self.now, mission.forgotten)
        return problems | self._peers.problems(self.now, mission.retired)

    def reset(self) -> None:
        """Drop all that was known of the robots too."""
        super().reset()
        self._forget_robots()

    def clock_jumped(self, seconds: float) -> None:
        """Pause, and drop all that was timed by the old clock."""
        super().clock_jumped(seconds)
        self.estimator.forget_times(self.now + seconds)
        self._platforms.forget_times()
        self.health.calibration.forget_times()
        if self.tracked is not None:
            self.tracked.estimator.forget_times(self.now + seconds)

    def _forget_robots(self) -> None:
        fleet = self.fleet
        self.estimator = StateEstimator(self._reporting)
        self.health = HealthCheck(fleet, self.own, self.period, self.estimator)
        self.hover = Hover(fleet, self.own)
        self.vertical = VerticalFlight(fleet, self.own)
        self.fleet_state = FleetState.unknown(len(fleet))  # as of the last tick
        self.tracked = TrackedBodies(fleet) if fleet.tracked_bodies else None
        self._intake = Intake(self._reporting, self.estimator, are_commanded=True)
        self._platforms = Platforms(fleet, self.period)
        self._peers = Peers(fleet, self.own)
        self._bodies = BodyStates()
        self._listened = 0.0  # seconds

    @property
    def _is_informed(self) -> bool:
        """Whether this controller would know if the others had been stopped before it began."""
        return bool(self.own.all() or len(self._peers) or self._listened > _DISCOVERY)

    def _begin_tick(self, now: float) -> float:
        """Return the seconds since the last tick."""
        since = now - self.now if self.now else self.period
        if since > _LONGEST_TICK * self.period:
            # That stop, and the start after it, would be taken for the robots' own response.
            self.health.calibration.disregard(self.own, now + _RESTART)
        seconds = min(max(since, 0.0), _LONGEST_TICK * self.period)
        self._listened += seconds
        return seconds

    def _estimate(
        self, now: float, readings: Measurements, bodies: Measurements
    ) -> tuple[FleetState, InFlight]:
        """Return the robots as they report themselves, and the commands on their way to them."""
        self._intake.take(now, readings)
        if self.tracked is not None:
            self.tracked.intake.take(now, bodies)
            self._bodies = self.tracked.at(now, self.mission.state.forgotten)
        latencies = self.health.calibration.latencies
        sent = self._platforms.advance(now, self.estimator.stamps, latencies)
        return self.estimator.estimate(now, sent), sent

    def _whole_fleet(self, now: float, own: FleetState) -> FleetState:
        """Return the ``own`` robots beside those of the peers, with no retired one healthy."""
        state = self._peers.merged(now, self.fleet_state).overlaid(self.own & own.known, own)
        self.added.clear_robots(state)
        if self.mission.state.forgotten:
            # One that is still seen is avoided all the same, just where it is seen.
            gone = self.forgotten
            positions = np.where(self._peers.seen(self.now)[:, None], state.positions, np.nan)
            seen = self._seen()
            positions[seen] = self.estimator.positions[seen]
            state = state.updated(gone, FleetState.at_rest(positions[gone]))
        return replace(state, healthy=state.healthy & ~self.retired)

    def _peer_sums(self) -> list[StateSum]:
        return [peer.state_sum for peer in self._peers.live(self.now)]

    def _seen(self) -> Mask:
        """Return the own robots whose poses come, and are their own."""
        return self.own & self.estimator.healthy(self.now) & ~self.health.mistaken

    def _census(self) -> Census:
        """Return what the guidance has to tell the other controllers."""
        return Census.none()

    def _notices(self) -> dict[str, str]:
        """Return what is worth saying of robots that are healthy, by name."""
        return {}

    def _why_unhealthy(self, robot: int, heard: Mask) -> str:
        """Say why a robot is not healthy. Those ``heard`` have a fresh, well-formed state."""
        if not self.own[robot]:
            return "no controller reports it healthy"
        if heard[robot] and (reason := self.health.objection(robot)):
            return reason
        return self.estimator.fault(self.now, robot)

    def _roll_call(self) -> RollCall:
        names, healthy = self.fleet.each("name"), self.fleet_state.healthy
        out_of_service = (self.retired & ~healthy) | self.health.need_person
        return RollCall(
            robots=len(names),
            healthy=int(healthy.sum()),
            missing=tuple(names[~healthy].tolist()),
            out_of_service=tuple(sorted(names[out_of_service].tolist())),
        )

    def _why_cannot_start(self) -> str:
        names, retired = self.fleet.each("name"), self.retired
        healthy = self.fleet_state.healthy & ~retired  # one may have been retired since the tick
        heard = self.estimator.healthy(self.now)
        awaited = ~retired & ~self.health.outside
        quorum = max(min(self._quorum, int(awaited.sum())), 1)
        if healthy.sum() < quorum:
            missing = np.flatnonzero(~healthy & awaited if awaited.any() else ~healthy)
            first = int(missing[self.own[missing].argmax()])  # of an own robot, more is known
            why = "it is retired" if retired[first] else self._why_unhealthy(first, heard)
            return f"{healthy.sum()} of {quorum} robots are ready; {names[first]}: {why}"
        for robot in self.estimator.misplaced(self.now):  # the others could not avoid it
            if names[robot] not in self.mission.state.forgotten:
                return f"{names[robot]}: {self._why_unhealthy(robot, heard)}"
        return self._peers.conflict(self.now)

    def _why_holding(self) -> str:
        if self.leaving:
            return "this controller is shutting down"
        isolation = self._peers.isolation(self.now, self.name, self.mission.state.retired)
        return isolation or self._peers.conflict(self.now)
