"""The check of a plan for robots with bodies. Like that for ideal agents, it trusts no solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from mfsb_ros.errors import SolverError
from mfsb_ros.model.plan import Leg, PlanData, Residuals
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import matvec
from mfsb_ros.planning.capacity.bridges.tubes import tube
from mfsb_ros.planning.check import combine
from mfsb_ros.planning.risk.crossings import crossing_bound

_ERROR = 2e-3  # standard deviations
_JOINED = 0.5  # of the swarm's spread: where the next leg begins, it is split into other groups


def check_fleet_plan(plan: PlanData) -> Residuals:
    """Return the worst residuals of all legs, or raise ``SolverError``."""
    residuals = check_fleet_legs(plan.scenario, plan.legs)
    if plan.scenario.mission_risk is None:
        return residuals
    return replace(residuals, mission_risk=crossing_bound(plan))


def check_fleet_legs(scenario: Scenario, legs: tuple[Leg, ...]) -> Residuals:
    """Return the worst residuals but the mission's risk, or raise ``SolverError``.

    The bridges end in cells of the target as it was drawn, so the marginals of its fitted
    components are met only to a cell. The risks are those of agents that fly the bridges under the
    scenario's noise, with no safety filter.
    """
    parts = []
    for index, (leg, goal) in enumerate(zip(legs, scenario.goals, strict=True)):
        transitions = leg.transitions(scenario.dynamics)
        spread = np.sqrt(np.einsum("bkii->bki", leg.covariances))
        missed = leg.mean_errors(transitions) / spread[:, 1:]
        dynamics = max(float(missed.max()), leg.covariance_error(transitions))
        terminal = _gap(leg, legs[index + 1]) if index + 1 < len(legs) else 0.0
        for what, error, most in (
            ("in the dynamics", dynamics, _ERROR),
            ("at the ends", terminal, _JOINED),
        ):
            if not error <= most:
                raise SolverError(f"the plan failed its check: the error {what} is {error:.3g}")
        shares = np.bincount(leg.targets, leg.weights, len(goal.target))
        marginal = float(np.abs(shares - goal.target.weights).max())
        correlations = leg.covariances / spread[..., None] / spread[..., None, :]
        least = float(np.linalg.eigvalsh(correlations).min())
        risk = float(leg_risks(scenario, leg).max())
        parts.append(
            Residuals(terminal, dynamics, marginal, least, risk, _limit_risk(scenario, leg))
        )
    return combine(parts)


def leg_risks(scenario: Scenario, leg: Leg) -> Array:
    """Return a bound on the share that touches an obstacle or is past a wall, at each step."""
    position = list(scenario.position_indices)
    means = leg.means[..., position]
    covariances = leg.covariances[:, :, np.c_[position], position]
    if scenario.world and scenario.world.bare.blocks(means.reshape(-1, len(position))[:, :2]).any():
        raise SolverError("the plan failed its check: a bridge leads through an obstacle")
    seconds = leg.start + leg.step * np.arange(leg.steps + 1)
    return leg.weights @ tube(scenario, seconds, leg.routes, means, covariances).risks(covariances)


def _gap(leg: Leg, following: Leg) -> float:
    """Return the standard deviations of the swarm by which its mean jumps between two legs."""
    end = leg.weights @ leg.means[:, -1]
    variances = np.einsum("bii->bi", leg.covariances[:, -1]) + (leg.means[:, -1] - end) ** 2
    jump = following.weights @ following.means[:, 0] - end
    return float(np.linalg.norm(jump) / np.sqrt(leg.weights @ variances.sum(axis=1)))


def _limit_risk(scenario: Scenario, leg: Leg) -> float:
    """Return the share whose move over a step, along that of its mean, is over the speed limit."""
    if scenario.limits is None or scenario.limits.speed is None:
        return 0.0
    position = list(scenario.position_indices)
    size = leg.means.shape[2]
    moves = np.diff(leg.means[..., position], axis=1)
    lengths = np.linalg.norm(moves, axis=2)
    own = leg.transitions(scenario.dynamics).own[:, position]
    change = own[..., :size] + own[..., size:] @ leg.gains - np.eye(size)[position]
    along = np.einsum("bka,bkan->bkn", moves / (lengths[..., None] + 1e-300), change)
    spreads = np.sqrt((along * matvec(leg.covariances[:, :-1], along)).sum(axis=2))
    tails = ndtr((lengths - scenario.limits.speed * leg.step) / (spreads + 1e-300))
    return float((leg.weights @ tails).max())
