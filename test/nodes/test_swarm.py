"""The three nodes with ideal agents."""

import json
import signal
import sys
from dataclasses import asdict

import numpy as np
import pytest
from ros_graph import latched, msg

# isort: split
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

import mfsb_ros
from mfsb_ros.mission.phase import SHARED, Phase
from mfsb_ros.nodes.convert import states
from mfsb_ros.nodes.convert.messages import array_message, rows_of


@pytest.mark.parametrize(("interface", "agents"), [("topics", 20), ("array", 10_000)])
def test_the_swarm_arrives_as_it_does_in_one_process(graph, wide, interface, agents):
    shared, report = (
        {"interface": interface, "agents": agents, "lockstep": True},
        graph.folder / "scores.json",
    )
    fields = graph.listen(msg.MeanField, "mean_field")
    launches = [
        lambda: graph.start("simulator", report=str(report), seed=3, **shared),
        lambda: graph.start("controller", autostart=True, **shared),
        lambda: graph.start("planner", scenario="problem2", plan=str(graph.folder / "plan.npz")),
    ]
    for launch in launches[:: 1 if interface == "topics" else -1]:
        launch()
        graph.spin(1.0)
    graph.until(report.exists)
    scores, alone = (
        json.loads(report.read_text()),
        asdict(mfsb_ros.simulate(wide, agents, 3).scores),
    )
    assert scores["arrived"] > 0.99
    assert scores["flown_cost"] == pytest.approx(alone["flown_cost"], rel=1e-4)
    assert fields[-1].agents == agents
    assert mfsb_ros.load_plan(graph.folder / "plan.npz").cost_bound == pytest.approx(
        wide.cost_bound
    )
    graph.status("arrived")
    for process in graph.processes:
        process.end()


def test_malformed_messages_kill_no_node(graph, wide):
    wide.save(plan := graph.folder / "plan.npz")
    nodes = [graph.start(kind, plan=str(plan)) for kind in ("planner", "visualizer")]
    nodes += [graph.start("controller", plan=str(plan), autostart=True)]
    nodes += [graph.start("controller", "second", fleet=graph.file("fleet.json", {"robots": 1}))]
    commands = graph.listen(msg.AgentArray, "commands")
    topics = {"plan": msg.Plan, "states": msg.AgentArray, "shares": msg.Share, "status": msg.Status}
    send = {
        topic: graph.node.create_publisher(kind, topic, latched()).publish
        for topic, kind in topics.items()
    }

    def pestered():
        send["plan"](msg.Plan(data=plan.read_bytes()[:999]))  # the planner's own may come between
        send["states"](msg.AgentArray(width=3, values=[1.0] * 4))
        send["shares"](msg.Share(controller="x", names=["r0"], rows=[1.0]))
        send["shares"](msg.Share(controller="y", order=msg.Order(phase="idle", released=2e18)))
        send["status"](msg.Status(controller="left-1"))
        graph.spin(0.2)
        return (
            all("ignored a message" in node.log for node in nodes)
            and "'shares'" in nodes[-1].log
            and any("damaged plan file" in line for s in graph.statuses for line in s.problems)
        )

    graph.until(pestered)
    for rows in (np.zeros((2, 7)), np.full((3, 4), np.nan), np.full((3, 4), 1e300)):
        send["states"](array_message(1.0, rows))
        graph.spin(0.3)
    good = wide.start.means
    graph.until(lambda: send["states"](array_message(1.0, good)) or graph.spin(0.1) or commands)
    assert rows_of(commands[0]) == pytest.approx(wide.control(0, good))
    send["states"](array_message(1.01, np.ones((2, 7))))
    graph.until(lambda: not rows_of(commands[-1]).any())
    for node in nodes:
        node.end(signal.SIGTERM)


def test_a_bad_scenario_ends_the_planner_with_one_message(graph):
    planner = graph.start(
        "planner", scenario=graph.file("bad.json", {"initial": "measured", "tagret": 1})
    )
    assert planner.popen.wait(60) == 2
    assert planner.log.endswith("bad.json: tagret: is not a known key; did you mean 'target'?\n")


def test_ctrl_c_in_mid_solve_is_clean(graph):
    planner = graph.start("planner", scenario="problem2", method="sdp")
    graph.until(lambda: "planning" in planner.log)
    planner.end()


def test_the_demo(graph):
    picture = graph.folder / "demo.png"
    demo = graph.spawn("demo", sys.executable, "-m", "mfsb_ros", "demo", "--plot", picture)
    assert demo.popen.wait(180) == 0, demo.log
    assert all(part in demo.log for part in ("simulator nodes", "50% flown", "flown cost"))
    assert picture.stat().st_size > 10_000


@pytest.mark.parametrize("length", range(9))
def test_states_are_parsed_as_ros_serialises_them(length):
    from rclpy.serialization import serialize_message

    row = np.random.default_rng(length).standard_normal(10).tolist()
    for kind, message in (
        ("odometry", Odometry(child_frame_id="b" * (8 - length // 2))),
        ("pose", PoseStamped()),
    ):
        speed = tuple(row[7:]) if kind == "odometry" else (0.0, 0.0, 0.0)
        reading = states.Reading(7, "f" * length, tuple(row[:3]), tuple(row[3:7]), speed)
        states.fill(message, reading)
        data = serialize_message(message)
        assert states.parse(data, kind) == reading
        assert np.isnan(np.concatenate(states.parse(data[:30], kind)[2:])).all()


def test_the_phases_are_the_constants_of_the_messages():
    for message, phases in (msg.Order, SHARED), (msg.Status, set(Phase) - {Phase.IDLE}):
        assert all(getattr(message, phase.name) == phase for phase in phases)
