"""Fly a plan with ideal agents, in one process."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfsb_ros.model import values
from mfsb_ros.model.fleet import POLICIES
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.agents import AgentPolicy
from mfsb_ros.simulation.agents import Agents
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.scores import Flight, Recorder

MAX_TICKS = 10_000_000


def fly_swarm(
    plan: PlanData,
    agents: int,
    seed: int,
    policy: str,
    rate: float | None,
    progress: Callable[[float], None] | None,
    sampler: PathSampler | None = None,
) -> Flight:
    """Fly ideal agents, with the arguments of ``simulate``."""
    values.choice(policy, "policy", POLICIES)
    period = None if rate is None else 1 / values.positive(rate, "rate")
    law = AgentPolicy(plan, period, policy)
    swarm = Agents(plan.scenario.dynamics, plan.start, agents, seed)
    rng = np.random.default_rng([int(seed), 1])
    bridges = law.assign(swarm.states, 0.0, rng)
    recorder = Recorder(plan, swarm.states, sampler=sampler)
    for end in _ticks(plan, period):
        leg = plan.locate(swarm.time)[0]
        commands = law.commands(swarm.time, swarm.states, rng, bridges)
        fly_tick(swarm, recorder, commands, end - swarm.time)
        if plan.locate(swarm.time)[0] != leg:
            recorder.keep_frame()
        if progress:
            progress(end / plan.horizon)
    return replace(recorder.flight(), warnings=law.warnings)


def fly_tick(agents: Agents, recorder: Recorder | None, commands: Array, seconds: float) -> None:
    """Hold ``commands`` for ``seconds``, and record every substep."""
    power = float(np.vdot(commands, commands)) / len(commands)
    for length in agents.advance(commands, seconds):
        if recorder is not None:
            recorder.record(agents.time, agents.states, power * length)


def _ticks(plan: PlanData, period: float | None) -> Array:
    """Return the end of each held command."""
    if period is None:
        return np.concatenate(
            [np.linspace(leg.start, leg.end, leg.steps + 1)[1:] for leg in plan.legs]
        )
    count = math.ceil(plan.horizon / period - 1e-6)
    count = values.integer(count, "rate times horizon", 1, MAX_TICKS)
    return np.minimum(period * np.arange(1, count + 1), plan.horizon)
