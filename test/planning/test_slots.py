"""Slots are judged against the shape that was written, not against its fitted Gaussians."""

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist
from support import HOP, ring

import mfsb_ros
from benchmarks.cases import box
from benchmarks.race.jobs import k_means, scatter
from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.planning.capacity.components.slots import find_slots

SPACING = 0.3


def slots(target, count, **more):
    scenario = mfsb_ros.load_scenario(HOP | {"target": target} | more)
    position, fleet = scenario.position_indices, Fleet.numbered(count, radius=0.1)
    free = free_space(scenario, fleet, scenario.initial.marginal(position))
    found = find_slots(scenario.target.marginal(position), count, free, "target")
    assert len(found.positions) == count
    assert pdist(found.positions).min(initial=1) > SPACING - 1e-6
    return found


@pytest.mark.parametrize("count", [7, 40, 150])
def test_a_polygon_is_covered_as_evenly_as_by_k_means(count):
    corners = [[2, 0], [10, 0], [10, 2], [4, 2], [4, 8], [2, 8]]
    found, area = slots({"polygon": corners, "components": 1}, count), shapely.Polygon(corners)
    probes = scatter(area, 5000, np.random.default_rng(0))
    ours, best = (
        np.square(cKDTree(p).query(probes)[0]).mean()
        for p in (found.positions, k_means(area, count))
    )
    assert ours < 1.12 * best
    assert shapely.contains_xy(area, *found.positions.T).all()
    assert not found.warnings


def test_text_is_covered_on_its_strokes():
    found = slots({"text": "O", "width": 4, "center": [5, 0], "components": 1}, 16)
    radii = np.linalg.norm(found.positions - [5, 0], axis=1)
    assert ((radii > 1.5) & (radii < 2.3)).all()


def test_no_robot_is_left_between_two_letters():
    found = slots({"text": "ROS", "width": 8, "center": [8, 0], "components": 1}, 60)
    assert cKDTree(found.positions).query(found.positions, 2)[0][:, 1].max() < 0.55
    assert cKDTree(found.samples).query(found.positions)[0].max() < 0.05


@pytest.mark.parametrize("points", [ring(24), np.argwhere(np.ones((3, 3, 3))) + 1.0], ids=len)
def test_as_many_points_as_robots_get_one_each(points):
    start = {"position": [0] * points.shape[1], "spread": 0.4}
    found = slots({"points": points, "components": 1}, len(points), initial=start)
    assert found.positions == pytest.approx(points)


@pytest.mark.parametrize(("points", "count"), [(200, 24), (12, 30), (24, 12)])
def test_a_ring_of_any_number_of_points_stays_an_even_ring(points, count):
    positions = slots({"points": ring(points), "components": 1}, count).positions
    gaps = np.diff(np.sort(np.arctan2(*positions.T)))
    assert np.linalg.norm(positions, axis=1) == pytest.approx(3, abs=0.12)
    assert gaps.max() < 1.55 * 2 * np.pi / count


@pytest.mark.parametrize("count", [5, 20, 200])
def test_a_gaussian_is_covered_with_its_own_spread(count):
    covariance = np.array([[4, 1], [1, 2.25]])
    positions = slots({"position": [8, 0], "covariance": covariance}, count).positions
    assert positions.mean(axis=0) == pytest.approx([8, 0], abs=0.02)
    assert np.cov(positions.T, bias=True) == pytest.approx(covariance, rel=0.05)


def test_a_mixture_gets_exact_head_counts():
    target = [{"position": [5, y], "spread": 0.5, "weight": w} for y, w in ((4, 2), (-4, 3))]
    found = slots(target, 20)
    assert ((found.positions[:, 1] > 0).sum(), np.bincount(found.components).tolist()) == (
        8,
        [8, 12],
    )


@pytest.mark.parametrize(
    "target",
    [{"position": [3, 0], "spread": 0}, box(2.8, -0.2, 3.2, 0.2) | {"components": 1}],
    ids=["point", "box"],
)
def test_a_target_that_is_too_small_is_widened(target):
    found = slots(target, 40)
    assert "target is too small for 40" in found.warnings[0]
    assert np.linalg.norm(found.positions - [3, 0], axis=1).max() < 0.8 * SPACING * 40**0.5


def test_a_target_is_trimmed_to_what_can_be_reached():
    walls = {"bounds": [[-2, -2], [8, 2]], "obstacles": [box(5, -2, 5.2, 2)]}
    found = slots(box(3, -2, 7, 2) | {"components": 1}, 30, **walls)
    assert "target is trimmed" in found.warnings[0]
    assert (np.abs(found.positions - [3.9, 0]) <= [0.9, 1.8]).all()


@pytest.mark.parametrize(
    ("walls", "message"),
    [
        ({"obstacles": [box(9, 9, 10, 10), box(1.5, -3, 6, 3)]}, r"overlaps obstacles\[1\]"),
        ({"obstacles": [box(1.4, -3, 1.6, 3)], "bounds": [[-3, -3], [6, 3]]}, "cannot be reached"),
        ({"bounds": [[-0.5, -0.5], [3.5, 0.5]]}, "has room for about"),
    ],
)
def test_a_hopeless_target_is_refused_with_the_cause(walls, message):
    with pytest.raises(mfsb_ros.InfeasibleError, match=f"target: {message}"):
        slots(HOP["target"], 60 if "room" in message else 5, **walls)
