"""A fleet's plan and the record of a mission, as the release with plans for fleets wrote them."""

import json

import numpy as np
import pytest
import yaml
from released.promises import RELEASED, ROOT, lost_keys

import mfsb_ros
from mfsb_ros.cli.main import main

STORED = ROOT / "test/data"
PLAN, FLEET = STORED / "plan_v2_two_legs.npz", STORED / "fleet_v1_two_legs.yaml"
SAMPLED = "distance", "sampling_floor", "cover"  # scores that rest on random draws from the target


@pytest.mark.parametrize("saved_again", [False, True])
def test_the_plan_opens_whole(saved_again, tmp_path):
    plan, released = mfsb_ros.load_plan(PLAN), RELEASED["stored_plan"]
    if saved_again:
        plan.save(tmp_path / "plan.npz")
        plan = mfsb_ros.load_plan(tmp_path / "plan.npz")
    assert plan.check().terminal_error < 1e-6
    for name in "horizon", "cost_bound", "route_shares":
        assert getattr(plan, name) == pytest.approx(released[name], rel=1e-5), name
    for time, position in released["path"].items():
        assert plan.mixture(time).mean[:2] == pytest.approx(position, abs=1e-4), time
    assert (plan.robots, len(plan.legs)) == (5, 2)

    written = mfsb_ros.load_scenario(STORED / "scenario_v1_two_legs.yaml")
    (area, points), (written_area, written_points) = (
        [goal.target.shapes[0] for goal in scenario.goals] for scenario in (plan.scenario, written)
    )
    assert area.area.equals(written_area.area)
    assert np.array_equal(points.points, written_points.points)
    assert np.array_equal(plan.scenario.world.bounds, written.world.bounds)
    for kept, was in zip(plan.scenario.world.obstacles, written.world.obstacles, strict=True):
        np.testing.assert_equal(vars(kept), vars(was))


@pytest.mark.parametrize("choice", [{}, {"policy": "assigned"}], ids=["default", "assigned"])
def test_the_plan_flies(choice):
    fleet = mfsb_ros.load_fleet(yaml.safe_load(FLEET.read_text("utf-8")) | choice)
    flight = mfsb_ros.simulate(mfsb_ros.load_plan(PLAN), fleet=fleet)
    assert (flight.scores.agents, flight.scores.arrived) == (5, 1)
    assert (flight.scores.contacts, flight.scores.gave_up) == (0, False)
    assert (flight.paths[..., 0].max(axis=0) > 1.2).all()  # each has been at the first target


def test_the_bag_gives_its_scores(tmp_path, monkeypatch, capsys):
    """The recorder wrote it over DDS, while three simulated robots passed an obstacle."""
    monkeypatch.chdir(tmp_path)
    assert main(["report", str(STORED / "bag_v1"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert not lost_keys(report, RELEASED["json"]["report"])
    for name, was in json.loads((STORED / "bag_v1_scores.json").read_text("utf-8")).items():
        if isinstance(was, float | list):
            was = pytest.approx(was, rel=0.25 if name in SAMPLED else 1e-6)
        assert report[name] == was, name
    assert (tmp_path / "bag_v1.png").read_bytes().startswith(b"\x89PNG")
