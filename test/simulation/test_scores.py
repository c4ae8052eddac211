import numpy as np
import pytest
from support import HOP, solved

import mfsb_ros
from benchmarks.floor_plans import floor_plan
from mfsb_ros.files.examples import examples
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.simulation.scoring.contacts import Contacts
from mfsb_ros.simulation.scoring.formation import cover, share_in_target
from mfsb_ros.simulation.scoring.scores import Recorder
from mfsb_ros.simulation.scoring.violations import ObstacleWatch


def test_a_seed_fixes_the_flight(wide):
    first, again, other = (mfsb_ros.simulate(wide, 50, seed).scores for seed in (4, 4, 5))
    assert first == again != other


def test_the_distance_tells_the_target_from_a_miss():
    plan, rng = solved(HOP), np.random.default_rng(0)
    states = plan.scenario.target.sample(2000, rng)
    hit, miss = (
        Recorder(plan, states + np.array([shift, 0, 0, 0])).flight().scores for shift in (0, 1)
    )
    assert hit.distance < 2 * hit.sampling_floor
    assert miss.distance == pytest.approx(2 / np.pi, rel=0.25)


def test_the_quick_obstacle_test_agrees_with_testing_everyone():
    world, rng = mfsb_ros.load_scenario(floor_plan(2)).world, np.random.default_rng(0)
    places = rng.uniform([0, 0], [20, 12], (500, 2))
    watch = ObstacleWatch(world, places)
    for _ in range(40):
        before, places = places, places + 0.1 * rng.standard_normal(places.shape)
        inside, touched = watch.move(places)
        assert np.array_equal(inside, world.blocks(places))
        assert np.array_equal(touched, world.blocks_moves(before, places))


def test_contacts_are_seen(course):
    contacts = Contacts(course.scenario, Fleet.numbered(4, radius=0.1))
    contacts.note(np.array([[-3, 0, 0], [-3, 0.15, 0], [-1.2, 0.58, 0], [3, 0, 0]]))
    assert contacts.touched.tolist() == [True, True, True, False]
    assert contacts.least_gap == pytest.approx(-0.05)


def test_the_floor_and_the_ceiling_count():
    scenario = mfsb_ros.load_scenario(examples("scenarios")["flight"])
    contacts = Contacts(scenario, Fleet.numbered(3, platform="drone", radius=0.1))
    contacts.note(np.array([[-5, 0, 0.08], [-5, 1, 2], [-5, 2, 4.95]]))
    assert contacts.touched.tolist() == [True, False, True]


def test_the_cover_tells_a_heap_from_a_shape():
    square = {"polygon": [[2, -2], [6, -2], [6, 2], [2, 2]], "components": 1}
    fleet, grid = Fleet.numbered(25, radius=0.1), np.argwhere(np.ones((5, 5))) - 2
    plan = solved(HOP | {"target": square, "horizon": "auto"}, fleet=fleet)
    assert cover(plan, fleet, 0.8 * grid + [4, 0]) == pytest.approx(1, abs=0.03)
    assert cover(plan, fleet, 0.3 * grid + [4, 0]) > 2
    assert share_in_target(plan, fleet, 0.8 * grid + [4, 0]) == 1
    assert share_in_target(plan, fleet, 0.8 * grid + [5, 0]) == 0.8
    assert share_in_target(plan, fleet, 0.3 * grid + [4, 0]) < 0.8
    assert share_in_target(plan, fleet.with_policy("assigned"), 0.3 * grid + [4, 0]) < 0.3
