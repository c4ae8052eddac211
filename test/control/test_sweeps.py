"""The sweeps of the safety filter against OSQP, on crowds that press into a door."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from support import HOP

from benchmarks import exact_filter
from benchmarks.cases import box
from mfsb_ros import load_scenario
from mfsb_ros.control.commands import NominalVelocities
from mfsb_ros.control.safety import sweeps
from mfsb_ros.control.safety.filter import SafetyFilter
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.vectors import norms, to_3d

WALL = [box(6, -9, 6.4, -0.5), box(6, 0.5, 6.4, 9)]


def crowd(side, seed, pitch=0.32):
    """Return the program of a square of robots before the wall, which all make for its door."""
    rng = np.random.default_rng(seed)
    count = side**2
    grid = np.argwhere(np.ones((side, side))) - [side - 1, side / 2]
    places = pitch * grid + [5.8, 0] + rng.uniform(-0.02, 0.02, (count, 2))
    wanted = [6.5, 0] - places + rng.normal(0, 0.5, (count, 2))
    wanted = to_3d(0.4 * wanted / norms(wanted)[:, None])
    state = replace(FleetState.at_rest(to_3d(places)), commanded=0.2 * wanted)
    fleet = Fleet.numbered(count, platform="holonomic", radius=0.11, max_speed=0.5)
    around = LocalObstacles(load_scenario(HOP | {"obstacles": WALL}))
    with patch.object(sweeps, "solve", wraps=sweeps.solve) as solve:
        nominal = NominalVelocities(wanted, ~state.healthy)
        SafetyFilter(fleet, 0.05).apply(state, around, state.healthy, nominal, 0.05)
    return solve.call_args.args[0]


def by_osqp(program, swept):
    rows = exact_filter.constraints(program)
    return exact_filter.solve(program, rows, swept, program.moving, tolerance=1e-6)


@pytest.mark.parametrize("yielding", [0.0, FilterSettings().yielding])
@pytest.mark.parametrize(("side", "seed"), [(10, 0), (12, 1), (20, 2)])
def test_the_sweeps_converge_to_the_solution_of_osqp(side, seed, yielding):
    program = crowd(side, seed)
    swept = sweeps.solve(program, FilterSettings(yielding=yielding, sweeps=5000))
    exact = by_osqp(program, swept)
    assert exact.is_feasible
    assert np.count_nonzero(swept.soft_corrections > 0.01) > side**2 / 2
    assert np.count_nonzero(swept.hard_corrections > 0.01) > side / 2
    assert norms(swept.velocities - exact.velocities).max() < 1e-3


@pytest.mark.parametrize(("side", "seed"), [(10, 0), (12, 1), (20, 2)])
def test_the_usual_number_of_sweeps_comes_near_it(side, seed):
    program = crowd(side, seed)
    swept = sweeps.solve(program, FilterSettings(yielding=0.0))
    exact = by_osqp(program, swept).velocities
    errors = norms(swept.velocities - exact)
    assert errors.mean() < 0.05 * norms(program.targets - exact).mean()
    assert errors.max() < 0.06


def test_the_sweeps_stay_bounded_where_no_velocities_keep_all_barriers():
    program = crowd(10, 0, pitch=0.25)
    swept = sweeps.solve(program, FilterSettings())
    exact = by_osqp(program, swept)
    assert not exact.is_feasible
    assert norms(swept.velocities).max() < 0.5
