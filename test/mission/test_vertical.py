"""Drones whose take-off and landing the controller flies, and a simulator's reset, without ROS."""

import numpy as np
import pytest
from fleet_bench import Bench
from scipy.spatial.transform import Rotation

import mfsb_ros
from mfsb_ros.control.commands import Commands
from mfsb_ros.control.platforms.tilt import in_tilted_frames
from mfsb_ros.mission.command_timeout import CommandTimeout
from mfsb_ros.mission.controller.tick_scheduler import ClockWatch
from mfsb_ros.mission.drones.pilot import Pilot

DRONE = {"platform": "drone", "radius": 0.12, "max_speed": 0.8, "enable_topic": "/{name}/on"}
FLEET = mfsb_ros.load_fleet({"robots": 2, "defaults": DRONE})
PADS, POINTS = np.array([[0, 0, 0.02], [0, 0.6, 0.02]]), [[2, 0, 1.5], [2, 0.6, 1.5]]


class Yard(Bench):
    """It has a ground. There is neither a planner nor an autopilot."""

    def __init__(self, plan, places=PADS):
        super().__init__(plan, FLEET, places)
        self.pilot = Pilot(self.controller, self, None, None)

    def is_heard(self):
        return False

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.run(0.05)
            self.robots.positions[:, 2] = np.maximum(self.robots.positions[:, 2], 0.02)
            self.pilot.step(self.robots.time)
        return self.robots.positions


@pytest.fixture(scope="module")
def plan():
    scenario = {"initial": "measured", "target": {"points": POINTS}, "floor": 0, "horizon": "auto"}
    states = np.pad(PADS * [1, 1, 0] + [0, 0, 1], ((0, 0), (0, 3)))
    return mfsb_ros.solve(mfsb_ros.load_scenario(scenario), fleet=FLEET, states=states)


def test_they_climb_hover_land_and_are_switched_off(plan):
    yard = Yard(plan)
    assert not yard.controller.vertical.powered.any()
    assert "already down" in yard.pilot.land(0.0, "", 0.0)
    yard.pilot.takeoff(0.0, "r1", 0.7)
    assert yard.wait(4)[:, 2] == pytest.approx([0.02, 0.7], abs=0.04)
    assert yard.controller.vertical.powered.tolist() == [False, True]
    yard.pilot.land(yard.robots.time, "", 0.0)
    while yard.wait(0.05)[1, 2] > 0.02:
        assert yard.controller.vertical.powered[1]
        assert yard.robots.time < 10
    assert yard.wait(1) == pytest.approx(PADS, abs=0.02)
    assert not yard.controller.vertical.powered.any()


def test_a_mission_lifts_them_first_and_its_time_waits(plan):
    yard = Yard(plan)
    yard.controller.request("start")
    assert yard.wait(1.5)[:, :2] == pytest.approx(PADS[:, :2], abs=0.01)
    status = yard.controller.status()
    assert (status.phase, status.reason) == ("waiting", "the drones are taking off")
    assert status.elapsed < 0.2
    assert yard.wait(plan.horizon + 4) == pytest.approx(np.array(POINTS), abs=0.06)


def test_the_emergency_stop_ends_a_climb_and_leaves_the_motors_on(plan):
    yard = Yard(plan)
    yard.pilot.takeoff(0.0, "", 3.0)
    yard.wait(1)
    yard.controller.request("emergency_stop")
    assert yard.wait(4)[:, 2].max() < 1
    assert yard.controller.vertical.powered.all()


def test_a_controller_that_starts_late_leaves_the_motors_of_flying_drones_on(plan):
    assert Yard(plan, POINTS).controller.vertical.powered.all()


def test_a_watchdog_does_not_start_them():
    assert not len(CommandTimeout(FLEET.robots, 0.3, 0.0).stops(9.0).robots)


def test_a_command_keeps_its_direction_however_the_drone_leans():
    rng = np.random.default_rng(0)
    angles, level = rng.uniform(-1, 1, (20, 3)) * [3, 0.5, 0.5], rng.normal(size=(20, 3))
    bodies = Rotation.from_euler("ZYX", angles)
    sent = in_tilted_frames(Commands(level, np.zeros(20)), np.arange(20), bodies.as_quat())
    meant = Rotation.from_euler("ZYX", angles * [1, 0, 0]).apply(level)
    assert bodies.apply(sent.linear) == pytest.approx(meant)


@pytest.mark.parametrize("other", [{"platform": "holonomic"}, {"when_idle": "silent"}])
def test_only_a_drone_with_a_stream_of_twists_has_a_switch(other):
    with pytest.raises(mfsb_ros.InputError, match=r"defaults\.enable_topic: goes with a drone"):
        mfsb_ros.load_fleet({"robots": 1, "defaults": DRONE | other})


@pytest.mark.parametrize(
    ("simulated", "after", "is_reset"), [(True, 0.2, True), (True, 50, False), (False, 0.2, False)]
)
def test_only_a_simulated_clock_that_returns_to_zero_is_a_reset(simulated, after, is_reset):
    watch = ClockWatch(simulated)
    watch.advance(90.0, 1.0)
    assert watch.is_reset(watch.advance(after, 1.1)) == is_reset


def test_a_reset_does_not_release_the_emergency_stop(plan):
    yard = Yard(plan)
    yard.controller.request("emergency_stop")
    yard.controller.reset()
    assert yard.controller.status().phase == "emergency"
