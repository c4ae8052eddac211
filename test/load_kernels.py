"""Load the kernels of the planner and the controller, and compile those that are not cached."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # an install has a cache of its own

from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.planner.warm_up import warm_up
from mfsb_ros.model.fleet import Fleet


def load_kernels():
    plan = warm_up(bodies=True, progress=lambda _: None)
    for policy in "weighted", "assigned":
        RobotController("", Fleet.numbered(2, policy, radius=0.1), None).prepare(plan)
    warm_up(bodies=False, progress=lambda _: None)


if __name__ == "__main__":
    load_kernels()
