"""Compile the planner's kernels before the first goal comes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import DEFAULT_RISK, Goal, Scenario
from mfsb_ros.model.world import Circle, World
from mfsb_ros.numerics.kernels import announcing
from mfsb_ros.planning.transport import load_network_simplex


def warm_up(*, bodies: bool, progress: Callable[[str], None]) -> PlanData:
    """Return a plan around one post, for two robots with ``bodies`` or for ideal agents.

    ``progress`` is told only if kernels have to be compiled.
    """
    load_network_simplex()
    start, end = (
        Mixture(np.ones(1), np.array([[x, 0.1, 0, 0]]), 0.01 * np.eye(4)[None]) for x in (-1.0, 1.0)
    )
    world = World((Circle(np.zeros(2), 0.2),), bounds=np.array([[-2.0, -1.5], [2.0, 1.5]]))
    dynamics = Dynamics.named("double_integrator", 2, 0.02)
    scenario = Scenario(dynamics, start, (Goal(end, 4.0, 16),), world=world, risk=DEFAULT_RISK)
    fleet = Fleet.numbered(2, radius=0.1, max_speed=1.0) if bodies else None
    with announcing(progress):
        return solve_for(scenario, fleet, "newton", None, lambda _: None)
