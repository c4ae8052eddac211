"""A launch_testing test: ``launch_test gazebo_launch.py``."""

import unittest

import launch_testing
import launch_testing.asserts
from ament_index_python import get_package_share_path
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from launch import LaunchDescription


def generate_test_description():
    file = get_package_share_path("mfsb_ros") / "launch/gazebo.launch.py"
    arguments = {"scenario": "flight", "robots": "4", "wind": "1,0", "headless": "true"}
    source = PythonLaunchDescriptionSource(str(file))
    launch = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([launch, ReadyToTest()])


class TestFlight(unittest.TestCase):
    def test_the_drones_take_off_and_arrive(self, proc_output):
        proc_output.assertWaitFor("the drones are taking off", timeout=240)
        proc_output.assertWaitFor("[controller]: arrived", timeout=120)


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_process_exits_with_0(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
