"""The speed of planning. ``DEPOT`` may name Nav2's depot.yaml, for the rows that use that map."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from unittest import mock

import numpy as np

from benchmarks import cases
from benchmarks.random_problems import many_components
from benchmarks.timing import best_time
from mfsb_ros import load_scenario, simulate, solve
from mfsb_ros.files.examples import examples
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.planning.solvers.fast import FastSolver

DEPOT = os.environ.get("DEPOT")


def peak_megabytes(function, *arguments):
    """Return the peak of what Python and NumPy allocate."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def solver():
    """The whole of `solve`, against Clarabel's own time under the SDP."""
    scenarios = {"problem1": cases.example("problem1")}
    scenarios |= {f"problem2 {name}": cases.problem2(name) for name in cases.PASSAGES}
    for name, mapping in scenarios.items():
        scenario = load_scenario(mapping)
        seconds = best_time(solve, scenario)
        (plan, few), (reference, every) = (_counted(scenario, how) for how in ("newton", "sdp"))
        own, gap = reference.report.solver_seconds, plan.cost_bound / reference.cost_bound - 1
        yield (
            f"{name}: {seconds:.3f} s against {own:.1f} s, {own / seconds:.0f} times; cost "
            f"{gap:+.4%}; {few} bridges solved against {every}"
        )


def _counted(scenario, method):
    """Return the plan, and how many different bridges were solved to find it."""
    news = []
    plan = solve(scenario, method, progress=news.append)
    return plan, max(int(line.split()[0]) for line in news if line.endswith("bridges solved"))


def components():
    """100 by 100 components against 10 by 10."""
    few, many = (load_scenario(many_components(count)) for count in (10, 100))
    short, long = best_time(solve, few), best_time(solve, many)
    with mock.patch.object(FastSolver, "lazy", False):
        every = solve(many).cost_bound
    yield (
        f"{long:.2f} s against {short:.3f} s, {long / short:.1f} times; "
        f"{peak_megabytes(solve, many):.0f} MB"
    )
    yield f"cost {solve(many).cost_bound / every - 1:+.1e} beside solving every pair"


def steps():
    """1000 steps against 100."""
    for name in ("problem1", "problem2"):
        short, long = (
            best_time(solve, load_scenario(cases.example(name) | {"steps": n})) for n in (100, 1000)
        )
        yield f"{name}: {long:.2f} s against {short:.3f} s, {long / short:.1f} times"


def obstacles():
    """Planned from the obstacles alone, and flown with 10,000 agents."""
    scenarios = {"hall": cases.hall(), "s_tunnel": cases.s_tunnel(), "v_neck": cases.v_neck()}
    for name, mapping in (scenarios | ({"depot": cases.depot(DEPOT)} if DEPOT else {})).items():
        seconds = best_time(lambda mapping=mapping: solve(load_scenario(mapping)))
        scores = simulate(solve(load_scenario(mapping)), 10_000, 1).scores
        yield (
            f"{name}: {seconds:.2f} s; risk {scores.worst_risk:.2%}, ever "
            f"{scores.ever_violated:.1%}, arrived {scores.arrived:.2%}"
        )


def area():
    """A map tiled five by two."""
    scenario = load_scenario(cases.depot(DEPOT) if DEPOT else examples("scenarios")["warehouse"])
    grid, results = scenario.world.map, []
    for tiles in (1, 1), (2, 5):
        blocked = np.tile(grid.blocked, tiles)
        # Doors through the outer walls, so that all of it can be reached.
        rows, columns = grid.blocked.shape
        for k in range(1, tiles[1]):
            blocked[
                rows + rows // 2 - 20 : rows + rows // 2 + 20, k * columns - 30 : k * columns + 30
            ] = False
        blocked[rows - 30 : rows + 30, columns // 20 : columns // 6] &= tiles == (1, 1)

        def plan(blocked=blocked):
            world = replace(scenario.world, map=OccupancyMap(blocked, grid.resolution, grid.origin))
            solve(replace(scenario, world=world))

        results.append(np.array([best_time(plan), peak_megabytes(plan)]))
    (seconds, memory), (slower, larger) = results[1], results[1] / results[0]
    yield f"{seconds:.1f} s, {slower:.1f} times; {memory:.0f} MB, {larger:.1f} times"


def processes():
    """`mfsb` as a whole process."""

    def run(*arguments, **environment):
        began = time.perf_counter()
        command = [sys.executable, "-m", "mfsb_ros", *arguments]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as empty:
        cold = run("plan", "problem2", NUMBA_CACHE_DIR=empty)
    warm, slow = best_time(run, "plan", "problem2"), run("plan", "problem2", "--method", "sdp")
    yield f"--help: {best_time(run, '--help'):.2f} s"
    yield (
        f"plan problem2: {warm:.2f} s against {slow:.1f} s with the SDP, {slow / warm:.0f} "
        f"times; {cold:.0f} s with a cold cache"
    )
