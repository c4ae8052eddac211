import numpy as np
import pytest
from fleet_bench import PLATFORMS, QUICK, Bench, row
from support import HOP, solved

from benchmarks.cases import example
from benchmarks.fleets import BURGER, ROUGH
from mfsb_ros.files.examples import examples
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.simulation.fleet import fly_fleet


@pytest.mark.parametrize("name", PLATFORMS)
def test_each_platform_crosses_the_course(name):
    fleet = Fleet.numbered(6, **PLATFORMS[name])
    scores = fly_fleet(solved(example("course"), fleet=fleet), fleet, 0, ROUGH, 10).scores
    assert (scores.contacts, scores.arrived) == (0, 1)
    assert scores.target_shares == pytest.approx([1 / 3, 2 / 3], abs=0.01)


@pytest.mark.parametrize("name", examples("fleets"))
def test_each_example_fleet_flies(name):
    fleet = load_fleet(examples("fleets")[name])
    fleet = fleet.subset(np.arange(len(fleet)) < 16)  # a crowd would take minutes, and not fit
    flies = fleet.robots[0].platform == "drone"
    plan = solved(example("flight") if flies else HOP, fleet=fleet)
    scores = fly_fleet(plan, fleet, rate=10).scores
    assert fleet.policy == "weighted"
    assert (scores.contacts, scores.arrived) == (0, 1)


def test_the_rest_arrive_around_the_dead():
    def events(time, robots):
        robots.alive[::6] = time < 12

    fleet = Fleet.numbered(12, **QUICK)
    plan = solved(example("course"), fleet=fleet)
    scores = fly_fleet(plan, fleet, 1, ROUGH, 10, events=events).scores
    assert (scores.contacts, scores.arrived) == (0, 1)


def test_the_command_supplies_the_drift_that_robots_lack():
    spring = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0.1, 0, 0, 0], [0, 0.1, 0, 0]])
    dynamics = {
        "A": spring,
        "A_mean": -0.05 * np.eye(4, k=-2),
        "B": np.eye(4)[:, 2:],
        "D": 0.02 * np.eye(4),
    }
    plan = solved(HOP | {"dynamics": dynamics})
    flight = fly_fleet(plan, Fleet.numbered(1, platform="holonomic", max_speed=2))
    assert (
        plan.mixture(4)
        .marginal([0, 1])
        .distances(flight.paths[np.abs(flight.times - 4).argmin()])
        .item()
        < 2.5
    )
    assert flight.scores.seconds < 9


@pytest.mark.parametrize("platform", ["diff_drive", "holonomic"])
def test_robots_that_would_meet_head_on_trade_places(platform):
    ends = [{"position": [x, 0], "spread": 0.05} for x in (-1, 1)]
    plan = solved({"initial": ends, "target": ends, "horizon": 1, "noise": 0.001})
    bench = Bench(
        plan, Fleet.numbered(2, "assigned", platform=platform, **QUICK), [[-1, 0], [1, 0]]
    )
    bench.controller.mission.follow(bench.controller.now, "plan", np.array([[1, 0]]))
    bench.run(5)
    assert bench.robots.positions[:, 0] == pytest.approx([-1, 1], abs=0.06)
    assert bench.controller.status().phase == "arrived"


@pytest.mark.parametrize("policy", ["assigned", "weighted"])
@pytest.mark.parametrize("platform", ["diff_drive", "holonomic"])
def test_a_robot_gets_around_one_that_has_died_right_in_its_way(platform, policy):
    ends = ({"position": [x, 0], "spread": 0.05} for x in (0, 3))
    fleet = Fleet.numbered(2, policy, platform=platform, **QUICK)
    scenario = dict(zip(("initial", "target"), ends, strict=True)) | {"horizon": 8, "noise": 0.001}
    plan = solved(scenario, fleet=fleet, states=[[0, 0, 0, 0]])
    bench = Bench(plan, fleet, [[0, 0], [1.5, 0]], quorum=1)
    bench.robots.alive[1] = False
    bench.run(1)
    bench.controller.request("start")
    bench.run(20)
    assert bench.robots.positions[0, :2] == pytest.approx([3, 0], abs=0.25)
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("policy", ["weighted", "assigned", "sampled"])
def test_each_policy_flies_a_plan_that_was_made_for_ideal_agents(course, policy):
    scores = fly_fleet(course, Fleet.numbered(6, policy, **QUICK), rate=10).scores
    assert (scores.contacts, scores.arrived, scores.gave_up) == (0, 1, False)


def test_nothing_moves_before_the_start_and_limits_hold_after(hop):
    bench = Bench(hop, Fleet.numbered(3, **BURGER), row(3))
    assert bench.controller.status().phase == "ready"
    assert not bench.commands.any()
    bench.controller.request("start")
    for _ in range(200):
        bench.run(0.05)
        assert (np.abs(bench.commands) <= [0.22 + 1e-9, 0, 0, 2.84]).all()
    assert bench.commands[:, 0].min() > 0.1
