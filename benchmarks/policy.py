"""``plan.control`` against the paper's formula in plain NumPy."""

import itertools
import tracemalloc

import numpy as np

import mfsb_ros
from benchmarks.random_problems import many_components
from benchmarks.timing import best_time


def plain_commands(plan, step, states):
    """Vectorised over agents and bridges, with the moments of a step handed to it."""
    leg = plan.legs[0]
    dynamics = plan.scenario.dynamics
    means, covariances = leg.means[:, step], leg.covariances[:, step]
    away = states[None] - means[:, None]
    logs = -0.5 * ((away @ np.linalg.inv(covariances)) * away).sum(axis=2)
    logs += (np.log(leg.weights) - 0.5 * np.linalg.slogdet(covariances)[1])[:, None]
    weights = np.exp(logs - logs.max(axis=0))
    each = leg.feedforward[:, step, None] + away @ leg.gains[:, step].swapaxes(1, 2)
    commands = np.einsum("ba,bai->ai", weights / weights.sum(axis=0), each)
    cancel = np.linalg.pinv(dynamics.input.values[0]) @ dynamics.interaction.values[0]
    return commands - cancel @ (states.mean(axis=0) - leg.weights @ means)


def control():
    """`plan.control` with 15 bridges and four states, against the formula in plain NumPy."""
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(many_components(8)))
    swarm = plan.mixture(5.0).sample(1_000_000, np.random.default_rng(0))
    for count in 10_000, 100_000, 1_000_000:
        states = swarm[:count]
        record = {
            "agents": count,
            "at a step (ms)": _milliseconds(plan, 5.0, states),
            "between steps (ms)": _milliseconds(plan, 5.01, states),
            "peak memory ÷ that of the states": _peak_bytes(plan, 5.0, states) / states.nbytes,
        }
        if count <= 100_000:  # beyond that, its arrays take gigabytes
            plain = best_time(plain_commands, plan, 50, states)
            record["plain NumPy, at a step (ms)"] = 1e3 * plain
        yield record


def _milliseconds(plan, time, states):
    times = itertools.cycle([time, time + 1e-12])  # so that no call reuses the work of the last
    return 1e3 * best_time(lambda: plan.control(next(times), states))


def _peak_bytes(plan, time, states):
    tracemalloc.start()
    plan.control(time, states)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
