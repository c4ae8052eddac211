"""Fly a plan in one process, with ideal agents or with a fleet."""

from __future__ import annotations

from collections.abc import Callable

from mfsb_ros.model.fleet import RATE, Fleet, require_fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.simulation.scoring.scores import Flight
from mfsb_ros.simulation.swarm import fly_swarm


def simulate(
    plan: PlanData,
    agents: int = 1000,
    seed: int = 0,
    *,
    policy: str = "weighted",
    rate: float | None = None,
    progress: Callable[[float], None] | None = None,
    fleet: Fleet | None = None,
) -> Flight:
    """Fly ``agents`` drawn from the plan's start, commanded at ``rate`` or else at its steps.

    ``policy`` is weighted, sampled or assigned. ``progress`` is called with the share flown.
    A ``fleet`` brings its own number and policy, and its robots are commanded at 20 Hz by default.
    """
    if fleet is not None:
        require_fleet(fleet)
        if not fleet.is_ideal:
            from mfsb_ros.simulation.fleet import fly_fleet  # slow to import

            return fly_fleet(
                plan, fleet, seed, None, RATE if rate is None else rate, progress=progress
            )
        agents, policy = len(fleet), fleet.policy
    return fly_swarm(plan, agents, seed, policy, rate, progress)
