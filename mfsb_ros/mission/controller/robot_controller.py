"""Drive robots with bodies: all of a fleet, or a part of it. ``tick`` has the stages in order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.control.commands import Commands, NominalVelocities, SafeVelocities
from mfsb_ros.control.estimation.downwash import DownwashTracker
from mfsb_ros.control.estimation.measurements import NO_MEASUREMENTS, Measurements
from mfsb_ros.control.faults.detector import DetectorContext
from mfsb_ros.control.guidance.deadlock import DeadlockRecovery
from mfsb_ros.control.guidance.guidance import Census, TickContext
from mfsb_ros.control.guidance.policy import FleetPolicy, fleet_policy
from mfsb_ros.control.platforms.reach import within_reach
from mfsb_ros.control.platforms.tilt import in_tilted_frames
from mfsb_ros.control.platforms.vertical import Stage, airborne, hover_heights
from mfsb_ros.control.safety.unguided import UnguidedMotion
from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.mission.controller.base import PlanStates
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.controller.leg_flight import LegFlight, compile_kernels
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.progress import Progress
from mfsb_ros.mission.state import MissionState
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Mask
from mfsb_ros.numerics.vectors import clip_norm, norms


class RobotController(FleetController[FleetPolicy]):
    """With no ``period``, the robots are commanded at ``RATE``."""

    def prepare(self, plan: PlanData) -> FleetPolicy:
        """Return the policy of a plan, ready for the first tick."""
        policy = fleet_policy(plan, self.fleet)
        compile_kernels(policy, self.period)
        return policy

    def tick(
        self, now: float, readings: Measurements, bodies: Measurements = NO_MEASUREMENTS
    ) -> Commands:
        """Return the command of every robot. Those for other controllers' robots mean nothing."""
        seconds = self._begin_tick(now)
        detector, calibration = self.health.detector, self.health.calibration

        # Estimate where the robots are, and check which poses can be believed.
        reported, sent = self._estimate(now, readings, bodies)
        context = self._detector_context(now, seconds)
        state = self._whole_fleet(now, self.health.believed(reported, sent, context))
        state = self.fleet_state = self.health.in_free_space(state, self._mapped_obstacles())

        # Start the mission, or change to a new plan, if that is due.
        policy = self._advance_mission(now, may_autostart=self._is_informed)
        self._is_flying = policy is not None
        self._take_off_first(seconds)

        # Guide each robot by the policy, and make that safe.
        moving = state.healthy & self._is_flying & ~(detector.halted & self.own)
        waiting = self._bodies.may_be_at(state.positions)
        safe = SafeVelocities.zero(len(moving))
        if policy is not None and moving.any():
            self._end_leg(policy, seconds)
            self._measure_mean_field(policy, self._states(policy).states[self.own & state.healthy])
            nominal, guided = self._guide(policy, moving, seconds)
            flight = self._flight_of(policy)
            safe = flight.filter.apply(
                state, self._obstacles(), guided & ~waiting, nominal, seconds
            )
            self._deadlocks.note(nominal.velocities, safe, seconds)
            safe = flight.end.turned(safe, state, self.estimator.oriented)
        safe, driven = self._with_unguided(safe, moving & self.own & ~waiting, seconds)

        # Convert the velocities to what each platform takes, and learn how it responds.
        yaws = calibration.command_frames(state, self.estimator.origins)
        commands = self._platforms.commands(safe, state, driven, detector.tracked, yaws)
        context = context._replace(idle=self.is_idle)
        weakened = self.health.learn(context, commands, self.hover.held, self.retired)
        self._platforms.slow_to(weakened, norms(self.estimator.velocities[weakened]))
        return in_tilted_frames(commands, self._tilting, self.estimator.orientations)

    def _forget_robots(self) -> None:
        super()._forget_robots()
        self._washed = DownwashTracker(self.fleet)
        self._deadlocks = DeadlockRecovery(self.fleet)
        self._unguided = UnguidedMotion(self.fleet, self.period, self.own, self._obstacles)
        self._tilting = np.flatnonzero(self.fleet.each("has_tilted_frame"))
        self._flight: LegFlight | None = None
        self._flight_start = 0  # the number of the start that it belongs to
        self._is_flying = False  # at the last tick

    def _detector_context(self, now: float, seconds: float) -> DetectorContext:
        """Follow the drones that take off or land, and return what the fault detector needs."""
        last, vertical = self.fleet_state, self.vertical
        washed = self._washed.advance(last, seconds)
        if vertical.drones.any():
            vertical.advance(self.estimator.positions[:, 2], self._seen(), seconds)
            washed = washed | (vertical.drones & ~vertical.at(Stage.UP))
        testable = self._is_flying & ~self.retired & ~self._bodies.may_be_at(last.positions)
        return DetectorContext(now, seconds, last, self.is_idle, testable, washed)

    def _mapped_obstacles(self) -> list[LocalObstacles]:
        """Return the plan's obstacles, and what the latest map adds to them."""
        policy = self._current
        if policy is None:
            return []
        return [policy.obstacles, *self.added.beside(policy.plan.scenario)]

    def _obstacles(self) -> LocalObstacles:
        """Return all that the robots must keep off, but for each other."""
        planned, *added = self._mapped_obstacles() or [LocalObstacles(None)]
        obstacles = planned.including(*added)
        return obstacles.including(self._bodies) if self._bodies.names else obstacles

    def _earthbound(self) -> Mask:
        """Return the drones in service that have to take off before they can be guided."""
        return self.vertical.drones & self.fleet_state.healthy & ~self.vertical.at(Stage.UP)

    def _take_off_first(self, seconds: float) -> None:
        """Lift the drones that a mission finds on the ground, and keep its time waiting."""
        policy, phase = self._current, self.mission.phase
        if phase == Phase.EMERGENCY:
            self.vertical.stop_rising()
        elif phase == Phase.RUNNING and policy is not None and (low := self._earthbound()).any():
            drones = low & ~self.vertical.at(Stage.RISING)
            self.vertical.take_off(drones, hover_heights(self.fleet, policy.plan.scenario))
            self.mission.delay(seconds)

    def _end_leg(self, policy: FleetPolicy, seconds: float) -> None:
        """Go on to the next leg, once its time has come, and this one's shape has stood."""
        mission, end = self.mission, self._flight_of(policy).end
        is_at_break = mission.overdue(self.now) >= 0
        is_due = is_at_break or (not end.is_done and self.time >= policy.plan.horizon)
        if is_due and not end.has_begun:
            progress = self._progress()
            end.has_begun = progress is not None and progress.is_formed
        if end.has_begun:
            end.advance(self.fleet_state, self.estimator.oriented, seconds)
        if is_at_break and end.has_begun and end.is_done:
            state = mission.state
            mission.follow(self.now, state.plan, state.bridges, mission.next_break, asked=False)

    def _guide(
        self, policy: FleetPolicy, moving: Mask, seconds: float
    ) -> tuple[NominalVelocities, Mask]:
        """Return what robots should do, obstacles and neighbours aside, and for whom that holds."""
        state, guidance = self.fleet_state, self._flight_of(policy).guidance
        guided = guidance.guide(self._context(policy, seconds), state, moving)
        if guided.tracks is not None:
            self.mission.trade(np.tile(guided.tracks, (len(policy.plan.legs), 1)))
        allowed = clip_norm(guided.nominal.velocities, np.minimum(state.top_speeds, LARGEST))
        turned = self._deadlocks.turn(allowed)
        reachable = within_reach(turned, np.arange(len(turned)), self.fleet, state)
        return guided.nominal._replace(velocities=reachable), guided.robots

    def _with_unguided(
        self, safe: SafeVelocities, guided: Mask, seconds: float
    ) -> tuple[SafeVelocities, Mask]:
        """Add the probe moves, hovering, take-off and landing of robots that are not ``guided``.

        Return also which robots are driven then.
        """
        detector, state, vertical = self.health.detector, self.fleet_state, self.vertical
        if not (detector.faults or self.fleet.has_drones):
            return safe, guided
        probes = detector.probes(state.headings, allowed=self._is_flying)
        free = detector.tracked & ~guided & ~probes.under_way & ~probes.unsure
        present = state.known & ~self.forgotten
        present &= vertical.powered | ~vertical.drones
        idle = self.retired | self.is_idle | vertical.at(Stage.RISING, Stage.SINKING)
        self.hover.flown[vertical.drones] = vertical.at(Stage.UP)[vertical.drones]
        hovering = self.hover.nominal_velocities(state, free, present, seconds, idle)
        self.health.calibration.forget_wind(~self.hover.held, vertical=~self.hover.flown)
        climbs = vertical.climb_rates(state)
        return self._unguided.added(safe, guided, state, probes, hovering, climbs)

    def _flight_of(self, policy: FleetPolicy) -> LegFlight:
        """Return the flight of the present leg. Each leg, plan and start begins a new one."""
        flight, leg = self._flight, policy.plan.locate(self.time)[0]
        is_same = flight is not None and flight.policy is policy and flight.leg == leg
        if flight is None or not is_same or self._flight_start != self._starts:
            flight = self._flight = LegFlight(policy, leg, self.own, self.period, self._rng)
            self._flight_start = self._starts
        return flight

    def _context(self, policy: FleetPolicy, seconds: float = 0.0) -> TickContext:
        ours = self.mission.state

        def is_alongside(theirs: MissionState) -> bool:
            legs = np.searchsorted(policy.breaks, [ours.elapsed, theirs.elapsed], side="right")
            return theirs.plan == ours.plan and legs[0] == legs[1]

        bridges = self._bridges(policy, len(self.fleet))
        return TickContext(
            now=self.now,
            time=self.time,
            seconds=seconds,
            tracks=np.full(len(self.fleet), -1) if bridges is None else bridges[0],
            stopped=self.stopped,
            others=self._peers.censuses(self.now, is_alongside),
            leads=all(self.name < peer.controller for peer in self._peers.live(self.now)),
        )

    def _states(self, policy: FleetPolicy) -> PlanStates:
        state = self.fleet_state
        positions = airborne(state.positions, self.fleet, policy.plan.scenario)
        return PlanStates(policy.coordinates.states(positions, state.velocities), state.healthy)

    def _judged(self, policy: FleetPolicy, progress: Progress) -> Progress:
        flight = self._flight_of(policy)
        progress = flight.progress(progress, self._context(policy), self.fleet_state)
        if progress.on_time or self._is_on_last_leg:
            return progress
        healthy = self.fleet.each("name")[self.fleet_state.healthy]
        return replace(progress, late=tuple(healthy.tolist()))  # none is in the last target yet

    def _census(self) -> Census:
        if self._flown is None or self._flight is None:
            return Census.none()
        return self._flight_of(self._flown).guidance.census()

    def _notices(self) -> dict[str, str]:
        notices = self.health.calibration.problems()
        if self._flight is not None and self._flight_start == self._starts and not self.is_idle:
            notices |= self._flight.end.problems(self.estimator.oriented)
        return notices

    def _why_cannot_start(self) -> str:
        if reason := super()._why_cannot_start():
            return reason
        names, healthy = self.fleet.each("name"), self.fleet_state.healthy
        pairs = pairs_within(self.fleet_state.positions[healthy], self.fleet.each("radius").min())
        if not len(pairs):
            return ""
        one, other = names[healthy][min(pairs.tolist())]
        return (
            f"{one} and {other} report the same spot; if each odometry starts at zero, give "
            "each robot its 'origin'"
        )

    def _why_holding(self) -> str:
        if reason := super()._why_holding():
            return reason
        return "the drones are taking off" if self._earthbound().any() else ""
