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
from benchmarks.fleets import BURGER
from mfsb_ros.fleet import safety
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.vectors import in_space
from mfsb_ros.simulation.robots import Disturbances

BASE = QUICK | {"platform": "holonomic"}


@pytest.fixture(scope="module")
def walled():
    return solved(HOP | {"obstacles": [box(6, -3, 7, 3)]})


def reckless(plan, fleet, places, velocities, **options):
    bench = Bench(plan, fleet, places, **options)
    for controller in bench.controllers:
        controller.guidance.guide = lambda *_: np.array(velocities, dtype=float)
    bench.controller.request("start")
    return bench


def test_commands_that_are_still_on_their_way_count(walled):
    fleet = Fleet.numbered(1, **BASE | {"max_speed": 1.5, "latency": 0.4, "state_timeout": 2.0})
    late = Disturbances(lag=0.4)
    bench = reckless(walled, fleet, [[0, 0]], [[1.5, 0]], disturbances=late)
    bench.run(1)
    sent = bench.controller.fleet_state.ahead[0, 0]
    bench.controller.request("pause")
    before = bench.robots.positions[0, 0]
    bench.run(4)
    assert sent == pytest.approx(bench.robots.positions[0, 0] - before, rel=0.3)


def test_a_robot_with_old_states_stops_before_a_wall(walled):
    fleet = Fleet.numbered(1, **BASE | {"max_speed": 1.5, "latency": 0.1, "state_timeout": 2.0})
    bench = Bench(walled, fleet, [[0, 0]], disturbances=Disturbances(lag=0.05))
    bench.controller.guidance.guide = lambda *_: np.array([[1.5, 0.0]])
    bench.controller.request("start")
    bench.run(2.9)
    bench.run(1.9, lambda readings: readings[np.arange(0)])  # it drives on, unseen
    assert bench.robots.positions[0, 0] > 5
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("platform", ["holonomic", "diff_drive"])
def test_a_follower_can_stop_if_its_leader_stops_dead(hop, platform):
    fleet = Fleet.numbered(2, platform=platform, radius=0.1, max_speed=1, max_acceleration=0.5)
    bench = reckless(hop, fleet, [[0.4, 0], [0, 0]], [[0.8, 0], [1, 0]])
    bench.run(12)
    assert bench.robots.velocities[1, 0] > 0.7
    bench.robots.alive[0] = False
    bench.run(5)
    assert not bench.contacts.touched.any()


def test_a_robot_does_not_drive_into_a_wall(walled):
    bench = reckless(walled, Fleet.numbered(1, **BASE), [[4, 0]], [[0.6, 0]])
    bench.run(8)
    assert bench.robots.positions[0, 0] == pytest.approx(6 - 0.12 - 0.1, abs=0.02)


def test_wheels_that_turn_along_a_wall_do_not_roll_into_it(walled):
    fleet = Fleet.numbered(1, **QUICK | {"max_turn_rate": 0.5})
    bench = reckless(walled, fleet, [[5.75, -2.5]], [[0, 0.6]])
    bench.robots.yaws[:] = 0.7
    bench.run(8)
    assert not bench.contacts.touched.any()
    assert bench.robots.positions[0, 1] > -2


@pytest.mark.parametrize("climb", [-0.6, 0.6])
def test_a_drone_keeps_off_the_floor_and_the_ceiling(climb):
    ends = [{"position": [x, 0, 1], "spread": 0.1} for x in (0, 3)]
    plan = solved(HOP | {"initial": ends[0], "target": ends[1], "floor": 0, "ceiling": 2})
    fleet = Fleet.numbered(1, **QUICK | {"platform": "drone"})
    bench = reckless(plan, fleet, [[0, 0, 1]], [[0, 0, climb]])
    bench.run(5)
    assert 0.7 < abs(bench.robots.positions[0, 2] - 1) < 1 - 0.12


def test_robots_inside_the_margin_move_apart(hop):
    bench = reckless(hop, Fleet.numbered(2, **BASE), [[0, 0], [0.25, 0]], np.zeros((2, 2)))
    bench.run(4)
    assert np.ptp(bench.robots.positions[:, 0]) > 0.24 + 0.06


def test_a_silent_controllers_robots_are_given_the_room_that_they_may_still_use(hop):
    fleet, places = Fleet.numbered(2, **BASE), [[0, 0], [4, 0]]
    bench = reckless(hop, fleet, places, [[0.6, 0], [-0.6, 0]], parts=["r0", "r1"])
    bench.run(2)
    bench.dead.add(bench.controllers[1])
    bench.run(0.4)  # r1 drives on, until its watchdog stops it
    bench.commands[1] = 0.0
    bench.run(8)
    assert np.ptp(bench.robots.positions[:, 0]) < 0.6
    assert not bench.contacts.touched.any()


def test_a_robot_in_an_obstacle_is_stopped_and_named(walled):
    bench = reckless(walled, Fleet.numbered(2, **BASE), [[6.5, 0], [0, 0]], [[0, 0.5]] * 2)
    bench.run(1)
    assert bench.commands.any(axis=1).tolist() == [False, True]
    assert "in an obstacle" in bench.controller.problems()["r0"]


def test_a_robot_under_accelerations_is_braked_when_its_states_cease(hop):
    fleet = Fleet.numbered(1, **BASE | {"command": "accel"})
    bench = reckless(hop, fleet, [[0, 0]], [[0.6, 0]])
    bench.run(3)
    bench.run(5, lambda readings: readings[np.arange(0)])
    assert np.abs(bench.robots.velocities).max() < 0.02


def test_speed_rises_no_faster_than_the_limit(hop):
    bench = reckless(
        hop, Fleet.numbered(1, **BASE | {"max_acceleration": 0.5}), [[0, 0]], [[0.6, 0]]
    )
    bench.run(0.4)
    assert 0.1 < bench.commands[0, 0] <= 0.5 * 0.4 + 1e-9


def filtered(plan, places, wanted, **settings):
    fleet = Fleet.numbered(len(places), platform="holonomic", **settings)
    state = FleetState.at_rest(in_space(np.array(places, dtype=float)))
    around = Surroundings(plan.scenario)
    return safety.SafetyFilter(fleet, 0.05).apply(state, around, state.healthy, np.array(wanted))


def test_the_filter_changes_as_little_as_it_can(hop):
    wanted = np.array([[0.3, 0.2], [-0.1, 0.0], [0.5, 0.5]])
    safe = filtered(hop, [[0, 0], [0.4, 0], [5, 5]], wanted, radius=0.1, max_speed=1)
    # It reacts in 0.2 s and brakes at 1 m/s², in half of 0.15 m.
    own = np.sqrt(0.2**2 + 2 * 0.075) - 0.2
    rows = {"type": "ineq", "fun": lambda v: [0.1 / 0.8 - v[0] + v[2], own - v[0], own + v[2]]}
    best = minimize(lambda v: ((v - wanted.ravel()) ** 2).sum(), np.zeros(6), constraints=rows).x
    assert (safe.velocities[:, :2] * safe.scales[:, None]).ravel() == pytest.approx(best, abs=5e-3)


def test_a_solver_that_stops_early_still_gives_safe_velocities(hop, monkeypatch):
    monkeypatch.setattr(safety.SafetyFilter, "_solve", lambda *arguments: arguments[-1])
    safe = filtered(hop, [[0, 0], [0.4, 0]], [[1.0, 0], [0, 0]], radius=0.1, max_speed=1)
    assert safe.velocities[0, 0] * safe.scales[0] == pytest.approx(np.sqrt(0.19) - 0.2)


def test_robots_stop_when_the_filter_has_no_solution(hop, monkeypatch):
    monkeypatch.setattr(safety, "_USABLE", ())
    safe = filtered(hop, [[0, 0], [0.35, 0], [9, 9]], [[0.2, 0], [-0.2, 0], [0.2, 0]], **BURGER)
    assert safe.stopped.tolist() == [True, True, False]
    assert safe.velocities[:, :2].tolist() == [[0, 0], [0, 0], [0.2, 0]]


def test_a_robot_behind_a_wall_is_led_back_along_its_bridge():
    wall = [box(0, -9, 0.2, 2)]
    start, end = ({"position": [x, 0], "spread": 0.2} for x in (-3, 3))
    plan = solved(
        HOP
        | {"initial": start, "target": end, "obstacles": wall, "robot_radius": 0.4, "horizon": 20}
    )
    bench = Bench(plan, Fleet.numbered(1, **BASE), [[-3, 0]])
    bench.controller.request("start")
    bench.robots.positions[0, :2] = -0.5, -4  # carried off while its clock is wrong
    bench.run(15, lambda readings: replace(readings, stamps=readings.stamps - 99))
    bench.run(25)
    assert bench.robots.positions[0, :2] == pytest.approx([3, 0], abs=0.6)
