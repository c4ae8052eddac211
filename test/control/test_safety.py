"""Each safety mechanism, in a situation where it alone prevents a contact.

The guidance is replaced by a reckless one, so that it cannot hide a mechanism that is missing.
"""

from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import QUICK, Bench
from scipy.optimize import minimize
from support import HOP, solved

from benchmarks.cases import box
from mfsb_ros import load_scenario
from mfsb_ros.control.commands import NominalVelocities
from mfsb_ros.control.safety.filter import SafetyFilter
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.simulation.faults import InjectedFault
from mfsb_ros.simulation.robots import Disturbances

BASE = QUICK | {"platform": "holonomic"}
WALLED = HOP | {"obstacles": [box(6, -3, 7, 3)]}


def nominal(velocities):
    reversible = np.ones(len(velocities), bool)
    return NominalVelocities(to_3d(np.array(velocities, dtype=float)), reversible)


def reckless(scenario, fleet, places, velocities, **options):
    bench = Bench(solved(scenario, fleet=fleet), fleet, places, **options)
    for controller in bench.controllers:
        controller._guide = lambda policy, moving, seconds: (nominal(velocities), moving)
    bench.controller.request("start")
    return bench


def test_commands_that_are_still_on_their_way_count():
    fleet = Fleet.numbered(1, **BASE | {"max_speed": 1.5, "latency": 0.4, "state_timeout": 2.0})
    late = Disturbances(lag=0.4)
    bench = reckless(WALLED, fleet, [[0, 0]], [[1.5, 0]], disturbances=late)
    bench.run(2.5)
    assert bench.controller.fleet_state.ahead[0, 0] == pytest.approx(1.5 * 0.4)
    bench.run(6)
    assert not bench.contacts.touched.any()


def test_turns_that_are_still_on_their_way_count():
    fleet = Fleet.numbered(1, **QUICK | {"latency": 0.4})
    bench = reckless(HOP, fleet, [[0, 0]], [[0.01, 0.6]], disturbances=Disturbances(0.4))
    yaws = []
    for _ in range(80):
        bench.run(0.05)
        yaws.append(bench.robots.yaws[0])
    assert max(yaws) == pytest.approx(np.pi / 2, abs=0.2)


def test_a_robot_with_old_states_stops_before_a_wall():
    fleet = Fleet.numbered(1, **BASE | {"max_speed": 1.5, "latency": 0.1, "state_timeout": 2.0})
    bench = reckless(WALLED, fleet, [[0, 0]], [[1.5, 0]], disturbances=Disturbances(lag=0.05))
    bench.run(2.9)
    bench.run(1.9, lambda readings: readings[np.arange(0)])  # it drives on, unseen
    assert bench.robots.positions[0, 0] > 5
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("platform", ["holonomic", "diff_drive"])
def test_a_follower_can_stop_if_its_leader_stops_dead(platform):
    fleet = Fleet.numbered(2, platform=platform, radius=0.1, max_speed=1, max_acceleration=0.5)
    bench = reckless(HOP, fleet, [[0.4, 0], [0, 0]], [[0.8, 0], [1, 0]])
    bench.run(12)
    assert bench.robots.velocities[1, 0] > 0.7
    bench.robots.alive[0] = False
    bench.run(5)
    assert not bench.contacts.touched.any()


def test_a_robot_does_not_drive_into_a_wall():
    bench = reckless(WALLED, Fleet.numbered(1, **BASE), [[4, 0]], [[0.6, 0]])
    bench.run(8)
    assert bench.robots.positions[0, 0] == pytest.approx(6 - 0.12 - 0.05, abs=0.01)


def test_a_controller_that_ticks_late_leaves_more_room():
    fleet = Fleet.numbered(2, **BASE | {"max_speed": 2, "max_acceleration": 20, "latency": 0.01})
    bench = reckless(HOP, fleet, [[0.4, 0], [0, 0]], [[1.6, 0], [2, 0]])

    def run_late(ticks):
        for _ in range(ticks):
            bench.dead.clear()
            bench.run(0.05)
            bench.dead.add(bench.controller)
            bench.run(0.15)

    run_late(15)
    assert bench.robots.velocities[1, 0] > 1.4
    gap = np.ptp(bench.robots.positions[:, 0]) - 2 * BASE["radius"]
    assert gap > 0.2 * bench.robots.velocities[1, 0]  # what it drives until the next tick


def test_wheels_that_turn_along_a_wall_do_not_roll_into_it():
    fleet = Fleet.numbered(1, **QUICK | {"max_turn_rate": 0.5})
    bench = reckless(WALLED, fleet, [[5.75, -2.5]], [[0, 0.6]])
    bench.robots.yaws[:] = 0.7
    bench.run(8)
    assert not bench.contacts.touched.any()
    assert bench.robots.positions[0, 1] > -2


@pytest.mark.parametrize("climb", [-0.6, 0.6])
def test_a_drone_keeps_off_the_floor_and_the_ceiling(climb):
    ends = [{"position": [x, 0, 1], "spread": 0.1} for x in (0, 3)]
    room = HOP | {"initial": ends[0], "target": ends[1], "floor": 0, "ceiling": 2}
    fleet = Fleet.numbered(1, **QUICK | {"platform": "drone"})
    bench = reckless(room, fleet, [[0, 0, 1]], [[0, 0, climb]])
    bench.run(5)
    assert 0.7 < abs(bench.robots.positions[0, 2] - 1) < 1 - 0.12


def test_robots_inside_the_margin_move_apart():
    bench = reckless(HOP, Fleet.numbered(2, **BASE), [[0, 0], [0.25, 0]], np.zeros((2, 2)))
    bench.run(4)
    assert np.ptp(bench.robots.positions[:, 0]) > 0.24 + 0.06


def test_a_silent_controllers_robots_are_given_the_room_that_they_may_still_use():
    fleet, places = Fleet.numbered(2, **BASE), [[0, 0], [4, 0]]
    bench = reckless(HOP, fleet, places, [[0.6, 0], [-0.6, 0]], parts=["r0", "r1"])
    bench.run(2)
    bench.dead.add(bench.controllers[1])
    bench.run(0.4)  # r1 drives on, until its watchdog stops it
    bench.commands[1] = 0.0
    bench.run(8)
    assert np.ptp(bench.robots.positions[:, 0]) < 0.7
    assert not bench.contacts.touched.any()


def test_a_frozen_pose_takes_no_robot_into_a_wall():
    frozen = Disturbances(faults=(InjectedFault("frozen", (0,), 2.7),))
    bench = reckless(WALLED, Fleet.numbered(1, **BASE), [[4.4, 0]], [[0.6, 0]], disturbances=frozen)
    bench.run(5)
    assert bench.robots.positions[0, 0] > 5.6
    assert not bench.contacts.touched.any()


def test_a_robot_only_creeps_until_it_is_seen_to_follow():
    held = Disturbances(faults=(InjectedFault("held", (0,), 0.0, 0.7),))
    bench = reckless(HOP, Fleet.numbered(1, **BASE), [[0, 0]], [[0.6, 0]], disturbances=held)
    bench.run(0.5)
    assert bench.commands[0, 0] == pytest.approx(0.125)
    bench.run(4)  # it first takes the wait for a latency, and has to unlearn that
    assert bench.commands[0, 0] == pytest.approx(0.6)


def test_a_noisy_robot_that_falls_silent_gets_more_room():
    noisy = Disturbances(pose_noise=0.02, faults=(InjectedFault("dead", (0,), 2.0),))
    bench = reckless(HOP, Fleet.numbered(1, **BASE), [[0, 0]], [[0, 0]], disturbances=noisy)
    bench.run(3)
    assert bench.controller.fleet_state.inflation[0] == pytest.approx(0.04, rel=0.3)


def test_wheels_keep_further_off_while_their_heading_is_unsure():
    fleet, state = Fleet.numbered(1, **QUICK), FleetState.at_rest(np.array([[5.6, 0, 0]]))
    state = replace(state, commanded=np.array([[0.5, 0, 0]]), ahead=np.array([[0.1, 0, 0]]))
    sure, unsure = (
        SafetyFilter(fleet, 0.05).apply(
            s, LocalObstacles(load_scenario(WALLED)), s.healthy, nominal([[0.6, 0]]), 0.05
        )
        for s in (state, replace(state, yaws=np.array([0.8])))
    )
    assert unsure.solution[0, 0] < sure.solution[0, 0] - 0.05


def test_nobody_drives_to_where_a_carried_robot_claims_to_be():
    carried = Disturbances(
        faults=(InjectedFault("carried", (0,), 1.0, place=(1.5, 0)), InjectedFault("held", (0,)))
    )
    bench = reckless(
        HOP, Fleet.numbered(2, **BASE), [[0, 3], [0, 0]], [[0, 0], [0.6, 0]], disturbances=carried
    )
    bench.run(6)
    assert not bench.contacts.touched.any()


def test_a_robot_in_an_obstacle_is_stopped_and_named():
    bench = reckless(WALLED, Fleet.numbered(2, **BASE), [[6.5, 0], [0, 0]], [[0, 0.5]] * 2)
    bench.run(1)
    assert bench.commands.any(axis=1).tolist() == [False, True]
    assert "in an obstacle" in bench.controller.problems()["r0"]


def test_a_robot_under_accelerations_is_braked_when_its_states_cease():
    fleet = Fleet.numbered(1, **BASE | {"command": "accel"})
    bench = reckless(HOP, fleet, [[0, 0]], [[0.6, 0]])
    bench.run(3)
    bench.run(5, lambda readings: readings[np.arange(0)])
    assert np.abs(bench.robots.velocities).max() < 0.02


def test_speed_rises_no_faster_than_the_limit():
    bench = reckless(
        HOP, Fleet.numbered(1, **BASE | {"max_acceleration": 0.5}), [[0, 0]], [[0.6, 0]]
    )
    bench.run(0.4)
    assert 0.1 < bench.commands[0, 0] <= 0.5 * 0.4 + 1e-9


def test_a_follower_gets_the_whole_gap_behind_a_robot_that_moves_away():
    fleet = Fleet.numbered(2, **BASE | {"max_acceleration": 0.5})
    bench = reckless(HOP, fleet, [[0.4, 0], [0, 0]], [[0.5, 0], [0.6, 0]])
    bench.run(12)
    speed = bench.robots.velocities[1, 0]
    stopping = speed * (0.2 + 0.075) + speed**2 / (2 * 0.5)
    assert np.ptp(bench.robots.positions[:, 0]) == pytest.approx(0.29 + stopping, abs=0.06)


def filtered(places, wanted, **settings):
    fleet = Fleet.numbered(len(places), platform="holonomic", radius=0.1, max_speed=1)
    state = FleetState.at_rest(to_3d(np.array(places, dtype=float)))
    safety = SafetyFilter(fleet, 0.05, settings=FilterSettings(**settings))
    return safety.apply(state, LocalObstacles(None), state.healthy, nominal(wanted), 0.05)


@pytest.mark.parametrize(("soft_gap", "soft_time"), [(0.8, 0.6), (1.5, 1.0)])
def test_the_filter_changes_as_little_as_it_can(soft_gap, soft_time):
    wanted = np.array([[0.3, 0.2], [-0.3, 0.2], [0.5, 0.5]])
    safe = filtered([[0, 0], [0.4, 0], [5, 5]], wanted, soft_gap=soft_gap, soft_time=soft_time)
    # From rest, each may use its half of 0.15 m in 0.3 s.
    own, closing = 0.075 / 0.3, (0.2 - 0.1 * soft_gap) / soft_time
    rows = {"type": "ineq", "fun": lambda v: [closing - v[0] + v[2], own - v[0], own + v[2]]}
    best = minimize(lambda v: ((v - wanted.ravel()) ** 2).sum(), np.zeros(6), constraints=rows).x
    assert safe.solution[:, :2].ravel() == pytest.approx(best, abs=1e-3)


def test_robots_out_of_reach_change_nothing():
    rng, fleet = np.random.default_rng(0), Fleet.numbered(400, **BASE)
    places = np.mgrid[:20, :20].reshape(2, -1).T * 0.4 - [1.9, 4] + rng.normal(0, 0.02, (400, 2))
    state, wanted = FleetState.at_rest(to_3d(places)), nominal(rng.normal(0, 0.3, (400, 2)))
    moving, near = places[:, 0] > 4.5, places[:, 0] > 3.5
    around = LocalObstacles(load_scenario(WALLED))
    whole = SafetyFilter(fleet, 0.05).apply(state, around, moving, wanted, 0.05)
    part = SafetyFilter(fleet.subset(near), 0.05).apply(
        state[near], around, moving[near], nominal(wanted.velocities[near]), 0.05
    )
    assert np.abs(whole.solution - wanted.velocities)[moving].max() > 0.1
    assert (whole.solution[near] == part.solution).all()
    assert not whole.velocities[~moving].any()


def test_the_commands_are_safe_with_no_sweep_at_all(monkeypatch):
    monkeypatch.setattr(SafetyFilter.__init__, "__defaults__", (None, FilterSettings(sweeps=0)))
    fleet = Fleet.numbered(2, **BASE)
    bench = reckless(HOP, fleet, [[0, 0], [2, 0]], [[0.6, 0], [-0.6, 0]])
    bench.run(5)
    assert 0.24 < np.ptp(bench.robots.positions[:, 0]) < 0.31
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("seed", range(6))
def test_no_wishes_bring_a_mixed_crowd_into_contact(seed):
    """Wishes change at random, robots stop dead, and two controllers share the fleet."""
    rng = np.random.default_rng(seed)
    robots = [
        Robot(
            f"r{index}",
            platform=rng.choice(["diff_drive", "holonomic"]).item(),
            radius=rng.uniform(0.08, 0.2),
            max_speed=rng.uniform(0.3, 1.2),
            max_acceleration=rng.uniform(0.5, 2),
            max_turn_rate=3,
        )
        for index in range(16)
    ]
    places, wishes = 0.6 * np.argwhere(np.ones((4, 4))) + [3.5, -1], np.zeros((16, 2))
    parts = ["r?", "r1?"] if seed % 2 else ["*"]
    bench = reckless(WALLED, Fleet(tuple(robots)), places, wishes, parts=parts)
    for _ in range(12):
        wishes[:] = [5.5, 0] - bench.robots.positions[:, :2] + 1.5 * rng.standard_normal((16, 2))
        bench.run(1)
        bench.robots.alive[rng.integers(16)] &= rng.random() < 0.6
    assert 0.02 < bench.contacts.least_gap < 0.1


@pytest.mark.parametrize("policy", ["assigned", "weighted"])
def test_a_robot_behind_a_wall_is_led_back_along_its_bridge(policy):
    wall = [box(0, -9, 0.2, 2)]
    start, end = ({"position": [x, 0], "spread": 0.2} for x in (-3, 3))
    scenario = HOP | {"initial": start, "target": end, "obstacles": wall, "horizon": 20}
    fleet = Fleet.numbered(1, policy, **BASE)
    bench = Bench(solved(scenario, fleet=fleet), fleet, [[-3, 0]])
    bench.controller.request("start")
    bench.robots.positions[0, :2] = -0.5, -4  # carried off while its clock is wrong
    bench.run(15, lambda readings: replace(readings, stamps=readings.stamps - 99))
    bench.run(25)
    assert bench.robots.positions[0, :2] == pytest.approx([3, 0], abs=0.6)
