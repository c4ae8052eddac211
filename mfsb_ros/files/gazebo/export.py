"""Write all that Gazebo, its bridge and the controller need for one scenario and fleet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from mfsb_ros.control.coordinates import check_fit
from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files.disk import write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.argument import fleet_for
from mfsb_ros.files.fleet.reader import fleet_form
from mfsb_ros.files.gazebo import quadrotor
from mfsb_ros.files.gazebo.buffers import buffer_warnings
from mfsb_ros.files.gazebo.parts import Topics, resting_height
from mfsb_ros.files.gazebo.run import BRIDGE_FILE, FLEET_FILE, WORLD_FILE
from mfsb_ros.files.gazebo.sdf import RELEASES, Release
from mfsb_ros.files.gazebo.world import world_text
from mfsb_ros.files.outputs import check_outputs
from mfsb_ros.files.scenario.reader import load_scenario
from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.geometry.floor.spacing import spaced
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.simulation.placement import Placement, place

_HEADING = "# Written by `mfsb gazebo`, which overwrites it.\n"
_RESERVED = "world", "mfsb scenery", "mfsb sun", "mfsb target"


class Exported(NamedTuple):
    """The files that were written, and what the user should know."""

    paths: list[Path]
    warnings: list[str]


def export(
    scenario_name: str,
    fleet_name: str,
    folder: Path,
    release_name: str,
    seed: int,
    platform: str = "",
    *,
    weightless: bool = False,
    wind: Sequence[float] = (0.0, 0.0),
) -> Exported:
    """Write ``world.sdf``, ``bridge.yaml`` and ``fleet.yaml``. A fleet may be just a number."""
    release = RELEASES[values.choice(release_name, "release", tuple(RELEASES))]
    scenario = load_scenario(locate(scenario_name, "scenarios"))
    fleet = fleet_for(fleet_name, scenario, platform)
    warnings = []
    if scenario.awaits_map:
        raise InputError("needs a 'file' to build the world from", "map", scenario.source)
    if fleet.has_drones and not weightless and _goes_underground(scenario):
        weightless = True
        warnings.append("the drones are weightless, since the scenario reaches under a height of 0")
    _check(fleet, weightless=weightless)
    check_fit(scenario, fleet)
    breeze = values.array(wind, "wind", (2,))
    if breeze.any() and (weightless or not fleet.has_drones):
        raise InputError("acts on rotors, which only drones that are not weightless have", "wind")

    rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
    start = place(scenario, fleet, rng) if weightless else _on_the_ground(scenario, fleet, rng)
    robots = tuple(_as_simulated(robot, weightless=weightless) for robot in fleet.robots)
    fleet = replace(fleet, robots=robots, tracked_bodies=())
    texts = {
        folder / WORLD_FILE: world_text(scenario, fleet, start, breeze, release),
        folder / BRIDGE_FILE: _yaml(_bridge(fleet, release)),
        folder / FLEET_FILE: _yaml(fleet_form(fleet)),
    }
    check_outputs(texts, [scenario.source, fleet.source])
    for path, text in texts.items():
        write_atomically(path, text.encode())
    return Exported(list(texts), warnings + buffer_warnings(fleet))


def _goes_underground(scenario: Scenario) -> bool:
    """Return whether a start, a target or the floor is lower than the ground at 0."""
    if scenario.world is not None and scenario.world.floor is not None:
        return scenario.world.floor < 0
    ends = filter(None, (scenario.initial, *(goal.target for goal in scenario.goals)))
    heights = scenario.position_indices[2:]
    return any((end.means[:, heights] <= 0).any() for end in ends)


def _on_the_ground(scenario: Scenario, fleet: Fleet, rng: np.random.Generator) -> Placement:
    """Stand the robots under the start, with room for each drone to take off."""
    positions, yaws = place(scenario, fleet, rng)
    drones = fleet.each("platform") == "drone"
    if drones.any():
        spots = positions[:, :2]
        with in_file(scenario.source), under_key("initial"):
            positions[:, :2] = spaced(spots, spots, free_space(scenario, fleet, spots))
    positions[drones, 2] = [resting_height(radius) for radius in fleet.each("radius")[drones]]
    return Placement(positions, yaws)


def _check(fleet: Fleet, *, weightless: bool) -> None:
    if fleet.is_ideal:
        raise InputError(
            "cannot be played in Gazebo: 'model' has no body", "platform", fleet.source
        )
    if weightless and fleet.has_drones and "diff_drive" in fleet.each("platform"):
        raise InputError(
            "cannot be played in Gazebo: weightless drones need a world with no gravity, and "
            "wheels need one with",
            "platform",
            fleet.source,
        )
    for index, robot in enumerate(fleet.robots):
        if robot.command == "array":
            raise InputError(
                "'array' cannot be played in Gazebo, where each robot has a topic of its own; "
                "use twist or twist_stamped",
                f"robots[{index}].command",
                fleet.source,
            )
        if robot.name in _RESERVED or robot.name.startswith("__") or "::" in robot.name:
            raise InputError(
                f"{robot.name!r} cannot be a model's name in SDF",
                f"robots[{index}].name",
                fleet.source,
            )


def _as_simulated(robot: Robot, *, weightless: bool) -> Robot:
    """Gazebo's robots report a world pose as odometry, and take a twist in the body frame."""
    command = "twist" if robot.command == "twist" else "twist_stamped"
    has_rotors = robot.platform == "drone" and not weightless
    return replace(
        robot.reporting("odometry", None),
        twist_frame="body",
        command=command,
        command_frame="body",
        when_idle="zeros",
        enable_topic=f"{robot.command_topic}_enable" if has_rotors else None,
        latency=max(robot.latency, quadrotor.LATENCY) if has_rotors else robot.latency,
    )


def _bridge(fleet: Fleet, release: Release) -> list[dict[str, str]]:
    def entry(
        ros: str, gazebo: str, ros_type: str, gazebo_type: str, direction: str
    ) -> dict[str, str]:
        names = {"ros_topic_name": ros, "gz_topic_name": gazebo, "ros_type_name": ros_type}
        return names | {"gz_type_name": f"{release.messages}.{gazebo_type}", "direction": direction}

    entries = [entry("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for index, robot in enumerate(fleet.robots):
        _, odometry, command, enable = Topics.of(index)
        twist = "Twist" if robot.command == "twist" else "TwistStamped"
        entries.append(
            entry(robot.state_topic, odometry, "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
        )
        entries.append(
            entry(robot.command_topic, command, f"geometry_msgs/msg/{twist}", "Twist", "ROS_TO_GZ")
        )
        if robot.enable_topic is not None:
            entries.append(
                entry(robot.enable_topic, enable, "std_msgs/msg/Bool", "Boolean", "ROS_TO_GZ")
            )
    return entries


class _Dumper(yaml.SafeDumper):
    """Quotes any name that some reader could take for a number, such as ``1e3``."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        plain = data[:1].isalpha() or data.startswith("/")
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if plain else "'")


_Dumper.add_representer(str, _Dumper.represent_str)


def _yaml(content: Any) -> str:
    return _HEADING + yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
