"""What the launch files decide. This needs neither `launch` nor ROS."""

from pathlib import Path

import pytest

from mfsb_ros.cli.main import parser
from mfsb_ros.files.gazebo.run import GazeboRun
from mfsb_ros.nodes.launching.rules import ends_launch, gazebo_arguments, node_parameters

GIVEN = gazebo_arguments(scenario="007", seed="3", autostart="False")


def run(**given):
    return GazeboRun(GIVEN | given, Path("/world/of_mine"))


def test_arguments_become_the_parameters_of_the_nodes_that_have_them():
    found = {name: node_parameters(name, GIVEN, own) for name, own in run().nodes().items()}
    fleet = "/world/of_mine/fleet.yaml"
    assert found["planner"] == {"scenario": "007", "fleet": fleet, "measured": True}
    driving = {"fleet": fleet, "robots": "*", "use_sim_time": True}
    assert found["controller"] == driving | {"seed": 3, "autostart": False}
    assert found["watchdog"] == driving
    with pytest.raises(RuntimeError, match="seed: expected a number"):
        node_parameters("controller", {"seed": "three"}, {})


@pytest.mark.parametrize("wind", ["-1,2.5", "[-1, 2.5]", "-1 2.5"])
def test_arguments_become_those_of_the_command(wind):
    options = parser().parse_args(run(wind=wind, fleet="mine.yaml").export_arguments())
    assert (options.wind, options.fleet, options.seed) == ([-1, 2.5], "mine.yaml", 3)
    options = parser().parse_args(run(weightless="True").export_arguments())
    assert (options.wind, options.fleet, options.weightless) == ([0, 0], "12", True)


def test_gazebo_keeps_to_this_host_unless_it_is_told_otherwise():
    assert run().environment({})["GZ_IP"] == "127.0.0.1"
    assert run().environment({})["GZ_PARTITION"] == "of_mine"
    assert run().environment({"GZ_PARTITION": "lab"})["GZ_PARTITION"] == "lab"


def test_the_window_opens_unless_the_launch_is_headless():
    assert run().commands()["gazebo_gui"][-3:] == ["gz", "sim", "-g"]
    (server,) = run(headless="true", release="fortress").commands().values()
    assert server[-5:] == ["ign", "gazebo", "-s", "-r", "/world/of_mine/world.sdf"]


def test_what_follows_an_exit():
    assert ends_launch("simulator", 0, vital=True)
    assert ends_launch("simulator", -2, vital=True)  # Ctrl-C
    assert not ends_launch("controller", -9, vital=False)  # the watchdog must go on
    for code, vital in (1, True), (2, False), (3, False):
        with pytest.raises(RuntimeError, match=f"planner has failed with the exit code {code}"):
            ends_launch("planner", code, vital=vital)
