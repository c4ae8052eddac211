"""Gazebo with a generated world, its bridge, the planner, the controller and the watchdog."""

import os
import shutil

from launch.actions import ExecuteProcess
from launch_ros.actions import Node

from mfsb_ros.files.gazebo.run import GazeboRun
from mfsb_ros.nodes.launching.actions import describe, ending, has_package, mfsb
from mfsb_ros.nodes.launching.rules import GAZEBO_ARGUMENTS


def generate_launch_description():
    return describe(_nodes, "robots.yaml", **GAZEBO_ARGUMENTS)


def _nodes(launch):
    run = GazeboRun(launch.given, launch.folder)
    if not has_package("ros_gz_bridge") or not shutil.which(run.program[0]):
        raise RuntimeError(
            f"This needs ros_gz_bridge and `{' '.join(run.program)}`: sudo apt install "
            "ros-$ROS_DISTRO-ros-gz. With ROS 2 Humble, add release:=fortress."
        )
    mfsb(*run.export_arguments())
    common = {"additional_env": run.environment(os.environ), "output": "screen"}
    return [
        *(
            ExecuteProcess(cmd=command, name=name, on_exit=ending(name), **common)
            for name, command in run.commands().items()
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=launch.given["namespace"],
            parameters=[{"config_file": run.bridge_file}],
            on_exit=ending("bridge"),
            **common,
        ),
        *(launch.node(name, **fixed) for name, fixed in run.nodes().items()),
        *launch.observers(**run.common_parameters()),
    ]
