"""Stand robots in a start distribution, clear of each other and of obstacles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import clip_norm, to_3d
from mfsb_ros.planning.capacity.components.slots import find_slots
from mfsb_ros.planning.capacity.components.targets import planned_starts

_HOVER = 1.0  # metres: the height of a drone in a flat scenario
_CARELESS = 0.25  # spacings by which a robot is set down beside its spot, where there is room


class Placement(NamedTuple):
    """In the fleet's frame."""

    positions: Array  # (robots, 3)
    yaws: Array  # (robots,)


def place(source: Scenario | PlanData, fleet: Fleet, rng: np.random.Generator) -> Placement:
    """Stand the robots where a plan for them begins, else evenly over the start.

    For a measured start, they stand at their origins.
    """
    scenario = source.scenario if isinstance(source, PlanData) else source
    if isinstance(source, PlanData) and source.robots == len(fleet):
        places = planned_starts(source, fleet)
    elif scenario.initial is None:
        return _origins(fleet)
    else:
        start = scenario.initial.marginal(scenario.position_indices)
        free = free_space(scenario, fleet, start)
        with in_file(scenario.source):
            places = find_slots(start, len(fleet), free, "initial").positions
        spare = (cKDTree(places).query(places, 2)[0][:, 1] - fleet.spacing) / 2
        shifts = _CARELESS * fleet.spacing * rng.uniform(-1, 1, places.shape)
        moved = places + clip_norm(shifts, np.clip(spare, 1e-12, fleet.spacing))
        places = np.where(free.allows(places, moved)[:, None], moved, places)
    positions = to_3d(places)
    if places.shape[1] < 3:
        positions[fleet.each("platform") == "drone", 2] = _HOVER
    return Placement(positions, rng.uniform(-np.pi, np.pi, len(fleet)))


def _origins(fleet: Fleet) -> Placement:
    for index, robot in enumerate(fleet.robots):
        if robot.origin is None:
            key = f"robots[{index}].origin"
            raise InputError("is needed to simulate a measured start", key, fleet.source)
    return Placement(fleet.origins[:, :3].copy(), fleet.origins[:, 3].copy())
