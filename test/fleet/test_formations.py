"""Plans for robots with bodies, and how their flights keep to them."""

import time

import numpy as np
import pytest
from fleet_bench import QUICK, Bench
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from support import HOP, ring, solved

import mfsb_ros
from benchmarks.cases import box, example
from benchmarks.fleets import ROUGH
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.simulation.fleet import fly_fleet

BASES = QUICK | {"platform": "holonomic"}
DOORS = {
    "bounds": [[-6, -4], [6, 4]],
    "obstacles": [box(-0.1, a, 0.1, b) for a, b in ((-4, -2.4), (-1.6, -0.3), (0.3, 4))],
    "initial": box(-5, -1.5, -2, 1.5) | {"components": 1},
    "target": box(2, -1.5, 5, 1.5) | {"components": 1},
    "horizon": "auto",
}
FORTY = Fleet.numbered(40, **QUICK)


@pytest.fixture(scope="module")
def doors():
    return solved(DOORS, fleet=FORTY)


def assert_kept(scores):
    assert (scores.contacts, scores.arrived, scores.gave_up, scores.replans) == (0, 1, False, 0)
    assert scores.seconds == pytest.approx(scores.promised, rel=0.15)
    assert scores.cover < 1.1


@pytest.fixture(scope="module")
def doors_flight(doors):
    return mfsb_ros.simulate(doors, fleet=FORTY, seed=1)


def test_the_promise_is_kept_at_narrow_doors(doors_flight):
    assert_kept(doors_flight.scores)


LAGGING = pytest.mark.xfail(strict=True, reason="at narrow doors, the fleet falls behind its plan")


@pytest.mark.parametrize(
    "share", [0.25, pytest.param(0.5, marks=LAGGING), pytest.param(0.75, marks=LAGGING), 1.0]
)
def test_the_plan_is_a_true_forecast(doors, doors_flight, share):
    positions = doors_flight.paths[np.abs(doors_flight.times - share * doors.horizon).argmin()]
    planned = doors.mixture(share * doors.horizon).marginal([0, 1])
    assert positions.mean(axis=0) == pytest.approx(planned.mean, abs=0.25)
    drawn = planned.sample(len(positions), np.random.default_rng(0), exact=True)
    squares = cdist(positions, drawn, "sqeuclidean")
    assert np.sqrt(squares[linear_sum_assignment(squares)].mean()) < 2.5 * FORTY.spacing


def test_a_crowd_uses_several_doors_and_a_few_take_the_nearest(doors):
    assert min(doors.route_shares.values()) > 0.25
    assert len(doors.route_shares) == 2
    few = solved(
        DOORS | {"initial": {"position": [-4, 0], "spread": 0.3}}, fleet=Fleet.numbered(2, **QUICK)
    )
    assert few.route_shares == {"way 1": 1}


def test_ideal_agents_can_fly_a_fleets_plan(doors):
    flight = mfsb_ros.simulate(doors, 2000, policy="assigned")
    ends = doors.mixture(doors.horizon).marginal([0, 1])
    assert (ends.distances(flight.states[:, :2]).min(axis=1) < 4).mean() > 0.99
    assert flight.scores.worst_risk <= doors.check().risk + 0.002 < 0.012
    assert flight.scores.flown_cost == pytest.approx(doors.cost_bound, rel=0.05)


def test_a_fleets_plan_comes_back_from_its_file_with_its_shape(doors, tmp_path):
    doors.save(tmp_path / "plan.npz")
    loaded = mfsb_ros.load_plan(tmp_path / "plan.npz")
    assert (loaded.robots, loaded.check()) == (40, doors.report.residuals)
    assert loaded.scenario.target.shapes[0].area.bounds == (2, -1.5, 5, 1.5)


@pytest.mark.parametrize("model", ["double_integrator", "single_integrator"])
@pytest.mark.parametrize(("limits", "speed"), [(None, 0.6), ({"speed": 0.3}, 0.3)])
def test_an_automatic_horizon_cruises(model, limits, speed):
    ends = {
        "initial": {"position": [0, 0], "spread": 1},
        "target": {"position": [12, 0], "spread": 1},
    }
    fleet = Fleet.numbered(12, **BASES)
    plan = solved(ends | {"horizon": "auto", "limits": limits, "model": model}, fleet=fleet)
    assert 12 / speed < plan.horizon < 1.1 * 12 / speed
    assert_kept(mfsb_ros.simulate(plan, fleet=fleet, rate=10).scores)


def test_a_horizon_is_kept_or_answered_with_the_time_that_it_takes():
    fleet = Fleet.numbered(5, **BASES)
    slow, hasty = (solved(HOP | {"horizon": horizon}, fleet=fleet) for horizon in (20, 2))
    assert (slow.horizon, slow.report.warnings) == (pytest.approx(20), ())
    assert f"will take {hasty.horizon:.3g} s in place of 2 s" in hasty.report.warnings[0]
    for plan in (slow, hasty):
        assert_kept(mfsb_ros.simulate(plan, fleet=fleet).scores)
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"horizon: 2 s is too short .* about [56]"):
        solved(HOP | {"horizon": 2, "limits": {"speed": 0.6}}, fleet=fleet)
    with pytest.raises(mfsb_ros.InputError, match="horizon: 'auto' needs a fleet"):
        solved(HOP | {"horizon": "auto"})


def test_a_mixed_fleet_keeps_its_time():
    kinds = [BASES | {"radius": 0.18, "max_speed": 0.3}, QUICK, BASES | {"command": "accel"}]
    fleet = Fleet(tuple(Robot(f"r{index}", **kinds[index % 3]) for index in range(15)))
    assert_kept(fly_fleet(solved(DOORS, fleet=fleet), fleet).scores)


def test_drones_form_a_cube_between_towers():
    cube = np.argwhere(np.ones((3, 3, 3))) * 0.8 + [4, -0.8, 1]
    fleet = Fleet.numbered(27, **QUICK | {"platform": "drone"})
    scenario = example("flight") | {"target": {"points": cube, "components": 1}, "horizon": "auto"}
    flight = mfsb_ros.simulate(solved(scenario, fleet=fleet), fleet=fleet)
    assert_kept(flight.scores)
    assert cKDTree(flight.paths[-1]).query(cube)[0].max() < 0.1


def test_each_shape_of_a_mission_stands_in_turn():
    shapes = [ring(12, 2), np.column_stack([np.full(12, 4), np.linspace(-3, 3, 12)])]
    legs = [{"target": {"points": points, "components": 1}, "horizon": "auto"} for points in shapes]
    fleet = Fleet.numbered(12, **QUICK)
    plan = solved({"initial": HOP["initial"], "mission": legs}, fleet=fleet)
    flight = mfsb_ros.simulate(plan, fleet=fleet)
    assert_kept(flight.scores)
    for leg, points in zip(plan.legs, shapes, strict=True):
        assert (
            cKDTree(flight.paths[np.abs(flight.times - leg.end).argmin()]).query(points)[0].max()
            < 0.2
        )


def test_routes_written_by_hand_hold_for_a_fleet():
    detour = [{"half_spaces": [{"normal": [0, -1], "offset": -2, "during": [9, 11]}]}]
    scenario = HOP | {"target": HOP["initial"], "routes": detour, "risk": 0.01, "horizon": 20}
    fleet = Fleet.numbered(4, **BASES)
    flight = mfsb_ros.simulate(solved(scenario, fleet=fleet), fleet=fleet)
    assert flight.paths[np.abs(flight.times - 10).argmin(), :, 1].min() > 1.9
    assert_kept(flight.scores)


def test_the_living_cover_the_shape_anew_around_one_that_blocks_a_door(doors):
    def events(time, robots):
        if robots.alive.all():
            robots.alive[np.linalg.norm(robots.positions, axis=1) < 0.15] = False
            robots.alive[np.argsort(robots.positions[:, 0])[:4]] &= robots.alive.all()

    flight = fly_fleet(doors, FORTY, 0, ROUGH, 10, events=events)
    assert not flight.bodies.alive.all()
    assert (flight.scores.contacts, flight.scores.arrived, flight.scores.gave_up) == (0, 1, False)
    assert flight.scores.cover < 1.05


def test_a_replan_costs_simulated_time(monkeypatch):
    def slowly(*arguments, replan=Job.replan):
        time.sleep(4)
        return replan(*arguments)

    def events(time, robots):
        robots.alive[0] = time < 4

    fleet = Fleet.numbered(6, "assigned", **BASES)
    plan = solved(HOP | {"horizon": "auto"}, fleet=fleet)
    monkeypatch.setattr(Job, "replan", slowly)
    scores = fly_fleet(plan, fleet, events=events).scores
    assert scores.replans == 1
    assert scores.seconds > 4 + 2 + 4  # the death, the wait for it to last, and the planning


def test_a_straggler_joins_a_formation_that_stands_and_tears_nothing_up():
    points = np.argwhere(np.ones((5, 5))) * 0.5
    fleet = Fleet.numbered(25, **BASES)
    starts = np.where((points == 1).all(axis=1, keepdims=True), [-4.0, 1.0], points)
    scenario = HOP | {"target": {"points": points, "components": 1}, "horizon": "auto"}
    plan = solved(scenario, fleet=fleet, states=np.pad(starts, ((0, 0), (0, 2))))
    flight = mfsb_ros.simulate(plan, fleet=fleet)
    moved = np.linalg.norm(flight.paths - starts, axis=2).max(axis=0)
    assert_kept(flight.scores)
    assert (moved > 0.15).sum() <= 6
    assert np.sort(moved)[-2] < 2.5


def test_three_controllers_form_the_shape_together(doors):
    bench = Bench(doors, FORTY, doors.starts, ["r?", "r1? r2?", "r3?"])
    bench.controllers[2].request("start")
    deadline = bench.robots.time + 1.3 * doors.horizon  # robots of two controllers keep apart more
    while any(controller.status().phase != "arrived" for controller in bench.controllers):
        bench.run(0.5)
        assert bench.robots.time <= deadline
    assert not bench.contacts.touched.any()


def test_the_controller_starts_once_all_are_seen_and_refuses_bad_poses():
    fleet = mfsb_ros.load_fleet({"robots": 2, "defaults": BASES | {"origin": [5, 5, 1]}})
    plan = solved(HOP, fleet=fleet, states=[[0, 0, 0, 0], [0, 1, 0, 0]])
    controller = mfsb_ros.Controller(plan, fleet)
    assert not controller.step(0, [[0, 0, np.pi / 2], [np.nan] * 3]).any()
    assert controller.phase == "waiting"
    for tick in range(1, 6):
        commands = controller.step(tick / 20, [[0, 0, np.pi / 2], [0, 1, 0]])
    assert controller.phase == "running"
    assert commands[0, 1] < -0.1 < 0.1 < commands[1, 0]  # each in its own frame
    for t, poses, key in ((1, [[0, 0]] * 2, "poses"), (1, "x", "poses"), (0, [[0] * 3] * 2, "t")):
        with pytest.raises(mfsb_ros.InputError, match=f"^{key}: "):
            controller.step(t, poses)
    with pytest.raises(mfsb_ros.InputError, match="fleet: expected what load_fleet returns"):
        mfsb_ros.Controller(plan, {"robots": 2})
