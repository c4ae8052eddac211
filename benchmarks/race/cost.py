"""The processor time and the memory that a fleet needs, to be planned and to be commanded."""

import resource
import time

import numpy as np

from benchmarks.race import plant
from benchmarks.race.jobs import CROWDS, NAMED, crowd
from benchmarks.race.rows import planned, time_limit, took

FLOWN = 15.0  # seconds of each flight whose steps `fleet_cost` times


def fleet_cost():
    """Processor time of `solve(fleet=…)` with its `Controller`, and of the first steps."""
    _warm_up()
    for name in "door", "scattered", "pillars", "crowd, gates":
        job = (NAMED | CROWDS)[name]()
        _, _, costs = _timed_flight(job, FLOWN)
        yield {"job": name, "robots": len(job.starts)} | costs


def stadium(robots=10_000):
    """A whole flight of a very large fleet, through five gates to a word."""
    _warm_up()
    plan, result, costs = _timed_flight(crowd(robots, gates=5))
    flight = {
        "robots": robots,
        "promised (s)": round(plan.horizon, 1),
        "took (s)": took(result),
        "robots with a contact": result.contacts,
    }
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield flight | costs | {"peak memory, with the simulated robots (MB)": round(memory)}


def _warm_up():
    """Import and compile all that a flight needs."""
    for name in "three doors", "scattered":
        _timed_flight(NAMED[name](), 1.0)


def _timed_flight(job, limit=None):
    """Return the plan, the result of a flight of at most ``limit`` seconds, and what both cost."""
    began = time.process_time()
    plan, controller = planned(job)
    planning = time.process_time() - began
    steps = []

    def step(now, poses):
        began = time.process_time()
        commands = controller.step(now, poses)
        steps.append(time.process_time() - began)
        return commands

    result = plant.run(job, step, limit or time_limit(plan))
    costs = {
        "bridges": len(plan.legs[0].weights),
        "time to plan (s)": planning,
        "mean step (ms)": 1e3 * np.mean(steps),
        "slowest step (ms)": 1e3 * np.max(steps),
    }
    return plan, result, costs
