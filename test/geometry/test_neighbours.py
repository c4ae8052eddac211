"""The cell list, against scipy's k-d tree."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from mfsb_ros.geometry.neighbours import around, pairs_within


def expected(points, reach):
    return sorted(map(list, cKDTree(points).query_pairs(reach)))


@pytest.mark.parametrize("extent", [(20, 20, 0), (6, 6, 6), (900, 0, 0), (0, 900, 0), (0, 0, 900)])
@pytest.mark.parametrize("reach", [0.0, 0.7, 3.0])
def test_the_pairs_are_those_of_a_tree(extent, reach):
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (700, 3)) * extent
    points[1] = points[0]
    assert pairs_within(points, reach).tolist() == expected(points, reach)


def test_points_exactly_at_the_reach_are_paired():
    points = np.mgrid[-9:9, -9:9, :2].reshape(3, -1).T * 0.5
    assert pairs_within(points, 0.5).tolist() == expected(points, 0.5)


def test_far_flung_points_and_unknown_ones():
    near = [[0, 0, 0], [0.1, 0, 0], [1e8, -1e8, 0], [1e8, 0.2 - 1e8, 0], *[[-1e30, 0, 1e19]] * 2]
    points = np.array([*near, *[[np.nan] * 3] * 2, *[[np.inf, 0, 0]] * 2])
    assert pairs_within(points, 0.3).tolist() == [[0, 1], [2, 3], [4, 5]]


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_points(count):
    assert pairs_within(np.zeros((count, 3)), 1.0).shape == (0, 2)


@pytest.mark.parametrize("height", [0, 3])
def test_all_neighbours_of_some_points_are_around_them(height):
    points = np.random.default_rng(0).uniform(0, 1, (4000, 3)) * [40, 40, height]
    marked = points[:, 0] < 4
    found = around(points, marked, 0.7)
    assert found[cKDTree(points[marked]).query(points)[0] <= 0.7].all()
    assert found.mean() < 0.4
