"""Robots whose poses or motors lie, judged by where they truly go."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from fleet_bench import PLATFORMS, QUICK, Bench, row
from support import HOP, solved

from benchmarks import faults as study
from benchmarks.cases import box
from mfsb_ros import InputError, load_fleet
from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.control.faults.detector import FaultDetector
from mfsb_ros.control.faults.settings import DetectorSettings
from mfsb_ros.control.history import History
from mfsb_ros.mission.controller.roster import distrust, manage, wrong_origins
from mfsb_ros.mission.planner.goal_tracker import Step
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.robots import Disturbances

MOCAP = Fleet.numbered(3, state="pose", **QUICK)
PLACES = np.array(row(3)) * 2 + [-0.5, 0.1]
ODOMETRY = Fleet(tuple(Robot(f"r{i}", origin=(*p, 0), **QUICK) for i, p in enumerate(PLACES)))


def flying(plan, fleet, faults, noise=0.005, places=PLACES, **options):
    flaws = Disturbances(delay=0.05, pose_noise=noise, faults=parse_faults(faults, fleet))
    bench = Bench(plan, fleet, places, disturbances=flaws, **options)
    bench.controller.request("start")
    return bench


def farthest(bench, robot, seconds):
    """Return how far a robot truly gets from where it is now."""
    start = bench.robots.positions[robot]
    distances = []
    for _ in range(round(4 * seconds)):
        bench.run(0.25)
        distances.append(np.linalg.norm(bench.robots.positions[robot] - start))
    return max(distances)


def assert_all_arrive(bench, seconds=14):
    bench.run(seconds)
    assert (bench.controller.status().phase, bench.controller.problems()) == ("arrived", {})
    assert np.linalg.norm(bench.robots.positions[:, :2] - [3, 0], axis=1).max() < 1
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize(
    ("fleet", "fault", "cause"),
    [
        (ODOMETRY, "odometry_reset:r1@3", "odometry has restarted"),
        (
            replace(ODOMETRY, robots=tuple(replace(r, state="pose") for r in ODOMETRY.robots)),
            "odometry_reset:r1@3",
            "odometry has restarted",
        ),
        (MOCAP, "swapped:r1,r2@3", "that of r2"),
        (MOCAP, "flipped:r1@3", "flips a body"),
        (MOCAP, "reversed_motors:r1@3", "against its commands|not told to"),
        (MOCAP, "frozen:r1@3", "frozen"),
    ],
)
def test_a_robot_that_lies_is_stopped_named_and_kept_clear_of(hop, fleet, fault, cause):
    bench = flying(hop, fleet, fault)
    bench.run(2.8)
    assert farthest(bench, 1, 12) < 0.5
    assert any(words in bench.controller.problems()["r1"] for words in cause.split("|"))
    assert bench.controller.fleet_state.inflation[1] > 0.05
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("every", [2, 4])
def test_a_restart_of_slow_odometry_is_found_although_the_robot_has_left_zero(every):
    fleet = Fleet.numbered(1, **PLATFORMS["holonomic"] | {"max_speed": 1.0})
    fast = solved(HOP | {"horizon": "auto"}, fleet=fleet, states=[[-2, 1, 0, 0]])
    bench = flying(fast, fleet, "odometry_reset:r0@2", places=[[-2, 1]])
    sent = cycle([1] + [0] * (every - 1))
    bench.run(4, lambda readings: readings[np.arange(next(sent))])
    assert "odometry has restarted" in bench.controller.problems()["r0"]


def test_a_slip_near_zero_during_a_silence_is_no_restart_of_odometry():
    fleet = Fleet.numbered(1, **PLATFORMS["holonomic"] | {"state_timeout": 1.0})
    plan = solved(HOP | {"horizon": 30}, fleet=fleet, states=[[0, 0.2, 0, 0]])
    bench = flying(plan, fleet, "silent:r0@1-1.8 carried:r0:0.1:0.45@1.4", places=[[0, 0.2]])
    bench.run(2.2)
    assert "position jumped" in bench.controller.problems()["r0"]


@pytest.mark.parametrize("yaw", [0.0, 1.5])
def test_a_fast_robot_whose_odometry_restarts_is_avoided_where_it_comes_to_rest(yaw):
    robot = Robot("r0", "holonomic", max_speed=1.0, origin=(-2, 1, yaw), latency=0.1)
    fleet = Fleet((robot,))
    fast = solved(HOP | {"horizon": "auto"}, fleet=fleet, states=[[-2, 1, 0, 0]])
    bench = flying(fast, fleet, "odometry_reset:r0@2.5", places=[[-2, 1]])
    bench.run(5)
    state = bench.controller.fleet_state
    assert np.linalg.norm(state.ahead) > 0.5  # its braking distance
    assert state.positions + state.ahead == pytest.approx(bench.robots.positions, abs=0.15)


def test_a_jump_is_found_right_after_a_new_response_was_learnt(hop):
    bench = flying(hop, MOCAP, "carried:r1:1:3@2")
    while bench.robots.time < 2.6:
        bench.controller.health.detector.drop_history(np.array([1]))
        bench.run(0.05)
    assert "jumped" in bench.controller.problems()["r1"]


@pytest.mark.parametrize(("fault", "cause"), [("reversed", "reversed"), ("swapped", "swapped")])
def test_miswired_motors_are_found_within_a_margin_and_stay_so_after_a_stop(hop, fault, cause):
    bench = flying(hop, MOCAP, f"{fault}_motors:r1")
    bench.robots.yaws[1] = 0.0 if fault == "reversed" else 0.5
    bench.run(0.1)
    # The turn by hand is not the fault that is meant.
    bench.controller.health.detector.clear_fault(1)
    assert farthest(bench, 1, 6) < 0.15
    assert cause in bench.controller.problems()["r1"]
    bench.controller.request("stop")
    bench.run(1)
    with pytest.raises(RefusalError, match=f"r1: .*{cause}"):
        bench.controller.request("start")
    manage(bench.controller, "retire", "r1")
    bench.run(0.1)
    bench.controller.request("start")


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("platform", ["wheels", "holonomic", "acceleration"])
def test_a_held_fleet_is_named_and_then_goes_on(hop, platform, noise):
    bench = flying(hop, Fleet.numbered(3, **PLATFORMS[platform]), "held:*@2-6", noise)
    bench.run(5.5)
    assert ["stuck" in text for text in bench.controller.problems().values()] == [True] * 3
    assert_all_arrive(bench)


@pytest.mark.parametrize(
    "fault", ["deadband:*", "swapped:r0,r2@2-4", "flipped:r1@2-7", "carried:r1:1:3@3"]
)
def test_a_pose_that_proves_true_is_believed_again(hop, fault):
    assert_all_arrive(flying(hop, MOCAP, fault), 20)


def test_a_carried_robot_is_avoided_where_it_was_and_where_it_says_it_is(hop):
    bench = flying(hop, MOCAP, "carried:r0:1.1:0.1@2.5 held:r0@2.5")
    bench.run(12)
    assert "jumped" in bench.controller.problems()["r0"]
    assert bench.robots.positions[1:, 0].min() > 2
    assert not bench.contacts.touched.any()


@pytest.mark.parametrize("margins", [0.75, 2.0])
def test_a_stuck_robot_is_inflated_as_the_settings_say(hop, monkeypatch, margins):
    settings = DetectorSettings(stuck_inflation=margins)
    monkeypatch.setattr(FaultDetector.__init__, "__defaults__", (settings,))
    bench = flying(hop, MOCAP, "held:r1")
    bench.run(3)
    assert bench.controller.fleet_state.inflation == pytest.approx([0, margins * MOCAP.margin, 0])


def test_a_person_places_a_robot_whose_odometry_has_restarted(hop):
    bench = flying(hop, ODOMETRY, "odometry_reset:r1@3")
    bench.run(6)
    pose = [*bench.robots.positions[1, :2], bench.robots.yaws[1]]
    assert "origin" in manage(bench.controller, "place", "r1", pose)
    assert_all_arrive(bench)
    restarted = Bench(hop, ODOMETRY, PLACES)
    distrust(restarted.controller, wrong_origins(bench.controller))
    restarted.run(1)
    assert list(restarted.controller.problems()) == ["r1"]


def test_motors_that_ignore_a_creep_get_going_after_a_probe_move(hop):
    assert_all_arrive(
        flying(hop, Fleet.numbered(3, **QUICK | {"max_speed": 1.0}), "deadband:r1"), 20
    )


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (("retire", ""), "names no robot"),
        (("retire", "r7"), "'r7' is no robot"),
        (("place", "*", [0, 0, 0]), "must be one robot"),
        (("place", "r1", [0, 0]), "x, y, yaw"),
        (("place", "r1", [5, 5, 0]), "mend what publishes /r1/pose"),
    ],
)
def test_a_wrong_word_about_a_robot_is_refused(hop, words, refusal):
    with pytest.raises(RefusalError, match=refusal):
        manage(Bench(hop, MOCAP, PLACES).controller, *words)


def test_a_forgotten_robot_frees_its_doorway():
    walls = [box(1.4, -3, 1.6, -0.3), box(1.4, 0.3, 1.6, 3)]
    plan = solved(HOP | {"obstacles": walls, "bounds": [[-3, -3], [6, 3]]}, fleet=MOCAP)
    bench = flying(plan, MOCAP, "carried:r1:1.5:0@0.25 held:r1@0.25 dead:r1@0.5")
    bench.run(9)
    assert bench.robots.positions[[0, 2], 0].max() < 1.4
    bench.robots.positions[1] = -2, 2, 0
    manage(bench.controller, "forget", "r1")
    bench.run(9)
    assert bench.robots.positions[[0, 2], 0].min() > 2


def test_a_robot_in_an_obstacle_holds_up_nobody():
    plan = solved(HOP | {"obstacles": [box(-1, 2, 0, 3)]})
    bench = flying(plan, MOCAP, "", places=[[-0.5, 2.5], *PLACES[1:]])
    bench.run(12)
    assert (bench.controller.status().phase, bench.controller.status().missing) == (
        "arrived",
        ("r0",),
    )


@pytest.mark.parametrize(
    ("seed", "ending"),
    [
        pytest.param(0, Step.SUCCEED, id="one of twelve has swapped motors"),
        pytest.param(1, Step.SUCCEED, id="half are late and one drifts"),
        pytest.param(9, Step.SUCCEED, id="half are weak and one is carried off"),
        pytest.param(2, Step.FAIL, id="one of nine dies, which is too many"),
        pytest.param(404, Step.SUCCEED, id="of ten, one's odometry restarts in the first turn"),
    ],
)
def test_a_faulty_mission_ends_as_it_should_with_no_contact(seed, ending):
    outcome = study.mission(seed)
    assert (outcome.step, study.flaws(outcome)) == (ending, [])


@pytest.mark.parametrize("seed", range(2))
def test_delay_loss_and_noise_raise_no_alarm(seed):
    outcome = study.mission(seed, faulty=False)
    assert (outcome.step, outcome.alarms) == (Step.SUCCEED, {})


@pytest.mark.parametrize(
    ("period", "step"), [(0.05, 0.05), (0.05, 0.001), (0.001, 0.001), (1, 0.3)]
)
def test_the_history_reaches_back_at_any_rate(period, step):
    history = History((1, 1), 2.0, period)
    for time in np.arange(0, 5, step):
        history.record(time, np.arange(1), np.array([[3 * time]]))
    asked = time - np.array([[0.0], [0.4], [2.0]])
    assert history.recall(asked, np.arange(1)).ravel() == pytest.approx(3 * asked.ravel())


def test_commands_in_flight_count_when_ticks_come_faster_than_the_rate(hop):
    fleet = Fleet.numbered(1, **QUICK | {"platform": "holonomic", "latency": 0.4})
    bench = Bench(hop, fleet, [[-9, 0]], autostart=True)
    bench.run(3)
    controller, readings = bench.controller, bench.robots.measure(0.0)
    start, speed = controller.now, bench.robots.velocities[0]
    for seconds in 0.001 * np.arange(1, 700):
        places = readings.positions + speed * (seconds - 0.05)
        controller.tick(start + seconds, Measurements([replace(readings, positions=places)]))
    assert controller.fleet_state.ahead[0, 0] == pytest.approx(0.6 * 0.4, rel=0.05)


@pytest.mark.parametrize(
    "text",
    ["held", "hled:r0", "held:r9", "swapped:r0", "carried:r0@1", "held:r0@5-2", "held:r0@1.2.3"],
)
def test_a_bad_fault_is_refused(text):
    with pytest.raises(InputError, match="faults"):
        parse_faults(text, MOCAP)


@pytest.mark.parametrize("lost", [0.5, 0.6, 0.7])
def test_a_robot_that_is_quicker_than_its_latency_may_lose_messages(hop, lost):
    quick = {"platform": "holonomic", "max_speed": 1.0, "max_acceleration": 2.0, "latency": 0.2}
    fleet = load_fleet({"robots": 1, "defaults": quick})
    bench = Bench(hop, fleet, [[-5, 0]], disturbances=Disturbances(lag=0.0), autostart=True)
    bench.run(lost)
    bench.run(0.15, lambda readings: readings[np.zeros(0, dtype=int)])
    bench.run(0.1)
    assert not bench.controller.problems()
