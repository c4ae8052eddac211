"""Refine how the scenario's one risk is shared among walls and bridges.

Near a solution, a wall's cost falls with the logarithm of its risk, at a rate that its multipliers
give. Under one budget the best risks are then proportional to those rates. Each round moves part
of the way there, and is kept only if the cost falls.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.alternation import Alternation, CandidatePlan
from mfsb_ros.planning.constraints.walls import RouteConstraints, instants, shared_budget
from mfsb_ros.planning.routes import Choice, Routes

_ROUNDS = 8  # at most; each solves every bridge again
_SETTLED = 1e-3  # the relative fall in cost that is worth another round
_CAP = 3.0  # times the budget: a small part of the swarm must not take a wild risk for the rest
_MOST_RISK = 0.4  # at any wall: at one half, a chance constraint changes sides
_STRIDE = 0.8  # the part of the move that is tried first, as the rates hold only nearby
_RETREAT = 3  # divides the stride after a round that did not pay
_IDLE = 1e-5  # of the cost: a wall with a lower rate costs nothing
_IDLE_MARGIN = 2  # times the risk that such a wall really runs
_LEAST_KEPT = 1e-3  # of a wall's risk, so that none falls to zero
_LEAST_RATIO = 0.2  # a deeper cut of a risk is outside the range of the logarithmic estimate


def refine(search: Alternation, routes: Routes, candidate: CandidatePlan) -> CandidatePlan:
    """Return a candidate no dearer than ``candidate``, within the same risk at every instant.

    The budget is that of equation (22) of the paper.
    """
    if not any(route.shared.any() for route in routes.written):
        return candidate
    walls = [routes.written[routes.route_of(key)] for key in candidate.keys]
    risks = [route.risk for route in walls]
    stride = _STRIDE
    for _ in range(_ROUNDS):
        ideal, gain = _ideal(routes, candidate, walls, risks)
        if stride * gain < _SETTLED * candidate.cost:
            break
        trial = [old + stride * (new - old) for old, new in zip(risks, ideal, strict=True)]
        tasks = []
        for choice, risk in zip(candidate.choices, trial, strict=True):
            quantile = np.r_[-ndtri(risk), choice.task.constraints.quantile[len(risk) :]]
            tasks.append(choice.again(replace(choice.task.constraints, quantile=quantile)))
        moved = search.assemble(candidate.keys, candidate.weights, tasks)
        if moved.feasible and moved.cost < candidate.cost:
            candidate, risks = moved, trial
        else:
            stride /= _RETREAT
    return candidate


def _ideal(
    routes: Routes, candidate: CandidatePlan, walls: list[RouteConstraints], risks: list[Array]
) -> tuple[list[Array], float]:
    """Return the risks to move toward, and about how much the cost would fall there."""
    count = len(instants(routes.problem))
    budget = shared_budget(routes.problem.scenario) * routes.problem.risk_share
    left = np.full(count, budget)
    demand = np.full(count, 1e-300)
    parts = []
    for weight, choice, route, risk in zip(
        candidate.weights, candidate.choices, walls, risks, strict=True
    ):
        slope, used = _usage(candidate, choice, risk)
        rate = np.where(route.shared, np.bincount(route.wall, slope)[route.wall], 0.0)
        # A wall that costs nothing keeps a little more than it uses, so that it stays free.
        idle = np.where(rate < _IDLE * candidate.cost, np.minimum(risk, _IDLE_MARGIN * used), 0.0)
        kept = np.where(route.shared, np.maximum(idle, _LEAST_KEPT * risk), risk)
        left -= weight * np.bincount(route.instant, kept, count)
        demand += weight * np.bincount(route.instant, rate, count)
        parts.append((slope, rate, kept))
    ideal = []
    gain = 0.0
    for weight, route, risk, (slope, rate, kept) in zip(
        candidate.weights, walls, risks, parts, strict=True
    ):
        solution = kept + rate * (np.maximum(left, 0.0) / demand)[route.instant]
        ideal.append(
            np.where(route.shared, np.minimum(solution, min(_CAP * budget, _MOST_RISK)), risk)
        )
        gain += weight * float(slope @ np.log(np.maximum(ideal[-1] / risk, _LEAST_RATIO)))
    return ideal, gain


def _usage(candidate: CandidatePlan, choice: Choice, risk: Array) -> tuple[Array, Array]:
    """Return each wall constraint's ``-dJ / d log(risk)``, and the risk that it really runs."""
    # The walls of a route are the first of a task's constraints.
    constraints = choice.task.constraints[np.arange(len(risk))]
    room, deviation = choice.bridge.moments(constraints, candidate.paths.field)
    density = np.exp(-(constraints.quantile**2) / 2) / np.sqrt(2 * np.pi)
    slope = np.maximum(choice.bridge.multipliers[: len(risk)], 0.0) * deviation * risk / density
    return slope, ndtr(-room / deviation)
