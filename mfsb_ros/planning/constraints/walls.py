"""The walls of a route written by hand, as chance constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mfsb_ros.errors import InputError
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.problem import Problem

_CRAMPED = 0.9  # of an equal share: an end that takes more at one wall needs a larger one


@dataclass(frozen=True, eq=False)
class RouteConstraints:
    """One constraint for each wall and each instant of its window."""

    constraints: ChanceConstraints
    wall: Indices  # which wall each constraint stands for
    instant: Indices  # which of ``instants(problem)``
    shared: Mask  # whether it draws on the scenario's risk
    risk: Array  # its own, or an equal share


def instants(problem: Problem) -> Array:
    """Return where walls are enforced, in steps: at steps, window ends and ``between``."""
    ends = [end for r in problem.scenario.routes for wall in r.walls for end in wall.during or ()]
    at = np.round((np.array(ends) - problem.start) / problem.step, 7)
    return np.union1d(
        np.r_[: problem.steps + 1.0, problem.between], at[(at > 0) & (at < problem.steps)]
    )


def around(broken: Array, problem: Problem) -> list[float]:
    """Return the ``broken`` instants, and the quarters of their steps and of the next ones."""
    steps = np.floor(broken)[:, None, None] + np.arange(-1, 2)[:, None]
    quarters = (steps + np.arange(1, 4) / 4).ravel()
    return [*broken.tolist(), *quarters[(quarters > 0) & (quarters < problem.steps)].tolist()]


def shared_budget(scenario: Scenario) -> float:
    """Return the part of the scenario's risk that walls may use; obstacles take half."""
    return (scenario.risk or 0.0) / (1 if scenario.world is None else 2)


def route_constraints(problem: Problem, index: int) -> RouteConstraints:
    """Return a route's constraints. What walls with their own risk leave is shared equally.

    This splits the risk as in equation (22) of the paper. A wall that the start or the target is
    too near for an equal share first gets what that end takes.
    """
    walls = problem.scenario.routes[index].walls
    at = instants(problem)
    seconds = problem.start + problem.step * at
    applies = np.array([wall.applies(seconds) for wall in walls], dtype=bool).reshape(-1, len(at))
    wall, instant = np.nonzero(applies)
    risk = np.array([wall.risk or 0.0 for wall in walls])[wall]
    shared = risk == 0
    left = shared_budget(problem.scenario) - np.bincount(instant, risk, len(at))
    normals = np.array([w.normal for w in walls]).reshape(-1, problem.size)
    offsets = np.array([w.offset for w in walls])
    sharing = np.zeros_like(applies)
    sharing[wall, instant] = shared
    committed = _committed(problem, normals, offsets, sharing, left)
    equal = (left - committed.sum(axis=0)) / np.maximum(sharing.sum(axis=0), 1)
    risk[shared] = (committed + equal)[sharing]
    risk *= problem.risk_share
    labels = np.array([f"routes[{index}].half_spaces[{w}]" for w in range(len(walls))], object)
    if (risk <= 0).any():
        raise InputError(
            "has no risk of its own, and the walls that do have used up the scenario's",
            labels[wall[risk <= 0][0]],
        )
    constraints = ChanceConstraints.half_spaces(
        problem, at[instant], normals[wall], offsets[wall], -ndtri(risk), labels[wall]
    )
    return RouteConstraints(constraints, wall, instant, shared, risk)


def _committed(
    problem: Problem, normals: Array, offsets: Array, sharing: Mask, left: Array
) -> Array:
    """Return the risk ``(walls, instants)`` that the given ends take, fading along the leg.

    ``sharing`` marks the walls that share the risk ``left`` at each instant.
    """
    committed = np.zeros(sharing.shape)
    progress = instants(problem) / problem.steps
    for end, mixture, fade in (0, problem.initial, 1 - progress), (-1, problem.target, progress):
        variances = np.einsum("wi,kij,wj->kw", normals, mixture.covariances, normals)
        tails = ndtr((mixture.means @ normals.T - offsets) / np.sqrt(variances))
        tails[:, ~sharing[:, end]] = 0.0
        # A component that is past the whole risk has to take another route.
        taken = tails[tails.sum(axis=1) < left[end]].max(axis=0, initial=0.0)
        if taken.max(initial=0.0) * sharing[:, end].sum() > _CRAMPED * left[end]:
            committed += np.where(sharing, np.outer(taken, fade), 0.0)
    return np.where(committed.sum(axis=0) < left, committed, 0.0)
