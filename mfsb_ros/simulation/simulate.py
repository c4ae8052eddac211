"""Fly a plan in one process, with ideal agents or with a fleet."""

from __future__ import annotations

from collections.abc import Callable

from mfsb_ros.model.fleet import Fleet, require_fleet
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
    """Fly a plan in this process, and score the flight.

    Args:
        plan: What `solve` or `load_plan` has returned.
        agents: How many ideal agents are drawn from the plan's start.
        seed: The seed of all random draws.
        policy: How the bridges are mixed: `weighted`, `sampled` or `assigned`.
        rate: Commands a second. By default, ideal agents are commanded at the plan's steps, and
            robots at 20 Hz.
        progress: A function that is called with the share that has been flown, from 0 to 1.
        fleet: Robots to fly, from `load_fleet`. A fleet brings its own number and its own policy.

    Returns:
        The flight. A fleet with bodies gives up after twice the promised time and a minute,
            which its `scores.gave_up` says.

    Raises:
        InputError: An argument is out of range, or the fleet cannot fly the plan.
    """
    if fleet is not None:
        require_fleet(fleet)
        if not fleet.is_ideal:
            from mfsb_ros.simulation.fleet import fly_fleet  # slow to import

            return fly_fleet(plan, fleet, seed, rate=rate, progress=progress)
        agents = len(fleet)
        policy = fleet.policy
    return fly_swarm(plan, agents, seed, policy, rate, progress)
