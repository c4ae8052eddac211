"""Holds, headings and shapes in space, judged by where the robots truly are."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
from fleet_bench import QUICK, Bench, row
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist, pdist

import mfsb_ros
from mfsb_ros.control.state import Stopped
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.examples import config_folder
from mfsb_ros.mission.planner.goal_tracker import GoalTracker, Step
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.vectors import wrapped

SQUARE = np.array([[1.0, -0.6], [2.2, -0.6], [1.0, 0.6], [2.2, 0.6]])
DRONE = {"platform": "drone", "radius": 0.15, "max_speed": 2, "max_acceleration": 2}


def leg(shift, **keys):
    return {"target": {"points": (SQUARE + shift).tolist()}, "horizon": "auto"} | keys


def flown(legs, robot=QUICK, **keys):
    fleet, states = Fleet.numbered(4, **robot), np.pad(row(4), ((0, 0), (0, 2)))
    scenario = mfsb_ros.load_scenario({"initial": "measured", "mission": legs} | keys)
    plan = mfsb_ros.solve(scenario, fleet=fleet, states=states)
    plan = plan_file.decode(plan_file.encode(plan))  # as a controller gets it
    return plan, Bench(plan, fleet, row(4), autostart=True)


def until(bench, condition):
    began = bench.robots.time
    while not condition(bench.controller.status()):
        bench.run(0.1)
        assert bench.robots.time < began + 30
    return bench.robots.time - began


def stands(bench, points):
    return cdist(bench.robots.positions[:, :2], points).min(axis=0).max() < 0.1


def test_a_shape_is_held_from_when_it_is_formed_and_a_pause_does_not_count():
    _, bench = flown([leg(0, hold=3), leg([0, 2], hold=1)])
    until(bench, lambda status: status.reason == "holding the shape")
    assert bench.controller.status().on_time  # so a goal does not give up
    bench.controller.request("pause")
    bench.run(4)
    bench.controller.request("resume")
    assert until(bench, lambda _: not stands(bench, SQUARE)) == pytest.approx(3.3, abs=0.4)
    until(bench, lambda status: status.reason == "holding the shape")
    assert stands(bench, np.add(SQUARE, [0, 2]))
    assert until(bench, lambda status: status.phase == "arrived") == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "robot",
    [
        QUICK,
        QUICK | {"platform": "holonomic"},
        QUICK | {"platform": "drone", "command_frame": "world"},
    ],
    ids=["wheels", "holonomic", "drone"],
)
def test_robots_face_the_heading_of_each_leg(robot):
    _, bench = flown([leg(0, heading="inward", hold=1), leg([0, 1])], robot, heading=-2.0)
    until(bench, lambda status: status.reason == "holding the shape")
    toward = SQUARE.mean(axis=0) - bench.robots.positions[:, :2]
    assert np.abs(wrapped(np.arctan2(*toward.T[::-1]) - bench.robots.yaws)).max() < 0.15
    until(bench, lambda status: status.phase == "arrived")
    assert np.abs(wrapped(bench.robots.yaws + 2.0)).max() < 0.1
    assert stands(bench, np.add(SQUARE, [0, 1]))


def test_a_robot_with_no_orientation_is_not_turned_and_is_named():
    robot = QUICK | {"platform": "holonomic", "command_frame": "world"}
    _, bench = flown([leg(0, heading=2)], robot)

    def single_marker(readings):
        readings.orientations[1] = np.nan
        return readings

    bench.run = partial(bench.run, meddle=single_marker)
    until(bench, lambda status: status.phase == "arrived")
    assert bench.robots.yaws == pytest.approx([2, 0, 2, 2], abs=0.1)
    assert "no orientation" in bench.controller.problems()["r1"]


def test_a_heading_that_cannot_be_flown_is_warned_of():
    plan, _ = flown([leg(0, heading=1)], QUICK | {"platform": "holonomic", "command": "accel"})
    assert any("heading is not flown" in line for line in plan.report.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heading": 90}, r"mission\[1\].heading: is in radians"),
        ({"heading": "north"}, r"mission\[1\].heading: must be a yaw"),
        ({"hold": -1}, r"mission\[1\].hold"),
    ],
)
def test_a_bad_hold_or_heading_is_refused(keys, message):
    with pytest.raises(mfsb_ros.InputError, match=message):
        mfsb_ros.load_scenario({"initial": "measured", "mission": [leg(0), leg(1, **keys)]})


def test_a_replan_keeps_the_hold_and_the_heading():
    plan, bench = flown([leg(0, hold=2, heading="outward"), leg(1, hold=5)])
    states = np.pad(row(4), ((0, 0), (0, 2)))
    job = Job("newton", bench.controller.fleet)
    goals = job.replan(plan, bench.controller.status(), states, Stopped.none()).scenario.goals
    assert [(goal.hold, goal.heading) for goal in goals] == [(2, "outward"), (5, None)]


def test_a_goal_starts_a_fleet_that_is_ready_after_a_reset():
    status = flown([leg(0)])[1].controller.status()
    ready = replace(status, phase="ready", reason="", plan="", loaded="new", resets=1)
    tracker = GoalTracker(0.0, [ready])
    tracker.add(0.0, "new")
    assert tracker.advance(0.1, [ready]).step == Step.START


def test_ideal_agents_are_kept_in_a_shape_that_is_held():
    spots = [{"target": {"position": [x, 0], "spread": 0.3}, "horizon": 4} for x in (3, 6)]
    legs = [spots[0] | {"hold": 3}, spots[1]]
    scenario = {"initial": {"position": [0, 0], "spread": 0.3}, "mission": legs, "heading": 1}
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(scenario))
    assert plan.horizon == pytest.approx(11)
    assert "heading is not used" in plan.report.warnings[0]
    flight = mfsb_ros.simulate(plan, 500)
    held = flight.paths[(flight.times > 4) & (flight.times < 7)]
    assert held.mean(axis=1) == pytest.approx(np.tile([3, 0], (len(held), 1)), abs=0.06)
    assert held.std(axis=1) == pytest.approx(np.full((len(held), 2), 0.3), abs=0.05)


def test_legs_that_are_planned_side_by_side_are_those_planned_in_turn():
    legs = [leg([shift, shift % 2]) for shift in range(5)]
    together = flown(legs)[0]
    in_turn = flown(legs, risk=0.01, routes=[{"name": "anywhere", "half_spaces": []}])[0]
    for ours, theirs in zip(together.legs, in_turn.legs, strict=True):
        assert ours.start == pytest.approx(theirs.start)
        assert ours.means == pytest.approx(theirs.means, abs=0.05)


def drones_form(target, count):
    field = {"polygon": [[-4, -3], [4, -3], [4, 3], [-4, 3]], "altitude": 0.3}
    scenario = {"floor": 0, "initial": field, "target": target, "horizon": "auto"}
    scenario, fleet = mfsb_ros.load_scenario(scenario), Fleet.numbered(count, **DRONE)
    plan = mfsb_ros.solve(scenario, fleet=fleet)
    flight = mfsb_ros.simulate(plan, fleet=fleet)
    assert len(plan.legs[0].weights) <= count / 2
    assert flight.scores.contacts == 0
    assert flight.scores.seconds < plan.horizon + 4
    return scenario.target.shapes[0], flight.states[:, :3]


@pytest.mark.parametrize(("width", "depth"), [(14, 0.15), (7, 0.5)], ids=["roomy", "tight"])
def test_a_word_stands_upright(width, depth):
    word = {"text": "HI", "width": width / 2, "plane": "yz", "center": [1, 0, 5]}
    shape, ends = drones_form(word, 40)
    assert np.abs(ends[:, 0] - 1).max() < depth
    assert shapely.distance(shape.area, shapely.points(ends[:, 1:])).max() < depth
    assert np.ptp(ends[:, 2]) > 0.8 * (shape.area.bounds[3] - shape.area.bounds[1])
    assert pdist(ends * [1, 1, 0.4 / 0.75]).min() > 0.33  # out of each other's downwash


def test_a_mesh_is_covered_evenly():
    solid = str(config_folder() / "scenarios/octahedron.obj")
    _, ends = drones_form({"mesh": solid, "width": 10, "center": [0, 0, 7]}, 80)
    ends -= [0, 0, 7]
    assert np.abs(np.abs(ends).sum(axis=1) - 5).max() / np.sqrt(3) < 0.3  # on its faces
    heads = np.bincount((ends > 0) @ [1, 2, 4])
    assert 6 <= heads.min() <= heads.max() <= 14
    gaps = cKDTree(ends).query(ends, 2)[0][:, 1]
    assert gaps.std() < 0.2 * gaps.mean()
