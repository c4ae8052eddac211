"""What is learnt of robots that are not as their file says, against plants of known truth."""

import re

import numpy as np
import pytest
from fleet_bench import QUICK, Bench, row
from support import HOP, solved

import mfsb_ros
from benchmarks.cases import box
from mfsb_ros.mission.controller.roster import manage
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.robots import Disturbances

PERIOD = 0.05
WALLS = [box(1.4, -3, 1.6, -0.3), box(1.4, 0.3, 1.6, 3)]


def drive(platform, frame, delay=0.0, acceleration=9.0, gain=1.0, skew=0.0, seed=0):
    """Send one robot 4 m, on a plant in complex numbers. Return its controller and its miss."""
    robot = {"platform": platform, "command_frame": frame, "max_speed": 0.8, "max_turn_rate": 3}
    fleet, rng = mfsb_ros.load_fleet({"robots": 1, "defaults": robot}), np.random.default_rng(seed)
    scenario = {"initial": "measured", "horizon": "auto", "target": {"points": [[4, 0]]}}
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(scenario), fleet=fleet, states=[[0, 0, 0, 0]])
    controller, queue = mfsb_ros.Controller(plan, fleet), [np.zeros(3)] * round(delay / PERIOD)
    place, velocity, yaw = 0j, 0j, 0.0
    for tick in range(360):
        seen = np.array([[place.real, place.imag, yaw]]) + 0.002 * rng.normal(size=3)
        queue.append(controller.step(tick * PERIOD, seen)[0])
        x, y, rate = gain * queue.pop(0)
        change = 0.4 * (complex(x, y) - velocity)
        velocity += change * min(1, acceleration * PERIOD / (abs(change) + 1e-12))
        yaw += rate * PERIOD
        place += velocity * np.exp(1j * (skew + yaw * (frame == "body"))) * PERIOD
    return controller._controller, abs(place - 4)


@pytest.mark.parametrize("seed", range(6))
def test_a_robots_true_response_is_found_and_flown(seed):
    rng = np.random.default_rng(seed)
    platform, frame = [("diff_drive", "body"), ("holonomic", "body"), ("holonomic", "world")][
        seed % 3
    ]
    delay, gain, skew = rng.integers(0, 10) * PERIOD, rng.uniform(0.6, 1.3), rng.uniform(-0.9, 0.9)
    controller, miss = drive(platform, frame, delay, gain=gain, skew=skew, seed=seed)
    learnt = controller.health.calibration.learnt
    assert learnt.gains[0] == pytest.approx(gain * np.exp(1j * skew), abs=0.06)
    assert learnt.delays[0] + learnt.lags[0] == pytest.approx(delay + 0.075, abs=0.08)
    assert miss < 0.08


@pytest.mark.parametrize(
    ("truth", "words", "value"),
    [
        ({"delay": 0.5}, "'latency: ", 0.575),
        ({"acceleration": 0.3}, "'max_acceleration: ", 0.3),
        ({"gain": 0.6}, "'max_speed: ", 0.48),
        ({"skew": 0.5}, "heading is off: it moves ", 29),
    ],
)
def test_the_report_has_the_value_to_write(truth, words, value):
    problem = drive("diff_drive", "body", **truth)[0].problems()["r0"]
    assert float(re.search(words + r"([\d.]+)", problem)[1]) == pytest.approx(value, rel=0.15)


@pytest.mark.parametrize("platform", ["diff_drive", "holonomic"])
def test_a_very_weak_robot_comes_to_rest_at_its_aim(platform):
    controller, miss = drive(platform, "body", acceleration=0.17)
    assert miss < 0.08
    assert controller.status().phase == "arrived"


def test_a_robot_that_is_as_its_file_says_is_not_reported():
    assert drive("diff_drive", "body", delay=0.1)[0].problems() == {}


def through_a_door(faults, **settings):
    fleet = Fleet.numbered(4, state="pose", **QUICK | settings)
    plan = solved(HOP | {"obstacles": WALLS, "bounds": [[-3, -3], [6, 3]]}, fleet=fleet)
    flaws = Disturbances(delay=0.05, pose_noise=0.003, faults=parse_faults(faults, fleet))
    return Bench(plan, fleet, np.add(row(4), [-0.3, 0.1]), disturbances=flaws, autostart=True)


def seconds_to_arrive(bench):
    while bench.controller.status().phase != "arrived" and bench.robots.time < 40:
        bench.run(0.25)
    assert bench.robots.positions[:, 0].min() > 2
    assert not bench.contacts.touched.any()
    return bench.robots.time


@pytest.mark.parametrize("fault", ["late", "weak", "askew"])
def test_robots_that_differ_pass_a_door_untouched_and_are_named(fault):
    bench = through_a_door(f"{fault}:r0,r2")
    seconds_to_arrive(bench)
    # A weak motor shows only in a robot that has had to speed up hard.
    named = set(bench.controller.problems())
    assert named == {"r0", "r2"} or (fault == "weak" and named in ({"r0"}, {"r2"}))


def test_wild_poses_cost_no_time():
    calm = seconds_to_arrive(through_a_door(""))
    assert seconds_to_arrive(bench := through_a_door("wild:*")) < calm + 1
    assert bench.controller.problems() == {}


def test_no_wheel_is_asked_for_more_than_it_can_do():
    bench, wheels = through_a_door("", wheel_separation=0.4), []
    for _ in range(200):
        bench.run(PERIOD)
        wheels.append(np.abs(bench.commands[:, 0]) + 0.2 * np.abs(bench.commands[:, 3]))
    assert np.max(wheels) == pytest.approx(QUICK["max_speed"])
    seconds_to_arrive(bench)


def test_the_neighbours_of_a_robot_that_reverses_stop_with_it():
    fleet = Fleet.numbered(3, **QUICK | {"max_acceleration": 1.0, "state": "pose"})
    plan = solved(HOP | {"target": {"points": [[8, 0], [8.4, 0], [8.8, 0]]}}, fleet=fleet)
    bench = Bench(plan, fleet, [[0.4, 0], [0, 0], [-0.4, 0]], autostart=True)
    bench.run(4)
    start = bench.robots.positions[0].copy()

    def backwards(readings):
        readings.positions[0] = 2 * start - readings.positions[0]
        return readings

    bench.run(0.3, backwards)
    assert not bench.commands[:2].any()


@pytest.mark.parametrize("platform", ["diff_drive", "holonomic"])
def test_a_probe_move_keeps_off_a_wall(platform):
    fleet = Fleet.numbered(1, state="pose", platform=platform, **QUICK)
    plan = solved(HOP | {"obstacles": [box(-2, -2, -1, 2)]})
    held = Disturbances(faults=parse_faults("held:r0@0-4", fleet))
    bench = Bench(plan, fleet, [[-0.86, 0]], disturbances=held, autostart=True)
    bench.run(3.8)
    assert "stuck" in bench.controller.problems()["r0"]
    bench.run(16)
    assert bench.contacts.least_gap > 0.015
    assert bench.robots.positions[0, 0] > 2


def y_up(readings):
    readings.positions[:] = readings.positions[:, [0, 2, 1]] * [1, 1, -1] + [0, 0.1, 0]
    return readings


def y_up_and_turned(readings):
    readings.orientations[:] = 0, np.sin(0.5), 0, np.cos(0.5)
    return readings


def millimetres(readings):
    readings.positions[:] *= 1000
    return readings


@pytest.mark.parametrize(
    ("meddle", "words"),
    [(y_up, "another axis up"), (y_up_and_turned, "another axis up"), (millimetres, "millimetres")],
)
def test_poses_in_another_frame_are_named_before_anything_moves(hop, meddle, words):
    bench = Bench(hop, Fleet.numbered(3, state="pose", **QUICK), [[-1, -1], [0, 0.5], [1, 1]])
    bench.run(1, meddle)
    assert [words in text for text in bench.controller.problems().values()] == [True] * 3
    with pytest.raises(RefusalError, match=words):
        bench.controller.request("start")
    bench.run(2)
    bench.controller.request("start")


def test_robots_on_an_upper_floor_or_a_ramp_are_not_refused(hop):
    def upstairs(readings):
        readings.positions[:, 2] = 7 + 0.15 * readings.positions[:, 0]
        return readings

    bench = Bench(hop, Fleet.numbered(3, state="pose", **QUICK), [[-4, 0], [-1, 0], [2, 0]])
    bench.run(2, upstairs)
    assert bench.controller.status().phase == "ready"


@pytest.mark.parametrize("parts", [["*"], ["r0", "r1"]])
def test_a_forgotten_robot_is_avoided_while_it_is_seen(hop, parts):
    bench = Bench(hop, Fleet.numbered(2, state="pose", **QUICK), [[-0.5, 0], [1.5, 0]], parts)
    manage(bench.controller, "forget", "r1")
    bench.run(0.2)
    bench.controller.request("start")
    bench.run(10)
    assert bench.robots.positions[0, 0] > 2.2
    assert not bench.contacts.touched.any()
    assert "forgotten" in bench.controllers[-1].problems()["r1"]
    bench.robots.alive[1] = False
    bench.run(1)
    assert not bench.controller.fleet_state.known[1]


@pytest.mark.parametrize("silence", [0.8, 1.2])
def test_a_stop_by_the_watchdog_is_not_learnt_as_weak_motors(silence):
    fleet = Fleet.numbered(4, platform="holonomic", radius=0.1, max_speed=0.8, state_timeout=2)
    scenario = HOP | {"target": {"position": [5, 0], "spread": 0.4}, "horizon": 12}
    bench = Bench(scenario, fleet, row(4), autostart=True)
    bench.run(2)
    bench.dead.add(bench.controller)
    bench.run(0.5)
    bench.commands[:] = 0.0
    bench.run(silence - 0.5)
    bench.dead.clear()
    for _ in range(11):
        bench.run(1)
        assert not bench.controller.problems()
    assert bench.controller.status().phase == "arrived"
