"""Solve one leg: choose the solver, search, refine, check, and fall back if need be."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.errors import InputError, SolverError
from mfsb_ros.model.plan import Leg, Report
from mfsb_ros.planning.alternation import Alternation, CandidatePlan
from mfsb_ros.planning.check import check
from mfsb_ros.planning.risk.allocation import refine
from mfsb_ros.planning.routes import Routes
from mfsb_ros.planning.solvers.bridge import Solver
from mfsb_ros.planning.solvers.fast import FastSolver


class SolvedLeg(NamedTuple):
    """A checked leg, and how it was found."""

    leg: Leg
    report: Report


def solve_leg(
    routes: Routes, method: str, progress: Callable[[str], None], *, fall_back: bool
) -> SolvedLeg:
    """Return a checked leg. If the fast solver fails, the SDP takes over and the report says so."""
    warnings: tuple[str, ...] = ()
    if method == "newton":
        try:
            return _solve(routes, FastSolver(routes.problem), progress)
        except SolverError as error:
            if not fall_back:
                raise
            warnings = (f"the fast solver failed ({error}), so the SDP was used",)
            progress(warnings[0])
    from mfsb_ros.planning.solvers.sdp import SdpSolver  # cvxpy takes a second to import

    solver = SdpSolver(routes.problem)
    leg, report = _solve(routes, solver, progress)
    return SolvedLeg(
        leg, replace(report, method="sdp", warnings=warnings, solver_seconds=solver.seconds)
    )


def _solve(routes: Routes, solver: Solver, progress: Callable[[str], None]) -> SolvedLeg:
    """Find the bridges and the transport plan, share the risk out anew, and check the result."""
    search = Alternation(routes, solver, progress)
    try:
        candidate = search.run()
        if routes.problem.scenario.risk_allocation == "refined":
            candidate = refine(search, routes, candidate)
        leg = _leg(routes, candidate)
    except np.linalg.LinAlgError as error:
        raise SolverError(f"the problem is too badly scaled to solve: {error}") from error
    except InputError as error:
        raise SolverError(f"the plan failed its check: {error}") from None
    report = Report("newton", search.iterations, check(routes.problem, leg), search.dropped())
    return SolvedLeg(leg, report)


def _leg(routes: Routes, candidate: CandidatePlan) -> Leg:
    problem = routes.problem
    size = problem.size
    bridges = [choice.bridge for choice in candidate.choices]
    paths = np.array([bridge.path for bridge in bridges])
    ends = paths[:, -1] @ problem.transitions.own[-1].T
    ends += problem.transitions.field[-1] @ (candidate.weights @ paths[:, -1])
    sources, targets, taken = np.transpose(candidate.keys)
    return Leg(
        problem.start,
        problem.step,
        candidate.weights,
        sources,
        targets,
        tuple(routes.names[route] for route in taken),
        np.concatenate([paths[:, :, :size], ends[:, None]], axis=1),
        np.array([bridge.covariances for bridge in bridges]),
        paths[:, :, size:],
        np.array([bridge.gains for bridge in bridges]),
    )
