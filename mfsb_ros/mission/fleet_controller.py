"""Drive robots that each have their own topics: all of a fleet, or a part of it."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.fleet.commands import Commands
from mfsb_ros.fleet.coordinates import check_fit
from mfsb_ros.fleet.estimation import StateEstimator
from mfsb_ros.fleet.guidance.steering import FleetPolicy, Steering
from mfsb_ros.fleet.platforms import Platforms, command_headings
from mfsb_ros.fleet.safety import SafetyFilter, SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.mission.controller import BaseController, MeanField, Roster
from mfsb_ros.mission.peers import CLOCK_TOLERANCE, Peers, PeerState
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import in_space, rotate
from mfsb_ros.policy.feedback import Policy

RATE = 20.0  # Hz, unless another is asked for
_DISCOVERY = 3.0  # seconds in which the other controllers are found
_LONGEST_TICK = 4  # periods; after a longer silence a watchdog has stopped the robots


class FleetController(BaseController):
    """Drives the robots marked ``own``. A start needs ``quorum`` healthy robots; 0 is all.

    With no ``period``, ideal agents are commanded at the plan's steps and real ones at ``RATE``.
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
    ) -> None:
        super().__init__(name, fleet.policy, autostart, seed)
        self.fleet, self.own = fleet, np.ones(len(fleet), dtype=bool) if own is None else own
        self._hold = None if period is None and fleet.is_ideal else period or 1 / RATE
        self._name, self._quorum = name, quorum or len(fleet)
        self.period = period = period or 1 / RATE
        self.estimator, self._peers = StateEstimator(fleet), Peers(fleet, self.own)
        self.guidance, self._filter = Steering(fleet, period), SafetyFilter(fleet, period)
        self._platforms = Platforms(fleet, period)
        self.fleet_state = FleetState.unknown(len(fleet))  # as of the last tick
        self.spacing = 0.0 if fleet.is_ideal else self.guidance.spacing
        self._names = tuple(fleet.each("name")[self.own].tolist())
        self.leaving = False  # stops its own robots, and lets the other controllers carry on
        self._total = np.zeros(0)
        self._held: dict[int, str] = {}  # healthy robots stopped at the last tick, and why
        self._listened = 0.0

    def prepare(self, plan: PlanData) -> Policy:
        """Return the policy of a plan, ready for the first tick."""
        check_fit(plan.scenario, self.fleet)
        return FleetPolicy(plan, self.fleet, self._hold)

    def hear(self, now: float, peer: PeerState) -> None:
        """Take in what another controller says."""
        if peer.controller == self._name:
            return
        self._peers.hear(now, peer)
        released = max(peer.mission.released, self.mission.state.released)
        if abs(peer.stamp - now) <= CLOCK_TOLERANCE:
            self.mission.merge(peer.mission)
        elif peer.mission.halted > released and self.mission.phase != Phase.EMERGENCY:
            self.mission.emergency_stop(now)  # on any clock

    def tick(self, now: float) -> Commands:
        """Return the command of every robot. Those for other controllers' robots mean nothing."""
        seconds = min(max(now - self.now, 0.0), _LONGEST_TICK * self.period)
        self._listened, self._total, self._held = self._listened + seconds, np.zeros(0), {}

        # Estimate.
        running = self.mission.phase == Phase.RUNNING
        self.estimator.expect(self._platforms.velocities * seconds, running)
        own = self.estimator.estimate(now, self._platforms.advance(now, self.estimator.stamps))
        state = self._peers.merged(now, self.fleet_state)
        self.fleet_state = state = state.updated(self.own & own.known, own[self.own & own.known])

        # Check health.
        policy, healthy = cast("FleetPolicy | None", self._begin_tick(now)), self.own & own.healthy
        if self.fleet.is_ideal:
            return self._ideal(policy, healthy)
        if policy is None or not healthy.any():
            self.guidance.reset()
            return self._platforms.commands(SafeVelocities.zero(len(healthy)), state, healthy)
        moving = healthy.copy()
        moving[healthy] = ~policy.surroundings.inside(state.positions[healthy])

        # Guide.
        states = self.guidance.states(policy, self.time, state, healthy)
        planned = self._planned(policy, states, healthy)
        field, bridges = cast(MeanField, self.mean_field), self._bridges(policy, self.time)
        wanted = self.guidance.guide(
            policy, self.time, seconds, state, healthy, moving, field.empirical, planned, bridges
        )

        # Filter.
        safe = self._filter.apply(state, policy.surroundings, moving, wanted)
        self.guidance.note(wanted, safe, seconds)
        for robots, reason in (
            (safe.stopped, "the safety filter found no solution"),
            (healthy & ~moving, "its position is in an obstacle or outside the arena"),
        ):
            self._held |= dict.fromkeys(np.flatnonzero(robots).tolist(), reason)

        # Convert.
        return self._platforms.commands(safe, state, healthy)

    def peer_state(self) -> PeerState:
        """Return what the other controllers need to know."""
        robots = self.fleet_state[self.own]
        return PeerState(self._name, self.now, self._names, robots, self._total, self.mission.state)

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of the robot or the controller that it concerns."""
        names = self.fleet.each("name").tolist()
        faulty = np.flatnonzero(self.own & ~self.fleet_state.healthy).tolist()
        faults = {robot: self.estimator.fault(self.now, robot) for robot in faulty} | self._held
        problems = {names[robot]: text for robot, text in faults.items()}
        return problems | self._peers.problems(self.now)

    def clock_jumped(self, seconds: float) -> None:
        """Pause, and drop all that was timed by the old clock."""
        super().clock_jumped(seconds)
        self.estimator.forget_times(self.now + seconds)
        self._platforms.forget_times()

    def _planned(self, policy: Policy, states: Array, moving: Mask) -> Array:
        """Return the plan's commands in the mean field of all controllers, and set our part."""
        self._total = states.sum(axis=0)
        peers = [p for p in self._peers.live(self.now) if p.total.shape == self._total.shape]
        total = self._total + sum(peer.total for peer in peers)
        count = len(states) + sum(int(peer.robots.healthy.sum()) for peer in peers)
        return self._commands(policy, states, moving, total, count)

    def _ideal(self, flying: Policy | None, moving: Mask) -> Commands:
        """Return the plan's own commands: points need no guidance and no filter."""
        vectors, policy = np.zeros((len(moving), 3)), self._policies.get(self.mission.state.plan)
        if policy is not None and moving.any():
            states = self._states(policy).states[moving]
            if flying:
                vectors[moving] = in_space(self._planned(policy, states, moving))
            else:
                vectors[moving] = in_space(policy.regulator(self.time).brake(states))
        headings = command_headings(self.fleet, self.fleet_state.yaws)
        return Commands(rotate(vectors, -headings), np.zeros(len(vectors)))

    def _states(self, policy: Policy) -> Roster:
        state, coordinates = self.fleet_state, cast(FleetPolicy, policy).coordinates
        return Roster(coordinates.states(state.positions, state.velocities), state.healthy)

    def _head_count(self) -> tuple[int, int]:
        return len(self.fleet), int(self.fleet_state.healthy.sum())

    def _may_autostart(self) -> bool:
        """One that restarts must first learn whether the others have been stopped."""
        informed = self.own.all() or len(self._peers) or self._listened > _DISCOVERY
        return super()._may_autostart() and bool(informed)

    def _hindrance(self) -> str:
        names, healthy = self.fleet.each("name"), self.fleet_state.healthy
        if healthy.sum() < self._quorum:
            missing = np.flatnonzero(~healthy)
            first = int(missing[self.own[missing].argmax()])
            why = (
                self.estimator.fault(self.now, first)
                if self.own[first]
                else "no controller reports it healthy"
            )
            return f"{healthy.sum()} of {self._quorum} robots are ready; {names[first]}: {why}"
        for robot in self.estimator.misplaced(self.now):  # the others could not avoid it
            return f"{names[robot]}: {self.estimator.fault(self.now, robot)}"
        tree = cKDTree(self.fleet_state.positions[healthy])
        pairs = tree.query_pairs(self.fleet.each("radius").min(), output_type="ndarray")
        # Ideal agents are points, and a plan may start them all at one.
        if len(pairs) and not self.fleet.is_ideal:
            one, other = names[healthy][min(pairs.tolist())]
            return (
                f"{one} and {other} report the same spot; if each odometry starts at zero, give "
                "each robot its 'origin'"
            )
        return self._peers.conflict(self.now)

    def _holdup(self) -> str:
        if self.leaving:
            return "this controller is shutting down"
        trouble = self._peers.isolation(self.now) or self._peers.conflict(self.now)
        return trouble or super()._holdup()
