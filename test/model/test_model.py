import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp
from scipy.special import ndtr, ndtri
from scipy.stats import binom, norm
from shapely.geometry.polygon import orient
from support import HOP

import mfsb_ros
from benchmarks import cases
from benchmarks.floor_plans import floor_plan
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.geometry.obstacles.overlap import blocked_share
from mfsb_ros.model.mixture import head_counts
from mfsb_ros.model.transition import discretise

CUT_OFF = 4e-6  # the mass beyond five standard deviations, where edges are ignored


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


def world_of(**keys):
    return mfsb_ros.load_scenario(HOP | keys).world


@pytest.mark.parametrize("share", [1e-4, 1e-3, 3e-3, 1e-2, 0.3, 0.9])
def test_the_blocked_share_of_a_half_plane_is_the_gaussian_tail(share):
    covariance, normal = np.array([[0.5, -0.3], [-0.3, 0.4]]), np.array([0.6, 0.8])
    corners = np.array(cases.box(0, -99, 99, 99)["polygon"]) @ [normal, [-0.8, 0.6]]
    mean = normal * ndtri(share) * np.sqrt(normal @ covariance @ normal)
    world = world_of(obstacles=[{"polygon": corners}])
    assert blocked_share(world, mean[None], covariance[None]) == pytest.approx([share], rel=1e-9)


def test_the_blocked_share_of_a_box_and_of_an_arena_is_a_product_of_tails():
    rng, corners = np.random.default_rng(0), np.array([[-2, -1], [2, 1]])
    means, spreads = rng.uniform([-3, -2], [3, 2], (1000, 2)), rng.uniform(0.1, 0.5, (1000, 2))
    covariances = spreads[:, None] ** 2 * np.eye(2)
    inside = np.diff(ndtr((corners[:, None] - means) / spreads), axis=0)[0].prod(axis=1)
    for world, exact in (
        (world_of(obstacles=[cases.box(*corners.ravel())]), inside),
        (world_of(bounds=corners), 1 - inside),
    ):
        assert near_the_budget(exact) >= 5
        assert blocked_share(world, means, covariances) == pytest.approx(exact, abs=CUT_OFF)


def test_the_floor_and_the_ceiling_add_their_tails():
    ends = {end: {"position": [0, 0, 1], "spread": 0.1} for end in ("initial", "target")}
    world = world_of(floor=0, ceiling=2, robot_radius=0.1, **ends)
    share = blocked_share(world, np.array([[0, 0, 0.9]]), np.diag([1, 1, 0.3**2])[None])
    assert share == pytest.approx([ndtr(-0.8 / 0.3) + ndtr(-1.0 / 0.3)], rel=1e-9)


def near_the_budget(shares):
    return np.count_nonzero((shares > 0.001) & (shares < 0.01))


def near_edges(free, rng, count):
    """Return means in ``free``, and roots of covariances whose tails reach its nearest edge."""
    means = rng.uniform([0, 0], [20, 12], (10 * count, 2))
    means = means[shapely.contains_xy(free, *means.T)][:count]
    spreads = shapely.distance(shapely.points(means), free.boundary) / 2.6
    return means, spreads[:, None, None] * (np.eye(2) + 0.25 * rng.standard_normal((count, 2, 2)))


def mass_by_quadrature(area, mean, root):
    """Whiten the area, and integrate -φ(x) Φ(y) dx around it, by Green's theorem."""
    whitened = shapely.transform(area, lambda points: np.linalg.solve(root, (points - mean).T).T)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    mass = 0.0
    for part in shapely.get_parts(whitened.intersection(shapely.box(-8, -8, 8, 8))):
        for ring in shapely.get_rings(orient(part)):
            corners = shapely.get_coordinates(ring)
            halves = np.diff(corners, axis=0) / 2
            x, y = (corners[:-1] + halves * (1 + nodes[:, None, None])).T
            mass -= halves[:, 0] @ (norm.pdf(x) * ndtr(y)) @ weights
    return mass


@pytest.mark.parametrize("seed", range(4))
def test_the_blocked_share_agrees_with_quadrature(seed):
    scenario, rng = floor_plan(seed), np.random.default_rng(seed)
    solid = shapely.union_all([shapely.Polygon(o["polygon"]) for o in scenario["obstacles"]])
    free = shapely.box(*np.ravel(scenario["bounds"])).difference(solid)
    means, roots = near_edges(free, rng, 40)
    means[:10], roots[:10] = rng.uniform([0, 0], [20, 12], (10, 2)), rng.normal(size=(10, 2, 2))
    exact = 1 - np.array([mass_by_quadrature(free, *g) for g in zip(means, roots, strict=True)])
    shares = blocked_share(
        mfsb_ros.load_scenario(scenario).world, means, roots @ roots.swapaxes(1, 2)
    )
    assert near_the_budget(exact) >= 5
    assert shares == pytest.approx(exact, abs=CUT_OFF)


@pytest.mark.parametrize("seed", range(4))
def test_the_blocked_share_of_robots_with_bodies_agrees_with_monte_carlo(seed):
    world = mfsb_ros.load_scenario(floor_plan(seed) | {"robot_radius": 0.1}).world
    rng, draws = np.random.default_rng(seed), 200_000
    means, roots = near_edges(world.region, rng, 6)
    shares = blocked_share(world, means, roots @ roots.swapaxes(1, 2))
    assert near_the_budget(shares) >= 1
    for mean, root, share in zip(means, roots, shares, strict=True):
        low, high = binom.interval(1 - 1e-5, draws, share)  # 1% is held to ±0.1%
        assert low <= world.blocks(mean + rng.standard_normal((draws, 2)) @ root.T).sum() <= high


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
