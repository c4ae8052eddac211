"""Closed loops in Gazebo. Its true poses and its contact sensors are the judge."""

import fcntl
import os

import numpy as np
import pytest
import ros_graph  # noqa: F401  (skips without ROS)
import shapely
from nav_msgs.msg import Odometry
from scipy.spatial.distance import cdist, pdist

from benchmarks.gazebo import pipe
from benchmarks.gazebo.stage import Stage

if lack := pipe.lack():
    pytest.skip(lack, allow_module_level=True)

BOX = [[1.0, -0.9], [2.2, -0.9], [2.2, 0.9], [1.0, 0.9]]
DOOR = {
    "bounds": [[-3, -2], [3, 2]],
    "obstacles": [
        {"polygon": [[-0.1, side * 0.45], [0.1, side * 0.45], [0.1, side * 2], [-0.1, side * 2]]}
        for side in (1, -1)
    ],
    "initial": {"position": [-1.5, 0], "spread": [0.3, 0.5]},
    "target": {"polygon": BOX},
    "limits": {"speed": 0.5},
    "horizon": "auto",
}
# Two of these are right above the other two, so they must be flown apart before they land.
UPRIGHT = [[1.0, y, z] for y in (-0.5, 0.5) for z in (0.8, 1.6)]
ROOM = {
    "floor": 0,
    "ceiling": 2.5,
    "initial": {"position": [-1, 0, 1], "spread": [0.4, 0.5, 0.1]},
    "target": {"points": UPRIGHT},
    "limits": {"speed": 1.0},
    "horizon": "auto",
}
PATIENT = {"watchdog": {"timeout": 3.0}}  # other tests take the processor too


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    """Test processes that run side by side build it only once."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with open(folder / "pipe.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return folder / pipe.PROGRAM if (folder / pipe.PROGRAM).exists() else pipe.build(folder)


def staged(graph, program, scenario, **arguments):
    file = graph.file("scenario.json", scenario)
    return Stage(graph.folder, program, scenario=file, settings=PATIENT, **arguments)


def test_wheels_pass_a_door_and_are_ready_again_after_a_reset(graph, program):
    odometry = graph.listen(Odometry, "/r0/odom", 1)
    with staged(graph, program, DOOR, robots="6") as stage:
        judge = stage.judge
        stage.phase("running")
        assert not stage.warnings()
        stage.phase("arrived")
        starts, ends = judge.paths[0], judge.positions
        assert not judge.collisions
        assert shapely.distance(shapely.Polygon(BOX), shapely.points(ends[:, :2])).max() < 0.1
        assert pdist(ends).min() > 0.4  # six robots that share the box are 0.6 m apart

        # Both bridges pass on the names that Gazebo sends.
        message = graph.until(lambda: odometry)[-1]
        assert (message.header.frame_id, message.child_frame_id) == ("map", "base_link")

        # The sensors do work, and a reset also ends the doubt about a robot that has leapt.
        stage.move("r0", [0.2, 1.0])
        (pair,) = stage.until(lambda: judge.collisions.copy())
        assert "r0::" in " ".join(pair)
        stage.until(lambda: stage.client.status().missing == ("r0",))
        stage.control("reset: {all: true}")
        status = stage.phase("ready")
        assert (status.healthy, status.resets) == (6, 1)
        assert "the simulator was reset, so" in stage.log("controller")
        assert judge.positions == pytest.approx(starts, abs=0.02)
        stage.client.start()
        stage.until(lambda: judge.positions[:, 0].mean() > starts[:, 0].mean() + 0.3)


def test_quadrotors_take_off_form_a_shape_and_land_in_a_wind(graph, program):
    with staged(graph, program, ROOM, robots="4", wind="0,2", autostart="false") as stage:
        judge, client = stage.judge, stage.client

        def rotors_stand_still():
            return np.allclose(judge.rotors[-1], judge.rotors[-3], atol=1e-3)

        stage.phase("ready")
        stage.until(lambda: judge.on_the_ground().all() and len(judge.rotors) > 3)
        stage.until(rotors_stand_still)
        assert not stage.warnings()

        pads = judge.positions
        assert "told to takeoff" in client.takeoff(0.8)
        stage.until(lambda: judge.positions[:, 2].min() > 0.75)
        assert judge.positions == pytest.approx(pads * [1, 1, 0] + [0, 0, 0.8], abs=0.25)
        assert not rotors_stand_still()

        client.start()
        stage.phase("arrived")
        assert cdist(judge.positions, UPRIGHT).min(axis=0).max() < 0.15

        assert "spread out" in client.land()
        stage.until(lambda: judge.on_the_ground().all() and rotors_stand_still())
        assert judge.positions[:, 2].max() < 0.03
        assert not judge.collisions
