"""What the launch files share.

apt's ``ros2`` runs them under the system's Python, which lacks what pip has installed. So they
import only NumPy and PyYAML, and leave all heavier work to the ``mfsb`` command.
"""

from __future__ import annotations

import atexit
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from mfsb_ros.files.document import read_document
from mfsb_ros.files.examples import config_folder, locate
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.nodes.launching.rules import FLAG, ends_launch, node_parameters


def describe(
    build: Callable[[Launch], list[Any]], params_file: str, **arguments: tuple[Any, ...]
) -> LaunchDescription:
    """Return a launch with the common arguments, and these: each a default, a text and choices."""
    arguments |= {
        "rviz": ("false", "Start the visualizer and rviz.", FLAG),
        "preview_goals": ("", "A goal from rviz waits for `mfsb start`. Default: false."),
        "record": ("false", "Write the run to a bag, for `mfsb report`.", FLAG),
        "bag": ("", "The new folder for that bag. Default: one named by the date and time."),
        "namespace": ("", "The namespace of all nodes."),
        "params_file": (
            str(config_folder() / params_file),
            "Node settings; other arguments override them.",
        ),
        "log_level": (
            "info",
            "The log level of all nodes.",
            ("debug", "info", "warn", "error", "fatal"),
        ),
    }
    declared = [
        DeclareLaunchArgument(
            name, default_value=default, description=text, choices=choices[0] if choices else None
        )
        for name, (default, text, *choices) in arguments.items()
    ]
    return LaunchDescription(
        [
            *declared,
            OpaqueFunction(function=lambda context: build(Launch(context, list(arguments)))),
        ]
    )


def has_package(name: str) -> bool:
    """Return whether a ROS package is installed and sourced."""
    try:
        return bool(get_package_prefix(name))
    except PackageNotFoundError:
        return False


def mfsb(*arguments: str) -> None:
    """Run the command as the nodes are run: under the ``python3`` on the path."""
    program = Path(get_package_prefix("mfsb_ros"), "lib/mfsb_ros/mfsb")
    done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr.strip())
    for line in done.stderr.splitlines():
        get_logger("mfsb").warning(line)


def ending(name: str, *, vital: bool = True) -> Callable[[Any, Any], Any]:
    """Return what follows a process's exit. An error here is what makes ``ros2 launch`` fail."""

    def on_exit(event: Any, context: Any) -> Any:
        if not context.is_shutdown and ends_launch(name, event.returncode, vital=vital):
            return Shutdown(reason=f"the {name} has ended")
        return None

    return on_exit


class Launch:
    """The values of the arguments, and the nodes that they set up."""

    def __init__(self, context: Any, names: list[str]) -> None:
        self.given: dict[str, str] = {name: context.launch_configurations[name] for name in names}

    def flag(self, name: str) -> bool:
        """Return a true-or-false argument."""
        return self.given[name].lower() == "true"

    def node(self, name: str, *, vital: bool = True, **fixed: Any) -> Node:
        """Return one of this package's nodes. An argument that is set becomes its parameter."""
        parameters = {  # untyped, a file name would be read as YAML
            key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
            for key, value in node_parameters(name, self.given, fixed).items()
        }
        return Node(
            package="mfsb_ros",
            executable=name,
            namespace=self.given["namespace"],
            parameters=[self.given["params_file"], parameters],
            ros_arguments=["--log-level", self.given["log_level"]],
            output="screen",
            on_exit=ending(name, vital=vital),
        )

    @cached_property
    def folder(self) -> Path:
        """A folder for generated files, which goes with the launch."""
        folder = Path(tempfile.mkdtemp(prefix="mfsb_"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return folder

    def observers(self, **fixed: Any) -> list[Node]:
        """Return the recorder, and what rviz needs, as far as they are asked for."""
        nodes = []
        if self.flag("record"):
            nodes.append(self.node("recorder", vital=False, **fixed))
        if self.flag("rviz"):
            nodes += self._view(**fixed)
        return nodes

    def _view(self, **fixed: Any) -> list[Node]:
        """Return the visualizer, rviz, and a transform that makes the fixed frame exist."""
        for package in ("rviz2", "tf2_ros"):
            if not has_package(package):
                raise RuntimeError(
                    f"rviz:=true needs {package}: sudo apt install "
                    f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
                )
        common = {
            "namespace": self.given["namespace"],
            "parameters": [{"use_sim_time": fixed["use_sim_time"]}],
        }
        fleet = fixed.get("fleet") or self.given["fleet"]
        frame = load_fleet(locate(fleet, "fleets")).frame if fleet else "map"
        file = str(config_folder() / "swarm.rviz")
        if scenario := self.given["scenario"] or self._scenario_of_params_file():
            file = str(self.folder / "swarm.rviz")
            fleet_option = ["--fleet", fleet] if fleet else []
            mfsb("rviz", scenario, "-o", file, *fleet_option)
        anchor = ["--frame-id", frame, "--child-frame-id", "mfsb_anchor"]
        settings = ["-d", file, "-f", frame]
        return [
            self.node("visualizer", vital=False, **fixed),
            Node(
                package="tf2_ros",
                executable="static_transform_publisher",
                arguments=anchor,
                **common,
            ),
            Node(package="rviz2", executable="rviz2", arguments=settings, **common),
        ]

    def _scenario_of_params_file(self) -> str:
        settings = read_document(self.given["params_file"])
        planners = (entry for name, entry in settings.items() if name.endswith("planner"))
        return "".join(str(p.get("ros__parameters", {}).get("scenario", "")) for p in planners)
