"""The clearance query against shapely, and the homotopy signature against winding angles."""

import numpy as np
import pytest
import shapely

import mfsb_ros
from benchmarks.floor_plans import floor_plan
from mfsb_ros.geometry.floor.homotopy import Rays
from mfsb_ros.geometry.obstacles.clearance import (
    blocked_moves,
    clearances,
    edge_grid,
    edges_near,
    to_nearest_edge,
)
from mfsb_ros.model.world import Circle, Polygon, World

THIN = Polygon(np.array([[-4, -3], [4, 2], [4, 2.001]]))
SHAPES = THIN, Circle(np.array([2.0, -2.0]), 1.5), Circle(np.array([-2.0, 2.0]), 0.01)
WORLDS = [
    World(SHAPES, bounds=side and np.array([[-side, -side], [side, side]]))
    for side in (None, 5.0, 300.0)
]


def scattered(rng, count):
    return np.vstack([rng.normal(0, spread, (count, 2)) for spread in (3, 300, 1e7)])


@pytest.mark.parametrize("seed", range(4))
def test_clearances_agree_with_shapely(seed):
    world, rng = mfsb_ros.load_scenario(floor_plan(seed)).world, np.random.default_rng(seed)
    starts = rng.uniform([-2, -2], [22, 14], (300, 2))
    ends = starts + rng.choice([0, 0.3, 4], (300, 1)) * rng.standard_normal((300, 2))
    lines = shapely.linestrings(np.stack([starts, ends + 1e-12], axis=1))
    exact = shapely.distance(shapely.multilinestrings(world.rings), lines)
    found = clearances(edge_grid(world), starts, ends, 0.7)
    assert found == pytest.approx(np.minimum(exact, 0.7), abs=1e-5)


@pytest.mark.parametrize("world", WORLDS)
def test_blocked_moves_agree_with_shapely(world):
    rng = np.random.default_rng(0)
    starts = scattered(rng, 2000)
    ends = starts + rng.choice([1e-3, 1, 1e3], (len(starts), 1)) * rng.normal(size=starts.shape)
    blocked = blocked_moves(world, starts, ends)
    assert (blocked == world.blocks_moves(starts, ends)).all()
    assert 100 < blocked.sum() < len(blocked) - 100


@pytest.mark.parametrize("world", WORLDS)
def test_the_nearest_edge_is_found_however_far(world):
    points, rim = scattered(np.random.default_rng(0), 300), shapely.multilinestrings(world.rings)
    toward = to_nearest_edge(edge_grid(world), points)
    exact = shapely.distance(rim, shapely.points(points))
    assert np.linalg.norm(toward, axis=1) == pytest.approx(exact, abs=1e-5)
    assert shapely.distance(rim, shapely.points(points + toward)).max() < 1e-5


@pytest.mark.parametrize("world", WORLDS)
def test_every_edge_in_a_box_is_found_once(world):
    rng = np.random.default_rng(0)
    centres, reaches = scattered(rng, 100), rng.exponential(1, (300, 2))
    found = list(zip(*edges_near(edge_grid(world), centres, reaches), strict=True))
    boxes = shapely.box(*(centres - reaches).T, *(centres + reaches).T)
    entering = shapely.intersects(boxes[:, None], shapely.linestrings(world.edges))
    assert len(found) == len(set(found)) < entering.size / 2
    assert set(zip(*np.nonzero(entering), strict=True)) <= set(found)


def test_no_edges_and_unknown_points():
    points = np.array([[0, 0], [np.nan, 0], [np.inf, 0]])
    assert np.isinf(to_nearest_edge(edge_grid(None), points)).all()
    assert np.isinf(to_nearest_edge(edge_grid(WORLDS[0]), points[1:])).all()
    assert clearances(edge_grid(WORLDS[0]), points[1:], points[1:], 1.0).tolist() == [1, 1]


def test_loops_have_equal_signatures_if_they_wind_alike():
    rays, rng = Rays.of(WORLDS[1]), np.random.default_rng(0)
    signatures, windings = [], []
    for corners in rng.uniform(-5, 5, (300, 6, 2)):
        following = np.roll(corners, -1, axis=0)
        signatures.append(rays.signatures(corners, following).sum())
        here, there = (
            (p @ [1, 1j])[:, None] - rays.xs - 1j * rays.ys for p in (corners, following)
        )
        windings.append(tuple(np.round(np.angle(there / here).sum(axis=0) / (2 * np.pi))))
    pairs = set(zip(signatures, windings, strict=True))
    assert len(pairs) == len(set(signatures)) == len(set(windings)) > 8
