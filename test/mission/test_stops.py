"""Streams of commands, drones' services, the latch on disk, and what reaches the console."""

import math

import numpy as np
import pytest

from mfsb_ros.control.commands import Addressed, Command
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.files.persistent_state import DAMAGED, PersistentState
from mfsb_ros.mission.command_timeout import CommandTimeout
from mfsb_ros.mission.controller.command_gate import HAND_BACK, CommandGate
from mfsb_ros.mission.controller.problems import ProblemLog
from mfsb_ros.mission.controller.tick_scheduler import ClockWatch
from mfsb_ros.mission.drones.autopilots import flight_calls, hand_back_calls
from mfsb_ros.mission.state import Mission
from mfsb_ros.model.robot import Robot

ROBOTS = [Robot("ground"), Robot("air", when_idle="silent")]
AIR = np.array([1])
ZEROS = Addressed.alike(np.arange(2), Command())


def to_air(commands):
    return commands.only(commands.robots == 1)


def test_a_silent_stream_ends_at_rest_with_a_mark():
    streams = CommandGate(ROBOTS)
    assert streams.filtered(0, ZEROS).robots.tolist() == [0]
    streams.needed(AIR, 5.0)
    sent = [to_air(streams.filtered(5 + k / 10, ZEROS)) for k in range(20)]
    marks = np.concatenate([commands.marked(HAND_BACK) for commands in sent]).tolist()
    assert marks[-4:] == [False, True, True, True]
    assert marks.index(True) / 10 >= ROBOTS[1].stopping_time - 1e-9
    assert (len(sent[-1].robots), streams.pop_ended(), streams.pop_ended()) == (0, [1], [])


@pytest.mark.parametrize("meant", [True, False])
def test_the_watchdog_hands_a_silent_robot_back_only_after_a_crash(meant):
    timeout, stopped = CommandTimeout(ROBOTS, 0.3, 0.0), []
    assert timeout.stops(1.0).robots.tolist() == [0]
    timeout.hear(1.0, Addressed.alike(AIR, Command()))  # it hovers
    if meant:
        timeout.hear(1.05, Addressed.alike(AIR, HAND_BACK))
    for k in range(30):
        stops = to_air(timeout.stops(now := 1.1 + k / 10))
        stopped.append(bool(len(stops.robots)))
        timeout.pop_ceased(now)
        timeout.hear(now, stops)
    assert (any(stopped), stopped[-1]) == (not meant, False)
    assert timeout.streams.pop_ended() == [1] * (not meant)


def test_a_crazyflie_is_unlocked_and_told_to_hover():
    drone = load_fleet(locate("crazyswarm2", "fleets")).robots[0]
    unlock, hover = hand_back_calls(drone)
    assert (drone.when_idle, unlock.service) == ("silent", "/cf1/notify_setpoints_stop")
    assert (hover.service, hover.fields["relative"]) == ("/cf1/go_to", True)
    (land,) = flight_calls(drone, "land", now=2.0)
    assert (land.service, land.fields["duration"]) == ("/cf1/land", {"sec": 8})


def test_mavros_keeps_its_stream_and_takes_off_where_it_stands():
    drone = load_fleet(locate("mavros", "fleets")).robots[1]
    (call,) = flight_calls(drone, "takeoff")
    assert (drone.when_idle, hand_back_calls(drone)) == ("zeros", [])
    assert call.service == "/uav1/mavros/cmd/takeoff"
    assert all(map(math.isnan, call.fields.values()))


def test_a_memory_is_kept_for_its_own_swarm_and_tells_of_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    (memory := PersistentState("stop", "7")).store(12.5)
    assert (PersistentState("stop", "7").value, PersistentState("stop", "8").value) == (12.5, None)
    memory.path.write_bytes(b"\xff")
    assert PersistentState("stop", "7").value == DAMAGED
    monkeypatch.setenv("ROS_HOME", str(memory.path))  # a file, where a folder should be
    (homeless := PersistentState("stop", "7")).store(1.0)
    assert "a restart will not know" in homeless.problem


def test_a_change_of_the_roster_undoes_no_stop():
    here, there = Mission("a"), Mission("b")
    there.follow(1, "plan", np.zeros((1, 0), dtype=int))
    here.stop(5, "asked")
    there.set_roster(6, ["r1"], "retire")
    here.merge(there.state)
    assert (here.phase, here.state.retired) == ("stopped", ("r1",))


def test_a_burst_of_late_clock_messages_is_no_jump():
    watch = ClockWatch(simulated=True)
    ticks = [(10.0, 0.0), (10.0, 1.0), (10.0, 2.0), (11.0, 2.001), (12.0, 2.002), (11.99, 2.003)]
    assert not any(watch.advance(*tick) for tick in ticks)
    assert not any(watch.advance(12 + k / 20, 2 + k / 20) for k in range(1, 61))
    assert watch.advance(20.0, 5.05)


def test_a_problem_is_news_once_whatever_its_figures():
    log = ProblemLog()
    assert log.sift(0, {"r0": "off by +1.5 s"}, starting=True) == ({}, [])
    assert log.sift(4, {"r0": "off by +5.5 s"}, starting=True)[1] == ["r0"]
    assert log.sift(5, {"r0": "off by -6 s", "r1": "stale"}, starting=False)[1] == ["r1"]
    assert log.sift(6, {"r0": "stuck"}, starting=False)[1] == ["r0"]
    assert log.sift(99, {"r0": "stuck"}, starting=False)[1] == ["r0"]
