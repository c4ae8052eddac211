"""Fleet files for networks as common drivers make them."""

import numpy as np
import pytest
import yaml

from mfsb_ros import MfsbError, load_fleet
from mfsb_ros.control.estimation.transforms import Transform, TransformTree
from mfsb_ros.files.fleet.discovery import GraphScan, fleet_text


def discovered(**parts):
    text = fleet_text(GraphScan(**parts))
    return load_fleet(yaml.safe_load(text)), text


def test_wheel_odometry_alone_leaves_the_origin_unknown():
    tree = TransformTree()
    tree.links = {"base_link": Transform("odom", 1.0), "laser": Transform("base_link", np.inf)}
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


@pytest.mark.parametrize(
    ("spaces", "names"),
    [
        (["/mavros"], ["robot"]),
        (["/uav0/mavros", "/uav1/mavros"], ["uav0", "uav1"]),
        (["/uav0", "/uav1"], ["uav0", "uav1"]),
        (["/uav1/mavros", "/mavros"], ["uav1", "robot"]),
    ],
)
def test_mavros_is_commanded_through_its_velocity_plugin_alone(spaces, names):
    commands, sources = {}, {}
    for space in spaces:
        commands[f"{space}/setpoint_attitude/cmd_vel"] = "twist_stamped"
        commands[f"{space}/setpoint_velocity/cmd_vel"] = "twist_stamped"
        commands[f"{space}/setpoint_velocity/cmd_vel_unstamped"] = "twist"
        sources[f"{space}/global_position/local"] = "odometry"
        sources[f"{space}/local_position/odom"] = "odometry"
        sources[f"{space}/local_position/pose"] = "pose"
        sources[f"{space}/local_position/pose_cov"] = "correction"
    fleet, _ = discovered(commands=commands, sources=sources, frames=dict.fromkeys(sources, "map"))
    assert [robot.name for robot in fleet.robots] == names
    for robot, space in zip(fleet.robots, spaces, strict=True):
        assert robot.command_topic == f"{space}/setpoint_velocity/cmd_vel"
        assert (robot.state_topic, robot.correction_topic) == (f"{space}/local_position/odom", None)
        assert (robot.platform, robot.command_frame) == ("drone", "world")


@pytest.mark.parametrize("spaces", [[""], ["/tb0"], ["/tb0", "/tb1"]])
@pytest.mark.parametrize(
    ("parts", "odometry"),
    [(["/_do_not_use"], ["", "/_do_not_use"]), (["/base", "/joy_teleop"], [""])],
)
def test_a_part_of_a_robot_is_no_robot(spaces, parts, odometry):
    sources = {f"{space}{part}/odom": "odometry" for space in spaces for part in odometry}
    fleet, text = discovered(
        commands={f"{space}{part}/cmd_vel": "twist" for space in spaces for part in ["", *parts]},
        sources=sources,
        frames=dict.fromkeys(sources, "odom"),
    )
    topics = [(robot.command_topic, robot.state_topic) for robot in fleet.robots]
    assert topics == [(f"{space}/cmd_vel", f"{space}/odom") for space in spaces]
    assert "_do_not_use" not in text
    assert ("/base/cmd_vel; that seems no robot" in text) == ("/base" in parts)


def test_a_group_of_robots_is_no_robot():
    fleet, _ = discovered(
        commands={f"/lab{part}/cmd_vel": "twist" for part in ("", "/a", "/b")},
        sources={"/lab/a/odom": "odometry", "/lab/b/odom": "odometry"},
    )
    assert [robot.name for robot in fleet.robots] == ["a", "b"]


def under_mocap4r2(bodies):
    return discovered(
        commands={"/tb0/cmd_vel": "twist", "/tb1/cmd_vel": "twist"},
        sources={"/rigid_bodies": "rigid_bodies"},
        frames={"/rigid_bodies": "map"},
        bodies={"/rigid_bodies": bodies},
    )


def test_vicon_names_a_body_by_its_subject_and_segment():
    fleet, text = under_mocap4r2(["tb0.arm", "tb0.tb0", "TB_1.root", "tb10.tb10"])
    assert [robot.body for robot in fleet.robots] == ["tb0.tb0", "TB_1.root"]
    assert '"TB_1.root"  # UNKNOWN' in text
    offered = text.replace("# tracked_bodies", "tracked_bodies").replace("#   - ", "  - ")
    assert [b.body for b in load_fleet(yaml.safe_load(offered)).tracked_bodies] == ["tb10.tb10"]


def test_optitracks_numbers_are_left_to_the_user_and_not_offered_as_obstacles():
    fleet, text = under_mocap4r2(["1", "2", "3"])
    assert {robot.state for robot in fleet.robots} == {"rigid_bodies"}
    assert text.count("# body:  # UNKNOWN") == 2
    assert '"1", "2", "3"' in text
    assert "tracked_bodies" not in text


def test_an_empty_network_is_an_error():
    with pytest.raises(MfsbError, match="found no robot"):
        fleet_text(GraphScan(sources={"/odom": "odometry"}))
