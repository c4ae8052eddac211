"""The safety filter in a crowd, and its sweeps beside OSQP."""

import time
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np

import mfsb_ros
from benchmarks import cases
from benchmarks.race import plant
from benchmarks.race.jobs import NAMED
from benchmarks.race.rows import planned, time_limit, took
from benchmarks.timing import best_time
from mfsb_ros.control.commands import NominalVelocities
from mfsb_ros.control.safety import sweeps
from mfsb_ros.control.safety.filter import SafetyFilter
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.simulation.robots import Disturbances

BURGER = {"radius": 0.11, "max_speed": 0.22, "max_turn_rate": 2.84}
ROUGH = Disturbances(lag=0.1, delay=0.1, loss=0.05, pose_noise=0.01)
DENSE = "door", "three doors", "door, rough", "deaths, rough", "pillars"


def safety_filter():
    """All robots press toward the middle of a packed crowd."""
    around = LocalObstacles(mfsb_ros.load_scenario(cases.hall()))
    for count in (100, 300, 1000):
        rng, fleet = np.random.default_rng(0), Fleet.numbered(count, **BURGER)
        side = int(np.ceil(np.sqrt(count)))
        places = 0.35 * np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(
            -0.02, 0.02, (count, 2)
        )
        beside = to_3d(places - [4.3 + 0.35 * side, 0.0])  # against an obstacle
        yaws = rng.uniform(-np.pi, np.pi, count)
        state = replace(FleetState.at_rest(beside), yaws=yaws, headings=yaws)
        inward = places.mean(axis=0) - places
        wanted = 0.2 * inward / np.linalg.norm(inward, axis=1, keepdims=True)
        nominal = NominalVelocities(to_3d(wanted), ~state.healthy)
        apply = SafetyFilter(fleet, 0.05).apply
        seconds = best_time(apply, state, around, state.healthy, nominal, 0.05)
        yield {"robots": count, "time of one call (ms)": 1e3 * seconds}


@dataclass
class _Finisher:
    """Stands in for the sweeps, and has OSQP solve the groups in which they have not converged."""

    ticks: int = 0
    infeasible: int = 0
    errors: list = field(default_factory=list)  # m/s, by unconverged tick and robot of those groups

    def __call__(self, program, settings, sweep=sweeps.solve):
        from benchmarks import exact_filter  # needs OSQP

        swept = sweep(program, settings)
        rows = exact_filter.constraints(program)
        robots = exact_filter.unconverged(program, rows, swept)
        self.ticks += 1
        if not robots.any():
            return swept
        solution = exact_filter.solve(program, rows, swept, robots)
        self.infeasible += not solution.is_feasible
        self.errors.append(np.linalg.norm(solution.velocities - swept.velocities, axis=1)[robots])
        return swept._replace(velocities=solution.velocities)

    def record(self):
        errors = 1e3 * np.concatenate(self.errors or [np.zeros(1)])
        return {
            "steps where the sweeps have not converged (%)": 100 * len(self.errors) / self.ticks,
            "steps where OSQP needs a slack (%)": 100 * self.infeasible / self.ticks,
            "OSQP's mean change (mm/s)": errors.mean(),
            "its largest (mm/s)": errors.max(),
        }


def _flown(job, solve, seed):
    """Fly ``job`` with ``solve`` for the filter's program, and return its record."""
    plan, controller = planned(job)
    ticks = []

    def step(now, poses):
        began = time.thread_time()
        commands = controller.step(now, poses)
        ticks.append(1e3 * (time.thread_time() - began))
        return commands

    with patch.object(sweeps, "solve", solve):
        result = plant.run(job, step, time_limit(plan), seed)
    return {
        "took (s)": took(result),
        "robots with a contact": result.contacts,
        "least gap (mm)": round(1e3 * result.gap),
        "mean step (ms)": np.mean(ticks),
        "slowest step (ms)": max(ticks),
    }


def filter_solvers(jobs=4):
    """The race's dense jobs with the sweeps alone, and with OSQP where they have not converged."""
    for name in DENSE[:jobs]:
        job = NAMED[name]()
        finisher = _Finisher()
        for solver, solve in ("sweeps", sweeps.solve), ("sweeps and OSQP", finisher):
            yield {"table": "flights", "job": name, "solver": solver} | _flown(job, solve, 0)
        yield {"table": "convergence", "job": name} | finisher.record()
