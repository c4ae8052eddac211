"""Robots whose poses all come in one array, and whose commands all go in another."""

import json
import signal

import numpy as np
import ros_graph  # noqa: F401 (it skips these tests without ROS)
from support import HOP, solved

# isort: split
from geometry_msgs.msg import PoseArray

from mfsb_ros import msg
from mfsb_ros.cli.main import main

ARRAYS = {"platform": "holonomic", "state": "pose_array", "command": "array", "state_timeout": 2}
FAR = {"target": {"position": [200, 0], "spread": 1}, "horizon": 200, "noise": 0.01}


def test_two_controllers_and_a_watchdog_share_the_array_of_commands(graph, capsys, monkeypatch):
    fleet = {"fleet": graph.file("fleet.json", {"defaults": ARRAYS, "robots": 4})}
    solved(HOP | FAR).save(plan := graph.folder / "plan.npz")
    files = fleet | {"plan": str(plan)}
    heard, poses = (
        graph.listen(msg.AgentArray, "/fleet_commands"),
        graph.listen(PoseArray, "/poses"),
    )
    graph.start("simulator", **files)
    even = graph.start("controller", "even", robots="r0 r2", autostart=True, **files)
    odd = graph.start("controller", "odd", robots="r1 r3", autostart=True, **files)
    watchdog = graph.start("watchdog", timeout=1.0, **fleet)
    recorder = graph.start("recorder", bag=str(graph.folder / "bag"), **fleet)

    def next_arrays():
        """Return the robots of each of the next messages, and whether r1 or r3 is to move."""
        heard.clear()
        graph.until(lambda: len(heard) >= 10)
        tables = [np.reshape(message.values, (-1, message.width)) for message in heard]
        assert {table.shape[1] for table in tables} == {5}
        return {
            (tuple(table[:, 0]), bool(table[table[:, 0] % 2 == 1, 1:].any())) for table in tables
        }

    def next_odd_places():
        poses.clear()
        graph.until(lambda: len(poses) >= 5)
        return np.array([(pose.position.x, pose.position.y) for pose in poses[-1].poses[1::2]])

    graph.until(lambda: "watching" in watchdog.log and "recording" in recorder.log)
    graph.until(lambda: next_arrays() == {((0, 2), False), ((1, 3), True)})
    graph.until(lambda: abs(next_odd_places() - next_odd_places()).max() > 1e-3)
    graph.status(lambda status: status.healthy == 4 and not status.problems)

    sender = graph.node.create_publisher(msg.AgentArray, "/fleet_commands", 1)
    for width, row, cause in (4, [0.0] * 4, "width: must be 5"), (5, [4.0] * 5, "4 is not the"):
        timer = graph.node.create_timer(
            0.1,
            lambda width=width, row=row: sender.publish(msg.AgentArray(width=width, values=row)),
        )
        graph.until(lambda cause=cause: cause in watchdog.log)
        timer.cancel()

    odd.end(signal.SIGKILL)
    graph.until(lambda: "these are stopped: r1, r3" in watchdog.log)
    graph.until(lambda: next_arrays() == {((0, 2), False), ((1, 3), False)})
    graph.until(lambda: abs(next_odd_places() - next_odd_places()).max() < 1e-4)
    for process in recorder, even, watchdog:
        process.end()

    monkeypatch.chdir(graph.folder)
    assert main(["report", "bag", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["contacts"] == 0
    assert "/fleet_commands" in (graph.folder / "bag/metadata.yaml").read_text()


def test_arrays_in_lockstep(graph):
    fleet = graph.file("fleet.json", {"defaults": ARRAYS | {"max_speed": 1}, "robots": 2})
    solved(HOP).save(plan := graph.folder / "plan.npz")
    graph.start("controller", fleet=fleet, plan=str(plan), lockstep=True, autostart=True)
    graph.start("simulator", fleet=fleet, plan=str(plan), lockstep=True)
    assert graph.status("arrived").healthy == 2
