"""The controller and the watchdog, against robots that the test plays."""

import signal
import time
from importlib.util import find_spec

import numpy as np
import pytest
from stage import Stage

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped

from mfsb_ros import MfsbError
from mfsb_ros.nodes.client import Client
from mfsb_ros.nodes.convert.commands import command_of
from mfsb_ros.nodes.runtime.base import seconds_of


def test_a_stale_invalid_or_jumped_robot_stops_and_rejoins(graph):
    stage, diagnostics = Stage(graph), graph.listen(DiagnosticArray, "/diagnostics")
    good = stage.row("a")
    faults = {
        "stale": None,
        "not finite": [np.nan, *good[1:]],
        "quaternion": [1, 1, 0, 0, 0, 0, 0],
        "exactly zero": [0, 0, 0, *good[3:]],
        "jumped": [-39, *good[1:]],
    }
    for text, row in faults.items():
        stage.wait("a", moving=True)
        stage.rows["a"] = row
        assert stage.problem(text).healthy == 1
        stage.wait("a", moving=False)
        stage.wait("b", moving=True)
        del stage.rows["a"]
        graph.status(lambda status: status.healthy == 2)
    stage.wait("a", moving=True)
    assert any(
        entry.hardware_id == "a" and entry.level == entry.ERROR
        for array in diagnostics
        for entry in array.status
    )
    assert abs(seconds_of(stage.heard["b"][-1]) - time.time()) < 5
    assert stage.controller.log.count("a: its position jumped") == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robots_before_the_exit(graph, number):
    stage = Stage(graph)
    stage.wait("a", moving=True)
    stage.wait("b", moving=True)
    stage.controller.end(number)
    graph.spin(1.0)
    assert [command_of(heard[-1]) for heard in stage.heard.values()] == [(0, 0, 0, 0)] * 2


def test_the_watchdog_takes_over_after_a_kill(graph):
    stage = Stage(graph)
    watchdog = graph.start("watchdog", fleet=stage.fleet)
    graph.until(lambda: "watching" in watchdog.log)

    def undisturbed():
        stage.heard["a"].clear()
        graph.spin(1.0)
        return stage.heard["a"] and all(any(command_of(message)) for message in stage.heard["a"])

    graph.until(lambda: graph.node.count_publishers("/a/cmd_vel") == 2)
    graph.until(undisturbed)
    stage.controller.end(signal.SIGKILL)
    for name, heard in stage.heard.items():
        stage.wait(name, moving=False)
        graph.until(lambda heard=heard: len(heard) > 30)
        assert not any(any(command_of(message)) for message in heard[-20:])
    assert "commands have ceased" in watchdog.log
    watchdog.end()


def test_wrong_frames_clocks_and_topics_are_reported_by_name(graph):
    stage = Stage(graph, kinds=(TwistStamped,), autostart=False)
    stage.problem(
        "/a/cmd_vel: a is sent geometry_msgs/msg/Twist, and a subscriber expects "
        "geometry_msgs/msg/TwistStamped"
    )
    stage.problem("/b/cmd_vel: nobody subscribes")
    with Client(timeout=60) as client, pytest.raises(MfsbError, match="a subscriber expects"):
        graph.meanwhile(client.start)
    assert stage.controller.log.count("/a/cmd_vel: a is sent") == 1
    stage.frame = "odom"
    graph.status(lambda status: status.phase == "waiting" and "frame_id is 'odom'" in status.reason)
    stage.frame, stage.skew = "map", -1000.0
    stage.problem("a: its clock differs")
    stage.skew, stage.rows["a"] = 0.0, stage.row("b")
    graph.status(lambda status: "a and b report the same spot" in status.reason)


def test_a_jump_of_the_clock_pauses_the_mission(graph):
    stage = Stage(graph, use_sim_time=True)
    stage.wait("a", moving=True)
    stage.shift = -500.0
    assert "the clock jumped" in graph.status("paused").reason
    stage.wait("a", moving=False)


def test_a_second_controller_forbids_a_start_and_another_sender_is_warned_of(graph):
    stage = Stage(graph, autostart=False)
    graph.node.create_publisher(Twist, "/a/cmd_vel", 1)
    assert stage.problem("/probe also sends commands to a").phase == "ready"
    other = graph.start("controller", namespace="/other", fleet=stage.fleet)
    graph.status(lambda status: "the controller /other/controller also drives" in status.reason)
    other.end()
    graph.start("controller", fleet=stage.fleet)
    graph.status(lambda status: "another /controller also drives a" in status.reason)


def test_the_emergency_stop_outlives_its_controller(graph):
    stage = Stage(graph)
    stage.wait("a", moving=True)
    with Client(timeout=60) as client:
        graph.meanwhile(client.emergency_stop)
    stage.controller.end(signal.SIGKILL)
    stage.start_controller()
    graph.status(
        lambda s: s.phase == "emergency" and "before this controller" in s.reason and s.loaded
    )
    stage.wait("a", moving=False)
    with Client(timeout=60) as client:
        graph.meanwhile(client.release)
    assert not list((graph.folder / "mfsb_ros").iterdir())


def test_a_silent_robot_gets_commands_only_for_a_mission_or_a_crash(graph):
    stage = Stage(graph, defaults={"when_idle": "silent"}, autostart=False)
    watchdog, heard = graph.start("watchdog", fleet=stage.fleet), stage.heard["b"]

    def falls_silent():
        def quiet():
            count = len(heard)
            graph.spin(0.7)
            return len(heard) == count

        graph.until(quiet)
        assert not any(any(command_of(message)) for message in heard[-5:])

    graph.until(
        lambda: "watching" in watchdog.log and graph.node.count_publishers("/b/cmd_vel") == 2
    )
    graph.status("ready")
    graph.spin(0.5)
    assert not heard
    with Client(timeout=60) as client:
        with pytest.raises(MfsbError, match="b: its commands are neither"):
            graph.meanwhile(client.takeoff)
        graph.meanwhile(client.start)
        stage.wait("b", moving=True)
        graph.meanwhile(client.stop)
        falls_silent()
        graph.meanwhile(client.start)
        stage.wait("b", moving=True)
    stage.controller.end(signal.SIGKILL)
    falls_silent()


def test_service_calls_go_out_in_order_and_a_refusal_is_told(graph):
    from std_srvs.srv import SetBool

    from mfsb_ros.mission.drones.autopilots import Call
    from mfsb_ros.nodes.runtime.service_calls import ServiceCalls

    asked, warned = [], []

    def serve(request, response):
        asked.append(request.data)
        response.success = request.data
        return response

    graph.node.warn = warned.append
    both = [
        Call(f"/{d}/call", "std_srvs/srv/SetBool", {"data": d == "one"}) for d in ("one", "two")
    ]
    unknown = Call("/three", "no_such_msgs/srv/Call", {})
    calls = ServiceCalls(graph.node, [*both, unknown])
    assert calls.obstacle(both[0]) == "nobody offers /one/call"
    for call in both:
        graph.node.create_service(SetBool, call.service, serve)
    graph.until(lambda: not any(map(calls.obstacle, both)))
    calls.add(0, [unknown, *both])
    graph.until(lambda: not calls.step() and len(warned) == 2)
    assert asked == [True, False]
    assert warned == ["/three needs the ROS package no_such_msgs", "/two/call has refused"]


def test_another_projects_message_is_needed_only_when_asked_for(graph):
    if find_spec("crazyflie_interfaces"):
        pytest.skip("Crazyswarm2 is installed")
    controller = graph.start("controller", fleet="crazyswarm2")
    assert controller.popen.wait(60) == 2
    assert "robots[0].command: needs the ROS package crazyflie_interfaces" in controller.log
