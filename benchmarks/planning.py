"""The speed of planning for ideal agents."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks import cases, everyday
from benchmarks.random_problems import many_components
from benchmarks.timing import best_time
from mfsb_ros import load_scenario, solve
from mfsb_ros.files.examples import locate


def solver():
    """The whole of `solve`, against the time that Clarabel alone takes for the paper's SDP."""
    scenarios = {"Problem 1": cases.example("problem1")}
    for passage in "wide", "medium", "narrow":
        scenarios[f"Problem 2, {passage}"] = cases.problem2(passage)
    for name, mapping in scenarios.items():
        scenario = load_scenario(mapping)
        seconds = best_time(solve, scenario)
        plan, bridges = _solve_and_count(scenario, "newton")
        reference, reference_bridges = _solve_and_count(scenario, "sdp")
        difference = plan.cost_bound / reference.cost_bound - 1
        yield {
            "problem": name,
            "default solver (s)": seconds,
            "SDP (s)": reference.report.solver_seconds,
            "times faster": round(reference.report.solver_seconds / seconds),
            "cost above the SDP's (%)": 100 * difference,
            "bridges solved": bridges,
            "bridges solved by the SDP": reference_bridges,
        }


def _solve_and_count(scenario, method):
    """Return the plan, and how many different bridges were solved to find it."""
    news = []
    plan = solve(scenario, method, progress=news.append)
    counts = [int(line.split()[0]) for line in news if line.endswith("bridges solved")]
    return plan, max(counts, default=None)


def scaling():
    """The time of `solve` as a problem grows in components, in steps and in obstacles."""
    for name, size, scenario in _growing_problems():
        seconds = best_time(solve, scenario, seconds=0.5, repeats=1)
        yield {"problem": name, "size": size, "time to plan (s)": seconds}


def _growing_problems():
    for count in 10, 100:
        scenario = load_scenario(many_components(count))
        yield "double integrators, no walls", f"{count} Gaussians at each end", scenario
    scenario = load_scenario(everyday.clouds(500))
    yield "single integrators, no walls", "500 Gaussians at each end", scenario
    for number in 1, 2:
        for steps in 100, 1000:
            scenario = load_scenario(cases.example(f"problem{number}") | {"steps": steps})
            yield f"Problem {number}", f"{steps:,} steps", scenario
    layouts = cases.layouts() | {"the example warehouse": locate("warehouse", "scenarios")}
    for name, source in layouts.items():
        scenario = load_scenario(source)
        yield name, f"{len(scenario.world.edges):,} edges", scenario
    for count in 200, 2000:
        yield "a forest of posts", f"{count:,} posts", load_scenario(everyday.forest(count))
    scenario = everyday.speckled()
    yield "a speckled map of 100 by 60 m", f"{len(scenario.world.edges):,} edges", scenario


def processes():
    """`mfsb` as a whole process, from its start to its exit."""

    def run(*arguments, **environment):
        began = time.perf_counter()
        command = [sys.executable, "-m", "mfsb_ros", *arguments]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        return time.perf_counter() - began

    def record(command, seconds):
        return {"command": command, "time (s)": seconds}

    yield record("`mfsb --help`", best_time(run, "--help"))
    yield record("`mfsb plan problem2`", best_time(run, "plan", "problem2"))
    yield record("`mfsb plan problem2 --method sdp`", run("plan", "problem2", "--method", "sdp"))
    with tempfile.TemporaryDirectory() as empty:
        cold = run("plan", "problem2", NUMBA_CACHE_DIR=empty)
    yield record("the first `mfsb plan problem2`, which compiles kernels", cold)
