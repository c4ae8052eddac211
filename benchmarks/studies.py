"""Quality and robustness, over many problems."""

import math
import os
import statistics
from collections import Counter

from benchmarks import by_hand as layouts
from benchmarks import cases
from benchmarks.floor_plans import floor_plan
from benchmarks.random_problems import walled_problem
from mfsb_ros import InfeasibleError, MfsbError, SolverError, load_scenario, simulate, solve


def allocation():
    """One budget of 1% on Problem 2, flown with 100,000 agents under the sampled policy."""
    for how in ("equal", "refined"):
        plan = solve(load_scenario(cases.shared_risk() | {"risk_allocation": how}))
        flown = simulate(plan, 100_000, policy="sampled").scores.worst_risk
        yield (
            f"{how}: cost bound {plan.cost_bound:.1f}, planned risk "
            f"{plan.report.residuals.risk:.2%}, flown {flown:.2%}"
        )


def by_hand():
    """Automatic routes against tuned ones by hand."""
    for name in layouts.LAYOUTS:
        automatic, written = layouts.costs(name)
        yield f"{name}: {automatic / written - 1:+.1%}"


def walls(seeds=range(200)):
    """The default solver against the SDP, on random problems with walls."""
    tally = Counter()
    for seed in seeds:
        scenario = load_scenario(walled_problem(seed) | {"risk_allocation": "equal"})
        (fast, used), (reference, _) = (_outcome(scenario, method) for method in ("newton", "sdp"))
        verdict = _verdict(fast, reference) if used == "newton" else "fell back"
        tally[verdict] += 1
        if verdict not in ("as good or better", "both infeasible"):
            yield f"seed {seed}: {verdict} ({fast} against {reference})"
    yield str(dict(tally))


def _verdict(fast, reference):
    if fast is None:
        return "both failed" if reference is None else "only the default failed"
    if reference is None:
        return "only the SDP failed" if fast < math.inf else "infeasible, and the SDP failed"
    if reference == math.inf:
        return "solved, and infeasible by the SDP" if fast < math.inf else "both infeasible"
    return "as good or better" if fast <= 1.001 * reference else "worse"


def _outcome(scenario, method):
    """Return the cost, infinite if infeasible and None on a failure, and the solver last used."""
    news = []
    try:
        cost = solve(scenario, method, progress=news.append).cost_bound
    except InfeasibleError:
        cost = math.inf
    except SolverError:
        cost = None
    return cost, "sdp" if any("SDP was used" in line for line in news) else method


def floors():
    """100 random floor plans, flown with 10,000 agents."""
    risks = []
    for seed in range(100):
        try:
            scores = simulate(solve(load_scenario(floor_plan(seed))), 10_000).scores
        except MfsbError as error:
            yield f"seed {seed}: {error}"
        else:
            risks.append(scores.worst_risk)
    yield f"{len(risks)} solved; the worst flown risk is {max(risks):.2%} of a budget of 1%"


def mission_risk():
    """A `mission_risk` of 1%, flown with 5,000 agents, against `risk` alone."""
    jobs = {make.__name__: make() for make in (cases.hall, cases.s_tunnel, cases.v_neck)}
    jobs |= {"depot": cases.depot(depot)} if (depot := os.environ.get("DEPOT")) else {}
    floors = []
    for name, job in (jobs | {seed: floor_plan(seed) for seed in range(50)}).items():
        try:
            plain, safe = (
                solve(load_scenario(job | more)) for more in ({}, {"mission_risk": 0.01})
            )
        except MfsbError as error:
            yield f"{name}: {error}"
            continue
        flown, cost = (
            simulate(safe, 5000).scores.ever_violated,
            safe.cost_bound / plain.cost_bound - 1,
        )
        if name in jobs or flown > 0.01:
            bound = safe.report.residuals.mission_risk
            yield f"{name}: bound {bound:.2%}, flown {flown:.2%}; cost {cost:+.1%}"
        floors += [(flown, cost)] * (name not in jobs)
    (shares, costs), middle = zip(*floors, strict=True), statistics.median
    yield (
        f"{len(floors)} floors: flown {middle(shares):.2%} in the median and {max(shares):.2%} at "
        f"most; cost {middle(costs):+.1%} and {max(costs):+.1%}"
    )
