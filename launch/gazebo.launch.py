"""Gazebo with a generated world, its bridge, the planner, the controller and the watchdog."""

import os
import shutil
import sys

from launch.actions import ExecuteProcess
from launch_ros.actions import Node

from mfsb_ros.files.gazebo.sdf import RELEASES
from mfsb_ros.nodes.launching import FLAG, describe, ending, has_package, mfsb


def generate_launch_description():
    return describe(
        _nodes,
        "robots.yaml",
        scenario=("course", "A scenario file or an example's name."),
        fleet=("", "A fleet file or an example's name, in place of `robots`."),
        robots=("12", "Without a fleet: how many robots."),
        platform=("", "Without a fleet: diff_drive, holonomic or drone. Default: what fits."),
        headless=("false", "Run Gazebo's server without its window.", FLAG),
        release=("harmonic", "Gazebo's.", tuple(RELEASES)),
        seed=("0", "Of the robots' places."),
        autostart=("true", "Start once all is ready.", FLAG),
    )


def _nodes(launch):
    given = launch.given
    command = RELEASES[given["release"]].command
    if not has_package("ros_gz_bridge") or not shutil.which(command[0]):
        raise RuntimeError(
            f"This needs ros_gz_bridge and `{' '.join(command)}`: sudo apt install "
            "ros-$ROS_DISTRO-ros-gz. With ROS 2 Humble, add release:=fortress."
        )
    folder = launch.folder
    options = {"fleet": given["fleet"] or given["robots"], "output": folder}
    options |= {name: given[name] for name in ("release", "seed", "platform") if given[name]}
    mfsb("gazebo", given["scenario"], *(f"--{name}={value}" for name, value in options.items()))
    world, bridge, fleet = (
        str(folder / name) for name in ("world.sdf", "bridge.yaml", "fleet.yaml")
    )

    # Unless told otherwise, this Gazebo keeps to this host and apart from any other.
    private = {"IP": "127.0.0.1", "PARTITION": folder.name}
    names = {f"{tool}_{key}": value for tool in ("GZ", "IGN") for key, value in private.items()}
    environment = {name: os.environ.get(name, value) for name, value in names.items()}
    common = {"additional_env": environment, "output": "screen"}
    supervised = [sys.executable, "-m", "mfsb_ros.nodes.supervisor", *command]
    parts = {"gazebo": ["-s", "-r", world]} | (
        {} if launch.flag("headless") else {"gazebo_gui": ["-g"]}
    )
    settings = {"fleet": fleet, "use_sim_time": True}
    return [
        *(
            ExecuteProcess(cmd=[*supervised, *own], name=name, on_exit=ending(name), **common)
            for name, own in parts.items()
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=given["namespace"],
            parameters=[{"config_file": bridge}],
            on_exit=ending("bridge"),
            **common,
        ),
        launch.node("planner", measured=True, **settings),
        launch.node("controller", robots="*", **settings),
        launch.node("watchdog", robots="*", **settings),
        *launch.observers(**settings),
    ]
