"""Move ideal agents through their dynamics, coupled by their own mean."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root
from mfsb_ros.policy.agents import AgentPolicy
from mfsb_ros.policy.mean_field import StateSum


def held(
    dynamics: Dynamics,
    states: Array,
    commands: Array,
    times: Array,
    length: float,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield the ``states`` after a step of ``length`` from each of ``times``."""
    size = dynamics.state_size
    steps = discretise(dynamics, times, length)
    mean_command = StateSum.of(commands).mean
    for own, field, noise in zip(steps.own, steps.field, root(steps.noise), strict=True):
        moved = states @ own[:, :size].T + commands @ own[:, size:].T
        moved += rng.standard_normal(moved.shape) @ noise
        if dynamics.interacts:
            moved += field @ np.r_[StateSum.of(states).mean, mean_command]
        states = moved
        yield states


def flown(plan: PlanData, states: Array, start: float, end: float) -> Iterator[Array]:
    """Yield ``states`` ``(agents, n)``, and a draw of them at each step up to ``end``."""
    yield states
    if end <= start:
        return
    count = math.ceil((end - start) / min(leg.step for leg in plan.legs))
    length = (end - start) / count
    policy = AgentPolicy(plan, length)
    rng = np.random.default_rng(0)
    for time in start + length * np.arange(count):
        commands = policy.commands(time, states, rng)
        (states,) = held(plan.scenario.dynamics, states, commands, np.array([time]), length, rng)
        yield states
