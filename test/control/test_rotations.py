"""The rotations that are compiled or vectorised, against transforms3d."""

import numpy as np
import pytest
from transforms3d.euler import euler2mat, euler2quat, quat2euler
from transforms3d.quaternions import quat2mat

from mfsb_ros import load_fleet
from mfsb_ros.control.estimation.estimator import Readings, StateEstimator
from mfsb_ros.numerics.triples import about_vertical, rotated
from mfsb_ros.numerics.vectors import quaternions, rotate, scalar_first

RNG = np.random.default_rng(0)
YAWS = RNG.uniform(-np.pi, np.pi, 50)
VECTORS = RNG.normal(size=(50, 3))
TURNS = RNG.normal(size=(50, 4))  # x, y, z and w, of any length


def test_a_yaw_becomes_a_quaternion():
    for yaw, quaternion in zip(YAWS, quaternions(YAWS), strict=True):
        assert scalar_first(quaternion) == pytest.approx(euler2quat(0, 0, yaw))


def test_vectors_rotate_about_the_vertical():
    for yaw, vector, turned in zip(YAWS, VECTORS, rotate(VECTORS, YAWS), strict=True):
        expected = euler2mat(0, 0, yaw) @ vector
        assert turned == pytest.approx(expected)
        assert about_vertical(tuple(vector), np.cos(yaw), np.sin(yaw)) == pytest.approx(expected)


def test_vectors_rotate_by_a_quaternion_of_any_length():
    for turn, vector in zip(TURNS, VECTORS, strict=True):
        expected = quat2mat(scalar_first(turn)) @ vector
        assert rotated(tuple(vector), tuple(turn[:3]), turn[3]) == pytest.approx(expected)


def test_the_estimator_finds_the_yaw_of_a_tilted_pose():
    estimator = StateEstimator(load_fleet({"robots": 50, "defaults": {"state": "pose"}}))
    turns = TURNS / np.linalg.norm(TURNS, axis=1, keepdims=True)
    readings = Readings(np.arange(50), np.ones(50), ["map"] * 50, VECTORS, turns, 0 * VECTORS)
    estimator.observe(1.0, readings)
    assert estimator.yaws == pytest.approx([quat2euler(scalar_first(turn))[2] for turn in turns])
