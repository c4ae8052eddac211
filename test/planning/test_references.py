"""Against values from a separate implementation of the paper's method, in cvxpy."""

import numpy as np
import pytest
from support import solved

import mfsb_ros
from benchmarks.studies import REFERENCES
from mfsb_ros.simulation.agents import Agents

THROUGH = {  # the reference's share through the passage
    "Problem 2, wide": 0.6,
    "Problem 2, medium": 0.6,
    "Problem 2, narrow": 0.5,
    "Problem 2, closed": 0.0,
}


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_values_are_met(name):
    scenario, bound, flown = REFERENCES[name]
    plan = solved(scenario)
    scores = mfsb_ros.simulate(plan, 10_000, 1).scores
    assert plan.report.method == "newton"
    assert plan.cost_bound == pytest.approx(bound, rel=1e-3)
    assert scores.flown_cost == pytest.approx(flown, rel=0.01)
    assert scores.arrived > 0.998
    assert scores.target_shares == pytest.approx(scores.target_weights, abs=0.04)
    if name.startswith("Problem 2"):
        assert plan.route_shares["through"] == pytest.approx(THROUGH[name])
        assert scores.worst_risk <= plan.scenario.budget
        assert any("'through'" in line for line in plan.report.dropped) == (not THROUGH[name])


def test_twenty_agents_reach_their_targets(wide):
    """Forty swarms, each in its own mean field, flown side by side."""
    (leg,) = wide.legs
    swarms = [Agents(wide.scenario.dynamics, wide.start, 20, seed) for seed in range(40)]
    for k in range(leg.steps):
        for swarm in swarms:
            list(swarm.advance(wide.control(k * leg.step, swarm.states), leg.step, substeps=1))
    ends = np.vstack([swarm.states[:, :2] for swarm in swarms])
    gaps = np.linalg.norm(ends[:, None] - wide.scenario.target.means[:, :2], axis=2).min(axis=1)
    assert (gaps > 1.2).mean() < 0.03
