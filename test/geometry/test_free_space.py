import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import mfsb_ros
from benchmarks.cases import box
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.triples import between_segments


def test_the_gap_between_segments_agrees_with_sampling():
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 200)[:, None]
    for _ in range(100):
        offset, first, second = rng.standard_normal((3, 3)) * rng.choice([0, 1, 1], (3, 1))
        gaps = np.linalg.norm((offset + along * second)[:, None] - along * first, axis=2)
        found = np.linalg.norm(between_segments(tuple(offset), tuple(first), tuple(second)))
        assert gaps.min() - 0.01 < found < gaps.min() + 1e-6


@pytest.mark.parametrize("shift", np.linspace(0, 0.15, 6))
@pytest.mark.parametrize(("width", "passable"), [(0.37, True), (0.3, False)])
def test_a_door_that_just_fits_is_found_wherever_it_lies(shift, width, passable):
    walls = [box(1, -3, 1.6, shift), box(1, shift + width, 1.6, 3)]
    scenario = {"initial": "measured", "target": {"position": [3, 0], "spread": 1}, "horizon": 1}
    world = mfsb_ros.load_scenario(
        scenario | {"obstacles": walls, "bounds": [[-1, -3], [4, 3]]}
    ).world
    free = FreeSpace(world, Fleet.numbered(1, radius=0.11), np.zeros((1, 2)), np.zeros((0, 2)), 1)
    assert free.holds(np.array([[3.0, 0.0], [1.3, 2.0]])).tolist() == [passable, False]


def test_ways_on_the_lattice_are_nearly_straight():
    scenario = {"initial": "measured", "target": {"position": [3, 0], "spread": 1}, "horizon": 1}
    world = mfsb_ros.load_scenario(scenario | {"bounds": [[-5, -5], [5, 5]]}).world
    lattice = FreeSpace(world, Fleet.numbered(1), np.zeros((1, 2)), np.zeros((0, 2)), 1).lattice
    centre, inner = lattice.attach(np.zeros((1, 2)))[0], np.abs(lattice.nodes).max(axis=1) < 4
    straight = np.linalg.norm(lattice.nodes - lattice.nodes[centre], axis=1)[inner]
    assert dijkstra(lattice.graph, indices=centre)[inner] == pytest.approx(straight, rel=0.03)
