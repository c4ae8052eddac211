"""The launch files under the real ``launch``. Other tests run the same nodes without it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import ros_graph  # noqa: F401  (skips without ROS)

from benchmarks.gazebo.stage import real_bridge

# The project's own launch/ folder would pass for `launch`.
pytest.importorskip("launch_testing", reason="needs launch_testing, which the ROS wheels lack")


@pytest.mark.parametrize("name", ["simulation", "gazebo", "fleet"])
def test_every_argument_is_described(name):
    done = subprocess.run(
        ["ros2", "launch", "mfsb_ros", f"{name}.launch.py", "--show-args"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(
        f"'{argument}'" in done.stdout for argument in ("scenario", "fleet", "rviz", "namespace")
    )
    assert "no description given" not in done.stdout


def assert_passes(graph, file, *arguments):
    script = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    command = sys.executable, "-c", script, Path(__file__).with_name(file), *arguments
    run = graph.spawn("launch_test", *command)
    assert run.popen.wait(400) == 0, run.log


def test_the_simulation_under_launch_testing(graph):
    report = graph.folder / "scores.json"
    assert_passes(graph, "simulation_launch.py", f"report:={report}")
    assert json.loads(report.read_text())["arrived"] > 0.99


def test_gazebo_under_launch_testing(graph):
    if not (shutil.which("gz") and real_bridge()):
        pytest.skip("needs Gazebo Harmonic and ros_gz_bridge")
    assert_passes(graph, "gazebo_launch.py")


def test_a_real_fleet_is_not_started(graph):
    graph.spawn(
        "launch",
        "ros2",
        "launch",
        "mfsb_ros",
        "fleet.launch.py",
        "scenario:=course",
        "fleet:=turtlebot3",
    )
    graph.start("simulator", scenario="course", fleet="turtlebot3")
    graph.status("ready")
    graph.spin(2.0)
    assert {status.phase for status in graph.statuses} <= {"ready", "waiting"}


@pytest.mark.parametrize("name", ["simulation", "fleet"])
def test_bad_input_fails_the_launch(graph, name):
    scenario = graph.file("bad.json", {"initial": "measured", "horizon": 1, "targte": {}})
    arguments = f"{name}.launch.py", f"scenario:={scenario}", "fleet:=turtlebot3"
    launch = graph.spawn("launch", "ros2", "launch", "mfsb_ros", *arguments)
    assert launch.popen.wait(120) == 1
    assert "did you mean 'target'?" in launch.log
    assert "has failed with the exit code 2" in launch.log
