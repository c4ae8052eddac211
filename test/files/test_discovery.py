"""Fleet files for networks as common drivers make them."""

import numpy as np
import pytest
import yaml

from mfsb_ros import MfsbError, load_fleet
from mfsb_ros.files.discovery import Survey, fleet_text
from mfsb_ros.fleet.transforms import Link, TransformTree


def discovered(**parts):
    text = fleet_text(Survey(**parts))
    return load_fleet(yaml.safe_load(text)), text


def test_wheel_odometry_alone_leaves_the_origin_unknown():
    tree = TransformTree()
    tree.links = {"base_link": Link("odom", 1.0), "laser": Link("base_link", np.inf)}
    fleet, text = discovered(
        commands={
            "/tb/cmd_vel": "twist_stamped",
            "/tb/cmd_vel_unstamped": "twist",
            "/cmd_vel": "twist",
        },
        sources={"/tb/odom": "odometry", "/tb/goal_pose": "pose", "/tb/tf": "tf", "/map": "map"},
        frames={"/tb/odom": "odom", "/tb/goal_pose": "map"},
        trees={"/tb/tf": tree},
    )
    (robot,) = fleet.robots
    assert (robot.name, robot.state_topic, robot.command) == ("tb", "/tb/odom", "twist_stamped")
    assert robot.origin is None
    assert "# origin:  # UNKNOWN" in text
    assert "map: {topic: /map}" in text


def test_motion_capture_names_the_frame_and_offers_its_other_bodies():
    fleet, text = discovered(
        commands={f"/{name}/cmd_velocity_world": "crazyswarm_velocity" for name in ("cf10", "cf2")},
        sources={"/poses": "named_poses"},
        frames={"/poses": "world"},
        bodies={"/poses": ["cf2", "cf10", "helmet"]},
    )
    assert fleet.frame == "world"
    assert [(r.body, r.platform) for r in fleet.robots] == [("cf2", "drone"), ("cf10", "drone")]
    offered = text.replace("# tracked_bodies", "tracked_bodies").replace("#   - ", "  - ")
    assert load_fleet(yaml.safe_load(offered)).tracked_bodies[0].body == "helmet"


def test_each_mavros_drone_has_a_map_frame_of_its_own():
    odometry = {f"/uav{i}/mavros/local_position/odom": "odometry" for i in range(2)}
    fleet, text = discovered(
        commands={f"/uav{i}/mavros/setpoint_velocity/cmd_vel": "twist_stamped" for i in range(2)},
        sources=odometry | {"/uav0/mavros/local_position/pose": "pose"},
        frames=dict.fromkeys(odometry, "map"),
    )
    assert [robot.state_topic for robot in fleet.robots] == list(odometry)
    assert fleet.robots[1].command_frame == "world"
    assert text.count("# origin:  # UNKNOWN") == 2


def test_an_empty_network_is_an_error():
    with pytest.raises(MfsbError, match="found no robot"):
        fleet_text(Survey(sources={"/odom": "odometry"}))
