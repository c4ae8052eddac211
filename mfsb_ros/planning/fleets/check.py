"""The check of a plan that has a bridge for each robot."""

from __future__ import annotations

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.geometry.clearance import clearances, edge_grid
from mfsb_ros.model.plan import Leg, Residuals
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.matrices import times
from mfsb_ros.planning.check import combine

_ERROR = 2e-3  # standard deviations
_FAR = 6.0  # standard deviations, beyond which an obstacle adds no risk worth counting
_OVER = 1.05  # times a limit; the last step onto a place may be a little quick


def check_fleet_legs(scenario: Scenario, legs: tuple[Leg, ...]) -> Residuals:
    """Return the worst residuals, or raise ``SolverError``.

    The bridges end at places, not at the target's components, so the marginals are met only to
    a head. The risk is that of the forecast: it is the safety filter that keeps robots clear.
    """
    ends = [leg.means[:, 0] for leg in legs[1:]] + [legs[-1].means[:, -1]]
    parts = []
    for leg, goal, following in zip(legs, scenario.goals, ends, strict=True):
        transitions = leg.transitions(scenario.dynamics)
        spread = np.sqrt(np.einsum("bkii->bki", leg.covariances))
        reached = times(transitions.own, np.concatenate([leg.means[:, :-1], leg.feedforward], 2))
        missed = float((np.abs(reached - leg.means[:, 1:]) / spread[:, 1:]).max())
        dynamics = max(missed, leg.covariance_error(transitions))
        terminal = float((np.abs(following - leg.means[:, -1]) / spread[:, -1]).max())
        for what, error in ("in the dynamics", dynamics), ("at the ends", terminal):
            if not error <= _ERROR:
                raise SolverError(f"the plan failed its check: the error {what} is {error:.3g}")
        shares = np.bincount(leg.targets, leg.weights, len(goal.target))
        marginal = float(np.abs(shares - goal.target.weights).max())
        correlations = leg.covariances / spread[..., None] / spread[..., None, :]
        least = float(np.linalg.eigvalsh(correlations).min())
        risks = _risk(scenario, leg), _limit_risk(scenario, leg)
        parts.append(Residuals(terminal, dynamics, marginal, least, *risks))
    return combine(parts)


def _risk(scenario: Scenario, leg: Leg) -> float:
    """Bound the share in an obstacle by the share further from its mean than the nearest is."""
    if scenario.world is None:
        return 0.0
    world, count = scenario.world.bare, len(scenario.position_indices)
    points = leg.means[..., :count].reshape(-1, count)
    spreads = np.sqrt(leg.covariances[..., 0, 0]).ravel()
    room = clearances(edge_grid(world), points, points, _FAR * spreads.max())
    if world.blocks(points[:, :2]).any():
        raise SolverError("the plan failed its check: a robot's path leads through an obstacle")
    if count == 3:
        room = np.min([room, points[:, 2] - world.heights[0], world.heights[1] - points[:, 2]], 0)
    tails = np.exp(-((np.maximum(room, 0.0) / spreads) ** 2) / 2).reshape(len(leg.weights), -1)
    return float((leg.weights @ tails).max())


def _limit_risk(scenario: Scenario, leg: Leg) -> float:
    if scenario.limits is None or scenario.limits.speed is None:
        return 0.0
    moves = np.diff(leg.means[..., : len(scenario.position_indices)], axis=1)
    over = np.linalg.norm(moves, axis=2) > _OVER * scenario.limits.speed * leg.step
    return float((leg.weights @ over).max())
