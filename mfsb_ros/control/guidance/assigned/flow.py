"""A path to each slot: the mean of a robot's own bridge, or else a flow along a shared one.

A bridge's gains pull inward against noise that robots do not have. So a robot is carried by the
flow ``p = μ + Σ^½ z`` with its own fixed ``z``, which has the bridge's means and covariances and
no diffusion. Toward the end, that path is blended into the robot's slot.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import head_counts
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, root
from mfsb_ros.numerics.vectors import clip_norm
from mfsb_ros.planning.capacity.components.slots import Slots, find_slots

_SAMPLES = 200  # of a track
_WIDEST = 2.0  # standard deviations from its bridge's mean, which the walls leave room for
_BLEND = 0.25  # of a leg, over which a path leaves its start or comes to its slot


def slot_paths(plan: PlanData, fleet: Fleet) -> list[Array]:
    """Return the robots' paths on each leg, ``(robots, samples, dimensions)``, evenly in time."""
    scenario, position = plan.scenario, list(plan.scenario.position_indices)
    if plan.has_bridge_each:
        return [leg.means[..., position] for leg in plan.legs]
    start = plan.start.marginal(position)
    free = free_space(scenario, fleet, start)
    starts = find_slots(start, len(fleet), free, "initial").positions
    paths = []
    for index, (leg, goal) in enumerate(zip(plan.legs, scenario.goals, strict=True)):
        key = scenario.key(index, "target")
        slots = find_slots(goal.target.marginal(position), len(fleet), free, key)
        moments = leg.moments(scenario.dynamics, np.linspace(0, leg.steps, _SAMPLES + 1))
        roots = root(moments.covariances[..., position, :][..., position])
        paths.append(_flow(leg, moments.means[..., position], roots, starts, slots))
        starts = paths[-1][:, -1]
    return paths


def _flow(leg: Leg, means: Array, roots: Array, starts: Array, slots: Slots) -> Array:
    offered = _bridges(leg, slots)
    bridges = offered[linear_sum_assignment(cdist(starts, means[offered, 0], "sqeuclidean"))[1]]
    deviations = np.linalg.solve(roots[bridges, 0], (starts - means[bridges, 0])[..., None])[..., 0]
    deviations = clip_norm(deviations, np.full(len(starts), _WIDEST))
    paths = means[bridges] + matvec(roots[bridges], deviations[:, None])
    ends = slots.positions[
        linear_sum_assignment(cdist(paths[:, -1], slots.positions, "sqeuclidean"))[1]
    ]
    ramp = np.clip(1 - np.linspace(0, 1, _SAMPLES + 1) / _BLEND, 0.0, 1.0)[:, None]
    leaving = ramp**2 * (3 - 2 * ramp)
    return (
        paths
        + leaving * (starts - paths[:, 0])[:, None]
        + leaving[::-1] * (ends - paths[:, -1])[:, None]
    )


def _bridges(leg: Leg, slots: Slots) -> Indices:
    """Return a bridge for each robot, so that every component gets as many as it has slots."""
    offered = []
    for component, count in enumerate(np.bincount(slots.components)):
        weights = np.where(leg.targets == component, leg.weights, 0.0)
        weights = weights if weights.any() else leg.weights
        offered.append(np.repeat(np.arange(len(weights)), head_counts(weights, count)))
    return np.concatenate(offered)
