"""Four controllers fly one fleet by the weighted policy."""

import re
import signal

import numpy as np
import ros_graph  # noqa: F401 (it skips these tests without ROS)
from scipy.spatial.distance import pdist

# isort: split
from geometry_msgs.msg import PoseArray

import mfsb_ros

ROBOT = {"platform": "holonomic", "radius": 0.1, "max_speed": 0.8, "state_timeout": 2}
FLEET = {"defaults": ROBOT | {"state": "pose_array", "command": "array"}, "robots": 12}
SCENARIO = {
    "initial": {"polygon": [[0, 0], [2, 0], [2, 4], [0, 4]], "components": 1},
    "target": {"polygon": [[5, 0], [7, 0], [7, 4], [5, 4]], "components": 1},
    "horizon": 12,
}


def test_the_shape_is_formed_although_a_controller_is_killed_and_started_again(graph):
    fleet, plan = graph.file("fleet.json", FLEET), str(graph.folder / "plan.npz")
    mfsb_ros.solve(mfsb_ros.load_scenario(SCENARIO), fleet=mfsb_ros.load_fleet(fleet)).save(plan)
    files, poses = {"fleet": fleet, "plan": plan, "rate": 10}, graph.listen(PoseArray, "/poses")

    def start(number):
        robots = " ".join(f"r{3 * number + k}" for k in range(3))
        return graph.start("controller", f"c{number}", robots=robots, autostart=True, **files)

    watchdog = graph.start("watchdog", fleet=fleet, timeout=0.5)
    controllers = [start(number) for number in range(4)]
    graph.until(lambda: all("is loaded" in controller.log for controller in controllers))
    graph.start("simulator", **files)
    graph.status(lambda status: status.phase == "running" and status.elapsed > 2)

    controllers.pop(1).end(signal.SIGKILL)
    # The others may miss a command too, while DDS gets over the loss.
    graph.until(lambda: re.search("these are stopped: .*r3, r4, r5", watchdog.log))
    status = graph.status(lambda status: status.missing == ["r3", "r4", "r5"])
    assert status.phase == "running"
    controllers.append(start(1))
    graph.status(lambda status: status.phase == "arrived" and status.healthy == 12)

    paths = np.array([[(p.position.x, p.position.y) for p in array.poses] for array in poses])
    assert min(pdist(places).min() for places in paths) > 2 * ROBOT["radius"]
    assert (np.abs(paths[-1] - [6, 2]) < [1, 2]).all()
    assert pdist(paths[-1]).min() > 0.5  # an even cover has them 0.8 m apart
