"""A first guess at when a bridge is where along a path."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.obstacles.corridor import Reference, nearness
from mfsb_ros.planning.obstacles.path_cache import FreePath
from mfsb_ros.planning.problem import Problem

_FIT = 3  # standard deviations that are to fit within the clearance
_THINNEST = 1e-3  # of the unsqueezed spread, so that a covariance stays definite
_CRUISE = 0.8  # of the speed limit: the rest is for the spread of speeds
_OVER_MEAN = 1.1  # the top speed is at least this times the mean, so that the length is covered
_ROUNDS = 30  # of cutting off and making steeper, each of which undoes a little of the other


def first_reference(problem: Problem, source: int, target: int, path: FreePath) -> Reference:
    """Return a reference along ``path``, with a spread that fits its clearance."""
    position = list(problem.scenario.position_indices)
    start = problem.initial
    end = problem.target
    block = np.ix_(position, position)
    distances = path.distances
    reached = _progress(problem, float(distances[-1]))

    def along(metres: Array) -> Array:
        return np.column_stack([np.interp(metres, distances, axis) for axis in path.points.T])

    share = np.linspace(0.0, 1.0, problem.steps + 1)[:, None]
    means = (1 - share) * start.means[source, position] + share * end.means[target, position]
    means[:, :2] = along(reached)
    first, last = start.covariances[source][block], end.covariances[target][block]
    covariances = (1 - share[..., None]) * first + share[..., None] * last
    widest = np.sqrt(np.linalg.eigvalsh(covariances)[:, -1])
    fit = np.minimum(np.interp(reached, distances, path.clearance) / (_FIT * widest), 1.0)
    for given in 0, -1:  # the ends cannot be squeezed
        fit = np.maximum(fit, nearness(means, means[given], covariances[given]))
    covariances *= np.maximum(fit, _THINNEST)[:, None, None] ** 2
    return Reference(means, covariances, along((reached[:-1] + reached[1:]) / 2))


def _progress(problem: Problem, length: float) -> Array:
    """Return the distance covered by each step, as the least effort on a straight line has it."""
    scenario = problem.scenario
    middles = (np.arange(problem.steps) + 0.5) / problem.steps
    if scenario.dynamics.input.values[:, list(scenario.position_indices)].any():
        return np.linspace(0.0, length, problem.steps + 1)
    moves = middles * (1 - middles)
    moves *= length / moves.sum()
    if scenario.limits is not None and scenario.limits.speed is not None:
        # A parabola of speed, cut off below the limit and made steeper to make up for it.
        longest = max(
            _CRUISE * scenario.limits.speed * problem.step, _OVER_MEAN * length / problem.steps
        )
        for _ in range(_ROUNDS):
            moves = np.minimum(moves, longest)
            moves *= length / (moves.sum() or 1.0)
    return np.r_[0.0, moves.cumsum()]
