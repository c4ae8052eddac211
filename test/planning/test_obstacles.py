import numpy as np
import pytest
import shapely
from support import HOP, solved

import mfsb_ros
from benchmarks import by_hand, cases
from benchmarks.floor_plans import floor_plan
from mfsb_ros.files.examples import examples
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.planning.capacity.fleet_warnings import with_fleet_warnings

SCENARIOS = {
    "hall": cases.hall(),
    "s_tunnel": cases.s_tunnel(),
    "v_neck": cases.v_neck(),
    "map": examples("scenarios")["warehouse"],
    "3-D": cases.example("flight") | {"horizon": 16},
} | {f"floor {seed}": floor_plan(seed) for seed in range(4)}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_swarm_arrives_within_its_risk(name):
    plan = solved(SCENARIOS[name])
    scores = mfsb_ros.simulate(plan, 5000, 1).scores
    assert plan.report.method == "newton"
    assert scores.worst_risk <= 0.01
    assert scores.arrived > 0.995


@pytest.mark.parametrize(
    "change",
    [
        {"obstacles": [cases.box(1.2, -0.3, 1.8, 2)]},
        {"obstacles": [cases.box(1.5, -2, 1.501, 2)]},  # crossed between two instants
        {"obstacles": [cases.box(1.2, -0.3, 1.8, 2)], "bounds": [[-2, -1.1], [5, 2]]},
    ],
    ids=["block", "thin wall", "arena"],
)
def test_the_flown_risk_agrees_with_a_count_on_the_paths(change):
    # With so few steps and agents, the paths hold every agent at every instant that is scored.
    flight = mfsb_ros.simulate(
        solved(HOP | change | {"steps": 30, "risk": 0.2, "noise": 0.1}), 1000
    )
    arena = shapely.box(*np.ravel(change.get("bounds", [-99, -99, 99, 99])))
    free = arena.difference(shapely.Polygon(change["obstacles"][0]["polygon"]))
    inside = (~shapely.contains_xy(free, *flight.paths.T)).mean(axis=0)
    touched = ~shapely.contains(free, shapely.linestrings(flight.paths.swapaxes(0, 1)))
    assert touched.mean() > inside.max()
    assert flight.risks[:-1] == pytest.approx(inside[:-1])  # the last frame is a repeat
    assert flight.scores.worst_risk == pytest.approx(inside.max())
    assert flight.scores.ever_violated == pytest.approx(touched.mean())


@pytest.mark.parametrize("name", by_hand.LAYOUTS)
def test_an_automatic_route_is_as_good_as_one_by_hand(name):
    automatic, written = by_hand.costs(name, margins=(1.2, 2.0))
    assert automatic <= 1.05 * written


def test_a_slit_far_narrower_than_the_lattice_costs_the_same_in_any_arena():
    def cost(side):
        walls = [cases.box(2.5, -side, 4.5, 1), cases.box(2.5, 1.3, 4.5, side)]
        room = {"bounds": [[-side, -side], [side, side]], "obstacles": walls}
        target = {"position": [6, 0], "spread": 0.3}
        return solved(HOP | room | {"target": target, "steps": 60, "noise": 0.01}).cost_bound

    assert [cost(40), cost(100)] == pytest.approx([cost(8)] * 2, rel=0.02)


def test_a_thin_wall_is_not_jumped():
    plan = solved(HOP | {"steps": 12, "obstacles": [cases.box(1.5, -2, 1.501, 2)]})
    assert mfsb_ros.simulate(plan, 2000).scores.ever_violated < 0.03


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"obstacles": [cases.box(9, 9, 10, 10), cases.box(2.8, -1, 4, 1)]},
            r"target\[0\]: overlaps obstacles\[1\]",
        ),
        ({"bounds": [[-0.3, -3], [6, 3]]}, r"initial\[0\]: overlaps bounds"),
        (
            {"bounds": [[-3, -3], [6, 3]], "obstacles": [cases.box(1.4, -3, 1.6, 3)]},
            r"target\[0\]: cannot be reached .* no way",
        ),
    ],
)
def test_a_blocked_end_is_named(change, message):
    with pytest.raises(mfsb_ros.InfeasibleError, match=message):
        solved(HOP | change)


def test_an_automatic_horizon_is_short_and_keeps_the_limits():
    plan = solved(HOP | {"horizon": "auto", "limits": {"speed": 0.5, "acceleration": 0.4}})
    assert 3 / 0.5 + 0.5 / 0.4 < plan.horizon < 1.6 * (3 / 0.5 + 0.5 / 0.4)
    rng = np.random.default_rng(0)
    for time in plan.legs[0].step * np.arange(0, 40, 3):
        states = plan.mixture(time).sample(4000, rng)
        assert (np.linalg.norm(states[:, 2:], axis=1) > 0.5).mean() <= 0.01
        assert (np.linalg.norm(plan.control(time, states), axis=1) > 0.4).mean() <= 0.01


def test_a_horizon_that_is_too_short_gets_an_estimate():
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"horizon: 2 s is too short .* about [789]"):
        solved(HOP | {"horizon": 2, "limits": {"speed": 0.5}})


STANDING = {
    "one": [[0, 0, 0, 0]],
    "row": [[0, y, 0, 0] for y in np.linspace(-2, 2, 9)],
    "heap": [[0, 0, 0, 0]] * 5,
    "moving": [[0.1 * i, 0, 0.3, 0.1 * i] for i in range(6)],
    "around a post": [[1.2 + 0.5 * np.cos(a), 0.5 * np.sin(a), 0, 0] for a in range(6)],
}


@pytest.mark.parametrize("name", STANDING)
def test_a_measured_start_fits_the_robots(name):
    states = np.array(STANDING[name], dtype=float)
    post = [{"circle": {"center": [1.2, 0], "radius": 0.2}}]
    plan = solved(HOP | {"initial": "measured", "obstacles": post}, states=states)
    assert plan.start.distances(states).min(axis=1).max() < 3
    assert mfsb_ros.simulate(plan, 500).scores.arrived > 0.99


def test_each_leg_starts_where_the_last_ended():
    there = [{"position": [3, y], "spread": 0.3} for y in (-2, 2)]
    legs = [{"target": there, "horizon": 5}, {"target": HOP["initial"], "horizon": 7}]
    plan = solved({"initial": HOP["initial"], "mission": legs})
    flight = mfsb_ros.simulate(plan, 1000, policy="assigned")
    half_way = flight.paths[np.abs(flight.times - 5).argmin()]
    assert plan.horizon == pytest.approx(12)
    assert np.abs(half_way).mean(axis=0) == pytest.approx([3, 2], abs=0.05)
    assert flight.scores.arrived > 0.99


def test_a_fleet_that_does_not_fit_is_warned_of(course):
    text = "\n".join(with_fleet_warnings(course, Fleet.numbered(120, radius=0.2)).report.warnings)
    assert all(
        part in text
        for part in ("target[1] is too small", "the passage near", "too fast", "robot_radius")
    )
    assert not with_fleet_warnings(solved(HOP), Fleet.numbered(5, max_speed=2)).report.warnings
