"""Starts and targets that take much of the risk by themselves."""

import re

import numpy as np
import pytest
from scipy.special import ndtri
from support import solved

import mfsb_ros
from benchmarks.cases import box

NEAR = {"position": [0, 0], "spread": 0.3}
FAR = {"position": [3, -2], "spread": 0.2}
POST = box(0.55, 0.6, 1, 0.9)
TRIP = {"limits": {"speed": 0.5, "acceleration": 0.4}, "horizon": "auto", "steps": 50}
BOTH_WAYS = pytest.mark.parametrize(
    "ends",
    [{"initial": NEAR, "target": FAR}, {"initial": FAR, "target": NEAR}],
    ids=["start", "target"],
)


def wall(share):
    """A wall to the left of ``NEAR``, past which ``share`` of it lies."""
    return box(-1.2, -3, NEAR["spread"] * ndtri(share), 2)


def written_walls(share):
    left = {"normal": [-1, 0], "offset": -NEAR["spread"] * ndtri(share)}
    walls = [left, {"normal": [0, 1], "offset": 3}]
    return {"risk": 0.01, "routes": [{"name": "hall", "half_spaces": walls}]}


SURROUNDINGS = {
    "wall and post": {"obstacles": [wall(0.007), POST]},
    "nearly all the risk": {"obstacles": [wall(0.0092), POST]},
    "corner": {"bounds": [[-0.75, -4], [5, 0.85]]},
    "post": {"obstacles": [box(0.3, 0.3, 0.4, 0.4)]},
    "written walls": written_walls(0.008),
}


@BOTH_WAYS
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_an_end_near_a_wall_costs_no_time_and_keeps_the_risk(name, ends):
    plan = solved(TRIP | ends | SURROUNDINGS[name])
    assert plan.horizon < 13  # 8.5 s at the limits
    assert plan.report.residuals.risk <= 0.01002


def test_the_flown_risk_is_that_of_the_start():
    plan = solved(TRIP | {"initial": NEAR, "target": FAR} | SURROUNDINGS["wall and post"])
    scores = mfsb_ros.simulate(plan, 20_000, 1).scores
    assert scores.worst_risk == pytest.approx(0.0073, abs=0.002)
    assert scores.arrived > 0.995
    assert not plan.report.warnings


def test_the_swarm_does_not_leap_from_the_wall():
    ends = {"initial": NEAR, "target": FAR, "horizon": 10}
    open_floor, cramped = solved(ends), solved(ends | SURROUNDINGS["wall and post"])
    first = [np.linalg.norm(plan.legs[0].feedforward[0, 0]) for plan in (open_floor, cramped)]
    assert first[1] < 1.2 * first[0]


@BOTH_WAYS
def test_an_end_that_uses_up_the_risk_is_warned_of(ends):
    (warning,) = solved(TRIP | ends | {"obstacles": [wall(0.009)]}).report.warnings
    assert re.search(r"\[0\] is so near obstacles\[0\] .* 0.90% of a risk of 1%", warning)


def test_the_spread_that_a_refusal_advises_fits():
    scenario = TRIP | {"initial": NEAR, "target": FAR, "obstacles": [wall(0.0104)]}
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"1.04% of it .* allows 1%") as refusal:
        solved(scenario)
    advised = float(re.search(r"spread (\S+) m in place of 0.3 m", str(refusal.value))[1])
    assert advised > 0.26
    assert not solved(scenario | {"initial": NEAR | {"spread": advised}}).report.warnings


def test_a_start_past_a_written_wall_is_told_by_how_much():
    with pytest.raises(mfsb_ros.InfeasibleError, match="2% of the start is past it"):
        solved({"initial": NEAR, "target": FAR, "horizon": 10} | written_walls(0.02))
