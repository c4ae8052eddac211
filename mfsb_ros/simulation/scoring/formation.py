"""How well robots stand in the shape that was asked for."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.control.guidance.assigned.flow import slot_paths
from mfsb_ros.control.guidance.policy import policy_name
from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.geometry.shapes.cover import mean_square_gap
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.components.slots import find_slots
from mfsb_ros.planning.capacity.components.targets import planned_cells
from mfsb_ros.policy.arrival import TRUE_TOLERANCE

_HEAP = 3  # robots in the part of a target that is one robot's, beyond which they are a heap


def share_in_target(plan: PlanData, fleet: Fleet, positions: Array) -> float:
    """Return the share of ``positions`` ``(robots, d)`` that are in the target, and in no heap.

    It goes by the target and not by the controller's aims, so that it can find those wrong. Under
    the assigned policy, each robot must stand at a slot of its own.
    """
    tolerance = TRUE_TOLERANCE * fleet.margin
    if policy_name(plan, fleet) != "assigned":
        slots = planned_cells(plan, fleet)[-1].slots
        gaps, nearest = cKDTree(slots.samples).query(positions)
        # The samples of a sparse shape lie far apart themselves.
        parts = np.linalg.norm(slots.samples - slots.positions[slots.owners], axis=1)
        widths = np.bincount(slots.owners, parts) / np.bincount(slots.owners).clip(1)
        owners = slots.owners[nearest]
        heads = np.bincount(owners[gaps < tolerance + widths[owners] / 2])
        most = _HEAP * math.ceil(len(positions) / len(slots.positions))
        return float(np.minimum(heads, most).sum() / len(positions))
    ends = slot_paths(plan, fleet)[-1][:, -1]
    gaps, nearest = cKDTree(ends).query(positions)
    return len(np.unique(nearest[gaps < tolerance])) / len(positions)


def cover(plan: PlanData, fleet: Fleet, positions: Array) -> float:
    """Return how far the target is from its nearest robot, over what an even cover achieves.

    Both distances are root mean squares. A margin is added to each, as a point has no extent.
    """
    scenario = plan.scenario
    free = free_space(scenario, fleet, plan.start.marginal(scenario.position_indices))
    target = scenario.target.marginal(scenario.position_indices)
    even = find_slots(target, len(positions), free, "target")
    ours, best = (mean_square_gap(even.samples, points) for points in (positions, even.positions))
    return math.sqrt((ours + fleet.margin**2) / (best + fleet.margin**2))
