"""Robots with bodies under the weighted policy, and what the measured swarm does to them."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from fleet_bench import QUICK, Bench
from scipy.spatial import cKDTree
from scipy.stats import multivariate_normal, multivariate_t
from support import ring, solved

import mfsb_ros
from benchmarks.cases import box
from benchmarks.race.jobs import k_means, scatter
from mfsb_ros.control.guidance.policy import policy_name
from mfsb_ros.control.guidance.settling import head_counts
from mfsb_ros.control.guidance.weighted import policy_guidance as weighted
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.matrices import whitening
from mfsb_ros.policy.weights import BridgeWeights
from mfsb_ros.simulation.faults import InjectedFault
from mfsb_ros.simulation.fleet import fly_fleet
from mfsb_ros.simulation.robots import Disturbances

BASES = QUICK | {"platform": "holonomic", "state": "pose"}
THIRTY, SQUARE = Fleet.numbered(30, **BASES), shapely.box(1.5, -1.5, 4.5, 1.5)
ACROSS = {
    "bounds": [[-5, -3], [5, 3]],
    "obstacles": [{"circle": {"center": [0, 0], "radius": 0.5}}],
    "initial": box(-4.5, -1.5, -1.5, 1.5) | {"components": 1},
    "target": box(*SQUARE.bounds) | {"components": 1},
    "horizon": "auto",
}


@pytest.fixture(scope="module")
def across():
    return solved(ACROSS, fleet=THIRTY)


def assert_covers(places, area=SQUARE, within=1.1):
    probes = scatter(area, 4000, np.random.default_rng(0))
    ours, even = (cKDTree(p).query(probes)[0] ** 2 for p in (places, k_means(area, len(places))))
    assert shapely.dwithin(area, shapely.points(places), 0.05).all()
    assert np.sqrt(ours.mean() / even.mean()) < within


def commands(plan, starts):
    controller = mfsb_ros.Controller(plan, THIRTY)
    for tick in range(8):  # too short for the robots to be missed
        sent = controller.step(tick / 20, np.pad(starts, ((0, 0), (0, 1))))
    return sent[:, :2]


@pytest.mark.parametrize("freedom", [np.inf, 6.0])
def test_the_weights_are_those_of_the_densities(freedom):
    rng = np.random.default_rng(0)
    means, roots = rng.normal(size=(2, 5, 3)), rng.normal(size=(2, 5, 3, 3))
    covariances, shares = roots @ roots.swapaxes(2, 3) + np.eye(3), rng.dirichlet(np.ones(5))
    points, instants = rng.normal(size=(8, 3)), np.repeat([0, 1], 4)
    weights = BridgeWeights(shares, means, whitening(covariances), np.arange(3), freedom)
    odds = weights.odds(weights.monomials(points), instants).weights.T
    for point, instant, found in zip(points, instants, odds, strict=True):
        pairs = zip(means[instant], covariances[instant], strict=True)
        laws = [
            multivariate_normal(*pair) if np.isinf(freedom) else multivariate_t(*pair, df=freedom)
            for pair in pairs
        ]
        expected = shares * [law.pdf(point) for law in laws]
        assert found / found.sum() == pytest.approx(expected / expected.sum())


def test_the_default_is_weighted_but_for_exact_points(across):
    dozen = Fleet.numbered(12, **BASES)
    points = solved(ACROSS | {"target": {"points": ring(12, 1) + np.array([3, 0])}}, fleet=dozen)
    assert (policy_name(across, THIRTY), policy_name(points, dozen)) == ("weighted", "assigned")
    assert (len(across.legs[0].weights) <= 15, len(points.legs[0].weights)) == (True, 12)
    flight = mfsb_ros.simulate(points, fleet=dozen.with_policy("weighted"))
    assert cKDTree(flight.paths[-1]).query(ring(12, 1) + np.array([3, 0]))[0].max() < 0.1


def test_a_command_depends_on_robots_that_are_far_away(across, monkeypatch):
    far, moved = across.starts[:, 1] > 0.7, across.starts.copy()
    moved[far] = moved[far] * [1, -1] - [0, 1.3]
    watched = (np.abs(across.starts[:, 1] - 0.2) < 0.4) & ~far
    assert cKDTree(moved[far]).query(moved[watched])[0].min() > 5 * THIRTY.spacing

    def change():
        return np.abs(commands(across, moved) - commands(across, across.starts))[watched].max()

    monkeypatch.setattr(weighted, "FEEDBACK", replace(weighted.FEEDBACK, pressure=0.0))
    seeing = change()
    monkeypatch.setattr(weighted, "FEEDBACK", weighted.Feedback(0.0, 0.0))
    assert seeing > 5e-3 > 5 * change()


def test_a_command_depends_on_the_bridges_gains_and_covariances(across):
    (leg,), usual = across.legs, commands(across, across.starts)
    for change in {"gains": 0 * leg.gains}, {"covariances": 100 * leg.covariances}:
        other = replace(across, legs=(replace(leg, **change),))
        assert np.abs(commands(other, across.starts) - usual).max() > 1e-3


def test_the_measured_swarm_evens_out_a_split_that_began_uneven(monkeypatch):
    """All stand to one side of where the plan has them, so the bridges' densities mislead."""
    ends = [{"position": [5, y], "spread": 0.6} for y in (-4, 4)]
    scenario = {"initial": {"position": [0, 0], "spread": 0.9}, "target": ends, "horizon": "auto"}
    plan = solved(scenario, fleet=THIRTY)

    def north():
        bench = Bench(plan, THIRTY, plan.starts + np.array([0, 0.7]), autostart=True)
        bench.run(0.55 * plan.horizon)
        return int((bench.robots.velocities[:, 1] > 0).sum())

    seeing = north()
    monkeypatch.setattr(weighted, "FEEDBACK", weighted.Feedback(0.0, 0.0))
    assert abs(seeing - 15) <= 1 < 4 <= north() - 15


@pytest.mark.parametrize("when", [4.0, 11.0], ids=["on the way", "in the target"])
def test_the_rest_cover_the_shape_when_a_fifth_die(across, when):
    def events(time, robots):
        if time > when and robots.alive.all():
            robots.alive[np.argsort(robots.positions[:, 1])[:6]] = False

    flight = fly_fleet(across, THIRTY, rate=10, events=events)
    assert (flight.scores.contacts, flight.scores.replans, flight.scores.gave_up) == (0, 0, False)
    dead = shapely.multipoints(flight.paths[-1, ~flight.bodies.alive]).buffer(THIRTY.spacing)
    assert_covers(flight.paths[-1, flight.bodies.alive], within=1.1 + 0.1 * dead.intersects(SQUARE))


@pytest.mark.parametrize("deaths", [0, 6])
def test_each_of_many_small_entries_gets_its_head_count(deaths):
    spots, fleet = (
        np.column_stack([np.full(6, 3), 1.5 * np.arange(6) - 3.75]),
        Fleet.numbered(18, **BASES),
    )
    target = [{"position": spot, "spread": 0.15} for spot in spots]
    plan = solved({"initial": ACROSS["initial"], "target": target, "horizon": "auto"}, fleet=fleet)
    faults = (InjectedFault("dead", tuple(range(deaths)), 1.0, np.inf),) if deaths else ()
    flight = fly_fleet(plan, fleet, 0, Disturbances(faults=faults), 10)
    gaps, nearest = cKDTree(spots).query(flight.paths[-1, flight.bodies.alive])
    assert np.bincount(nearest).tolist() == [3 - deaths // 6] * 6
    assert (gaps.max() < 0.5, flight.scores.gave_up) == (True, False)


def test_more_robots_than_were_planned_for_get_a_new_plan():
    plan = solved(
        ACROSS | {"target": box(3, 0, 4, 1) | {"components": 1}}, fleet=Fleet.numbered(6, **BASES)
    )
    scores = mfsb_ros.simulate(plan, fleet=Fleet.numbered(16, **BASES), rate=10).scores
    assert (scores.replans, scores.arrived, scores.contacts, scores.gave_up) == (1, 1, 0, False)


def test_robots_that_are_carried_elsewhere_find_their_way_back(across):
    faults = tuple(
        InjectedFault("carried", (i,), 7.0, np.inf, (-4.5 + 0.6 * i, 2.6)) for i in range(5)
    )
    flight = fly_fleet(across, THIRTY, 0, Disturbances(faults=faults), 10)
    assert (flight.scores.contacts, flight.scores.replans, flight.scores.gave_up) == (0, 0, False)
    assert_covers(flight.paths[-1])


def test_a_controller_that_is_started_again_brings_its_robots_to_the_shape(across):
    bench = Bench(across, THIRTY, across.starts, ["r?", "r1?", "r2?"], autostart=True)
    bench.run(4)
    bench.restart(1, after=4)
    bench.run(22)
    assert [controller.status().phase for controller in bench.controllers] == ["arrived"] * 3
    assert not bench.contacts.touched.any()
    assert_covers(bench.robots.positions[:, :2])


def test_drones_spread_over_a_disc_in_the_air():
    disc, fleet = (
        shapely.Point(4, 0).buffer(1.6),
        Fleet.numbered(24, **QUICK | {"platform": "drone"}),
    )
    target = {"polygon": np.array(disc.exterior.coords)[:-1], "altitude": 2, "components": 1}
    scenario = ACROSS | {"initial": {"position": [-3, 0, 1], "spread": [0.5, 0.5, 0.2]}}
    scenario |= {"target": target, "bounds": [[-6, -3], [6, 3]], "floor": 0, "ceiling": 3}
    flight = mfsb_ros.simulate(solved(scenario, fleet=fleet), fleet=fleet, rate=10)
    assert flight.scores.contacts == 0
    assert flight.scores.seconds == pytest.approx(flight.scores.promised, rel=0.15)
    assert flight.paths[-1, :, 2] == pytest.approx(2, abs=0.08)
    assert_covers(flight.paths[-1, :, :2], disc)


@pytest.mark.parametrize("policy", ["weighted", "assigned"])
def test_a_leg_waits_until_its_shape_stands(policy):
    fleet, there = Fleet.numbered(10, policy, **BASES), shapely.box(2, -1, 4, 1)
    home = box(-1, -1, 1, 1) | {"components": 1}
    legs = [box(*there.bounds) | {"components": 1}, home]
    mission = [{"target": target, "horizon": "auto"} for target in legs]
    plan = solved({"initial": home, "mission": mission}, fleet=fleet)
    silence = InjectedFault("silent", tuple(range(10)), 2.0, 6.0)
    flight = fly_fleet(plan, fleet, 0, Disturbances(faults=(silence,)), 10)
    assert not flight.scores.gave_up
    assert flight.scores.seconds > plan.horizon + 2
    assert_covers(flight.paths[flight.paths[..., 0].min(axis=1).argmax()], there, 1.15)


@pytest.mark.parametrize("seed", range(5))
def test_one_robot_fewer_changes_the_quota_of_one_cell(seed):
    sizes = np.random.default_rng(seed).integers(1, 9, 12)
    entries = np.arange(12) // 5
    assert head_counts.quotas(sizes, entries, sizes.sum()).tolist() == sizes.tolist()
    for robots in range(1, 2 * sizes.sum()):
        fewer, more = (head_counts.quotas(sizes, entries, count) for count in (robots, robots + 1))
        assert (fewer.sum(), np.abs(more - fewer).sum()) == (robots, 1)
        assert np.abs(fewer - sizes * robots / sizes.sum()).max() < 1.6


def test_a_surplus_moves_on_by_short_steps():
    costs = np.abs(np.subtract.outer(np.arange(4.0), np.arange(4.0))) ** 2
    moves = head_counts.migrations(np.array([7, 4, 4, 1]), np.full(4, 4), costs)
    assert moves.tolist() == (3 * np.eye(4, k=1)).tolist()
