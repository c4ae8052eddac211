"""Drive robots that each have their own topics: all of a fleet, or a part of it."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.fleet.commands import Commands
from mfsb_ros.fleet.estimation import StateEstimator
from mfsb_ros.fleet.guidance import formation, trading
from mfsb_ros.fleet.guidance.guidance import Guidance, Moment
from mfsb_ros.fleet.guidance.tracks import Standing
from mfsb_ros.fleet.platforms import Platforms, command_headings
from mfsb_ros.fleet.policy import FleetPolicy
from mfsb_ros.fleet.safety import SafetyFilter, SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry.cover import mean_square_gap
from mfsb_ros.mission.controller import BaseController, MeanField, Roster
from mfsb_ros.mission.peers import CLOCK_TOLERANCE, Peers, PeerState
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.progress import Progress
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import in_space, rotate
from mfsb_ros.policy.feedback import Policy

_ENTRIES = 5  # times in a new plan that are tried, for the one where the robots are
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
        self.guidance = Guidance(fleet, period, self._rng)
        self._filter = SafetyFilter(fleet, period, self.own)
        self._platforms = Platforms(fleet, period)
        self.fleet_state = FleetState.unknown(len(fleet))  # as of the last tick
        self.spacing = 0.0 if fleet.is_ideal else fleet.spacing
        self._names = tuple(fleet.each("name")[self.own].tolist())
        self.leaving = False  # stops its own robots, and lets the other controllers carry on
        self._total = np.zeros(0)
        self._lost: list[int] = []  # healthy robots that are not in the free space
        self._listened = self._traded = 0.0

    def prepare(self, plan: PlanData) -> Policy:
        """Return the policy of a plan, ready for the first tick."""
        policy = FleetPolicy(plan, self.fleet, self._hold)
        if not self.fleet.is_ideal:
            self._warm_up(policy)
        return policy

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
        self._listened, self._total, self._lost = self._listened + seconds, np.zeros(0), []

        # Estimate.
        running = self.mission.phase == Phase.RUNNING
        self.estimator.expect(self._platforms.velocities * seconds, running)
        own = self.estimator.estimate(now, self._platforms.advance(now, self.estimator.stamps))
        state = self._peers.merged(now, self.fleet_state)
        self.fleet_state = state = state.updated(self.own & own.known, own[self.own & own.known])

        # Check health.
        policy = cast("FleetPolicy | None", self._begin_tick(now))
        if self.fleet.is_ideal:
            return self._ideal(policy, self.own & state.healthy)
        moving = state.healthy & (policy is not None)
        if policy is None or not moving.any():
            self.guidance.reset()
            return self._platforms.commands(SafeVelocities.zero(len(moving)), state, moving)
        moving[state.healthy] = ~policy.surroundings.inside(state.positions[state.healthy])
        self._lost = np.flatnonzero(self.own & state.healthy & ~moving).tolist()

        # Guide.
        self._trade(policy, moving)
        field = self._measure_field(policy, self._states(policy).states[self.own & state.healthy])
        moment = Moment(self.time, seconds, field.empirical, self._tracks_held(policy))
        wanted = self.guidance.guide(policy, moment, state, moving)

        # Filter.
        safe = self._filter.apply(state, policy.surroundings, moving, wanted, seconds)
        self.guidance.note(wanted, safe, seconds)

        # Convert.
        return self._platforms.commands(safe, state, moving & self.own)

    def peer_state(self) -> PeerState:
        """Return what the other controllers need to know."""
        robots = self.fleet_state[self.own]
        return PeerState(self._name, self.now, self._names, robots, self._total, self.mission.state)

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of the robot or the controller that it concerns."""
        names = self.fleet.each("name").tolist()
        faulty = np.flatnonzero(self.own & ~self.fleet_state.healthy).tolist()
        faults = {robot: self.estimator.fault(self.now, robot) for robot in faulty}
        faults |= dict.fromkeys(self._lost, "its position is in an obstacle or outside the arena")
        problems = {names[robot]: text for robot, text in faults.items()}
        return problems | self._peers.problems(self.now)

    def clock_jumped(self, seconds: float) -> None:
        """Pause, and drop all that was timed by the old clock."""
        super().clock_jumped(seconds)
        self.estimator.forget_times(self.now + seconds)
        self._platforms.forget_times()

    def _warm_up(self, policy: FleetPolicy) -> None:
        """Compile the kernels of a tick, on a stand-in, so that no real tick has to."""
        fleet, starts = self.fleet, policy.coordinates.vectors(policy.plan.start.means).positions
        state = FleetState.unknown(len(fleet)).updated(np.arange(1), FleetState.at_rest(starts[:1]))
        moment = Moment(0.0, self.period, policy.mean_field(0.0), state.healthy - np.int64(1))
        wanted = Guidance(fleet, self.period, np.random.default_rng(0)).guide(
            policy, moment, state, state.healthy
        )
        self._filter.apply(state, policy.surroundings, state.healthy, wanted, self.period)

    def _measure_field(self, policy: Policy, states: Array) -> MeanField:
        """Set and return the mean field, from our robots' ``states`` and the peers' sums."""
        self._total = states.sum(axis=0)
        peers = [p for p in self._peers.live(self.now) if p.total.shape == self._total.shape]
        total = self._total + sum(peer.total for peer in peers)
        count = len(states) + sum(int(peer.robots.healthy.sum()) for peer in peers)
        self.mean_field = MeanField(total / max(count, 1), policy.mean_field(self.time), count)
        return self.mean_field

    def _tracks_held(self, policy: FleetPolicy) -> Indices:
        """Return each robot's track, or -1. What another controller has sent may not fit."""
        bridges = self.mission.state.bridges
        if not policy.tracks or bridges.shape != (len(policy.tracks), len(self.fleet)):
            return np.full(len(self.fleet), -1)
        return np.where(bridges[0] < len(policy.tracks[0].points), bridges[0], -1)

    def _trade(self, policy: FleetPolicy, moving: Mask) -> None:
        """Let robots trade tracks now and then. The first controller by name decides for all."""
        if not policy.tracks or abs(self.now - self._traded) < trading.INTERVAL:
            return
        self._traded, held = self.now, self._tracks_held(policy)
        if all(self._name < peer.controller for peer in self._peers.live(self.now)):
            standing = Standing.of(self.fleet_state, policy.surroundings.dimensions)
            after = trading.traded(policy.tracks_at(self.time), self.time, standing, held, moving)
            if (after != held).any():
                self.mission.trade(np.tile(after, (len(policy.tracks), 1)))

    def _assign(self, policy: Policy, states: Array, time: float) -> Indices:
        if not (isinstance(policy, FleetPolicy) and policy.tracks):
            return super()._assign(policy, states, time)
        places = policy.coordinates.vectors(states).positions
        return trading.first_match(policy.tracks_at(time), time, places)

    def _entry(self, policy: Policy, late: float) -> float:
        """Robots that have stood still meanwhile begin at the plan's beginning."""
        roster = self._states(policy)
        if not (isinstance(policy, FleetPolicy) and policy.tracks and roster.present.any()):
            return late
        places = policy.coordinates.vectors(roster.states[roster.present]).positions

        def misfit(seconds: float) -> float:
            time = policy.time_at(seconds)
            return mean_square_gap(places, policy.tracks_at(time).points_at(time))

        return min(np.linspace(0.0, late, _ENTRIES).tolist(), key=misfit)

    def _judged(self, policy: Policy, progress: Progress) -> Progress:
        if not (isinstance(policy, FleetPolicy) and policy.tracks):
            return super()._judged(policy, progress)
        state, held, count = (
            self.fleet_state,
            self._tracks_held(policy),
            policy.surroundings.dimensions,
        )
        there = formation.at_places(policy.tracks[-1], state, held, count)
        astray = formation.strayed(policy.tracks_at(self.time), self.time, state, held, count)
        # A plan for more robots than set out leaves gaps from the start.
        left = max(progress.left, policy.plan.robots - int(state.healthy.sum()))
        shares = float(there[state.healthy].mean()), float(astray[state.healthy].mean())
        return replace(progress, arrived=shares[0], strayed=shares[1], left=left, formation=True)

    def _ideal(self, flying: Policy | None, moving: Mask) -> Commands:
        """Return the plan's own commands: points need no guidance and no filter."""
        vectors, policy = np.zeros((len(moving), 3)), self._policies.get(self.mission.state.plan)
        if policy is not None and moving.any():
            states = self._states(policy).states[moving]
            if flying:
                field = self._measure_field(policy, states).empirical
                vectors[moving] = in_space(self._commands(policy, states, moving, field))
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
