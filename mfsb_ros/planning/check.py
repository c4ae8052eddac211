"""A plan's own check. It puts the policies back into the scenario, and trusts no solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from mfsb_ros.errors import SolverError
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import Leg, PlanData, Residuals
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, sandwich, whitening
from mfsb_ros.planning.constraints.limits import limit_constraints
from mfsb_ros.planning.constraints.walls import instants, shared_budget
from mfsb_ros.planning.obstacles.risk import PARTS, obstacle_budget, obstacle_risk
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.risk.crossings import crossing_bound

_ERROR = 2e-3  # standard deviations: above the solvers' tolerances, too small to see in a swarm
_SLACK = 1.002  # on a risk, for the solvers' tolerances
_BULGE = 1.02  # the same between the steps, where each further instant costs another solve
_INSTANTS = 400  # between the steps of a leg, at which walls are looked at
_MOST_PARTS = 64  # of one step
_MARGINAL_ERROR = 1e-7  # as a share of the swarm, for rounding in the transport plan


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
    least = _least_eigenvalue(leg.covariances)
    shares, loads = wall_risk(problem, leg, instants(problem))
    _require("the risk at a wall, over its budget,", loads.max(), _SLACK)
    risk = float(max(shares.max(), wall_risk(problem, leg, _between(leg).ravel()).shares.max()))
    world = problem.scenario.world
    if world is not None:
        inside = float((leg.weights @ obstacle_risk(problem.scenario, world, leg)).max())
        _require("the share in an obstacle", inside, obstacle_budget(problem.scenario))
        risk += inside
    return Residuals(terminal, dynamics, marginal, least, risk, _limit_risk(problem, leg))


def check_plan(plan: PlanData) -> Residuals:
    """Return the worst residuals of all legs."""
    residuals = combine([check(*pair) for pair in _problems(plan)])
    if plan.scenario.mission_risk is None:
        return residuals
    bound = crossing_bound(plan)
    _require("the share that ever touches", bound, plan.scenario.mission_risk)
    return replace(residuals, mission_risk=bound)


def planned_risk(plan: PlanData) -> PlannedRisk:
    """Return the risk at ``PARTS`` instants a step."""
    scenario = plan.scenario
    times = []
    risks = []
    for problem, leg in _problems(plan):
        at = np.arange(leg.steps * PARTS + 1) / PARTS
        times.append(leg.start + leg.step * at)
        risks.append(wall_risk(problem, leg, at).shares)
        if scenario.world is not None:
            risks[-1] += leg.weights @ obstacle_risk(scenario, scenario.world, leg)
    return PlannedRisk(np.concatenate(times), np.concatenate(risks))


def combine(parts: Sequence[Residuals]) -> Residuals:
    """Return the worst of each residual."""
    worst = {name: max(getattr(part, name) for part in parts) for name in vars(parts[0])}
    worst["least_eigenvalue"] = min(part.least_eigenvalue for part in parts)
    return Residuals(**worst)


class WallRisk(NamedTuple):
    """The risk at the walls of a leg. Each field is ``(instants,)``."""

    shares: Array  # past a wall
    loads: Array  # the fullest budget, a wall's own or the shared one, as a share of itself


def wall_risk(problem: Problem, leg: Leg, at: Array) -> WallRisk:
    """Return the risk at the instants ``at``, counted in steps, by the true Gaussian tails.

    This is the sum in equation (22) of the paper, with the risks that the bridges really run.
    """
    scenario = problem.scenario
    total, sharing, allowed, loads = np.zeros((4, len(at)))
    if not scenario.routes:
        return WallRisk(total, loads)
    means, covariances, _ = leg.moments(scenario.dynamics, at)
    for b, name in enumerate(leg.routes):
        own = np.zeros(len(at))
        for wall in scenario.route_named(name).walls:
            applies = wall.applies(leg.start + leg.step * at)
            deviation = np.sqrt(covariances[b] @ wall.normal @ wall.normal)
            tail = np.where(applies, ndtr((means[b] @ wall.normal - wall.offset) / deviation), 0.0)
            total += leg.weights[b] * tail
            if wall.risk is None:
                sharing += leg.weights[b] * tail
            else:
                loads = np.maximum(loads, tail / wall.risk)
                own[applies] += wall.risk
        allowed += leg.weights[b] * np.maximum(shared_budget(scenario) - own, 0.0)
    return WallRisk(total, np.maximum(loads, sharing / (allowed + 1e-300)))


def breaches(problem: Problem, leg: Leg) -> Array:
    """Return, in steps, the worst instant of each step within which the walls' risk is broken."""
    at = _between(leg)
    loads = wall_risk(problem, leg, at.ravel()).loads.reshape(at.shape)
    return at[np.arange(len(at)), loads.argmax(axis=1)][loads.max(axis=1) > _BULGE]


def _between(leg: Leg) -> Array:
    """Return instants ``(steps, parts)`` within each step; fewer where the steps are short."""
    parts = int(np.clip(_INSTANTS // leg.steps, PARTS, _MOST_PARTS))
    return np.arange(leg.steps)[:, None] + np.arange(1, parts) / parts


def _problems(plan: PlanData) -> Iterator[tuple[Problem, Leg]]:
    scenario, initial = plan.scenario, plan.start
    for index, leg in enumerate(plan.legs):
        target = scenario.goals[index].target
        horizon = leg.end - leg.start
        yield Problem.build(scenario, index, initial, target, leg.start, horizon, leg.steps), leg
        initial = target


def _limit_risk(problem: Problem, leg: Leg) -> float:
    """Return a bound on the share over a limit: that outside the largest ellipsoid within them."""
    limits = problem.scenario.limits
    if limits is None:
        return 0.0
    constraints = limit_constraints(problem)
    paths = leg.paths
    swarm = np.tensordot(leg.weights, paths, 1)
    moments = [
        constraints.moments(*part, swarm)
        for part in zip(paths, leg.gains, leg.covariances, strict=True)
    ]
    radius = max(min((room / deviation).min() for room, deviation in moments), 0.0)
    risk = float(chdtrc(len(problem.scenario.position_indices), radius**2))
    _require("the share over a limit", risk, limits.risk * _SLACK)
    return risk


def _least_eigenvalue(covariances: Array) -> float:
    """Return the least eigenvalue of any of ``covariances`` ``(..., n, n)``, as a correlation."""
    stack = covariances.reshape(-1, *covariances.shape[-2:])
    units = 1 / np.sqrt(np.einsum("kii->ki", stack))
    correlations = np.einsum("ki,kij,kj->kij", units, stack, units)
    # Gershgorin's discs rule out most of them, for far less than their eigenvalues cost.
    edges = 2 - np.einsum("kij->ik", np.abs(correlations))
    lowest = np.ascontiguousarray(edges).min(axis=0)
    least = np.linalg.eigvalsh(correlations[lowest.argmin()])[0]
    return float(np.linalg.eigvalsh(correlations[lowest < least - 1e-12]).min(initial=least))


def _end_error(leg: Leg, mixture: Mixture, index: Indices, k: int) -> float:
    """Return the standard deviations by which step ``k`` misses the components ``index``."""
    whitener = whitening(mixture.covariances[index])
    in_means = matvec(whitener, leg.means[:, k] - mixture.means[index])
    in_covariances = sandwich(whitener, leg.covariances[:, k] - mixture.covariances[index])
    return float(max(np.abs(in_means).max(), np.abs(in_covariances).max()))


def _dynamics_error(problem: Problem, leg: Leg) -> float:
    # Against the typical spread: a bridge may be pinched to almost nothing in one direction.
    missed = leg.mean_errors(problem.transitions) / problem.scale
    return float(np.max([missed.max(), leg.covariance_error(problem.transitions)]))


def _require(what: str, value: float, most: float) -> None:
    if not value <= most:
        raise SolverError(f"the plan failed its check: {what} is {value:.3g}, above {most:.3g}")
