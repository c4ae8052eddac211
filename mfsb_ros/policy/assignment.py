"""Give each robot a bridge, so that every target gets its exact head count."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from mfsb_ros.model.mixture import head_counts
from mfsb_ros.model.plan import Leg
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.policy.feedback import Policy

_BLOCK = 512  # robots matched at once; the matching is cubic
_ELSEWHERE = 1e3  # off the log-chance of a bridge from another component: finite, for the counts


def assign(policy: Policy, states: Array, time: float, rng: np.random.Generator) -> Indices:
    """Return the bridge of each robot on each leg, ``(legs, robots)``, for states at ``time``.

    Without the head counts this would be a draw from each robot's chances. So the robots of a
    bridge stay a fair sample of it, and its risk holds for them.

    ``states`` is ``(robots, n)``.
    """
    plan = policy.plan
    now = plan.locate(time)[0]
    bridges = np.zeros((len(plan.legs), len(states)), dtype=np.int64)
    for index, leg in enumerate(plan.legs[now:], now):
        if index == now:
            logs = policy.law(time).log_odds(states)
        else:
            reached = plan.legs[index - 1].targets[bridges[index - 1]]
            logs = np.log(leg.weights) - np.where(leg.sources == reached[:, None], 0.0, _ELSEWHERE)
        bridges[index] = _match(leg, logs + rng.gumbel(size=logs.shape))
    return bridges


def _match(leg: Leg, scores: Array) -> Indices:
    """Give each target its head count of the robots that score best on a bridge to it."""
    targets = np.unique(leg.targets)
    best = np.column_stack(
        [np.where(leg.targets == target, scores, -np.inf).argmax(axis=1) for target in targets]
    )
    merits = np.take_along_axis(scores, best, axis=1)
    counts = head_counts(np.bincount(leg.targets, leg.weights)[targets], len(scores))
    vacancies = np.repeat(np.arange(len(targets)), counts)
    # Dealt out in order of preference, every block is a small copy of the whole.
    robots = np.argsort(merits.argmax(axis=1), kind="stable")
    blocks = math.ceil(len(scores) / _BLOCK)
    bridges = np.empty(len(scores), dtype=np.int64)
    for block in range(blocks):
        some, theirs = robots[block::blocks], vacancies[block::blocks]
        taken = linear_sum_assignment(merits[some][:, theirs], maximize=True)[1]
        bridges[some] = best[some, theirs[taken]]
    return bridges
