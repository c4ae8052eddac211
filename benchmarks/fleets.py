"""The safety filter in a crowd, and its sweeps beside OSQP."""

import time
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np

import mfsb_ros
from benchmarks import cases
from benchmarks.race import plant
from benchmarks.race.jobs import NAMED
from benchmarks.race.rows import planned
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
DENSE = "door", "three doors", "door, rough", "deaths, rough", "hall"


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
        yield f"{count} robots: {1e3 * seconds:.1f} ms, {seconds / 0.05:.0%} of a 20 Hz period"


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

    def __str__(self):
        errors = 1e3 * np.concatenate(self.errors or [np.zeros(1)])
        return (
            f"the sweeps had not converged in {len(self.errors) / self.ticks:.0%} of the ticks, "
            f"and OSQP needed a slack in {self.infeasible / self.ticks:.1%}; it moved those "
            f"velocities by {errors.mean():.1f} mm/s on average, and {errors.max():.0f} at most"
        )


def _flown(job, solve, seed):
    """Fly ``job`` with ``solve`` for the filter's program, and say how it went."""
    plan, controller = planned(job)
    ticks = []

    def step(now, poses):
        began = time.thread_time()
        commands = controller.step(now, poses)
        ticks.append(1e3 * (time.thread_time() - began))
        return commands

    with patch.object(sweeps, "solve", solve):
        result = plant.run(job, step, 3 * plan.horizon + 30, seed)
    formed = f"{result.seconds:.1f} s" if result.seconds else "never formed"
    return (
        f"{formed}, {result.contacts} contacts, least gap {1e3 * result.gap:.0f} mm; "
        f"a tick takes {np.mean(ticks):.1f} ms, and the slowest {max(ticks):.0f}"
    )


def filter_solvers(names=DENSE, seed=0):
    """The race's dense jobs with the sweeps alone, and with OSQP where they have not converged."""
    for name in names:
        job = NAMED[name]()
        finisher = _Finisher()
        yield f"{name}, {len(job.starts)} robots"
        yield f"  sweeps: {_flown(job, sweeps.solve, seed)}"
        yield f"  OSQP:   {_flown(job, finisher, seed)}"
        yield f"  {finisher}"
