import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp

import mfsb_ros
from benchmarks import cases
from benchmarks.floor_plans import floor_plan
from mfsb_ros.geometry.faces import Faces
from mfsb_ros.geometry.overlap import blocked_share
from mfsb_ros.model.mixture import head_counts
from mfsb_ros.model.transition import discretise


def test_a_step_agrees_with_the_differential_equation():
    dynamics = mfsb_ros.load_scenario(cases.problem2("wide")).dynamics
    a, pull, b, d = (schedule.at(0.0) for schedule in dynamics.schedules().values())
    step = discretise(dynamics, np.zeros(1), 0.3)
    rng = np.random.default_rng(0)
    own, mean = rng.standard_normal((2, 6))

    def rates(_, y):
        x, centre, spread = y[:4], y[4:8], y[8:].reshape(4, 4)
        growth = a @ spread + spread @ a.T + d @ d.T
        return np.r_[
            a @ x + pull @ centre + b @ own[4:], (a + pull) @ centre + b @ mean[4:], growth.ravel()
        ]

    end = solve_ivp(
        rates, (0, 0.3), np.r_[own[:4], mean[:4], np.zeros(16)], rtol=1e-10, atol=1e-12
    ).y[:, -1]
    assert step.own[0] @ own + step.field[0] @ mean == pytest.approx(end[:4])
    assert step.noise[0].ravel() == pytest.approx(end[8:], abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_blocked_share_agrees_with_monte_carlo(seed):
    world, rng = (
        mfsb_ros.load_scenario(floor_plan(seed) | {"robot_radius": 0.1}).world,
        np.random.default_rng(seed),
    )
    means, roots = rng.uniform([0, 0], [20, 12], (6, 2)), rng.standard_normal((6, 2, 2))
    exact = blocked_share(world, means, roots @ roots.swapaxes(1, 2))
    drawn = [
        world.blocks(m + rng.standard_normal((40_000, 2)) @ r.T).mean()
        for m, r in zip(means, roots, strict=True)
    ]
    assert exact == pytest.approx(drawn, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_faces_enclose_only_free_space(seed):
    world, rng = mfsb_ros.load_scenario(floor_plan(seed)).world, np.random.default_rng(seed)
    points = rng.uniform([0, 0], [20, 12], (20, 2))
    points = points[~world.blocks(points)]
    owner, normals, offsets = Faces(world).around(
        points, points, np.tile(np.eye(2), (len(points), 1, 1))
    )
    for index, point in enumerate(points):
        probes = point + rng.standard_normal((300, 2))
        inside = (probes @ normals[owner == index].T < offsets[owner == index] - 1e-6).all(axis=1)
        assert not world.blocks_moves(np.tile(point, (inside.sum(), 1)), probes[inside]).any()
        nearest = shapely.distance(shapely.Point(point), world.rings).min()
        assert (offsets - normals @ point)[owner == index].min() == pytest.approx(nearest)


def test_head_counts_add_up_and_stay_within_one():
    rng = np.random.default_rng(0)
    for _ in range(200):
        weights, total = rng.dirichlet(np.ones(rng.integers(1, 9))), rng.integers(1, 100)
        counts = head_counts(weights, total)
        assert counts.sum() == total
        assert np.abs(counts - total * weights).max() < 1
