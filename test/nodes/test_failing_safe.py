"""The controller and the watchdog, against robots that the test plays."""

import signal
import time
from importlib.util import find_spec

import numpy as np
import pytest
from ros_graph import best_effort
from support import HOP, solved

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rosgraph_msgs.msg import Clock

from mfsb_ros.nodes.base import header, seconds_of
from mfsb_ros.nodes.commands import command_of
from mfsb_ros.nodes.states import Reading, fill

FLEET = {
    "defaults": {"state": "pose", "state_timeout": 1.0, "max_speed": 0.3},
    "robots": [{"name": "a", "command": "twist"}, {"name": "b", "platform": "drone"}],
}


class Stage:
    """Two robots that stay where they are, so that the controller keeps urging them on."""

    def __init__(self, graph, kinds=(Twist, TwistStamped), **parameters):
        self.graph, self.fleet = graph, graph.file("fleet.json", FLEET)
        solved(HOP | {"initial": {"position": [-4, 0], "spread": 0.3}}).save(
            plan := graph.folder / "plan.npz"
        )
        self.rows = {"a": [1.0, 1, 0, 0, 0, 0, 1], "b": [1.0, -1, 1, 0, 0, 0, 1]}
        self.frame, self.skew, self.shift = "map", 0.0, 0.0
        # Best effort, as MAVROS and motion capture publish; reliable, as TurtleBots subscribe.
        self._poses = {
            name: graph.node.create_publisher(PoseStamped, f"/{name}/pose", best_effort())
            for name in "ab"
        }
        self._clock = graph.node.create_publisher(Clock, "/clock", 1)
        self.heard = {
            name: graph.listen(kind, f"/{name}/cmd_vel", 50)
            for name, kind in zip("ab", kinds, strict=False)
        }
        graph.node.create_timer(0.05, self._publish)
        self.controller = graph.start(
            "controller", fleet=self.fleet, plan=str(plan), **{"autostart": True} | parameters
        )

    def _publish(self):
        now = time.time() + self.shift
        self._clock.publish(Clock(clock=header(now, "").stamp))
        for name, row in self.rows.items():
            if row is not None:
                pose, row = PoseStamped(), [float(value) for value in row]
                fill(
                    pose, Reading(now + self.skew * (name == "a"), self.frame, row[:3], row[3:], ())
                )
                pose.pose.position.x *= 1 + 1e-6 * (now % 1)  # else it would count as frozen
                self._poses[name].publish(pose)

    def wait(self, name, *, moving):
        heard = self.heard[name]
        heard.clear()
        self.graph.until(lambda: heard and any(command_of(heard[-1])) == moving)

    def problem(self, text):
        return self.graph.status(lambda status: any(text in line for line in status.problems))


def test_a_stale_invalid_or_jumped_robot_stops_and_rejoins(graph):
    stage, diagnostics = Stage(graph), graph.listen(DiagnosticArray, "/diagnostics")
    good = stage.rows["a"]
    faults = {
        "stale": None,
        "not finite": [np.nan, *good[1:]],
        "quaternion": [1, 1, 0, 0, 0, 0, 0],
        "exactly zero": [0, 0, 0, *good[3:]],
        "jumped": [9, *good[1:]],
    }
    for text, row in faults.items():
        stage.wait("a", moving=True)
        stage.rows["a"] = row
        assert stage.problem(text).healthy == 1
        stage.wait("a", moving=False)
        stage.wait("b", moving=True)
        stage.rows["a"] = good
    stage.wait("a", moving=True)
    assert any(
        entry.hardware_id == "a" and entry.level == entry.ERROR
        for array in diagnostics
        for entry in array.status
    )
    assert abs(seconds_of(stage.heard["b"][-1]) - time.time()) < 5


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
    stage.frame = "odom"
    graph.status(lambda status: status.phase == "waiting" and "frame_id is 'odom'" in status.reason)
    stage.frame, stage.skew = "map", -1000.0
    stage.problem("a: its clock differs")
    stage.skew, stage.rows["a"] = 0.0, stage.rows["b"]
    graph.status(lambda status: "a and b report the same spot" in status.reason)


def test_a_jump_of_the_clock_pauses_the_mission(graph):
    stage = Stage(graph, use_sim_time=True)
    stage.wait("a", moving=True)
    stage.shift = -500.0
    assert "the clock jumped" in graph.status("paused").reason
    stage.wait("a", moving=False)


def test_another_projects_message_is_needed_only_when_asked_for(graph):
    if find_spec("crazyflie_interfaces"):
        pytest.skip("Crazyswarm2 is installed")
    controller = graph.start("controller", fleet="crazyswarm2")
    assert controller.popen.wait(60) == 2
    assert "robots[0].command: needs the ROS package crazyflie_interfaces" in controller.log
