"""Speed and acceleration limits, as chance constraints.

The ball of a limit is replaced by a polytope inside it, and each bridge keeps its whole
confidence ellipsoid within the polytope. So the faces need not share the risk.
"""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import chdtri

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.constraints.chance import BLUR, ChanceConstraints
from mfsb_ros.planning.problem import Problem

_TYPICAL_PARTS = 10  # a typical deviation of a limited rate is its limit over this
_SIDES = 16  # of the polygon in the plane, which gives up 2% of the limit at worst


def limit_constraints(problem: Problem) -> ChanceConstraints:
    """Return the constraints of the scenario's limits, at the start of every step."""
    scenario = problem.scenario
    if scenario.limits is None:
        return ChanceConstraints.none(problem)
    parts = [ChanceConstraints.none(problem)]
    dimensions = len(scenario.position_indices)
    normals, reach = _polytope(dimensions)
    step = np.repeat(np.arange(problem.steps), len(normals))
    ones = np.ones(len(step))
    middles = problem.times[:-1] + problem.step / 2
    for rate in scenario.limits.rates(scenario.dynamics, scenario.position_indices, middles):
        parts.append(
            ChanceConstraints(
                step=step,
                direction=(normals @ rate.own).reshape(len(step), -1),
                field=(normals @ rate.field).reshape(len(step), -1),
                noise=(BLUR * rate.limit / _TYPICAL_PARTS) ** 2 * ones,
                quantile=np.sqrt(chdtri(dimensions, scenario.limits.risk)) * ones,
                offset=reach * rate.limit * ones,
                time=problem.times[step],
                label=np.full(len(step), f"limits.{rate.name}", dtype=object),
            )
        )
    return ChanceConstraints.join(parts)


@cache
def _polytope(dimensions: int) -> tuple[Array, float]:
    """Return unit normals, and the offset at which their polytope just fits the unit ball."""
    if dimensions == 1:
        return np.array([[1.0], [-1.0]]), 1.0
    if dimensions == 2:
        angles = np.arange(_SIDES) * np.pi / (_SIDES / 2)
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        normals = np.array([p for p in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(p)])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # The corners of the polytope are the faces of the hull of its normals, inverted.
    return normals, float(-ConvexHull(normals).equations[:, -1].max())
