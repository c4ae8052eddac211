"""What nobody wrote is no reason for a refusal, and a risk means what it says."""

import numpy as np
import pytest
from support import HOP, solved

import mfsb_ros
from benchmarks import cases
from benchmarks.cases import box
from benchmarks.random_problems import walled_problem
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.planning.risk.crossings import crossing_bound
from mfsb_ros.policy.rollout import flown

AUTO = {"limits": {"speed": 0.3}, "horizon": "auto", "steps": None}


def spot(x, y=0, spread=0.3):
    return {"position": [x, y], "spread": spread}


def test_a_target_between_two_posts_is_reached_within_the_risk():
    posts = [{"circle": {"center": [3, y], "radius": 0.15}} for y in (-0.85, 0.85)]
    plan = solved(HOP | AUTO | {"target": spot(3), "obstacles": posts})
    assert 0.002 < plan.report.residuals.risk < 0.01


@pytest.mark.parametrize(
    ("more", "warned"),
    [
        ({"bounds": [[-3, -2], [5, 2]]}, False),
        ({"obstacles": [{"circle": {"center": [3.5, 0], "radius": 0.6}}]}, True),
    ],
)
def test_the_fit_of_a_shape_keeps_to_free_space(more, warned):
    plan = solved(HOP | more | {"target": box(2, -1.9, 5, 1.9), "steps": 30})
    ends = plan.mixture(plan.horizon).sample(4000, np.random.default_rng(0))[:, :2]
    assert plan.scenario.world.blocks(ends).mean() < 0.01
    assert ends.std(axis=0) == pytest.approx(np.array([3, 3.8]) / 12**0.5, rel=0.2)
    assert any("trimmed" in line for line in plan.report.warnings) == warned


def test_a_shape_in_an_obstacle_is_named_as_it_was_written():
    targets = [box(2, 3, 5, 4) | {"components": 3}, box(2, -1, 4, 1) | {"components": 3}]
    with pytest.raises(mfsb_ros.InfeasibleError, match=r"^target\[1\]: overlaps obstacles\[0\]"):
        solved(HOP | {"target": targets, "obstacles": [box(1.5, -2, 3.8, 2)]})


@pytest.mark.parametrize(
    "wall", [box(2, -1, 4, 1), box(1.4, -9, 1.6, 9)], ids=["on it", "before it"]
)
def test_a_refusal_that_no_time_would_mend_tries_no_second_horizon(wall):
    news = []
    with pytest.raises(mfsb_ros.InfeasibleError, match="obstacles"):
        solved(
            HOP | AUTO | {"obstacles": [wall], "bounds": [[-3, -3], [6, 3]]}, progress=news.append
        )
    assert sum("trying a horizon" in line for line in news) <= 1


@pytest.mark.parametrize(
    "job", [AUTO | {"target": spot(500)}, {"target": spot(3, spread=0.001), "horizon": 600}]
)
def test_the_default_noise_gives_way_and_a_written_one_does_not(job):
    assert "the default noise" in solved(HOP | job).report.warnings[0]
    with pytest.raises(mfsb_ros.InfeasibleError):
        solved(HOP | job | {"noise": 0.5, "steps": 20})


def test_the_default_steps_grow_for_a_narrow_door_on_a_long_way():
    door = [box(1.4, -3, 1.6, -0.06), box(1.4, 0.06, 1.6, 3)]
    job = {"obstacles": door, "bounds": [[-3, -3], [6, 3]], "horizon": 600, "steps": None}
    assert solved(HOP | job).legs[0].steps > 150


def test_a_spread_of_zero_is_as_tight_as_the_noise_allows(tmp_path):
    solved(HOP | {"initial": spot(0, spread=0), "target": spot(3, spread=0)}).save(tmp_path / "p")
    plan = mfsb_ros.load_plan(tmp_path / "p")
    assert plan.check().terminal_error < 1e-3
    assert mfsb_ros.simulate(plan, 300).states[:, :2].std(axis=0).max() < 0.02


def test_heights_make_a_scenario_3d_and_heights_of_zero_do_not():
    def dimensions(z, **more):
        ends = {"initial": "measured", "target": {"points": [[0, 0, z], [1, 2, z]]}}
        return len(mfsb_ros.load_scenario(HOP | ends | more).position_indices)

    assert (dimensions(1), dimensions(0), dimensions(0, floor=-1)) == (3, 2, 3)
    with pytest.raises(mfsb_ros.InputError, match="have heights, and the scenario is flat"):
        dimensions(1, initial=spot(0))


def test_a_wall_holds_between_long_steps():
    start = spot(0, spread=0.02) | {"velocity": [0, 3], "velocity_spread": 0.02}
    route = {"half_spaces": [{"normal": [0, 1], "offset": 1.2}]}
    plan = solved(
        HOP | {"initial": start, "steps": 6, "noise": 0.005, "risk": 0.01, "routes": [route]}
    )
    rng = np.random.default_rng(0)
    worst = max(
        (plan.mixture(t).sample(4000, rng)[:, 1] > 1.2).mean() for t in np.arange(0.5, 1.3, 0.02)
    )
    assert worst < 0.016  # with the sampling error


def test_the_problem_that_stalled_the_fast_solver_is_found_infeasible_by_it():
    news = []
    with pytest.raises(mfsb_ros.InfeasibleError):
        solved(walled_problem(272) | {"risk_allocation": "equal"}, progress=news.append)
    assert not any("SDP" in line for line in news)


WALLED = HOP | {"routes": [{"half_spaces": [{"normal": [0, -1], "offset": -1, "during": [3, 5]}]}]}


def held(hold, during):
    """Return a leg of 8 s with a ``hold``, and a wall that pushes the swarm past y = 1."""
    leg = {key: HOP[key] for key in ("target", "horizon", "steps")} | {"hold": hold}
    routes = [{"half_spaces": [{"normal": [0, -1], "offset": -1, "during": during}]}]
    return {"initial": HOP["initial"], "mission": [leg], "routes": routes, "risk": 0.01}


@pytest.mark.parametrize(("hold", "during"), [(2, [3, 5]), (8, [11, 13])], ids=["before", "in"])
def test_a_wall_may_open_before_a_short_hold_or_in_a_long_one(hold, during):
    plan = solved(held(hold, during))
    assert plan.horizon == pytest.approx(8 + hold)
    assert plan.mixture(np.mean(during)).mean[1] > 1


def test_a_wall_that_a_fleets_plan_never_meets_is_refused():
    with pytest.raises(
        mfsb_ros.InputError, match=r"^routes\[0\].half_spaces\[0\].during: opens at 11 s, after"
    ):
        solved(held(8, [11, 13]), fleet=Fleet.numbered(2, max_speed=1))


@pytest.mark.parametrize("job", [cases.s_tunnel(), WALLED], ids=["obstacles", "walls"])
def test_the_mission_risk_holds_when_flown_and_is_not_wasted(job, tmp_path):
    solved(job | {"mission_risk": 0.02}).save(tmp_path / "plan")
    plan = mfsb_ros.load_plan(tmp_path / "plan")
    assert 0.005 < mfsb_ros.simulate(plan, 3000).scores.ever_violated < 0.02
    assert plan.check().mission_risk == pytest.approx(plan.report.residuals.mission_risk)


def test_the_crossings_of_a_noiseless_swarm_are_counted_exactly():
    """Each agent drives straight, so it enters the disc if and only if its line meets it."""
    plan = solved(
        HOP | {"noise": 0, "obstacles": [{"circle": {"center": [1.5, 1.5], "radius": 0.4}}]}
    )
    rng, world = np.random.default_rng(0), plan.scenario.world
    flight = flown(plan, plan.start.sample(40_000, rng), 0, plan.horizon)
    touched = np.any([world.blocks(states[:, :2]) for states in flight], axis=0)
    assert crossing_bound(plan) == pytest.approx(touched.mean(), rel=0.3)


def test_the_bound_for_single_integrators_is_about_twice_the_flown_share():
    post = {"circle": {"center": [1.5, 0.2], "radius": 0.3}}
    plan = solved(HOP | {"model": "single_integrator", "noise": 0.1, "obstacles": [post]})
    assert 1.5 < crossing_bound(plan) / mfsb_ros.simulate(plan, 4000).scores.ever_violated < 2.5


def test_a_mission_risk_that_the_target_breaks_is_refused():
    with pytest.raises(mfsb_ros.InfeasibleError, match="mission_risk: cannot be kept"):
        solved(HOP | {"bounds": [[-3, -3], [4.1, 3]], "mission_risk": 1e-4, "steps": 20})


def test_a_slow_rate_and_an_abrupt_split_are_warned_of(hop):
    def warnings(plan, **options):
        return " ".join(mfsb_ros.simulate(plan, 10, **options).warnings)

    walled = solved(WALLED | {"risk": 0.01})
    assert "needs 5 Hz" in warnings(walled, rate=1)
    assert not warnings(walled, rate=5) + warnings(hop, rate=1)
    split = solved(HOP | {"target": [spot(3, 2), spot(3, -2)], "steps": 15})
    assert "too abruptly" in warnings(split)
    assert not warnings(split, policy="sampled")
