"""A plan's own check. It puts the policies back into the scenario, and trusts no solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from mfsb_ros.errors import SolverError
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import Leg, PlanData, Residuals
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import sandwich, times, whitening
from mfsb_ros.planning.constraints.limits import limit_constraints
from mfsb_ros.planning.constraints.walls import instants, shared_budget
from mfsb_ros.planning.obstacles.risk import PARTS, obstacle_budget, obstacle_risk
from mfsb_ros.planning.problem import Problem

_ERROR = 2e-3  # standard deviations: above the solvers' tolerances, too small to see in a swarm
_SLACK = 1.002  # on a risk, for the solvers' tolerances
_MARGINAL_ERROR = 1e-7  # as a share of the swarm, for the linear program's tolerance


class PlannedRisk(NamedTuple):
    """A bound on the share past a wall or in an obstacle, over a whole plan."""

    times: Array  # (instants,) seconds
    risks: Array  # (instants,)


def check(problem: Problem, leg: Leg) -> Residuals:
    """Return the residuals of a leg, or raise ``SolverError`` if one is too large."""
    ends = (problem.initial, leg.sources, 0), (problem.target, leg.targets, -1)
    terminal = max(_end_error(leg, *end) for end in ends)
    marginal = max(
        float(np.abs(np.bincount(index, leg.weights, len(mixture)) - mixture.weights).max())
        for mixture, index, _ in ends
    )
    dynamics = _dynamics_error(problem, leg)
    _require("the error at the ends", terminal, _ERROR)
    _require("the error in the dynamics", dynamics, _ERROR)
    _require("the error in the marginals", marginal, _MARGINAL_ERROR)
    spread = np.sqrt(np.einsum("bkii->bki", leg.covariances))
    least = np.linalg.eigvalsh(leg.covariances / spread[..., None] / spread[..., None, :]).min()
    risk = float(wall_risk(problem, leg).max())
    if (world := problem.scenario.world) is not None:
        inside = float((leg.weights @ obstacle_risk(problem.scenario, world, leg)).max())
        _require("the share in an obstacle", inside, obstacle_budget(problem.scenario))
        risk += inside
    return Residuals(terminal, dynamics, marginal, float(least), risk, _limit_risk(problem, leg))


def check_plan(plan: PlanData) -> Residuals:
    """Return the worst residuals of all legs."""
    return combine([check(*pair) for pair in _problems(plan)])


def planned_risk(plan: PlanData) -> PlannedRisk:
    """Return the risk at ``PARTS`` instants a step."""
    scenario, times, risks = plan.scenario, [], []
    for problem, leg in _problems(plan):
        at = np.arange(leg.steps * PARTS + 1) / PARTS
        times.append(leg.start + leg.step * at)
        risks.append(np.interp(at, instants(problem), wall_risk(problem, leg)))
        if scenario.world is not None:
            risks[-1] += leg.weights @ obstacle_risk(scenario, scenario.world, leg)
    return PlannedRisk(np.concatenate(times), np.concatenate(risks))


def combine(parts: Sequence[Residuals]) -> Residuals:
    """Return the worst of each residual."""
    worst = {name: max(getattr(part, name) for part in parts) for name in vars(parts[0])}
    return Residuals(**worst | {"least_eigenvalue": min(p.least_eigenvalue for p in parts)})


def wall_risk(problem: Problem, leg: Leg) -> Array:
    """Return the share past a wall at each of ``instants``, by the true Gaussian tails.

    This is the sum in equation (22) of the paper, with the risks that the bridges really run.
    """
    scenario, at = problem.scenario, instants(problem)
    total, sharing = np.zeros(len(at)), np.zeros(len(at))
    if not scenario.routes:
        return total
    means, covariances, _ = leg.moments(scenario.dynamics, at)
    allowed = np.zeros(len(at))
    for b, name in enumerate(leg.routes):
        route = next(r for r in scenario.routes if r.name in (name, name.rpartition(", way ")[0]))
        own, drawn, draws = np.zeros(len(at)), np.zeros(len(at)), np.zeros(len(at), dtype=bool)
        for wall in route.walls:
            applies = wall.applies(leg.start + leg.step * at)
            deviation = np.sqrt(covariances[b] @ wall.normal @ wall.normal)
            tail = applies * ndtr((means[b] @ wall.normal - wall.offset) / deviation)
            total += leg.weights[b] * tail
            if wall.risk is None:
                drawn, draws = drawn + tail, draws | applies
            else:
                _require(f"the risk at a wall of {route.name!r}", tail.max(), wall.risk * _SLACK)
                own += applies * wall.risk
        sharing += leg.weights[b] * drawn
        allowed += leg.weights[b] * np.maximum(shared_budget(scenario) - own, 0.0)
    _require("the shared risk, over its budget,", (sharing - allowed * _SLACK).max(), 0.0)
    return total


def _problems(plan: PlanData) -> Iterator[tuple[Problem, Leg]]:
    scenario, before = plan.scenario, plan.start
    for index, leg in enumerate(plan.legs):
        yield Problem.build(scenario, index, before, leg.start, leg.end - leg.start, leg.steps), leg
        before = scenario.goals[index].target


def _limit_risk(problem: Problem, leg: Leg) -> float:
    limits, constraints = problem.scenario.limits, limit_constraints(problem)
    if limits is None:
        return 0.0
    paths = np.concatenate([leg.means[:, :-1], leg.feedforward], axis=2)
    swarm = np.tensordot(leg.weights, paths, 1)
    moments = [
        constraints.moments(*part, swarm)
        for part in zip(paths, leg.gains, leg.covariances, strict=True)
    ]
    radius = max(min((room / deviation).min() for room, deviation in moments), 0.0)
    risk = float(chdtrc(len(problem.scenario.position_indices), radius**2))
    _require("the share over a limit", risk, limits.risk * _SLACK)
    return risk


def _end_error(leg: Leg, mixture: Mixture, index: Indices, k: int) -> float:
    wanted = mixture.means[index], mixture.covariances[index]
    return _mismatch(leg.means[:, k], leg.covariances[:, k], *wanted)


def _dynamics_error(problem: Problem, leg: Leg) -> float:
    paths = np.concatenate([leg.means[:, :-1], leg.feedforward], axis=2)
    drive = times(problem.transitions.field, np.tensordot(leg.weights, paths, 1))
    # Against the typical spread: a bridge may be pinched to almost nothing in one direction.
    missed = np.abs(times(problem.transitions.own, paths) + drive - leg.means[:, 1:])
    return float(
        np.max([(missed / problem.scale).max(), leg.covariance_error(problem.transitions)])
    )


def _mismatch(means: Array, covariances: Array, wanted_means: Array, wanted: Array) -> float:
    whitener = whitening(wanted)
    errors = times(whitener, means - wanted_means), sandwich(whitener, covariances - wanted)
    return float(max(np.abs(error).max() for error in errors))


def _require(what: str, value: float, most: float) -> None:
    if not value <= most:
        raise SolverError(f"the plan failed its check: {what} is {value:.3g}, above {most:.3g}")
