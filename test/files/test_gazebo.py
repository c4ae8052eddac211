import json
import os
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml
from scipy.spatial.distance import pdist

import mfsb_ros
from mfsb_ros.files.examples import examples
from mfsb_ros.files.fleet import load_fleet
from mfsb_ros.files.gazebo.export import export

ODD_NAMES = ['a<b>&"c', "1e3", "x: [y"]


def assert_parses(world):
    tool = shutil.which("ign") or shutil.which("gz")
    if not tool:
        assert not os.environ.get("MFSB_REQUIRE_ALL"), "the SDF parser is missing"
        pytest.skip("needs the SDF parser: `ign sdf` or `gz sdf`")
    done = subprocess.run([tool, "sdf", "--check", world], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "Valid.")
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("release", ["harmonic", "fortress"])
@pytest.mark.parametrize(
    ("scenario", "fleet"),
    [
        ("course", "12"),
        ("warehouse", "mocap"),
        ("flight", "crazyswarm2"),
        ("flight", "mavros"),
        ("problem2", "turtlebot3"),
    ],
)
def test_each_world_passes_the_real_parser(tmp_path, scenario, fleet, release):
    assert_parses(export(scenario, fleet, tmp_path, release, 0)[0])


def test_odd_names_stay_text(tmp_path):
    robots = [
        {"name": name, "state_topic": f"/s{i}", "command_topic": f"/c{i}"}
        for i, name in enumerate(ODD_NAMES)
    ]
    (tmp_path / "odd.json").write_text(json.dumps({"frame": "<&>", "robots": robots}))
    world, _, fleet = export("course", str(tmp_path / "odd.json"), tmp_path, "harmonic", 0)
    assert [model.get("name") for model in ElementTree.parse(world).iter("model")][1:] == ODD_NAMES
    assert load_fleet(fleet).each("name").tolist() == ODD_NAMES
    assert_parses(world)


def test_robots_stand_apart_and_the_bridge_joins_their_topics(tmp_path):
    world, bridge, fleet = export("course", "30", tmp_path, "harmonic", 3)
    models = list(ElementTree.parse(world).iter("model"))[1:]
    assert (
        pdist([list(map(float, model.find("pose").text.split()[:2])) for model in models]).min()
        > 0.24
    )
    joined = {
        entry["ros_topic_name"]: entry["gz_topic_name"]
        for entry in yaml.safe_load(bridge.read_text())
    }
    for robot, model in zip(load_fleet(fleet).robots, models, strict=True):
        assert (
            joined[robot.command_topic]
            == model.find("plugin[@name='gz::sim::systems::DiffDrive']/topic").text
        )
        assert (
            joined[robot.state_topic]
            == model.find("plugin[@filename='gz-sim-odometry-publisher-system']/odom_topic").text
        )


def test_the_boxes_cover_the_map(tmp_path):
    boxes = []
    for solid in (
        ElementTree.parse(export("warehouse", "1", tmp_path, "harmonic", 0)[0])
        .find("world/model")
        .iter("collision")
    ):
        if solid.find("geometry/box") is not None:
            half = np.array(solid.find("geometry/box/size").text.split()[:2], float) / 2
            x, y, *_, yaw = map(float, solid.find("pose").text.split())
            boxes.append(
                shapely.affinity.translate(
                    shapely.affinity.rotate(shapely.box(*-half, *half), yaw, use_radians=True), x, y
                )
            )
    blocked = mfsb_ros.load_scenario(examples("scenarios")["warehouse"]).world.solids["map"]
    assert shapely.union_all(boxes).symmetric_difference(blocked).area < 0.01 * blocked.area


def test_the_users_fleet_file_is_not_overwritten(tmp_path):
    (tmp_path / "fleet.yaml").write_text("robots: 2")
    with pytest.raises(mfsb_ros.InputError, match="would be overwritten"):
        export("course", str(tmp_path / "fleet.yaml"), tmp_path, "harmonic", 0)
    assert (tmp_path / "fleet.yaml").read_text() == "robots: 2"


def test_an_array_of_commands_is_refused(tmp_path):
    with pytest.raises(mfsb_ros.InputError, match=r"crowd.yaml: robots\[0\].command: 'array'"):
        export("course", "crowd", tmp_path, "harmonic", 0)
