"""What the status says of robots that are left behind, and that the others still finish."""

import re
from dataclasses import FrozenInstanceError, fields
from pathlib import Path

import numpy as np
import pytest
from fleet_bench import QUICK, Bench, row

import mfsb_ros
from benchmarks import faults as study
from mfsb_ros.mission.controller import roster
from mfsb_ros.mission.planner.goal_tracker import Step
from mfsb_ros.mission.status import Status


def test_the_status_has_the_fields_of_the_message():
    message = (Path(__file__).parents[2] / "msg/Status.msg").read_text("utf-8")
    names = set(re.findall(r"^[a-z]\S+ ([a-z_]+)\b", message, re.MULTILINE))
    assert names - {"header"} == {field.name for field in fields(Status)}


def test_a_controller_names_the_robots_that_its_arrival_leaves_behind(hop):
    base = QUICK | {"platform": "holonomic", "latency": 0}
    controller = mfsb_ros.Controller(hop, mfsb_ros.load_fleet({"robots": 3, "defaults": base}))
    poses, time = np.pad(row(3), [(0, 0), (0, 1)]), 0.0
    assert controller.status.phase == "waiting"
    while controller.phase != "arrived":
        seen = poses.copy()
        if time > 2:
            seen[0] = np.nan
        poses, time = poses + controller.step(time, seen) / 20, time + 1 / 20
        assert time < 30
    status = controller.status
    assert (type(status.phase), status.healthy, status.missing) == (str, 2, ("r0",))
    assert [line.partition(": ")[0] for line in status.problems] == ["r0"]
    assert not status.out_of_service
    with pytest.raises(FrozenInstanceError):
        status.phase = "running"


def test_a_retired_robot_is_out_of_service_and_a_forgotten_body_is_not(hop):
    fleet = mfsb_ros.load_fleet({"robots": 2, "defaults": QUICK, "tracked_bodies": ["cart"]})
    bench = Bench(hop, fleet, row(2), autostart=True)
    roster.manage(bench.controller, "retire", "r1")
    roster.manage(bench.controller, "forget", "cart")
    bench.run(0.1)
    assert bench.controller.status().out_of_service == ("r1",)


@pytest.mark.parametrize(
    "seed",
    [221, 528, 995, 184, 646],
    ids=["by a pillar", "between two", "in the target", "thawed", "swapped back"],
)
def test_robots_that_work_finish_beside_those_that_do_not(seed):
    assert not study.flaws(study.mission(seed))


@pytest.mark.parametrize(
    ("step", "verdict", "flaws"),
    [
        (Step.FAIL, (0.8, 0, ()), []),
        (Step.FAIL, (0.7, 0, ("r1",)), ["needless failure"]),
        (Step.FAIL, (0.9, 0, ()), ["needless failure"]),
        (Step.SUCCEED, (0.8, 0, ()), ["false success"]),
    ],
)
def test_the_study_tells_a_needless_failure_from_a_right_one(step, verdict, flaws):
    assert study.flaws(study.Outcome(step, "", study.Verdict(*verdict), 0, 1, {}, ())) == flaws
