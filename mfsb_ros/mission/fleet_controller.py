"""Drive robots that each have their own topics: all of a fleet, or a part of it."""

from __future__ import annotations

from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.fleet.coordinates import check_fit
from mfsb_ros.fleet.estimation import StateEstimator
from mfsb_ros.fleet.guidance.steering import FleetPolicy, Steering
from mfsb_ros.fleet.platforms import Platforms, command_headings
from mfsb_ros.fleet.state import PEER_TIMEOUT, FleetState, Share
from mfsb_ros.mission.controller import BaseController
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import in_space, rotate
from mfsb_ros.policy.feedback import Policy

RATE = 20.0  # Hz, unless another is asked for
_DISCOVERY = 3.0  # seconds in which the other controllers are found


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
        self.fleet, self.estimator, self.fleet_state = (
            fleet,
            StateEstimator(fleet),
            FleetState(fleet),
        )
        self.own = np.ones(len(fleet), dtype=bool) if own is None else own
        self._hold = None if period is None and fleet.is_ideal else period or 1 / RATE
        self._name, self._quorum = name, quorum or len(fleet)
        self.period = period = period or 1 / RATE
        self._steering, self._platforms = Steering(fleet, period), Platforms(fleet, period)
        self.spacing = 0.0 if fleet.is_ideal else self._steering.spacing
        self._names = tuple(fleet.each("name")[self.own].tolist())
        self.leaving = False  # stops its own robots, and lets the other controllers carry on
        self._total = np.zeros(0)
        self._held: dict[int, str] = {}  # healthy robots stopped at the last tick, and why
        self._listened = 0.0

    def prepare(self, plan: PlanData) -> Policy:
        """Return the policy of a plan, ready for the first tick."""
        check_fit(plan.scenario, self.fleet)
        return FleetPolicy(plan, self.fleet, self._hold)

    def hear(self, now: float, share: Share) -> None:
        """Take in another controller's share."""
        if share.controller != self._name:
            self.fleet_state.hear(now, share)
            if abs(share.stamp - now) <= 2 * PEER_TIMEOUT:
                self.mission.merge(share.order)
            elif (
                share.order.halted > max(share.order.released, self.mission.state.released)
                and self.mission.phase != "emergency"
            ):
                self.mission.halt(now)  # on any clock

    def tick(self, now: float) -> Array:
        """Return x, y, z and the yaw rate of every robot's message; others' rows mean nothing."""
        seconds = min(max(now - self.now, 0.0), 4 * self.period)
        self._listened += seconds
        self.estimator.expect(self._platforms.velocities * seconds, self.mission.phase == "running")
        self._survey(now)
        fleet_state, policy = self.fleet_state, cast("FleetPolicy | None", self._begin_tick(now))
        moving, yaws = self.own & fleet_state.healthy, np.nan_to_num(fleet_state.yaws)
        self._total, self._held = np.zeros(0), {}
        if self.fleet.is_ideal:
            vectors = rotate(self._ideal(policy, moving), -command_headings(self.fleet, yaws))
            return np.column_stack([vectors, np.zeros(len(vectors))])
        velocities, shares = np.zeros((len(moving), 3)), np.ones(len(moving))
        if policy is not None and moving.any():
            velocities, shares = self._real(policy, moving, seconds)
        else:
            self._steering.halt()
        return self._platforms.commands(
            now, velocities, shares, yaws, self.estimator.velocities, moving
        )

    def share(self) -> Share:
        """Return what the other controllers need to know."""
        own, fleet_state = self.own, self.fleet_state
        return Share(
            self._name,
            self.now,
            self._names,
            fleet_state.rows[own],
            fleet_state.healthy[own],
            self._total,
            self.mission.state,
        )

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of the robot or the controller that it concerns."""
        names, fleet_state = self.fleet.each("name").tolist(), self.fleet_state
        faults = {
            int(i): self.estimator.fault(self.now, int(i))
            for i in np.flatnonzero(self.own & ~fleet_state.healthy)
        }
        problems = {names[robot]: text for robot, text in (faults | self._held).items()}
        for name, (share, heard, _) in fleet_state.peers.items():
            if abs(self.now - heard) > PEER_TIMEOUT:
                problems[name] = (
                    "this controller has fallen silent; its robots are avoided where they were"
                )
            elif abs(share.stamp - heard) > 2 * PEER_TIMEOUT:
                problems[name] = (
                    f"its clock differs from this controller's by {share.stamp - heard:+.2g} s"
                )
        return problems

    def clock_jumped(self, seconds: float) -> None:
        """Pause, and drop all that was timed by the old clock."""
        super().clock_jumped(seconds)
        self.estimator.forget_times(self.now + seconds)
        self._platforms.forget_times()

    def _survey(self, now: float) -> None:
        fleet_state, estimator = self.fleet_state, self.estimator
        fleet_state.update(now)
        seen = self.own & np.isfinite(estimator.stamps)
        ahead = self._platforms.ahead(now, estimator.stamps)
        fleet_state.rows[seen] = np.column_stack(
            [estimator.positions, estimator.velocities, ahead, estimator.yaws]
        )[seen]
        fleet_state.healthy[self.own] = estimator.healthy(now)[self.own]

    def _planned(self, policy: Policy, states: Array, moving: Mask) -> tuple[Array, Array]:
        """Return the plan's commands, and the mean field of all controllers' healthy robots."""
        self._total = states.sum(axis=0)
        peers = [s for s in self.fleet_state.live(self.now) if s.total.shape == self._total.shape]
        total = self._total + sum(share.total for share in peers)
        count = len(states) + sum(int(share.healthy.sum()) for share in peers)
        return self._commands(policy, states, moving, total, count), total / count

    def _ideal(self, flying: Policy | None, moving: Mask) -> Array:
        vectors, policy = np.zeros((len(moving), 3)), self._policies.get(self.mission.state.plan)
        if policy is not None and moving.any():
            states = self._states(policy)[0][moving]
            if flying:
                vectors[moving] = in_space(self._planned(policy, states, moving)[0])
            else:
                vectors[moving] = in_space(policy.regulator(self.time).brake(states))
        return vectors

    def _real(self, policy: FleetPolicy, healthy: Mask, seconds: float) -> tuple[Array, Array]:
        steering, fleet_state, time = self._steering, self.fleet_state, self.time
        states = steering.states(policy, time, fleet_state, healthy)
        commands, field = self._planned(policy, states, healthy)
        if time < policy.plan.horizon:
            wanted = steering.follow(policy, time, seconds, healthy, states, field, commands)
        else:
            wanted = steering.park(policy, fleet_state, self._bridges(policy, time))
        steering.lead_back(policy, time, fleet_state, self._bridges(policy, time), wanted)
        lost = np.flatnonzero(healthy)[policy.surroundings.inside(fleet_state.positions[healthy])]
        moving = healthy.copy()
        moving[lost] = False
        velocities, shares, stopped = steering.secure(policy, fleet_state, moving, wanted, seconds)
        self._held = dict.fromkeys(
            np.flatnonzero(stopped).tolist(), "the safety filter found no solution"
        )
        self._held |= dict.fromkeys(
            lost.tolist(), "its position is in an obstacle or outside the arena"
        )
        return velocities, shares

    def _states(self, policy: Policy) -> tuple[Array, Mask]:
        fleet_state = self.fleet_state
        return cast(FleetPolicy, policy).coordinates.states(
            fleet_state.positions, fleet_state.velocities
        ), fleet_state.healthy

    def _head_count(self) -> tuple[int, int]:
        return len(self.fleet), int(self.fleet_state.healthy.sum())

    def _may_autostart(self) -> bool:
        """One that restarts must first learn whether the others have been stopped."""
        informed = self.own.all() or self.fleet_state.peers or self._listened > _DISCOVERY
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
        return self._discord()

    def _holdup(self) -> str:
        if self.leaving:
            return "this controller is shutting down"
        known, heard = len(self.fleet_state.peers) + 1, len(self.fleet_state.live(self.now)) + 1
        if 2 * heard < known:
            return f"cut off: only {heard} of {known} controllers are heard"
        return self._discord() or super()._holdup()

    def _discord(self) -> str:
        """Return how another controller contradicts this one, or nothing."""
        for name, (share, heard, robots) in self.fleet_state.peers.items():
            if abs(self.now - heard) > PEER_TIMEOUT:
                continue
            if (robots < 0).any():
                return (
                    f"{name} drives {share.names[int(robots.argmin())]}, which this fleet file "
                    "lacks"
                )
            if self.own[robots].any():
                return f"{name} also drives {share.names[int(self.own[robots].argmax())]}"
            if abs(share.stamp - heard) > 2 * PEER_TIMEOUT:
                return f"the clock of {name} differs by {share.stamp - heard:+.2g} s"
        return ""
