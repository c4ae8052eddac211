"""Services, the action, replanning and markers, with simulated robots."""

import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import yaml
from ros_graph import latched, msg
from support import HOP

# isort: split
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PointStamped, PoseStamped
from visualization_msgs.msg import Marker, MarkerArray

from mfsb_ros import MfsbError
from mfsb_ros.files.examples import config_folder
from mfsb_ros.nodes.client import Client

FLEET = {
    "defaults": {"platform": "holonomic", "radius": 0.1, "max_speed": 1.0, "state_timeout": 1.5},
    "robots": 4,
}


def start_all(graph, scenario=HOP, speed=4, preview=False, fleet=FLEET, **simulator):
    files = {"fleet": graph.file("fleet.json", fleet)}
    scenario = graph.file("scenario.json", scenario)
    graph.start(
        "planner", scenario=scenario, measured=True, patience=5, preview_goals=preview, **files
    )
    graph.start("controller", lockstep=bool(speed), **files)
    graph.start(
        "simulator", scenario=scenario, lockstep=bool(speed), speed=speed, **files, **simulator
    )
    shares = graph.listen(msg.Share, "shares")
    graph.status("ready")

    def centre():
        shares.clear()
        return np.nanmean(np.reshape(graph.until(lambda: shares)[-1].rows, (4, -1))[:, :2], axis=0)

    return centre


def mfsb(graph, *arguments):
    return graph.spawn("mfsb", sys.executable, "-m", "mfsb_ros", *arguments, "--timeout", "60")


def test_the_services_in_real_time(graph):
    report = graph.folder / "scores.json"
    centre = start_all(graph, speed=0, report=str(report), delay=0.05, loss=0.05, pose_noise=0.005)
    before = centre()
    graph.spin(1.0)
    assert centre() == pytest.approx(before, abs=0.02)
    with Client(timeout=60) as client:
        assert client.start() == "running"
        graph.status(lambda status: status.elapsed > 1)
        assert client.pause() == "paused"
        assert client.status().elapsed == client.status().elapsed > 1
        assert client.resume() == "running"
        graph.until(report.exists)
        assert {key: json.loads(report.read_text())[key] for key in ("arrived", "contacts")} == {
            "arrived": 1,
            "contacts": 0,
        }
        assert mfsb(graph, "emergency-stop").popen.wait(90) == 0
        assert client.stop() == "emergency"
        with pytest.raises(MfsbError, match="latched"):
            client.start()
        assert client.release() == "stopped"
    status = mfsb(graph, "status", "--json")
    assert status.popen.wait(90) == 0
    assert json.loads(status.log)["healthy"] == 4


def test_goals_are_flown_replaced_cancelled_and_refused(graph):
    centre, news = start_all(graph), []
    goals = graph.listen(GoalStatusArray, "send_swarm/_action/status", latched())

    def goals_are(*expected):
        graph.until(
            lambda: goals and sorted(g.status for g in goals[-1].status_list) == sorted(expected)
        )

    with Client(timeout=60) as first, Client(timeout=60) as second, ThreadPoolExecutor() as pool:
        with pytest.raises(MfsbError, match="spraed: is not a known key"):
            first.send("target: {position: [1, 1], spraed: 1}")
        far = pool.submit(first.send, position=[90, 0], feedback=news.append)
        graph.until(lambda: far.done() or (news and news[-1].elapsed > 2))
        with pytest.raises(MfsbError, match="spraed"):
            second.send("target: {position: [1, 1], spraed: 1}")
        assert graph.status("running").plan
        assert not far.done()
        goals_are(GoalStatus.STATUS_ABORTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_ABORTED)
        near = pool.submit(second.send, "target: {position: [0, 2], spread: 0.25}")
        graph.until(near.done)
        assert "4 robots have arrived" in near.result()
        assert "replaced" in str(far.exception())
    assert centre() == pytest.approx([0, 2], abs=0.1)
    sending = mfsb(graph, "send", "--to", "90", "0")
    graph.status("running")
    sending.popen.send_signal(signal.SIGINT)
    graph.status("stopped")
    assert sending.popen.wait(60) == 130
    ends = {GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED}
    graph.until(lambda: ends <= {goal.status for news in goals for goal in news.status_list})


def test_a_goal_that_loses_a_robot_fails_and_a_person_sorts_it_out(graph):
    centre = start_all(graph, faults="odometry_reset:r1@2")
    with Client(timeout=60) as client:
        with pytest.raises(MfsbError, match=r"75% of 4 robots have arrived; lost on the way: r1"):
            client.send()
        graph.status("stopped")
        with pytest.raises(MfsbError, match="r1: its odometry has restarted"):
            client.restore("r1")
        assert client.forget("r1") == "forgotten: r1"
        assert not client.problems()
        there = centre()
        assert client.start() == "running"
        graph.status("arrived")
        assert centre()[0] > there[0] - 0.1
        assert client.start() == "running"
        assert mfsb(graph, "place", "r1", "-2", "0", "0").popen.wait(90) == 0
        graph.status(lambda status: status.healthy == 4)


def test_restarted_nodes_take_up_the_mission_or_say_why_not(graph):
    assigned = FLEET | {"policy": "assigned"}  # under which a robot that leaves brings a new plan
    centre, news = start_all(graph, speed=0, fleet=assigned), []
    planner, controller, _ = graph.processes
    with Client(timeout=60) as client, ThreadPoolExecutor() as pool:
        goal = pool.submit(client.send, position=[90, 0], feedback=news.append)
        graph.until(lambda: news and news[-1].elapsed > 3)
        controller.end(signal.SIGKILL)
        graph.start("controller", fleet=graph.file("fleet.json", assigned))
        graph.until(goal.done)
        assert "the controller has restarted" in str(goal.exception())
        graph.status("ready")
        client.start()
        assert client.status().elapsed > 2  # where the robots are, and not from the beginning
        planner.end(signal.SIGKILL)
        files = {name: str(graph.folder / f"{name}.json") for name in ("scenario", "fleet")}
        planner, old = graph.start("planner", **files), client.status().plan
        client.retire("r0")
        graph.status(lambda status: status.plan != old and status.phase == "running")
    assert "taking up the mission" in planner.log
    assert centre()[0] > 3


def test_ctrl_c_inside_the_executor_still_cancels(graph):
    def trace(frame, *_):
        if frame.f_code.co_name == "ending_execution":  # rclpy has yet to free its callback group
            sys.settrace(None)
            signal.raise_signal(signal.SIGINT)

    start_all(graph)
    with Client(timeout=60) as client, pytest.raises(KeyboardInterrupt):
        client.send(position=[90, 0], feedback=lambda _: sys.settrace(trace))
    graph.status("stopped")


def test_a_robot_that_joins_brings_a_new_plan_under_the_assigned_policy(graph):
    scenario = graph.file("scenario.json", HOP | {"horizon": 120})
    fleet = graph.file("fleet.json", FLEET | {"policy": "assigned"})
    planner = graph.start("planner", scenario=scenario, fleet=fleet)
    graph.start("simulator", scenario=scenario, fleet=fleet)
    graph.start("controller", "first", fleet=fleet, robots="r0,r1,r2", min_robots=3, autostart=True)
    for_four = graph.status("running").plan
    old = graph.status(lambda status: status.plan != for_four).plan
    assert "1 robots left" in planner.log
    graph.start("controller", "second", fleet=fleet, robots=["r3"])
    new = graph.status(
        lambda status: status.controller == "/second" and status.plan not in ("", old)
    )
    assert new.phase in ("running", "waiting")
    assert "1 joined" in planner.log
    graph.status(
        lambda s: (s.controller, s.phase, s.healthy, s.plan) == ("/first", "running", 4, new.plan)
    )


def assert_valid(markers):
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        assert marker.header.frame_id == "map"
        if marker.action != Marker.ADD:
            continue
        turn, scale = marker.pose.orientation, [marker.scale.x, marker.scale.y, marker.scale.z]
        assert np.linalg.norm([turn.x, turn.y, turn.z, turn.w]) == pytest.approx(1)
        used = {
            Marker.LINE_LIST: [1, 0, 0],
            Marker.POINTS: [1, 1, 0],
            Marker.TEXT_VIEW_FACING: [1, 0, 1],
        }
        assert np.sign(scale).tolist() == used.get(marker.type, [1, 1, 1])
        assert marker.color.a > 0
        assert all(0 <= getattr(marker.color, channel) <= 1 for channel in "rgba")
        assert marker.text or marker.points
        assert (
            len(marker.points) % {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}.get(marker.type, 1)
            == 0
        )
        assert np.isfinite([[p.x, p.y, p.z] for p in marker.points]).all()


def rviz_topics():
    settings = yaml.safe_load((config_folder() / "swarm.rviz").read_text())["Visualization Manager"]
    return [
        part["Topic"]["Value"]
        for part in settings["Displays"] + settings["Tools"]
        if "Topic" in part
    ]


def test_markers_and_the_goal_tool(graph):
    scene_topic, live_topic, goal_topic, _ = rviz_topics()
    scenes, live = (
        graph.listen(MarkerArray, scene_topic, latched()),
        graph.listen(MarkerArray, live_topic, 1),
    )
    goals = graph.node.create_publisher(PoseStamped, goal_topic, 1)
    graph.start("visualizer", fleet=graph.file("fleet.json", FLEET))
    centre = start_all(
        graph, HOP | {"obstacles": [{"circle": {"center": [1.5, -3], "radius": 0.5}}]}
    )
    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.y = "map", 3.0
    graph.until(lambda: scenes and goals.get_subscription_count())
    goals.publish(goal)
    graph.status("arrived")
    assert centre() == pytest.approx([0, 3], abs=0.4)
    graph.until(lambda: live and any("arrived" in m.text.split()[:1] for m in live[-1].markers))
    graph.until(lambda: any("the goal is reached" in marker.text for marker in live[-1].markers))
    for array in scenes + live:
        assert_valid(array.markers)
    assert [scene.markers[0].action for scene in scenes] == [Marker.DELETEALL] * 2
    scene = {marker.ns for marker in scenes[-1].markers[1:]}
    assert scene == {"floor", "target", "places", "routes", "obstacles"}
    shown = {marker.ns: marker for marker in live[-1].markers if marker.action == Marker.ADD}
    assert shown.keys() == {
        *("healthy robots", "headings", "names", "trails", "mission", "planner"),
        *("planned mean field", "empirical mean field", "mean field's error"),
    }
    assert shown["healthy robots"].scale.x == 2 * FLEET["defaults"]["radius"]
    graph.spin(1.0)
    assert shown["mission"].text in {marker.text for marker in live[-1].markers}  # its timer stands
    goal.pose.position.x, goal.pose.position.y = 1.5, -3.0
    goal.header.frame_id = "odom"
    goals.publish(goal)
    graph.until(lambda: any("refused" in m.text and m.color.g < 0.5 for m in live[-1].markers))


def test_a_drawn_polygon_waits_for_a_start_and_a_word_does_not(graph):
    clicks = graph.node.create_publisher(PointStamped, rviz_topics()[-1], 20)
    shares, centre = graph.listen(msg.Share, "shares"), start_all(graph, preview=True)
    before, first = centre(), graph.status("ready").loaded
    graph.until(clicks.get_subscription_count)
    stray = PoseStamped()
    stray.header.frame_id, stray.pose.position.x = "map", -9.0
    poses = graph.node.create_publisher(PoseStamped, "goal_pose", 1)
    graph.until(poses.get_subscription_count)
    poses.publish(stray)
    graph.status(lambda status: status.loaded != first)
    graph.status(lambda status: status.loaded == first)  # nobody has started it
    for x, y in [(2, 1), (3, 1), (3, 2), (2, 2), (2.03, 1.02)]:
        click = PointStamped()
        click.header.frame_id, click.point.x, click.point.y = "map", float(x), float(y)
        clicks.publish(click)
    with Client(timeout=60) as client:
        graph.status(lambda status: status.loaded != first)
        assert (graph.statuses[-1].phase, *centre()) == ("ready", *before)
        assert client.start() == "running"
    graph.status("arrived")
    assert centre() == pytest.approx([2.5, 1.5], abs=0.1)
    sending = mfsb(graph, "send", "--text", "I")
    graph.until(lambda: sending.popen.poll() is not None)
    assert "100% of 4 robots have arrived" in sending.log
    assert centre() == pytest.approx([2.5, 1.5], abs=0.15)
    width, height = np.ptp(np.reshape(shares[-1].rows, (4, -1))[:, :2], axis=0)
    assert width < 0.2 < 1 < height


def test_ten_thousand_agents_are_thinned_for_rviz(graph, wide):
    wide.save(plan := graph.folder / "plan.npz")
    live = graph.listen(MarkerArray, "markers", 1)
    graph.start("visualizer", plan=str(plan))
    graph.start("simulator", plan=str(plan), agents=10_000, rate=10)
    robots = graph.until(lambda: live and live[-1].markers[0].points)
    assert len(robots) == 2000
    assert_valid(live[-1].markers)
