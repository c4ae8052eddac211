"""Robots as labs have them: tf, AMCL, arrays, a live map, people, discovery and the record."""

import json
import signal
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
import shapely
import yaml
from ros_graph import latched
from support import HOP

# isort: split
from lab import Lab, link
from std_msgs.msg import String

from mfsb_ros import load_fleet, simulate
from mfsb_ros.cli.main import main
from mfsb_ros.files.recording.bag import read_bag
from mfsb_ros.nodes.client import Client
from mfsb_ros.nodes.convert.states import TYPES
from mfsb_ros.nodes.runtime.base import seconds_of


def launch(graph, fleet, scenario):
    files = {"fleet": graph.file("fleet.json", fleet)}
    scenario = {"initial": "measured", "horizon": "auto"} | scenario
    graph.start("planner", scenario=graph.file("scenario.json", scenario), **files)
    graph.start("controller", autostart=True, **files)


def farthest(lab, points):
    """Return how far the worst served of ``points`` truly is from a robot."""
    return np.abs(np.array(points) @ [[1], [1j]] - lab.places).min(axis=1).max()


def test_localised_robots_are_found_driven_and_reported(graph, capsys, monkeypatch):
    sources = ["amcl", "own_tf", "own_tf", "shared_tf", "array", "array"]
    lab = Lab(graph, sources, [[0, 0.6 * row] for row in range(6)])
    found = graph.spawn("discover", sys.executable, "-m", "mfsb_ros", "discover", "--timeout", "4")
    graph.until(lambda: found.popen.poll() is not None)
    robots = load_fleet(yaml.safe_load(found.log)).robots
    assert [(r.state, r.state_topic, r.correction_topic, r.base_frame) for r in robots[:4]] == [
        ("odometry", "/r0/odom", "/r0/amcl_pose", None),
        ("tf", "/r1/tf", None, "base_footprint"),
        ("tf", "/r2/tf", None, "base_footprint"),
        ("tf", "/tf", None, "r3/base_footprint"),
    ]
    assert [(r.state, r.body) for r in robots[4:]] == [("pose_array", 0), ("pose_array", 1)]
    assert {robot.command for robot in robots} == {"twist"}
    assert "body: 0  # UNKNOWN" in found.log

    bag, points = graph.folder / "bag", [[3.5, 0.6 * row] for row in range(6)]
    recorder = graph.start("recorder", fleet=graph.file("fleet.json", lab.fleet), bag=str(bag))
    graph.until(lambda: "recording" in recorder.log)
    launch(graph, lab.fleet, {"target": {"points": points}})
    graph.status("running")
    graph.until(lambda: graph.statuses[-1].phase == "arrived")
    assert {s.healthy for s in graph.statuses if s.plan} == {6}  # no correction was a jump
    assert farthest(lab, points) < 0.15
    assert abs(lab.robots[0].odometry - 3.5j) > 0.5  # so odometry alone would have missed

    graph.spin(1.5)
    recorder.end(signal.SIGKILL)  # what it has saved is still a bag
    lab.robots[4].source = "pose"  # the array now has r5 where r4 was
    graph.status(lambda status: "r4: /poses lists 1 poses, not 2" in status.problems)
    monkeypatch.chdir(graph.folder)
    assert main(["report", "bag", "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert (scores["outcome"], scores["arrived"], scores["contacts"]) == ("arrived", 1, 0)
    assert scores["seconds"] > 3.5 / 0.6
    assert (graph.folder / "bag.png").stat().st_size > 10_000


def test_tf_from_the_real_broadcasters(graph):
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros, which the ROS wheels lack")
    broadcaster = tf2_ros.TransformBroadcaster(graph.node)
    lab = Lab(graph, ["shared_tf"] * 2, [[0, 0], [0, 0.6]], broadcaster.sendTransform)
    static = tf2_ros.StaticTransformBroadcaster(graph.node)
    static.sendTransform(link(0.0, "world", "map", 10 + 0j, 1j))
    points = [[10, 3], [9.4, 3]]
    launch(graph, lab.fleet | {"frame": "world"}, {"target": {"points": points}})
    graph.status("arrived")
    assert farthest(lab, [[3, 0], [3, 0.6]]) < 0.15


def test_a_pallet_appears_in_the_way_and_a_person_stands_in_the_next(graph):
    lab = Lab(graph, ["pose"] * 2, [[-3, -0.3], [-3, 0.3]])
    news, points = graph.listen(String, "planner_status", latched(20)), [[3, -0.3], [3, 0.3]]
    lab.person = 1.8 + 0.3j
    fleet = lab.fleet | {"tracked_bodies": [{"name": "person", "state_timeout": 1.5}]}
    launch(graph, fleet, {"map": {"topic": "/map"}, "target": {"points": points}})
    graph.until(lambda: any("waiting for the map" in line.data for line in news))
    lab.show_map()
    first = graph.status("running").plan
    graph.until(lambda: lab.places.real.max() > -2)
    pallet = lab.places.real.max() + 1.0, -0.8, lab.places.real.max() + 1.6, 0.8
    lab.show_map(pallet)
    assert graph.status("arrived").plan != first
    assert any("the map has changed" in line.data for line in news)
    path = np.ravel(lab.path)
    assert shapely.distance(shapely.box(*pallet), shapely.points(path.real, path.imag)).min() > 0.1
    assert np.abs(path - lab.person).min() > 0.4
    assert farthest(lab, points) < 0.15
    lab.person = None
    graph.status(lambda status: any("mfsb forget person" in line for line in status.problems))


def test_ideal_agents_leave_a_standard_bag(graph, hop, capsys):
    hop.save(plan := graph.folder / "plan.npz")
    bag, report = graph.folder / "bag", graph.folder / "scores.json"
    recorder = graph.start("recorder", bag=str(bag))
    graph.until(lambda: "recording" in recorder.log)
    settings = {"plan": str(plan), "lockstep": True}
    graph.start("controller", **settings)
    graph.start("simulator", agents=200, speed=4, report=str(report), **settings)
    graph.status("ready")
    with closing(sqlite3.connect(bag / "bag_0.db3")) as saved:  # the recorder must find both first
        query = "SELECT name FROM messages JOIN topics ON topics.id = topic_id"
        graph.until(lambda: {("/states",), ("/status",)} <= {*saved.execute(query).fetchall()})
    with Client(timeout=60) as client:
        client.start()
    graph.status("arrived")
    graph.status("arrived")  # by the next one, the recorder has had the first too
    graph.until(report.exists)
    recorder.end()
    assert main(["report", str(bag), "--json", "--plot", str(graph.folder / "a.svg")]) == 0
    scores, true = json.loads(capsys.readouterr().out), json.loads(report.read_text())
    assert scores["agents"] == 200
    assert true["flown_cost"] == pytest.approx(simulate(hop, 200).scores.flown_cost, rel=1e-6)
    # The simulator scores up to the horizon. The report adds the cost of holding the target until
    # a status tells of the arrival, which the wall clock times.
    recorded = list(read_bag(bag, ["status", "commands"]))
    ended = next(seconds_of(m) for _, m in recorded if getattr(m, "phase", "") == "arrived")
    powers = {seconds_of(m): (m.values**2).sum() / 200 for t, m in recorded if t == "/commands"}
    held = [powers[stamp] for stamp in sorted(powers) if stamp < ended][HOP["steps"] :]
    holding = sum(held) * HOP["horizon"] / HOP["steps"]
    assert scores["flown_cost"] == pytest.approx(true["flown_cost"] + holding, rel=1e-6)

    about = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = {t["topic_metadata"]["name"]: t for t in about["topics_with_message_count"]}
    (heard,) = graph.node.get_publishers_info_by_topic("/status")
    if digest := getattr(heard, "topic_type_hash", None):  # Humble has none
        assert topics["/status"]["topic_metadata"]["type_description_hash"] == str(digest)
    again = graph.start("recorder", bag=str(bag))
    assert again.popen.wait(60) == 2
    assert "exists already" in again.log
    assert main(["report", str(bag), "--mission", "2"]) == 2
    (file,) = bag.glob("*.db3")
    file.write_bytes(file.read_bytes()[:5000])
    for bad in bag, graph.folder, plan, graph.folder / "absent":
        assert main(["report", str(bad)]) == 2
        assert f"error: {bad}: " in capsys.readouterr().err


@pytest.mark.parametrize("state", ["named_poses", "rigid_bodies"])
def test_arrays_of_named_bodies(graph, state):
    package = TYPES[state].split("/")[0]
    pytest.importorskip(package, reason=f"the simulator needs {package} to send this type")
    fleet = {"robots": 2, "defaults": {"state": state, "max_speed": 1, "state_timeout": 1.5}}
    files = {"fleet": graph.file("fleet.json", fleet), "scenario": graph.file("hop.json", HOP)}
    graph.start("planner", **files)
    graph.start("controller", fleet=files["fleet"], lockstep=True, autostart=True)
    graph.start("simulator", lockstep=True, speed=8, **files)
    assert graph.status("arrived").healthy == 2
