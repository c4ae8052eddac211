"""Corrections of odometry, and poses from tf."""

import numpy as np
import pytest
from fleet_bench import QUICK, Bench, row
from scipy.spatial.transform import Rotation
from support import HOP, solved

from mfsb_ros import InputError, load_fleet
from mfsb_ros.control.estimation.estimator import Readings, StateEstimator
from mfsb_ros.control.estimation.transforms import Transform, TransformTree, tf_claims
from mfsb_ros.mission.controller import roster
from mfsb_ros.numerics.vectors import quaternions, rotate, wrapped
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.fleet import Disturbances, fly_fleet

AMCL = {"correction_topic": "/{name}/amcl_pose"}


def poses(stamp, frame, *rows):
    rows = np.array(rows, dtype=float)
    places, count = rows * [1, 1, 0], len(rows)
    stamps, turns = np.full(count, stamp), quaternions(rows[:, 2])
    return Readings(np.arange(count), stamps, [frame] * count, places, turns, 0 * places)


def estimator_of(**settings):
    return StateEstimator(load_fleet({"robots": 1, "defaults": AMCL | settings}))


@pytest.mark.parametrize(("settings", "arrived"), [(AMCL, 1), ({}, 0)])
def test_drifting_odometry_arrives_only_with_corrections(settings, arrived):
    fleet = load_fleet({"robots": 4, "policy": "assigned", "defaults": QUICK | settings})
    plan = solved(HOP | {"target": {"position": [5, 0], "spread": 0.3}}, fleet=fleet)
    flaws = Disturbances(delay=0.05, faults=parse_faults("drift:*", fleet))
    scores = fly_fleet(plan, fleet, 0, flaws).scores
    assert (scores.arrived, scores.contacts, scores.replans) == (arrived, 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_late_correction_is_set_beside_the_odometry_of_its_instant(seed):
    rng, estimator = np.random.default_rng(seed), estimator_of()
    shift, turn, rates = rng.uniform(-5, 5, 2), rng.uniform(-3, 3), rng.uniform(-3, 3, 3)

    def true(time):
        own = rates * time
        return [*shift + rotate(own[None, :2], np.array([turn]))[0], own[2] + turn]

    for time in np.arange(1.0, 3.01, 0.05):
        estimator.observe(time, poses(time, "odom", rates * time))
    assert not estimator.healthy(3.0)[0]
    assert "no correction has come on /r0/amcl_pose" in estimator.fault(3.0, 0)
    estimator.correct(3.0, poses(2.13, "map", true(2.13)))
    estimator.apply_corrections()
    assert estimator.healthy(3.0)[0]
    assert estimator.positions[0, :2] == pytest.approx(true(3.0)[:2])
    assert wrapped(estimator.yaws - true(3.0)[2]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("correction", "why"),
    [
        (poses(9.0, "odom", [5, 5, 0]), "its frame_id is 'odom', not 'map'"),
        (poses(9.0, "map", [np.nan, 5, 0]), "not finite"),
        (poses(99.0, "map", [5, 5, 0]), "in the future"),
        (poses(0.01, "map", [5, 5, 0]), "older than the odometry"),
    ],
)
def test_a_bad_correction_leaves_the_robot_on_its_origin_and_says_so(correction, why):
    estimator = estimator_of(origin=[1, 2, 0])
    for time in np.arange(5.0, 9.01, 0.1):
        estimator.observe(time, poses(time, "odom", [0.1 * time, 0, 0]))
    estimator.correct(9.0, correction)
    estimator.apply_corrections()
    assert estimator.healthy(9.0)[0]
    assert estimator.positions[0] == pytest.approx([1.9, 2, 0])
    assert why in estimator.localisation.problems(9.0)["localisation of r0"]


def test_a_latched_correction_is_soon_reported_if_no_other_follows():
    estimator = estimator_of()
    estimator.correct(9000.0, poses(5000.0, "map", [5, 5, 0]))
    for metres, is_reported in (0.0, False), (0.4, False), (0.6, True):
        estimator.observe(now := 9000 + metres, poses(now, "odom", [metres, 0, 0]))
        estimator.apply_corrections()
        assert bool(estimator.localisation.problems(now)) == is_reported


def test_an_origin_that_was_found_wrong_is_no_fallback_after_a_restart(hop):
    fleet = load_fleet({"robots": 1, "defaults": QUICK | AMCL | {"origin": [0, 0, 0]}})
    first, second = (Bench(hop, fleet, row(1)) for _ in range(2))
    roster.manage(first.controller, "place", "r0", [2, 1, 3])
    roster.distrust(second.controller, wrong := roster.wrong_origins(first.controller))
    second.run(3.0)
    assert "no correction has come" in second.controller.problems()["r0"]
    assert roster.wrong_origins(second.controller) == wrong
    second.controller.estimator.correct(4.1, poses(4.1, "map", [2, 1, 3]))
    second.run(0.1)
    assert not second.controller.problems()


def test_a_large_correction_is_no_jump(hop):
    bench = Bench(hop, load_fleet({"robots": 1, "defaults": QUICK | AMCL}), row(1), autostart=True)
    estimator, robots = bench.controller.estimator, bench.robots
    for error in [0, 0, 0], [0.4, -0.3, 0.2], [0, 0, 0]:
        now = 1 + robots.time
        estimator.correct(
            now, poses(now, "map", np.r_[robots.positions[0, :2], robots.yaws] + error)
        )
        for _ in range(30):
            bench.run(0.05)
            assert not bench.controller.problems()
        assert np.abs(estimator.origins).any(where=np.abs(estimator.origins) > 0.1) == any(error)
    assert robots.positions[0, 0] > 0.5


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_of_transforms_is_the_product_of_its_matrices(seed):
    rng, tree, product = np.random.default_rng(seed), TransformTree(), np.eye(4)
    frames = ["map", "rig", "mount", "base"]
    for parent, child, stamp in zip(frames, frames[1:], [np.inf, 7.0, np.inf], strict=False):
        matrix, turn = np.eye(4), Rotation.from_rotvec(rng.normal(size=3))
        matrix[:3, :3], matrix[:3, 3] = turn.as_matrix(), rng.normal(size=3)
        tree.links[child], product = (
            Transform(parent, stamp, matrix[:3, 3], turn.as_quat()),
            product @ matrix,
        )
    pose, correction = tree.lookup("base", "map")
    assert (pose.parent, pose.stamp, correction) == ("map", 7.0, None)
    assert pose.position == pytest.approx(product[:3, 3])
    assert Rotation.from_quat(pose.orientation).as_matrix() == pytest.approx(product[:3, :3])


def test_tf_is_split_at_the_odometry_frame():
    tree = TransformTree()
    tree.links = {
        "a": Transform("b", 1.0),
        "b": Transform("a", 1.0),
        "fixed": Transform("map", np.inf),
    }
    assert tree.lookup("fixed", "map") is None
    assert tree.lookup("a", "map").correction is None  # a loop ends
    tree.links["base_link"] = Transform("r0/odom", 5.0, (1, 0, 0))
    assert tree.lookup("base_link", "map") == (tree.links["base_link"], None)
    tree.links["r0/odom"] = Transform("map", 6.0, (0, 2, 0))
    assert tree.lookup("base_link", "map") == (tree.links["base_link"], tree.links["r0/odom"])


def test_a_frame_that_could_be_anybodys_is_nobodys():
    one, two = (load_fleet({"robots": n, "defaults": {"state": "tf"}}).robots for n in (1, 2))
    assert ("/tf", "base_link") in tf_claims(one)[0]
    mixed = load_fleet({"robots": [{"name": "a", "state": "tf"}, "b"]}).robots
    assert ("/tf", "base_link") not in tf_claims(two)[0] + tf_claims(mixed)[0]
    assert {("/r0/tf", "base_link"), ("/tf", "r0/base_link"), ("/tf", "r0")} < {*tf_claims(two)[0]}


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ({"defaults": {"correction_topic": "/amcl"}}, r"robots\[1\].correction_topic: '/amcl' is"),
        ({"defaults": {"state": "pose_array", "body": 0}}, r"robots\[1\].body: 0 is also that of"),
        ({"defaults": {"state": "pose_array", "body": "a"}}, "defaults.body: expected a number"),
        ({"defaults": {"base_frame": "base"}}, "defaults.base_frame: goes with a 'state' of tf"),
        ({"tracked_bodies": ["r1"]}, r"tracked_bodies\[0\].name: 'r1' is also that of robots\[1\]"),
        ({"tracked_bodies": [{"name": "a", "command": "twist"}]}, "command: is not a known key"),
    ],
)
def test_sources_that_cannot_work_are_refused(fleet, message):
    with pytest.raises(InputError, match=message):
        load_fleet({"robots": 2} | fleet)


@pytest.mark.parametrize(("rate", "lead"), [(20, 0.06), (100, 0.03), (20, 0.4), (1000, 0.45)])
def test_corrections_that_are_always_ahead_of_the_odometry_are_applied(rate, lead):
    estimator = estimator_of(origin=[0, 2.5, 0])
    for step in range(rate):
        now = 5 + step / rate
        if step % (rate // 20) == 0:
            estimator.observe(now, poses(now - lead, "odom", [now - lead, 0, 0]))
        estimator.correct(now, poses(now, "map", [now, 1, 0]))
        estimator.apply_corrections()
    assert estimator.origins[0] == pytest.approx([0, 1, 0, 0])
    assert not estimator.localisation.problems(now)


def test_the_newest_correction_holds_in_whatever_order_they_come():
    estimator = estimator_of()
    for stamp in 5.2, 5.1, 5.4:
        estimator.correct(5.0, poses(stamp, "map", [stamp, 0, 0]))
    for now, expected in (5.25, 5.2), (5.45, 5.4):
        estimator.observe(now, poses(now, "odom", [0, 0, 0]))
        estimator.apply_corrections()
        assert estimator.positions[0, 0] == pytest.approx(expected)
