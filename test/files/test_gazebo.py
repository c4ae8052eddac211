import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import mfsb_ros
from mfsb_ros.control.platforms.vertical import airborne
from mfsb_ros.files.examples import examples, locate
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.files.gazebo import buffers
from mfsb_ros.files.gazebo.export import export

ODD_NAMES = ['a<b>&"c', "1e3", "x: [y"]


def assert_parses(world):
    tool = shutil.which("gz") or shutil.which("ign")
    if not tool:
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
    assert_parses(export(scenario, fleet, tmp_path, release, 0).paths[0])


def test_odd_names_stay_text(tmp_path):
    robots = [
        {"name": name, "state_topic": f"/s{i}", "command_topic": f"/c{i}"}
        for i, name in enumerate(ODD_NAMES)
    ]
    (tmp_path / "odd.json").write_text(json.dumps({"frame": "<&>", "robots": robots}))
    world, _, fleet = export("course", str(tmp_path / "odd.json"), tmp_path, "harmonic", 0).paths
    assert [model.get("name") for model in ElementTree.parse(world).iter("model")][2:] == ODD_NAMES
    assert load_fleet(fleet).each("name").tolist() == ODD_NAMES
    assert_parses(world)


def test_robots_stand_apart_and_the_bridge_joins_their_topics(tmp_path):
    world, bridge, fleet = export("course", "30", tmp_path, "harmonic", 3).paths
    models = list(ElementTree.parse(world).iter("model"))[2:]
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
        ElementTree.parse(export("warehouse", "1", tmp_path, "harmonic", 0).paths[0])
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


def poses(world):
    """Return those of the robots."""
    models = ElementTree.parse(world).findall("world/model")[2:]
    return np.array([model.findtext("pose").split() for model in models], dtype=float)


def test_quadrotors_stand_side_by_side_and_weightless_drones_start_in_the_air(tmp_path):
    world, bridge, fleet = export("flight", "40", tmp_path, "harmonic", 0, wind=[1, -2]).paths
    assert poses(world)[:, 2].max() < 0.03
    assert pdist(poses(world)[:, :2]).min() > 0.33
    assert ElementTree.parse(world).findtext("world/wind/linear_velocity") == "1 -2 0"
    assert load_fleet(fleet).robots[0].enable_topic in bridge.read_text()

    world, _, fleet = export("flight", "40", tmp_path, "harmonic", 0, weightless=True).paths
    assert poses(world)[:, 2].min() > 0.2
    assert ElementTree.parse(world).findtext("world/gravity") == "0 0 0"
    assert load_fleet(fleet).robots[0].enable_topic is None
    assert_parses(world)


def test_a_wind_that_would_do_nothing_is_refused(tmp_path):
    with pytest.raises(mfsb_ros.InputError, match="wind: acts on rotors"):
        export("course", "3", tmp_path, "harmonic", 0, wind=[1, 0])


def test_drones_that_are_to_fly_under_the_ground_are_weightless(tmp_path):
    ends = {"initial": [0, 0, 0], "target": [3, 0, -2]}
    scenario = {key: {"position": ends[key], "spread": 0.5} for key in ends} | {"horizon": 20}
    (file := tmp_path / "deep.json").write_text(json.dumps(scenario))
    (world, *_), (warning,) = export(str(file), "3", tmp_path, "harmonic", 0)
    assert "weightless" in warning
    assert "<plane>" not in world.read_text()


@pytest.mark.parametrize("scenario", ["course", "warehouse", "flight", "word"])
def test_the_camera_sees_the_robots_and_the_target(tmp_path, scenario):
    world = export(scenario, "12", tmp_path, "harmonic", 0).paths[0]
    camera = np.array(ElementTree.parse(world).findtext(".//camera_pose").split(), dtype=float)
    loaded = mfsb_ros.load_scenario(examples("scenarios")[scenario])
    targets = loaded.target.means[:, loaded.position_indices]
    points = np.vstack([poses(world)[:, :3], np.pad(targets, ((0, 0), (0, 3 - targets.shape[1])))])
    ahead, left, up = Rotation.from_euler("xyz", camera[3:]).inv().apply(points - camera[:3]).T
    opening = np.tan(np.radians(float(ElementTree.parse(world).findtext(".//horizontal_fov")) / 2))
    assert 0.5 < (np.maximum(np.abs(left), 1.3 * np.abs(up)) / ahead / opening).max() < 1


@pytest.mark.parametrize(("size", "warnings"), [(212_992, 1), (4_000_000, 0)])
def test_a_fleet_that_would_overflow_gazebos_discovery_is_warned_of(
    tmp_path, monkeypatch, size, warnings
):
    (setting := tmp_path / "size").write_text(f"{size}\n")
    monkeypatch.setattr(buffers, "RECEIVE_BUFFER", setting)
    assert len(export("doors", "80", tmp_path, "harmonic", 0).warnings) == warnings


def launches_in_the_manual():
    root = Path(__file__).parents[2]
    text = "".join(
        page.read_text("utf-8") for page in [root / "README.md", *root.glob("docs/*.md")]
    )
    lines = re.findall(r"^ros2 launch mfsb_ros gazebo.launch.py (.*)", text, re.MULTILINE)
    return sorted(lines), re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1]


@pytest.mark.parametrize("line", launches_in_the_manual()[0])
def test_each_launch_in_the_manual_is_planned_with_no_warning(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    Path("swarm.yaml").write_text(launches_in_the_manual()[1])
    given = dict(re.findall(r"(\w+):=(\S+)", line))
    name, robots = given["scenario"], given.get("fleet") or given["robots"]
    paths, warnings = export(
        name, robots, tmp_path, "harmonic", 0, weightless="weightless" in given
    )
    scenario, fleet = mfsb_ros.load_scenario(locate(name, "scenarios")), load_fleet(paths[2])
    size = len(scenario.position_indices)
    states = np.pad(
        airborne(poses(paths[0])[:, :3], fleet, scenario)[:, :size], ((0, 0), (0, size))
    )
    plan = mfsb_ros.solve(replace(scenario, initial=None), fleet=fleet, states=states)
    assert not [*warnings, *plan.report.warnings]
