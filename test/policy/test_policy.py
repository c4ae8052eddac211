import numpy as np
import pytest
from support import HOP, solved

import mfsb_ros
from benchmarks.policy import plain_commands
from mfsb_ros.policy.assignment import assign
from mfsb_ros.policy.feedback import Policy
from mfsb_ros.simulation.agents import Agents


@pytest.mark.parametrize("step", [0, 17, 50, 99])
def test_the_weighted_policy_is_the_papers_formula(wide, step):
    states = wide.mixture(step / 100).sample(5000, np.random.default_rng(step))
    assert wide.control(step / 100, states) == pytest.approx(
        plain_commands(wide, step, states), rel=1e-7, abs=1e-7
    )


def test_the_mean_field_only_has_its_deviation_cancelled(wide):
    state, planned = wide.mixture(0.3).means[:1], wide.mixture(0.3).mean
    change = wide.control(0.3, state, planned + np.array([1, 2, 0, 0])) - wide.control(
        0.3, state, planned
    )
    assert change[0] == pytest.approx([1, 2])


def test_sampled_commands_average_to_the_weighted_one(wide):
    states = np.tile([-2.9, 1.9, 0.8, 0.0], (40_000, 1))
    drawn = wide.control(0.02, states, rng=np.random.default_rng(0))
    assert len(np.unique(drawn.round(6), axis=0)) > 1
    assert drawn.mean(axis=0) == pytest.approx(wide.control(0.02, states[:1])[0], abs=0.5)


@pytest.mark.parametrize("rate", [37, 270])
def test_another_control_rate_still_arrives(wide, rate):
    assert mfsb_ros.simulate(wide, 2000, rate=rate).scores.arrived > 0.99


def test_the_shape_is_held_and_a_robot_a_kilometre_away_comes_home():
    plan = solved(HOP | {"noise": 0.2})
    agents = Agents(plan.scenario.dynamics, plan.start, 2000, 0)
    agents.states[0, 0] = 1000
    assert -5000 < plan.control(0, agents.states[:1])[0, 0] < 0
    for _ in range(400):
        list(agents.advance(plan.control(agents.time, agents.states), 0.2, 1))
    assert agents.states[:, :2].mean(axis=0) == pytest.approx([3, 0], abs=0.05)
    assert agents.states[:, :2].std(axis=0) == pytest.approx([0.4, 0.4], rel=0.1)


def test_assigned_head_counts_are_exact_every_time(wide):
    for seed in range(15):
        ends = mfsb_ros.simulate(wide, 20, seed, policy="assigned").states
        assert (ends[:, 1] > 1).sum() == 8


def test_assigned_robots_keep_the_risk_budget(wide):
    """Fleets of 20, each assigned on its own, and flown side by side."""
    policy, rng = Policy(wide), np.random.default_rng(0)
    agents = Agents(wide.scenario.dynamics, wide.start, 20_000, 0)
    agents.states = np.vstack([wide.start.sample(20, rng, exact=True) for _ in range(1000)])
    bridges = np.concatenate(
        [assign(policy, fleet, 0.0, rng)[0] for fleet in agents.states.reshape(-1, 20, 4)]
    )
    worst = 0.0
    for step in range(61):
        y = agents.states[:, 1]
        worst = max(worst, (step >= 40) * ((np.abs(y) > 1.5) & (y < 2.5)).mean())
        list(agents.advance(policy.commands(agents.time, agents.states, None, bridges), 0.01, 1))
    assert 0 < worst < wide.scenario.budget


@pytest.mark.parametrize("states", [np.zeros(4), np.zeros((2, 3)), np.full((1, 4), np.nan)])
def test_bad_states_are_refused(wide, states):
    with pytest.raises(mfsb_ros.InputError, match="states"):
        wide.control(0, states)
