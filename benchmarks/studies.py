"""The accuracy and the robustness of plans for ideal agents."""

import math
import sys
from collections import Counter

from benchmarks import cases
from benchmarks.floor_plans import floor_plan
from benchmarks.random_problems import walled_problem
from mfsb_ros import InfeasibleError, MfsbError, SolverError, load_scenario, simulate, solve

AGENTS = 10_000
# The cost bound and the flown cost, from a separate implementation of the paper's method in cvxpy.
REFERENCES = {
    "Problem 1": (cases.example("problem1"), 197.73, 196.1),
    "time-varying dynamics": (cases.time_varying(), 8.308, 8.04),
    "Problem 2, wide": (cases.problem2("wide"), 937.02, 941),
    "Problem 2, medium": (cases.problem2("medium"), 1033.71, 1028),
    "Problem 2, narrow": (cases.problem2("narrow"), 2025.85, 2011),
    "Problem 2, closed": (cases.problem2("closed"), 2906.85, 2900),
}
VERDICTS = (
    "the cost is within 0.1% of the SDP's, or below it",
    "the cost is higher than that",
    "both find the problem infeasible",
    "only the default solver gives a plan",
    "only the SDP gives a plan",
    "the default solver falls back on the SDP",
    "neither gives a plan, and a solver gives up",
)


def accuracy():
    """Our costs beside those of the references. Each plan is flown with 10,000 agents."""
    for name, (mapping, bound, flown) in REFERENCES.items():
        plan = solve(load_scenario(mapping))
        yield {
            "case": name,
            "our cost bound": round(plan.cost_bound, 2),
            "reference's cost bound": round(bound, 2),
            "our flown cost": simulate(plan, AGENTS, 1).scores.flown_cost,
            "reference's flown cost": f"{flown:,g}",  # with the digits that it has
        }


def obstacles(floors=8):
    """Plans among obstacles with a `risk` of 1%, flown with 10,000 agents."""
    for name, mapping in cases.layouts().items():
        plan = solve(load_scenario(mapping))
        record = {"table": "layouts", "layout": name} | _flown_risks(plan)
        if "map" not in mapping:  # there, a plan for a `mission_risk` takes a minute or more
            record |= _with_mission_risk(mapping, plan.cost_bound)
        yield record
    flown = []
    for seed in range(floors):
        try:
            flown.append(_flown_risks(solve(load_scenario(floor_plan(seed)))))
        except MfsbError as error:
            print(f"seed {seed}: {error}", file=sys.stderr)
    worst = {f"on the worst floor, {key}": max(risks[key] for risks in flown) for key in flown[0]}
    yield {"table": "floors", "random floors": floors, "floors with a plan": len(flown), **worst}


def _flown_risks(plan):
    scores = simulate(plan, AGENTS, 1).scores
    return {
        "in an obstacle at one instant (%)": round(100 * scores.worst_risk, 2),
        "ever in one (%)": round(100 * scores.ever_violated, 2),
        "not arriving (%)": round(100 * (1 - scores.arrived), 2),
    }


def _with_mission_risk(mapping, plain_cost):
    plan = solve(load_scenario(mapping | {"mission_risk": 0.01}))
    scores = simulate(plan, AGENTS, 1).scores
    return {
        "ever in one with `mission_risk` (%)": round(100 * scores.ever_violated, 2),
        "cost added by `mission_risk` (%)": round(100 * (plan.cost_bound / plain_cost - 1), 1),
    }


def walls(problems=200):
    """The default solver against the SDP, on random problems with walls."""
    tally = Counter()
    for seed in range(problems):
        scenario = load_scenario(walled_problem(seed) | {"risk_allocation": "equal"})
        tally[_verdict(*_outcome(scenario, "newton"), _outcome(scenario, "sdp")[0])] += 1
    yield {"random problems": problems} | {verdict: tally[verdict] for verdict in VERDICTS}


def _outcome(scenario, method):
    """Return the cost, infinite if infeasible and None on a failure, and the method used."""
    try:
        plan = solve(scenario, method)
    except InfeasibleError:
        return math.inf, method
    except SolverError:
        return None, method
    return plan.cost_bound, plan.report.method


def _verdict(cost, method, reference):
    as_good, worse, infeasible, only_default, only_sdp, fell_back, gave_up = VERDICTS
    if method == "sdp":
        return fell_back
    is_solved = cost not in (None, math.inf)
    is_reference_solved = reference not in (None, math.inf)
    if is_solved and is_reference_solved:
        return as_good if cost <= 1.001 * reference else worse
    if is_solved:
        return only_default
    if is_reference_solved:
        return only_sdp
    return infeasible if cost == reference == math.inf else gave_up
