import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import PLATFORMS, QUICK, Bench, row
from support import HOP

from mfsb_ros.control.estimation.measurements import NO_MEASUREMENTS
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.controller.roster import manage
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.model.fleet import Fleet


def spoil(**fields):
    def meddle(readings):
        for name, value in fields.items():
            getattr(readings, name)[0] = value
        return readings

    return meddle


def jump(readings):
    readings.positions[0, 1] = (
        5 + 10 * np.random.default_rng(int(100 * readings.stamps[0])).random()
    )
    return readings


FAULTS = {
    "not finite": spoil(positions=[np.nan, 0, 0]),
    "unit quaternion": spoil(orientations=0),
    "exactly zero": spoil(positions=0),
    "jumped": jump,
    "frame_id": spoil(frame_ids="odom"),
    "clock differs": lambda r: replace(r, stamps=r.stamps + np.array([30, 0, 0])),
    "stale": lambda r: r[np.arange(1, len(r.robots))],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_robot_stops_is_left_out_and_rejoins(fault):
    bench = Bench(HOP, Fleet.numbered(3, state="pose", **QUICK), row(3))
    bench.controller.request("start")
    bench.run(3)
    bench.run(1, FAULTS[fault])
    assert fault in bench.controller.problems()["r0"]
    assert not bench.commands[0].any()
    assert bench.commands[1:, 0].min() > 0.1
    assert bench.controller.mean_field.agents == 2
    bench.run(14)
    assert (bench.controller.status().phase, bench.controller.status().healthy) == ("arrived", 3)


def test_a_frozen_pose_stops_its_robot_until_it_changes():
    bench = Bench(HOP, Fleet.numbered(3, state="pose", **QUICK), row(3))
    bench.controller.request("start")
    bench.run(3)
    froze = bench.robots.positions[0]
    bench.run(3, spoil(positions=froze, orientations=[0, 0, 0, 1]))
    assert "frozen" in bench.controller.problems()["r0"]
    assert np.linalg.norm(bench.robots.positions[0] - froze) < 0.5
    bench.run(14)
    assert (bench.controller.status().phase, bench.controller.status().healthy) == ("arrived", 3)


def test_a_robot_that_is_hidden_from_the_first_cannot_start():
    with pytest.raises(RefusalError, match="r1: its position is exactly zero"):
        Bench(HOP, Fleet.numbered(2, state="pose"), [[0, 1], [0, 0]]).controller.request("start")


def test_a_wrong_frame_prevents_a_start_whatever_the_quorum():
    bench = Bench(HOP, Fleet.numbered(3, **QUICK), row(3), quorum=1)
    bench.run(0.2, FAULTS["frame_id"])
    with pytest.raises(RefusalError, match="r0: its frame_id"):
        bench.controller.request("start")
    bench.run(1, FAULTS["stale"])
    bench.controller.request("start")


def test_braking_goes_on_through_a_jump_of_the_clock():
    bench = Bench(HOP, Fleet.numbered(1, **PLATFORMS["acceleration"]), row(1))
    bench.controller.request("start")
    bench.run(4)
    bench.controller.clock_jumped(5.0)
    assert bench.controller.tick(bench.controller.now + 5.05, NO_MEASUREMENTS).linear[0, 0] < -0.5


@pytest.mark.parametrize(("verb", "phase"), [("pause", "paused"), ("stop", "stopped")])
def test_a_replan_elsewhere_does_not_undo_a_request(verb, phase):
    bench = Bench(HOP, Fleet.numbered(2, **QUICK), row(2), ["r0", "r1"])
    bench.controller.request("start")
    bench.run(2)
    bench.controller.request(verb)
    other = bench.controllers[1]
    other.tick(other.now + 0.02, NO_MEASUREMENTS)
    other.load("new", other.prepare(bench.plan), "plan", other.now)
    bench.run(0.2)
    assert [controller.status().phase for controller in bench.controllers] == [phase] * 2


def test_a_controller_that_restarts_does_not_start_a_stopped_fleet():
    fleet = Fleet.numbered(2, **QUICK)
    bench = Bench(HOP, fleet, row(2), ["r0", "r1"], autostart=True, quorum=1)
    assert bench.controller.status().phase == "running"
    bench.controller.request("stop")
    bench.controllers[1] = fresh = RobotController(
        "c1", fleet, 0.05, True, 0, fleet.select("r1"), 1
    )
    fresh.load("plan", fresh.prepare(bench.plan))
    bench.cut.add(fresh)
    bench.run(1)
    assert not bench.commands.any()
    bench.run(3)
    bench.cut.clear()
    bench.run(0.2)
    assert [controller.status().phase for controller in bench.controllers] == ["stopped"] * 2


def test_robots_on_one_spot_cannot_start(hop):
    with pytest.raises(RefusalError, match="r0 and r1 report the same spot"):
        Bench(hop, Fleet.numbered(2), [[0, 0], [0, 0]]).controller.request("start")


def test_a_loss_asks_for_a_new_plan_under_the_assigned_policy():
    bench = Bench(HOP, Fleet.numbered(3, "assigned", **QUICK), row(3))
    bench.controller.request("start")
    bench.run(1, FAULTS["stale"])
    bench.controller.status()  # looking starts no timer
    bench.run(2.5, FAULTS["stale"])
    assert not bench.controller.review().replan
    bench.run(2.5, FAULTS["stale"])
    assert "1 robots left" in bench.controller.review().replan


def test_three_controllers_agree_and_the_one_cut_off_stops():
    bench = Bench(HOP, Fleet.numbered(6, **QUICK), row(6), ["r0 r1", "r2 r3", "r4 r5"])
    bench.controllers[1].request("start")
    bench.run(3)
    fields = [controller.mean_field for controller in bench.controllers]
    assert [field.agents for field in fields] == [6, 6, 6]
    assert fields[0].empirical == pytest.approx(fields[2].empirical, abs=0.05)
    bench.cut.add(bench.controllers[2])
    bench.run(15)
    assert [controller.status().phase for controller in bench.controllers] == [
        "arrived",
        "arrived",
        "waiting",
    ]
    assert "cut off" in bench.controllers[2].status().reason
    assert not bench.commands[4:].any()
    assert not bench.contacts.touched.any()


def test_of_two_halves_only_one_drives():
    bench = Bench(HOP, Fleet.numbered(4, **QUICK), row(4), ["r0 r1", "r2 r3"])
    bench.controller.request("start")
    bench.run(2)
    bench.cut.add(bench.controllers[1])
    bench.run(1)
    assert (bench.commands[:2].any(), bench.commands[2:].any()) == (True, False)
    assert "cut off" in bench.controllers[1].status().reason
    manage(bench.controllers[1], "retire", "r0,r1")
    bench.run(1)
    assert bench.commands[2:].any()


def test_a_controller_that_shuts_down_splits_nothing():
    bench = Bench(HOP, Fleet.numbered(2, **QUICK), row(2), ["r0", "r1"])
    bench.controller.request("start")
    bench.run(2)
    bench.controller.leaving = True
    bench.run(0.1)
    bench.dead.add(bench.controller)
    bench.run(1)
    assert bench.controllers[1].status().phase == "running"


def test_no_signal_is_lost_while_a_controller_ticks():
    bench, caught = Bench(HOP, Fleet.numbered(9, **QUICK), row(9), autostart=True), []
    before = signal.signal(signal.SIGINT, lambda *_: caught.append(1))
    try:
        for count in range(40):
            threading.Timer(0.003, os.kill, (os.getpid(), signal.SIGINT)).start()
            deadline = time.monotonic() + 10
            while len(caught) == count and time.monotonic() < deadline:
                bench.run(0.05)
            assert len(caught) == count + 1
    finally:
        signal.signal(signal.SIGINT, before)


def test_two_controllers_of_one_robot_refuse_to_start():
    with pytest.raises(RefusalError, match="c1 also drives r1"):
        Bench(HOP, Fleet.numbered(3), row(3), ["r0 r1", "r1 r2"]).controller.request("start")


def test_a_jump_of_the_clock_pauses_the_mission():
    bench = Bench(HOP, Fleet.numbered(1, **QUICK), row(1))
    bench.controller.request("start")
    bench.run(2)
    bench.controller.clock_jumped(5.0)
    assert bench.controller.status().phase == "paused"


def test_an_emergency_stop_counts_on_any_clock():
    bench = Bench(HOP, Fleet.numbered(2, **QUICK), row(2), ["r0", "r1"])
    here, there = bench.controllers
    there.request("emergency_stop")
    here.hear(here.now, replace(there.peer_state(), stamp=there.now + 500))
    assert here.status().phase == "emergency"
