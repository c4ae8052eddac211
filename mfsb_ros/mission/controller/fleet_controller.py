"""Drive robots that each have their own topics: all of a fleet, or a part of it."""

from __future__ import annotations

import math
import secrets
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.control.estimation import frames
from mfsb_ros.control.estimation.calibration import Calibration
from mfsb_ros.control.estimation.downwash import Washed
from mfsb_ros.control.estimation.estimator import StateEstimator
from mfsb_ros.control.estimation.tracked_bodies import Bodies, TrackedBodies
from mfsb_ros.control.faults.detector import DetectorContext, FaultDetector
from mfsb_ros.control.guidance.assigned import goal_swapping
from mfsb_ros.control.guidance.assigned.tracks import PredictedPositions
from mfsb_ros.control.guidance.deadlock import DeadlockRecovery
from mfsb_ros.control.guidance.guidance import Census, Guidance, TickContext
from mfsb_ros.control.guidance.policy import FleetPolicy
from mfsb_ros.control.platforms.platforms import Platforms, command_headings
from mfsb_ros.control.platforms.reach import within_reach
from mfsb_ros.control.platforms.tilt import in_tilted_frames
from mfsb_ros.control.platforms.vertical import Stage, VerticalFlight, airborne, hover_heights
from mfsb_ros.control.safety.filter import NominalVelocities, SafetyFilter, SafeVelocities
from mfsb_ros.control.safety.hover import Hover
from mfsb_ros.control.safety.unguided import Unguided
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.geometry.surroundings import LocalObstacles
from mfsb_ros.mission.controller.base import BaseController, MeanField, PlanStates
from mfsb_ros.mission.controller.leg_end import LegEnd
from mfsb_ros.mission.controller.peers import CLOCK_TOLERANCE, Peers, PeerState
from mfsb_ros.mission.live_map import AddedObstacles
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.progress import Progress
from mfsb_ros.mission.state import MissionState
from mfsb_ros.model.fleet import RATE, Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, norms, rotate, to_3d
from mfsb_ros.policy.feedback import Policy

_DISCOVERY = 3.0  # seconds in which the other controllers are found
_LONGEST_TICK = 4  # periods; after a longer silence a watchdog has stopped the robots
_STILL_SEEN = "it is forgotten, but its pose still comes, so it is avoided until that ends"


class _Flight(NamedTuple):
    """What guides and guards the fleet on one leg of one plan."""

    policy: FleetPolicy
    leg: int
    guidance: Guidance
    filter: SafetyFilter
    end: LegEnd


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
        self._unguided = Unguided(fleet, period, self.own, self._surroundings)
        self._grounded = np.isin(fleet.each("platform"), ("diff_drive", "holonomic"))
        self._tilting = np.flatnonzero(fleet.each("has_tilted_frame"))
        self.added = AddedObstacles(fleet)
        self.spacing = 0.0 if fleet.is_ideal else fleet.spacing
        self._names = tuple(fleet.each("name")[self.own].tolist())
        self.leaving = False  # stops its own robots, and lets the other controllers carry on
        self.instance = secrets.randbits(63)
        self._know_nothing()

    def reset(self) -> None:
        """Drop all that was known of the robots too."""
        super().reset()
        self._know_nothing()

    def _know_nothing(self) -> None:
        fleet, period = self.fleet, self.period
        self.estimator, self._peers = StateEstimator(fleet), Peers(fleet, self.own)
        self.check = FaultDetector(fleet, period)
        self.calibration, self.hover = Calibration(fleet, self.own, period), Hover(fleet, self.own)
        self.vertical = VerticalFlight(fleet, self.own)
        self._washed = Washed(fleet)
        self._misframed = ""  # why the ground robots' poses cannot be true
        self._sidestep, self._flight = DeadlockRecovery(fleet), cast("_Flight | None", None)
        self._platforms = Platforms(fleet, period)
        self.fleet_state = FleetState.unknown(len(fleet))  # as of the last tick
        self.tracked = TrackedBodies(fleet) if fleet.tracked_bodies else None
        self._bodies = Bodies()
        self._total = np.zeros(0)
        self._outside = self._retired = np.zeros(len(fleet), dtype=bool)  # both are left out
        self._flying = False
        self._listened = self._traded = 0.0

    @property
    def stopped(self) -> Stopped:
        """Where robots and tracked bodies stand that will not make way."""
        radius = self.fleet.each("radius").max()
        return self.fleet_state.stopped().joined(self._bodies.standing(radius))

    def prepare(self, plan: PlanData) -> Policy:
        """Return the policy of a plan, ready for the first tick."""
        policy = FleetPolicy(plan, self.fleet, self._hold)
        if not self.fleet.is_ideal:
            self._warm_up(policy)
        return policy

    def hear(self, now: float, peer: PeerState) -> None:
        """Take in what another controller says."""
        if peer.instance == self.instance:
            return
        if peer.controller == self._name:
            peer = replace(peer, controller=f"another {self._name}")
        self._peers.hear(now, peer)
        was_idle = self._is_idle
        released = max(peer.mission.released, self.mission.state.released)
        if abs(peer.stamp - now) <= CLOCK_TOLERANCE:
            self.mission.merge(peer.mission)
            if was_idle and self.mission.phase == Phase.RUNNING:
                self._flight = None
        elif peer.mission.halted > released and self.mission.phase != Phase.EMERGENCY:
            self.mission.emergency_stop(now)  # on any clock

    def tick(self, now: float) -> Commands:
        """Return the command of every robot. Those for other controllers' robots mean nothing."""
        since = now - self.now if self.now else self.period
        seconds = min(max(since, 0.0), _LONGEST_TICK * self.period)
        self._listened, self._total = self._listened + seconds, np.zeros(0)

        # Estimate.
        sent = self._platforms.advance(now, self.estimator.stamps, self.calibration.latencies)
        own = self.estimator.estimate(now, sent)
        if self.tracked is not None:
            self._bodies = self.tracked.at(now, self.mission.state.forgotten)

        # Check health.
        washed = self._washed.advance(self.fleet_state, seconds)
        if self.vertical.drones.any():
            self.vertical.advance(self.estimator.positions[:, 2], self._seen(), seconds)
            washed = washed | (self.vertical.drones & ~self.vertical.at(Stage.UP))
        if not self.fleet.is_ideal:
            testable = self._flying & ~self._retired
            testable &= ~self._bodies.may_be_at(self.fleet_state.positions)
            situation = DetectorContext(
                now, seconds, self.fleet_state, self._is_idle, testable, washed
            )
            own = self.calibration.applied(self._framed(own))
            own = self.check.judge(own, self.estimator.odometry_flags(), sent, situation)
            self.calibration.absorb(self.check.flips, now)
            own = self.calibration.turned(own)
        state = self._peers.merged(now, self.fleet_state)
        state = state.overlaid(self.own & own.known, own)
        self.added.clear_robots(state)
        self.fleet_state = state = self._left_out(state)
        policy = cast("FleetPolicy | None", self._begin_tick(now))
        self._flying = policy is not None
        self._take_off_first(seconds)
        if self.fleet.is_ideal:
            return self._ideal(policy, self.own & state.healthy)

        # Guide, and filter.
        moving = state.healthy & self._flying & ~(self.check.halted & self.own)
        safe = SafeVelocities.zero(len(moving))
        waiting = self._bodies.may_be_at(state.positions)
        if policy is not None and moving.any():
            self._end_leg(policy, seconds)
            self._measure_field(policy, self._states(policy).states[self.own & state.healthy])
            wanted, guided = self._guide(policy, moving, seconds)
            around, guided = self._surroundings(), guided & ~waiting
            flight = self._flight_of(policy)
            safe = flight.filter.apply(state, around, guided, wanted, seconds)
            self._sidestep.note(wanted.velocities, safe, seconds)
            safe = flight.end.turned(safe, state, self.estimator.oriented)
        safe, driven = self._with_unguided(safe, moving & self.own & ~waiting, seconds)

        # Convert, and learn.
        yaws = self.calibration.command_frames(state, self.estimator.origins)
        commands = self._platforms.commands(safe, state, driven, self.check.tracked, yaws)
        self._learn(commands, washed)
        return in_tilted_frames(commands, self._tilting, self.estimator.orientations)

    def peer_state(self) -> PeerState:
        """Return what the other controllers need to know."""
        robots = self.fleet_state[self.own]
        return PeerState(
            self._name,
            self.now,
            self._names,
            robots,
            self._total,
            self.mission.state,
            self.leaving,
            self.instance,
            self._bodies,
            self._census(),
        )

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of the robot or the controller that it concerns."""
        names = self.fleet.each("name").tolist()
        faulty = np.flatnonzero(self.own & ~self.fleet_state.healthy & ~self._retired).tolist()
        heard = self.estimator.healthy(self.now)
        problems = self.calibration.problems()
        if self._flight is not None and not self._is_idle:
            problems |= self._flight.end.problems(self.estimator.oriented)
        problems |= {names[robot]: self._fault(robot, heard) for robot in faulty}
        forgotten = self.fleet.named(self.mission.state.forgotten) & self._seen()
        problems |= {names[robot]: _STILL_SEEN for robot in np.flatnonzero(forgotten)}
        problems |= self.estimator.localisation.problems(self.now)
        if self.tracked is not None:
            problems |= self.tracked.problems(self.now, self.mission.state.forgotten)
        return problems | self._peers.problems(self.now, self.mission.state.retired)

    def clock_jumped(self, seconds: float) -> None:
        """Pause, and drop all that was timed by the old clock."""
        super().clock_jumped(seconds)
        self.estimator.forget_times(self.now + seconds)
        self._platforms.forget_times()
        self.calibration.forget_times()
        if self.tracked is not None:
            self.tracked.estimator.forget_times(self.now + seconds)

    @property
    def _is_idle(self) -> bool:
        """Whether no mission is on, so that people and autopilots may move the robots."""
        return self.mission.phase not in (Phase.RUNNING, Phase.PAUSED)

    @property
    def _present_policy(self) -> FleetPolicy | None:
        """That of the plan which is or was flown, or else of the one that is loaded."""
        plan = self.mission.state.plan or self._loaded
        return cast("FleetPolicy | None", self._policies.get(plan))

    def _framed(self, own: FleetState) -> FleetState:
        """Return ``own`` with no ground robot healthy whose pose cannot be one's."""
        if self._is_idle or self._misframed:
            positions = own.positions[own.healthy & self._grounded]
            self._misframed = frames.misframed(positions, self.fleet.each("radius").min())
        is_wrong = self._grounded & (self.estimator.tilted | bool(self._misframed))
        return replace(own, healthy=own.healthy & ~is_wrong)

    def _left_out(self, state: FleetState) -> FleetState:
        """Return ``state`` with no robot healthy that is retired, or outside the free space."""
        mission = self.mission.state
        self._retired = self.fleet.named(mission.retired)
        if mission.forgotten:
            # One that is still seen is avoided all the same, just where it is seen.
            gone, is_seen = self.fleet.named(mission.forgotten), self._peers.seen(self.now)
            places = np.where(is_seen[:, None], state.positions, np.nan)
            own = self._seen()
            places[own] = self.estimator.positions[own]
            state = state.updated(gone, FleetState.at_rest(places[gone]))
        policy = self._present_policy
        self._outside = state.known & (policy is not None and not self.fleet.is_ideal)
        if policy is not None and self._outside.any():
            all_around = [policy.surroundings, *self.added.beside(policy.plan.scenario)]
            inside = [around.inside(state.positions[state.known]) for around in all_around]
            self._outside[state.known] = np.any(inside, axis=0)
        return replace(state, healthy=state.healthy & ~self._retired & ~self._outside)

    def _seen(self) -> Mask:
        """Return the own robots whose poses come, and are their own."""
        seen = self.own & self.estimator.healthy(self.now)
        seen[[robot for robot, doubt in self.check.faults.items() if doubt.is_foreign]] = False
        return seen

    def _fault(self, robot: int, heard: Mask) -> str:
        """Say why a robot is not healthy. Those ``heard`` have a fresh, well-formed state."""
        if not self.own[robot]:
            return "no controller reports it healthy"
        doubt = self.check.faults.get(robot)
        if heard[robot]:
            if self._grounded[robot] and (self._misframed or self.estimator.tilted[robot]):
                return self._misframed or frames.TILTED
            if doubt is not None:
                return doubt.text
            if self._outside[robot]:
                return "its position is in an obstacle or outside the arena, so it is left out"
        return self.estimator.fault(self.now, robot)

    def _surroundings(self) -> LocalObstacles:
        """Return all that the robots must keep off, but for each other."""
        policy = self._present_policy
        around = LocalObstacles(None)
        if policy is not None:
            around = policy.surroundings.including(*self.added.beside(policy.plan.scenario))
        return around.including(self._bodies) if self._bodies.names else around

    def _earthbound(self) -> Mask:
        """Return the drones in service that have to take off before they can be guided."""
        return self.vertical.drones & self.fleet_state.healthy & ~self.vertical.at(Stage.UP)

    def _take_off_first(self, seconds: float) -> None:
        """Lift the drones that a mission finds on the ground, and keep its time waiting."""
        policy, phase = self._present_policy, self.mission.phase
        if phase == Phase.EMERGENCY:
            self.vertical.stop_rising()
        elif phase == Phase.RUNNING and policy is not None and (low := self._earthbound()).any():
            drones = low & ~self.vertical.at(Stage.RISING)
            self.vertical.take_off(drones, hover_heights(self.fleet, policy.plan.scenario))
            self.mission.delay(seconds)

    def _with_unguided(
        self, safe: SafeVelocities, guided: Mask, seconds: float
    ) -> tuple[SafeVelocities, Mask]:
        """Add the probe moves, hovering, take-off and landing of robots that are not ``guided``.

        Return also which robots are driven then.
        """
        if not (self.check.faults or self.fleet.has_drones):
            return safe, guided
        state = self.fleet_state
        probes = self.check.probes(state.headings, allowed=self._flying)
        free = self.check.tracked & ~guided & ~probes.under_way & ~probes.unsure
        present = state.known & ~self.fleet.named(self.mission.state.forgotten)
        vertical, idle = self.vertical, self._retired | self._is_idle
        present &= vertical.powered | ~vertical.drones
        under_way = vertical.at(Stage.RISING, Stage.SINKING)
        self.hover.flown[vertical.drones] = vertical.at(Stage.UP)[vertical.drones]
        hovering = self.hover.wishes(state, free, present, seconds, idle | under_way)
        self.calibration.becalm(~self.hover.held, vertical=~self.hover.flown)
        climbs = vertical.climb_rates(state)
        return self._unguided.added(safe, guided, state, probes, hovering, climbs)

    def _learn(self, commands: Commands, washed: Mask) -> None:
        """Log the poses and the ``commands``, and let the motion check know what they explain."""
        estimator = self.estimator
        poses = np.column_stack([estimator.positions - estimator.shifts[:, :3], estimator.yaws])
        self.calibration.record(self.now, estimator.stamps, poses, estimator.origins, commands)
        driven = self._grounded & ~self._retired & (not self._is_idle)
        driven |= self.hover.held & self.check.changing  # a frozen pose would pass for a wind
        doubted = np.zeros(len(driven), dtype=bool)
        for robot, doubt in self.check.faults.items():
            doubted[robot] = True
            if not doubt.is_explicable:
                self.calibration.disregard(robot, self.now if doubt.is_foreign else doubt.since)
        lessons = self.calibration.learn(self.now, driven, doubted, washed, self.check.noises)
        self.check.excuse(lessons.changed)
        self._platforms.slow_to(lessons.weakened, norms(estimator.velocities[lessons.weakened]))
        if not self._is_idle:
            self.check.accuse(lessons.contrary, self.now)

    def _missing(self) -> tuple[str, ...]:
        return tuple(self.fleet.each("name")[~self.fleet_state.healthy].tolist())

    def _out_of_service(self) -> tuple[str, ...]:
        faults = self.check.faults.items()
        failed = (self.fleet.robots[robot].name for robot, doubt in faults if doubt.needs_person)
        return tuple(sorted({*super()._out_of_service(), *failed}))

    def _warm_up(self, policy: FleetPolicy) -> None:
        """Compile the kernels of a tick, on a stand-in, so that no real tick has to."""
        fleet, starts = self.fleet, policy.coordinates.vectors(policy.plan.start.means).positions
        state = FleetState.unknown(len(fleet)).updated(np.arange(1), FleetState.at_rest(starts[:1]))
        held = state.healthy - np.int64(1)
        moment = TickContext(0.0, policy.plan.legs[0].end, self.period, held, Stopped.none(), [])
        guidance = policy.guidance(
            0, np.ones(len(fleet), dtype=bool), self.period, np.random.default_rng(0)
        )
        wanted, guided = guidance.guide(moment, state, state.healthy)
        probe = np.outer(state.healthy, [1.0, 0.0, 0.0])
        SafetyFilter(fleet, self.period).safe_shares(state, policy.surroundings, probe, guided)
        SafetyFilter(fleet, self.period).apply(
            state, policy.surroundings, guided, wanted, self.period
        )

    def _guide(
        self, policy: FleetPolicy, moving: Mask, seconds: float
    ) -> tuple[NominalVelocities, Mask]:
        """Return what robots should do, obstacles and neighbours aside, and who has a wish."""
        flight, state = self._flight_of(policy), self.fleet_state
        self._trade(flight, moving)
        wanted, guided = flight.guidance.guide(self._moment(policy, seconds), state, moving)
        allowed = clip_norm(wanted.velocities, np.minimum(state.top_speeds, LARGEST))
        turned = self._sidestep.turn(allowed)
        reachable = within_reach(turned, np.arange(len(turned)), self.fleet, state)
        return wanted._replace(velocities=reachable), guided

    def _name_of(self, policy: Policy) -> str:
        return cast(FleetPolicy, policy).name

    def _flight_of(self, policy: FleetPolicy) -> _Flight:
        """Return the guidance and the filter of the present leg, which begin anew with each."""
        flight, leg = self._flight, policy.plan.locate(self.time)[0]
        if flight is None or flight.policy is not policy or flight.leg != leg:
            guidance = policy.guidance(leg, self.own, self.period, self._rng)
            safety = SafetyFilter(policy.fleet, self.period, self.own)
            end = LegEnd(policy.plan.scenario.goals[leg], self.fleet)
            flight = _Flight(policy, leg, guidance, safety, end)
        self._flight = flight
        return flight

    def _moment(self, policy: FleetPolicy, seconds: float = 0.0) -> TickContext:
        ours, breaks = self.mission.state, policy.breaks

        def is_alongside(theirs: MissionState) -> bool:
            legs = np.searchsorted(breaks, [ours.elapsed, theirs.elapsed], side="right")
            return theirs.plan == ours.plan and legs[0] == legs[1]

        others = self._peers.censuses(self.now, is_alongside)
        return TickContext(
            self.now, self.time, seconds, self._tracks_held(policy), self.stopped, others
        )

    def _census(self) -> Census:
        policy = cast("FleetPolicy | None", self._policies.get(self.mission.state.plan))
        if policy is None or self._flight is None:
            return Census.none()
        return self._flight_of(policy).guidance.census()

    def _end_leg(self, policy: FleetPolicy, seconds: float) -> None:
        """Go on to the next leg, once its time has come, and this one's shape has stood."""
        mission, end = self.mission, self._flight_of(policy).end
        is_at_break = mission.overdue(self.now) >= 0
        is_due = is_at_break or (bool(end.activity) and self.time >= policy.plan.horizon)
        if is_due and not end.has_begun:
            progress = self._progress()
            end.has_begun = progress is not None and progress.is_formed
        if end.has_begun:
            end.advance(self.fleet_state, self.estimator.oriented, seconds)
        if is_at_break and end.has_begun and not end.activity:
            state = mission.state
            mission.follow(self.now, state.plan, state.bridges, mission.next_break, asked=False)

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

    def _trade(self, flight: _Flight, moving: Mask) -> None:
        """Let robots trade tracks now and then. The first controller by name decides for all."""
        tracks = flight.policy.tracks
        if not tracks or abs(self.now - self._traded) < goal_swapping.INTERVAL:
            return
        self._traded, moment = self.now, self._moment(flight.policy)
        if all(self._name < peer.controller for peer in self._peers.live(self.now)):
            standing = PredictedPositions.of(
                self.fleet_state, moment.stopped, flight.policy.surroundings.dimensions
            )
            after = goal_swapping.traded(
                tracks[flight.leg], self.time, standing, moment.tracks, moving
            )
            if (after != moment.tracks).any():
                self.mission.trade(np.tile(after, (len(tracks), 1)))

    def _follow(self, elapsed: float, *, asked: bool) -> None:
        if self._is_idle:
            self._flight = None
        super()._follow(elapsed, asked=asked)

    def _assign(self, policy: Policy, states: Array, time: float) -> Indices:
        if not (isinstance(policy, FleetPolicy) and policy.tracks):
            return super()._assign(policy, states, time)
        places = policy.coordinates.vectors(states).positions
        return goal_swapping.first_match(policy.tracks_at(time), time, places)

    def _judged(self, policy: Policy, progress: Progress) -> Progress:
        if self.fleet.is_ideal or not isinstance(policy, FleetPolicy):
            return super()._judged(policy, progress)
        state, healthy = self.fleet_state, self.fleet_state.healthy
        flight = self._flight_of(policy)
        found = flight.guidance.formation(self._moment(policy), state)
        is_finishing = flight.end.has_begun and bool(flight.end.activity)
        on_time = (progress.overtime < 0 and found.keeps_up) or is_finishing
        later = sum(policy.leg_lengths[policy.plan.locate(self.time)[0] + 1 :])
        is_last, planned = math.isinf(self.mission.next_break), policy.plan.robots or len(healthy)
        return replace(
            progress,
            arrived=float(found.settled[healthy].mean()),
            strayed=float(found.astray[healthy].mean()),
            # A plan for more robots than set out leaves gaps from the start.
            left=max(progress.left, policy.plan.robots - int(healthy.sum())),
            joined=progress.joined if policy.tracks else max(int(healthy.sum()) - planned, 0),
            formation=True,
            remaining=float((found.ways[healthy] + later).sum() / self.spacing),
            on_time=on_time,
            late=()
            if on_time
            else tuple(self.fleet.each("name")[healthy & ~(found.settled & is_last)].tolist()),
            adapts=not policy.tracks,
            is_even=found.is_even,
            finishing=flight.end.activity,
        )

    def _ideal(self, flying: Policy | None, moving: Mask) -> Commands:
        """Return the plan's own commands: points need no guidance and no filter."""
        vectors, policy = np.zeros((len(moving), 3)), self._policies.get(self.mission.state.plan)
        if policy is not None and moving.any():
            states = self._states(policy).states[moving]
            if flying:
                field = self._measure_field(policy, states).empirical
                vectors[moving] = to_3d(self._commands(policy, states, moving, field))
            else:
                vectors[moving] = to_3d(policy.regulator(self.time).brake(states))
        headings = command_headings(self.fleet, self.fleet_state.yaws, self.estimator.origins)
        return Commands(rotate(vectors, -headings), np.zeros(len(vectors)))

    def _states(self, policy: Policy) -> PlanStates:
        state, coordinates = self.fleet_state, cast(FleetPolicy, policy).coordinates
        positions = airborne(state.positions, self.fleet, policy.plan.scenario)
        return PlanStates(coordinates.states(positions, state.velocities), state.healthy)

    def _head_count(self) -> tuple[int, int]:
        return len(self.fleet), int(self.fleet_state.healthy.sum())

    def _may_autostart(self) -> bool:
        """One that restarts must first learn whether the others have been stopped."""
        informed = self.own.all() or len(self._peers) or self._listened > _DISCOVERY
        return super()._may_autostart() and bool(informed)

    def _why_cannot_start(self) -> str:
        names, healthy = self.fleet.each("name"), self.fleet_state.healthy
        awaited, heard = ~self._retired & ~self._outside, self.estimator.healthy(self.now)
        if healthy.sum() < (quorum := max(min(self._quorum, int(awaited.sum())), 1)):
            missing = np.flatnonzero(~healthy & awaited if awaited.any() else ~healthy)
            first = int(missing[self.own[missing].argmax()])
            why = "it is retired" if self._retired[first] else self._fault(first, heard)
            return f"{healthy.sum()} of {quorum} robots are ready; {names[first]}: {why}"
        for robot in self.estimator.misplaced(self.now):  # the others could not avoid it
            if names[robot] not in self.mission.state.forgotten:
                return f"{names[robot]}: {self._fault(robot, heard)}"
        pairs = pairs_within(self.fleet_state.positions[healthy], self.fleet.each("radius").min())
        # Ideal agents are points, and a plan may start them all at one.
        if len(pairs) and not self.fleet.is_ideal:
            one, other = names[healthy][min(pairs.tolist())]
            return (
                f"{one} and {other} report the same spot; if each odometry starts at zero, give "
                "each robot its 'origin'"
            )
        return self._peers.conflict(self.now)

    def _why_holding(self) -> str:
        if self.leaving:
            return "this controller is shutting down"
        isolation = self._peers.isolation(self.now, self._name, self.mission.state.retired)
        holdup = isolation or self._peers.conflict(self.now) or super()._why_holding()
        return holdup or ("the drones are taking off" if self._earthbound().any() else "")
