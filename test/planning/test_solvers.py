import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import linprog
from scipy.special import ndtr
from scipy.stats import binom
from support import HOP, solved

import mfsb_ros
from benchmarks import cases
from benchmarks.random_problems import free_problem, many_components, walled_problem
from mfsb_ros.planning.solvers import descent
from mfsb_ros.planning.solvers.fast import FastSolver
from mfsb_ros.planning.transport import Transport
from mfsb_ros.simulation.agents import Agents


@pytest.mark.parametrize("seed", range(6))
def test_newton_agrees_with_the_sdp(seed):
    fast, reference = (solved(free_problem(seed), method=m) for m in ("newton", "sdp"))
    assert (fast.report.method, reference.report.method) == ("newton", "sdp")
    assert fast.cost_bound == pytest.approx(reference.cost_bound, rel=1e-5)


@pytest.mark.parametrize("method", ["newton", "sdp"])
def test_the_cost_approaches_the_closed_form_bridge(method):
    start, end, noise = (
        np.array([[1.0, 0.3], [0.3, 0.5]]),
        np.array([[0.4, -0.1], [-0.1, 0.9]]),
        0.7,
    )
    # Entropic transport between Gaussians: the cost is 2 ε times the divergence from the prior.
    eps, half = noise**2, sqrtm(start).real
    cross = half @ sqrtm(4 * half @ end @ half + eps**2 * np.eye(2)).real @ np.linalg.inv(
        half
    ) / 2 - eps / 2 * np.eye(2)
    given = end - cross.T @ np.linalg.solve(start, cross)
    exact = (
        4 + np.trace(start + end - 2 * cross) - 2 * eps - eps * np.linalg.slogdet(given / eps)[1]
    )
    scenario = {
        "model": "single_integrator",
        "noise": noise,
        "horizon": 1,
        "initial": {"mean": [0, 0], "covariance": start},
        "target": {"mean": [2, 0], "covariance": end},
    }
    coarse, fine = (
        abs(solved(scenario | {"steps": n}, method=method).cost_bound - exact) for n in (10, 100)
    )
    assert fine < 0.15 * coarse
    assert fine < 2e-3 * exact


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 9])
def test_with_walls_the_fast_solver_is_no_worse_than_the_sdp(seed):
    costs = []
    for method in ("newton", "sdp"):
        try:
            plan = solved(walled_problem(seed) | {"risk_allocation": "equal"}, method=method)
        except mfsb_ros.InfeasibleError:
            costs.append(np.inf)
        else:
            assert plan.report.method == method
            costs.append(plan.cost_bound)
    assert costs[0] <= 1.005 * costs[1]


def test_auto_is_the_solver_that_reports_call_newton():
    auto, newton = (solved(free_problem(0), method=m) for m in ("auto", "newton"))
    assert (auto.report.method, auto.cost_bound) == ("newton", newton.cost_bound)


def test_a_failure_falls_back_to_the_sdp_and_says_so(monkeypatch):
    def fail(*_):
        raise mfsb_ros.SolverError("stalled")

    expected = solved(HOP).cost_bound
    monkeypatch.setattr(FastSolver, "alone", fail)
    plan = solved(HOP)
    assert plan.report.method == "sdp"
    assert "stalled" in plan.report.warnings[0]
    assert plan.cost_bound == pytest.approx(expected, rel=1e-5)


def test_pairs_solved_on_two_threads_give_the_same_plan(monkeypatch):
    alone = solved(many_components(5, steps=30)).legs[0].gains
    monkeypatch.setattr(descent, "_THREADED", 0)
    assert np.array_equal(solved(many_components(5, steps=30)).legs[0].gains, alone)


def test_solving_few_pairs_finds_the_optimum_of_all(monkeypatch):
    lazy = solved(many_components(12, steps=30)).cost_bound
    monkeypatch.setattr(FastSolver, "lazy", False)
    assert lazy == pytest.approx(solved(many_components(12, steps=30)).cost_bound, rel=1e-8)


@pytest.mark.parametrize("columns", [2, 25, 70])
def test_the_transport_plan_agrees_with_the_whole_linear_program(columns):
    rng = np.random.default_rng(0)
    sources, targets, prices = (
        rng.dirichlet(np.ones(25)),
        rng.dirichlet(np.ones(columns)),
        rng.random((25, columns)),
    )
    sums = np.vstack([np.kron(np.eye(25), np.ones(columns)), np.kron(np.ones(25), np.eye(columns))])
    transport = Transport(sources, targets)
    for change in (0, 1e-6, 1e-2, 1):  # the last plan is kept only while it is the cheapest
        prices = prices + change * rng.random(prices.shape)
        best = linprog(prices.ravel(), A_eq=sums, b_eq=np.r_[sources, targets]).fun
        assert (transport.solve(prices) * prices).sum() == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("method", ["newton", "sdp"])
def test_a_gap_needs_room_for_the_noise_of_one_step(method):
    def through(half_width):  # one step adds 0.1 m, and a risk of 0.0228 is two deviations
        wall = {"offset": half_width, "risk": 0.0228, "during": [0.5, 0.5]}
        routes = [{"half_spaces": [wall | {"normal": [0, side]} for side in (1, -1)]}]
        model = {"model": "single_integrator", "noise": 0.1 * 10**0.5, "horizon": 1, "steps": 10}
        return mfsb_ros.solve(mfsb_ros.load_scenario(HOP | model | {"routes": routes}), method)

    assert through(0.205).mixture(0.5).covariances[0, 1, 1] == pytest.approx(0.1025**2, rel=0.01)
    with pytest.raises(mfsb_ros.InfeasibleError):
        through(0.195)


def test_the_check_catches_a_wrong_gain(wide):
    assert wide.check().terminal_error < 1e-3
    leg = replace(wide.legs[0], gains=1.5 * wide.legs[0].gains)
    with pytest.raises(mfsb_ros.SolverError, match="dynamics"):
        replace(wide, legs=(leg,)).check()


def test_the_check_finds_the_least_eigenvalue_of_all(wide):
    covariances = wide.legs[0].covariances
    spread = np.sqrt(np.einsum("bkii->bki", covariances))
    least = np.linalg.eigvalsh(covariances / spread[..., None] / spread[..., None, :]).min()
    assert wide.check().least_eigenvalue == pytest.approx(least, rel=1e-9)


def test_refining_the_risk_lowers_the_cost_within_the_budget():
    equal, refined = (
        solved(cases.shared_risk() | {"risk_allocation": how}) for how in ("equal", "refined")
    )
    assert refined.cost_bound < 0.995 * equal.cost_bound
    # Walls hold at the steps from 0.4 to 0.6 s: |y| ≤ 1 through the passage, and y ≥ 2.5 around.
    leg, steps = refined.legs[0], range(40, 61)
    y, spread = leg.means[:, steps, 1], np.sqrt(leg.covariances[:, steps, 1, 1])
    through, around = ndtr((y - 1) / spread) + ndtr((-1 - y) / spread), ndtr((2.5 - y) / spread)
    planned = leg.weights @ np.where(np.array(leg.routes)[:, None] == "through", through, around)
    assert planned.max() <= 0.01
    assert refined.report.residuals.risk == pytest.approx(planned.max(), rel=1e-9)

    count, rng, flown = 200_000, np.random.default_rng(1), []
    swarm = Agents(refined.scenario.dynamics, refined.mixture(0), count, 0)
    for k in range(steps[-1]):
        commands = refined.control(k * leg.step, swarm.states, rng=rng)
        list(swarm.advance(commands, leg.step, substeps=1))
        y = swarm.states[:, 1]
        flown.append(np.count_nonzero((np.abs(y) > 1) & (y < 2.5)))
    # By chance, under 1 flight in 1,000 leaves these bands, which are ±0.09% at the widest.
    low, high = binom.interval(1 - 1e-3 / len(steps), count, planned)
    counts = np.array(flown[-len(steps) :])
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize(
    "change",
    [{"noise": 0}, {"initial": {"position": [0, 0], "spread": 0, "velocity_spread": 0}}],
    ids=json.dumps,
)
def test_no_noise_and_a_point_start_are_ordinary(change):
    assert mfsb_ros.simulate(solved(HOP | change), 500).scores.arrived > 0.99


def test_the_mixture_is_known_at_any_time(wide):
    assert wide.mixture(0).mean == pytest.approx(wide.scenario.initial.mean)
    assert wide.mixture(5).mean == pytest.approx(wide.scenario.target.mean, abs=1e-6)
    before, between, after = (wide.mixture(t).means[:, 0] for t in (0.5, 0.505, 0.51))
    assert between == pytest.approx((before + after) / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (
            {"noise": 1, "target": {"position": [3, 0], "spread": 0.001}},
            "InfeasibleError",
            r"target\[0\]: is tighter than the noise",
        ),
        (
            {"dynamics": {"A": [[0, 0], [0, 0]], "B": [[1], [0]]}},
            "InputError",
            "dynamics: .* not controllable",
        ),
        (
            {
                "risk": 0.01,
                "routes": [
                    {
                        "half_spaces": [
                            {"normal": [0, 1], "offset": -1, "during": [3, 4]},
                            {"normal": [0, -1], "offset": -1, "during": [3, 4]},
                        ]
                    }
                ],
            },
            "InfeasibleError",
            r"cannot be reached .* routes\[0\].half_spaces",
        ),
    ],
)
def test_what_cannot_be_done_is_explained(change, error, message):
    with pytest.raises(getattr(mfsb_ros, error), match=message):
        solved(HOP | change)
