"""The plan for robots with bodies: few bridges, true ones, and true to the request."""

import numpy as np
import pytest
import shapely
from fleet_bench import QUICK, Bench
from scipy.sparse.csgraph import dijkstra
from support import solved

import mfsb_ros
from benchmarks.cases import box
from mfsb_ros.geometry.floor.distances import distance_fields
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.planning.capacity.components.targets import planned_cells

BASES = QUICK | {"platform": "holonomic"}
SIX, TWENTY = (Fleet.numbered(count, **BASES) for count in (6, 20))
PILLAR = {
    "initial": {"position": [-3, 0], "spread": 0.5},
    "target": {"position": [3, 0], "spread": 0.5},
    "obstacles": [{"circle": {"center": [0, 0], "radius": 0.8}}],
    "horizon": "auto",
}


def squares(side, **more):
    ends = (box(x - side / 2, -side / 2, x + side / 2, side / 2) for x in (-side, side))
    start, end = (square | {"components": 1} for square in ends)
    return {"initial": start, "target": end, "horizon": "auto"} | more


def door(width, side=4, depth=0.2):
    walls = [box(-depth / 2, a, depth / 2, b) for a, b in ((-side, -width / 2), (width / 2, side))]
    return squares(side, bounds=[[-2 * side, -side], [2 * side, side]], obstacles=walls)


@pytest.mark.parametrize("robots", [4, 9, 17, 60, 1500])
def test_the_bridges_are_few_and_each_has_whole_robots(robots):
    plan = solved(squares(0.6 * robots**0.5), fleet=Fleet.numbered(robots, **BASES))
    heads = robots * plan.legs[0].weights
    assert len(heads) <= np.clip(robots / 2, 8, 200)
    assert heads == pytest.approx(np.round(heads))
    assert plan.mixture(plan.horizon).mean[:2] == pytest.approx([0.6 * robots**0.5, 0], abs=0.1)


def test_the_bridges_are_those_of_the_semidefinite_program():
    fleet = Fleet.numbered(10, **BASES)
    ours, reference = (
        solved(PILLAR | {"steps": 48}, method=method, fleet=fleet) for method in ("newton", "sdp")
    )
    assert (ours.report.method, reference.report.method) == ("newton", "sdp")
    found, wanted = (
        (plan.legs[0].costs - plan.legs[0].step * (plan.legs[0].feedforward ** 2).sum(axis=(1, 2)))
        for plan in (ours, reference)
    )
    assert found == pytest.approx(wanted, rel=0.01)
    found, wanted = (plan.legs[0].covariances[..., :2, :2] for plan in (ours, reference))
    assert found == pytest.approx(wanted, rel=0.02, abs=2e-4)


def test_the_reported_risk_bounds_that_of_agents_which_fly_the_bridges():
    plan = solved(door(1.0) | {"risk": 0.2}, fleet=TWENTY)
    flown = mfsb_ros.simulate(plan, 5000, policy="assigned").scores.worst_risk
    assert 0.002 < flown <= plan.report.residuals.risk <= 0.2


def test_a_gaussian_is_thin_and_long_in_a_corridor():
    (leg,) = solved(door(0.7, side=6, depth=4), fleet=Fleet.numbered(100, **BASES)).legs
    largest = leg.weights.argmax()
    inside = np.abs(leg.means[largest, :, 0]).argmin()
    along, across = np.sqrt(np.diag(leg.covariances[largest, inside])[:2])
    assert across < 0.35 - 0.12 < along


def test_a_narrower_door_takes_longer():
    wide, narrow = (solved(door(width), fleet=Fleet.numbered(50, **BASES)) for width in (3, 0.7))
    assert narrow.horizon > 1.5 * wide.horizon


@pytest.mark.parametrize(
    ("key", "values"),
    [("risk", (1e-4, 0.2)), ("mission_risk", (1e-3, 0.3)), ("noise", (0.001, 0.04))],
)
def test_the_risks_and_the_noise_act_on_the_spread(key, values):
    plans = [solved(PILLAR | {key: value}, fleet=SIX) for value in values]
    tight, loose = (np.linalg.det(p.legs[0].covariances[..., :2, :2]).sum() for p in plans)
    assert tight < loose
    assert not plans[0].report.warnings
    if key != "noise":
        assert getattr(plans[0].check(), key) <= values[0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"target": PILLAR["target"] | {"velocity": [0.2, 0]}}, "the velocity of target"),
        ({"limits": {"speed": 1, "risk": 0.1}}, "limits.risk"),
        ({"risk_allocation": "equal"}, "risk_allocation"),
        ({"steps": 5}, "steps is too few"),
        ({"noise": 2, "risk": 1e-4}, "risk is not kept"),
        (
            {"routes": [{"half_spaces": [{"normal": [0, 0, 1, 0], "offset": 1}]}]},
            "bounds a velocity",
        ),
        ({"target": {"points": [[3, 0.3 * i] for i in range(6)]}}, "'margin'|is widened"),
    ],
)
def test_what_does_not_act_as_written_is_named(change, named):
    warnings = " ".join(solved(PILLAR | change, fleet=SIX).report.warnings)
    assert any(text in warnings for text in named.split("|"))


def test_a_point_that_is_moved_a_little_is_warned_of():
    points = [[3, 0.3 * i] for i in range(4)]
    plan = solved(PILLAR | {"target": {"points": points}}, fleet=Fleet.numbered(4, **BASES))
    assert "of its points moved" in plan.report.warnings[0]


def test_dynamics_of_ones_own_get_the_same_ways_and_other_commands():
    spring = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-0.1, 0, -0.2, 0], [0, -0.1, 0, -0.2]])
    inputs = np.eye(4)[:, 2:]
    dynamics = {"A": spring, "A_mean": 0.05 * np.eye(4, k=-2), "B": inputs, "D": 0.02 * inputs}
    plain, own = (solved(PILLAR | more, fleet=TWENTY) for more in ({}, {"dynamics": dynamics}))
    assert own.check().dynamics_error < 1e-6
    assert own.legs[0].means[..., :2] == pytest.approx(plain.legs[0].means[..., :2], abs=0.03)
    assert np.abs(own.legs[0].feedforward - plain.legs[0].feedforward).mean() > 0.05
    scores = mfsb_ros.simulate(own, fleet=TWENTY, rate=10).scores
    assert (scores.arrived, scores.promised) == (1, pytest.approx(plain.horizon))


def test_no_robot_passes_a_wall_of_its_route():
    wall = {"normal": [0, -1], "offset": -1, "during": [9, 13]}
    scenario = squares(2.5, horizon=22, risk=0.01, routes=[{"half_spaces": [wall]}])
    flight = mfsb_ros.simulate(solved(scenario, fleet=TWENTY), fleet=TWENTY, rate=10)
    assert flight.paths[(flight.times >= 9) & (flight.times <= 13), :, 1].min() > 1
    assert flight.scores.arrived == 1
    scenario["routes"] = [{"half_spaces": [wall | {"during": [2, 13]}]}]
    assert "routes are too quick" in solved(scenario, fleet=TWENTY).report.warnings[-1]
    through_the_target = {"routes": [{"half_spaces": [{"normal": [1, 0], "offset": 2.5}]}]}
    for change in {"limits": {"speed": 0.6}}, through_the_target:
        with pytest.raises(mfsb_ros.InfeasibleError, match=r"^routes: cannot be kept"):
            solved(scenario | change, fleet=TWENTY)


def test_the_scenarios_acceleration_limits_every_command():
    plan = solved(squares(1.5, limits={"acceleration": 0.1}), fleet=SIX)
    bench, sent = Bench(plan, SIX, plan.starts), [np.zeros((6, 2))]
    bench.controller.request("start")
    while bench.robots.time < 1.15 * plan.horizon:
        bench.run(0.05)
        sent.append(bench.commands[:, :2].copy())
    assert np.linalg.norm(np.diff(sent, axis=0), axis=2).max() <= 0.1 * 0.05 * 1.01
    assert bench.controller.status().phase == "arrived"


def test_one_target_may_lie_on_floors_that_are_not_connected():
    scenario = squares(3, bounds=[[-5, -3], [5, 3]], obstacles=[box(-5, -0.1, 5, 0.1)])
    starts = [[-4 + 0.5 * (i % 7), 1 if i < 14 else -1 + 0, 0, 0] for i in range(20)]
    starts = np.array(starts) + np.outer(np.arange(20) // 7 == 1, [0, 0.5, 0, 0])
    plan = solved(scenario, fleet=TWENTY, states=starts)
    assert any("floors that are not connected" in line for line in plan.report.warnings)
    flight = mfsb_ros.simulate(plan, fleet=TWENTY, rate=10)
    ends = flight.paths[-1]
    assert (flight.scores.gave_up, (ends[:, 1] > 0).sum()) == (False, 14)
    assert shapely.contains_xy(shapely.box(1.5, -1.5, 4.5, 1.5), *ends.T).all()


def test_a_refusal_names_the_margin_if_the_bodies_alone_would_fit():
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"0\.24 m needs with the fleet's 'margin'"):
        solved(door(0.3), fleet=SIX)


def test_the_distance_fields_are_those_of_dijkstras_algorithm():
    cells = planned_cells(solved(door(1.0), fleet=TWENTY), TWENTY)[0]
    exact = dijkstra(cells.free.lattice.graph, indices=cells.nodes)
    assert distance_fields(cells.free.lattice, cells.nodes) == pytest.approx(exact, abs=0.03)
