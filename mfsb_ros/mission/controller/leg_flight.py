"""One flight of one leg by robots with bodies: its guidance, its safety filter and its end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.control.guidance.guidance import TickContext
from mfsb_ros.control.guidance.policy import FleetPolicy
from mfsb_ros.control.safety.filter import SafetyFilter
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.mission.controller.leg_end import LegEnd
from mfsb_ros.mission.progress import Progress
from mfsb_ros.numerics.arrays import Mask


class LegFlight:
    """For the robots marked ``own``, which are commanded every ``period`` seconds."""

    def __init__(
        self, policy: FleetPolicy, leg: int, own: Mask, period: float, rng: np.random.Generator
    ) -> None:
        self.policy = policy
        self.leg = leg
        self.guidance = policy.guidance(leg, own, period, rng)
        self.filter = SafetyFilter(policy.fleet, period, own)
        self.end = LegEnd(policy.plan.scenario.goals[leg], policy.fleet)

    def progress(self, progress: Progress, context: TickContext, state: FleetState) -> Progress:
        """Return ``progress`` with how far the healthy robots have got."""
        policy, healthy = self.policy, state.healthy
        formation = self.guidance.formation(context, state)
        is_finishing = self.end.has_begun and not self.end.is_done
        on_time = (progress.overtime < 0 and formation.keeps_up) or is_finishing
        unsettled = policy.fleet.each("name")[healthy & ~formation.settled]
        is_far = ~formation.settled & (formation.distances > policy.fleet.spacing / 2)
        later_legs = sum(policy.leg_lengths[self.leg + 1 :])

        flying = int(healthy.sum())
        joined = progress.joined
        if policy.adapts:  # it has room for as many as it was planned for
            joined = max(flying - (policy.plan.robots or len(healthy)), 0)
        return replace(
            progress,
            arrived=float(formation.settled[healthy].mean()),
            strayed=float(formation.astray[healthy].mean()),
            under_way=int((healthy & is_far & ~formation.astray).sum()),
            # A plan for more robots than set out leaves gaps from the start.
            left=max(progress.left, policy.plan.robots - flying),
            joined=joined,
            formation=True,
            remaining=float(
                (formation.distances[healthy] + later_legs).sum() / policy.fleet.spacing
            ),
            on_time=on_time,
            late=() if on_time else tuple(unsettled.tolist()),
            adapts=policy.adapts,
            is_even=formation.is_even,
            finishing=self.end.activity,
        )


def compile_kernels(policy: FleetPolicy, period: float) -> None:
    """Guide and filter one stand-in robot, so that no real tick has to wait for the compiler."""
    count = len(policy.fleet)
    flight = LegFlight(policy, 0, np.ones(count, dtype=bool), period, np.random.default_rng(0))
    start = policy.coordinates.vectors(policy.plan.start.means).positions[:1]
    state = FleetState.unknown(count).updated(np.arange(1), FleetState.at_rest(start))
    tracks = np.where(state.healthy, 0, -1)
    context = TickContext(0.0, policy.plan.legs[0].end, period, tracks, Stopped.none(), [], False)
    guided = flight.guidance.guide(context, state, state.healthy)
    probe = np.outer(state.healthy, [1.0, 0.0, 0.0])
    flight.filter.safe_shares(state, policy.obstacles, probe, guided.robots)
    flight.filter.apply(state, policy.obstacles, guided.robots, guided.nominal, period)
