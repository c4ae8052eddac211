import json

import pytest
import yaml

from mfsb_ros import InputError, load_fleet
from mfsb_ros.files.examples import examples
from mfsb_ros.files.fleet.reader import fleet_form

LAB = """
fileversion: 3
robots:
  cf1: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [1, 2, 0], type: small}
  spare: {enabled: false, initial_position: [0, 0, 0], type: large}
  cf2: {enabled: yes, initial_position: [0, -0.5, 0], type: small}
  wand: {enabled: true, type: marker}
robot_types:
  small: {big_quad: false}
  large: {big_quad: true}
  marker: {connection: none}
all:
  firmware_params: {stabilizer: {controller: 1}}
"""


def lab(**changes):
    """The lab's file, in which ``a__b=c`` sets the key ``b`` of ``a``."""
    document = yaml.safe_load(LAB)
    for path, value in changes.items():
        *parents, key = path.split("__")
        section = document
        for parent in parents:
            section = section[parent]
        section[key] = value
    return document


@pytest.mark.parametrize("version", ["fileversion: 3", "fileversion: 2", ""])
def test_the_enabled_drones_are_those_of_the_example_fleet(tmp_path, caplog, version):
    (tmp_path / "crazyflies.yaml").write_text(LAB.replace("fileversion: 3", version))
    fleet = load_fleet(tmp_path / "crazyflies.yaml")
    assert fleet == load_fleet(examples("fleets")["crazyswarm2"]).reordered(["cf1", "cf2"])
    assert [robot.origin for robot in fleet.robots] == [None, None]
    assert load_fleet(json.loads(json.dumps(fleet_form(fleet)))) == fleet
    assert not caplog.records


def test_the_nearest_reference_frame_holds():
    frames = {"all__reference_frame": "hall"}
    assert load_fleet(lab(**frames)).frame == "hall"
    frames |= {"robot_types__small__reference_frame": "mocap"}
    assert load_fleet(lab(**frames)).frame == "mocap"
    frames |= {"robots__cf1__reference_frame": "cf1/odom", "robots__cf2__enabled": False}
    assert load_fleet(lab(**frames)).frame == "cf1/odom"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fileversion": 4}, "fileversion: .* to 3, got 4"),
        ({"robots": ["cf1"]}, "robots: expected keys"),
        ({"robots": {}}, "robots: has no Crazyflie with 'enabled: true'"),
        ({"robots__cf1": "on"}, "robots.cf1: expected keys"),
        ({"robots__cf1__enabled": None}, "robots.cf1.enabled: is missing"),
        ({"robots__cf1__enabled": "maybe"}, "robots.cf1.enabled: expected true or false"),
        ({"robots__cf1__type": "smal"}, "robots.cf1.type: must be one of small, large, marker"),
        ({"robots__cf-3": {"enabled": True, "type": "small"}}, "robots.cf-3: gives the topic"),
        ({"robots__spare__enabled": True}, "robots.spare: is a 'big_quad'"),
        ({"robots__cf2__reference_frame": "odom"}, "robots.cf2: .* 'odom' and cf1 in 'world'"),
        ({"all__reference_frame": 7}, "all.reference_frame: expected"),
        ({"robot_types": None}, "robot_types: is missing"),
        ({"margin": 0.3}, "margin: is not read from a file of Crazyswarm2"),
    ],
)
def test_an_error_names_the_key_of_that_file(changes, message):
    with pytest.raises(InputError, match=f"^{message}"):
        load_fleet(lab(**changes))


def test_the_mellinger_controller_is_warned_of(caplog):
    load_fleet(lab(robots__cf2__firmware_params={"stabilizer": {"controller": 2}}))
    (warning,) = caplog.messages
    assert "robots.cf2.firmware_params.stabilizer.controller: set it to 1" in warning


def test_a_fleet_file_with_one_robot_is_not_mistaken_for_one():
    assert load_fleet({"robots": {"name": "r0"}}).robots[0].platform == "diff_drive"
    with pytest.raises(InputError, match=r"^robots\[0\].defaults: is not a known key"):
        load_fleet({"robots": {"name": "r0", "defaults": {"radius": 1}}})
