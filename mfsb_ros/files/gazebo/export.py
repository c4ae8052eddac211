"""Write all that Gazebo, its bridge and the controller need for one scenario and fleet."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet import fleet_form, load_fleet
from mfsb_ros.files.gazebo.robots import gazebo_topics
from mfsb_ros.files.gazebo.sdf import RELEASES, Release
from mfsb_ros.files.gazebo.world import world_text
from mfsb_ros.files.scenario import load_scenario
from mfsb_ros.fleet.coordinates import check_fit
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.simulation.placement import place

_HEADING = "# Written by `mfsb gazebo`, which overwrites it.\n"


def export(
    scenario_name: str,
    fleet_name: str,
    folder: Path,
    release_name: str,
    seed: int,
    platform: str = "",
) -> list[Path]:
    """Write ``world.sdf``, ``bridge.yaml`` and ``fleet.yaml``. A fleet may be just a number."""
    release = RELEASES[values.choice(release_name, "release", tuple(RELEASES))]
    scenario = load_scenario(locate(scenario_name, "scenarios"))
    if fleet_name.isdecimal():
        platform = platform or ("drone" if len(scenario.position_indices) == 3 else "diff_drive")
        speed = (scenario.limits and scenario.limits.speed) or 0.5
        fleet = Fleet.numbered(
            int(fleet_name),
            platform=platform,
            radius=0.12,
            max_speed=speed,
            max_turn_rate=2.5,
            max_acceleration=2.0,
        )
    else:
        fleet = load_fleet(locate(fleet_name, "fleets"))
    _check(fleet)
    if scenario.awaits_map:
        raise InputError("needs a 'file' to build the world from", "map", scenario.source)
    check_fit(scenario, fleet)
    rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
    world = world_text(scenario.world, fleet, *place(scenario, fleet, rng), release)
    fleet = replace(fleet, robots=tuple(map(_as_simulated, fleet.robots)), tracked_bodies=())
    texts = {
        "world.sdf": world,
        "bridge.yaml": _yaml(_bridge(fleet, release)),
        "fleet.yaml": _yaml(fleet_form(fleet)),
    }
    for name in texts:
        for source in (fleet.source, scenario.source):
            if source and (folder / name).resolve() == Path(source).resolve():
                raise InputError(
                    f"would be overwritten by {name}; choose another folder", file=source
                )
    for name, text in texts.items():
        write_atomically(folder / name, text.encode())
    return [folder / name for name in texts]


def _check(fleet: Fleet) -> None:
    platforms = set(fleet.each("platform"))
    if fleet.is_ideal or {"drone", "diff_drive"} <= platforms:
        cause = (
            "'model' has no body"
            if fleet.is_ideal
            else "its flyers need a world with no gravity, and wheels need one with"
        )
        raise InputError(f"cannot be played in Gazebo: {cause}", "platform", fleet.source)
    for index, robot in enumerate(fleet.robots):
        if robot.command == "array":
            raise InputError(
                "'array' cannot be played in Gazebo, where each robot has a topic of its own; "
                "use twist or twist_stamped",
                f"robots[{index}].command",
                fleet.source,
            )
        reserved = robot.name in ("world", "mfsb scenery", "mfsb sun") or robot.name.startswith(
            "__"
        )
        if reserved or "::" in robot.name:
            raise InputError(
                f"{robot.name!r} cannot be a model's name in SDF",
                f"robots[{index}].name",
                fleet.source,
            )


def _as_simulated(robot: Robot) -> Robot:
    """Gazebo's robots report a world pose as odometry, and take a twist in the body frame."""
    command = "twist" if robot.command == "twist" else "twist_stamped"
    return replace(
        robot.reporting("odometry", None),
        twist_frame="body",
        command=command,
        command_frame="body",
        when_idle="zeros",
    )


def _bridge(fleet: Fleet, release: Release) -> list[dict[str, str]]:
    def entry(
        ros: str, gazebo: str, ros_type: str, gazebo_type: str, direction: str
    ) -> dict[str, str]:
        names = {"ros_topic_name": ros, "gz_topic_name": gazebo, "ros_type_name": ros_type}
        return names | {"gz_type_name": f"{release.messages}.{gazebo_type}", "direction": direction}

    entries = [entry("/clock", "/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for index, robot in enumerate(fleet.robots):
        odometry, command = gazebo_topics(index)
        twist = "Twist" if robot.command == "twist" else "TwistStamped"
        entries.append(
            entry(robot.state_topic, odometry, "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
        )
        entries.append(
            entry(robot.command_topic, command, f"geometry_msgs/msg/{twist}", "Twist", "ROS_TO_GZ")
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
