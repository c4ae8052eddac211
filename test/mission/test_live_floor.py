"""Maps that change, and bodies that are avoided."""

import time
from dataclasses import replace

import numpy as np
import pytest
import shapely
from fleet_bench import QUICK, Bench, row

import mfsb_ros
from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.files import plan as plan_file
from mfsb_ros.geometry.obstacles.map_changes import added_cells, without_robots
from mfsb_ros.mission.controller import roster
from mfsb_ros.mission.live_map import with_map
from mfsb_ros.mission.planner.map_watch import is_obstructed
from mfsb_ros.model.occupancy import OccupancyMap

LIVE = {"initial": "measured", "map": {"topic": "/map"}, "horizon": "auto"}
LIVE |= {"target": {"points": [[5, -0.45], [5, 0]]}}
FLEET = {"robots": 2, "defaults": QUICK}


def floor(*boxes):
    y, x = np.mgrid[-3:3:0.05, -1:7:0.05] + 0.025
    inside = [(a < x) & (x < c) & (b < y) & (y < d) for a, b, c, d in boxes]
    return OccupancyMap(np.any([0 * x, *inside], axis=0), 0.05, (-1, -3, 0))


@pytest.fixture(scope="module")
def plan():
    scenario, states = (
        with_map(mfsb_ros.load_scenario(LIVE), floor()),
        np.pad(row(2), [(0, 0), (0, 2)]),
    )
    return mfsb_ros.solve(scenario, fleet=mfsb_ros.load_fleet(FLEET), states=states)


def test_a_map_from_a_topic_is_kept_in_the_plan_and_cannot_be_had_offline(plan):
    stored = plan_file.decode(plan_file.encode(plan)).scenario
    assert (stored.map_topic.topic, stored.world.map.blocked.shape) == ("/map", (120, 160))
    with pytest.raises(mfsb_ros.InputError, match=r"map: comes from a topic.*'file'"):
        mfsb_ros.solve(mfsb_ros.load_scenario(LIVE), states=np.zeros((1, 4)))
    with pytest.raises(mfsb_ros.InputError, match=r"map\.topic: gives the topic 'a b'"):
        mfsb_ros.load_scenario(LIVE | {"map": {"topic": "a b"}})


@pytest.mark.parametrize("seed", range(4))
def test_added_cells_are_those_that_the_old_map_had_free(seed):
    rng = np.random.default_rng(seed)
    old, new = (
        OccupancyMap(rng.random((30, 40)) < 0.3, rng.uniform(0.1, 0.2), rng.uniform(-1, 1, 3))
        for _ in range(2)
    )
    centres = new.centres(np.argwhere(new.blocked))
    assert shapely.contains_xy(new.outline(), *centres.T).all()
    was_free = shapely.contains_xy(old.extent() - old.outline(), *centres.T)
    assert added_cells(old, new).blocked[new.blocked].tolist() == was_free.tolist()
    assert added_cells(new, new) is None


def test_a_robot_is_cleared_from_the_map_and_what_stands_beside_it_is_not():
    wall, post = (0.1, -1, 0.2, 1), (4.15, 0, 4.2, 0.05)
    seen = floor(wall, post, (1.9, -0.1, 2.1, 0.1))
    places = np.array([[0, 0, 0], [2, 0, 0], [4, 0, 0], [np.nan] * 3, [99, 0, 0]])
    cleared = without_robots(seen, places, np.array([0.12, 0.12, 0.1, 0.12, 0.5]), 0.1)
    assert (cleared.blocked == floor(wall, post).blocked).all()


def test_a_robot_that_is_seen_after_the_map_is_cleared_from_it_too(plan):
    bench = Bench(plan, mfsb_ros.load_fleet(FLEET), row(2))
    controller, state = bench.controller, bench.controller.fleet_state
    controller.added.take(floor((-0.1, -0.1, 0.1, 0.1), (3, 2, 4, 3)))
    controller.added.clear_robots(state.unknown(2))
    controller.added.clear_robots(state)
    while not (added := controller.added.beside(plan.scenario)):
        time.sleep(0.001)
    assert added[0].inside(np.array([[0, 0, 0], [3.5, 2.5, 0]])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("box", "share", "expected"),
    [((3, -1, 3.5, 1), 0, True), ((3, 1, 3.5, 2), 0, False), ((0.5, -1, 1, 1), 1, False)],
)
def test_only_a_change_in_the_way_ahead_obstructs(plan, box, share, expected):
    fleet = mfsb_ros.load_fleet(FLEET)
    assert is_obstructed(plan, share * plan.horizon, floor(box), fleet) == expected


def test_the_filter_keeps_off_a_pallet_that_no_plan_knows(plan):
    bench = Bench(plan, mfsb_ros.load_fleet(FLEET), row(2), autostart=True)
    bench.run(3.0)
    front = bench.robots.positions[:, 0].max() + 0.5
    bench.controller.added.take(pallet := floor((front, -3, front + 0.5, 3)))
    while not bench.controller.added.beside(plan.scenario):
        time.sleep(0.001)
    bench.contacts.set_world(replace(plan.scenario.world, map=pallet))
    bench.run(5.0)
    assert bench.contacts.least_gap > 0.03
    assert (bench.robots.positions[:, 0] < front).all()
    bench.controller.added.take(floor())
    while bench.controller.added.beside(plan.scenario):
        time.sleep(0.001)
    bench.contacts.set_world(None)
    bench.run(12.0)
    assert bench.controller.status().phase == "arrived"


@pytest.mark.parametrize(
    ("start", "velocity"),
    [([2.5, -0.1], [0, 0]), ([2.2, -3.5], [0, 0.8]), ([6, -0.1], [-0.6, 0])],
    ids=["stands", "crosses", "comes head on"],
)
def test_robots_keep_off_a_person_and_still_arrive(plan, start, velocity):
    fleet = mfsb_ros.load_fleet(FLEET | {"tracked_bodies": ["person"]})
    bench, gap = Bench(plan, fleet, row(2), autostart=True), np.inf
    controller, robots = bench.controller, bench.robots
    assert "cannot be avoided" in controller.problems()["person"]
    while controller.status().phase != "arrived":
        now, place = 1 + robots.time, np.r_[start + robots.time * np.array(velocity), 1.0][None]
        seen = Readings(np.arange(1), np.array([now]), ["map"], place, np.eye(4)[3:], 0 * place)
        controller.tracked.estimator.observe(now, seen)
        bench.run(0.05)
        gap = min(gap, np.linalg.norm((robots.positions - place)[:, :2], axis=1).min() - 0.42)
        assert robots.time < 25
    assert 0.03 < gap < 1
    bench.run(1.0)
    assert controller.peer_state().bodies.names == ("person",)
    assert "last seen" in controller.problems()["person"]
    assert roster.manage(controller, "forget", "person") == "forgotten: person"
    bench.run(0.1)
    assert not controller.problems()
    assert not controller.peer_state().bodies.names
