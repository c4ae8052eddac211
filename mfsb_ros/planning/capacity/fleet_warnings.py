"""What a stored plan means for a fleet that it was not made for."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.planning.capacity.time_scaling import TimeScaling

_SIGMAS = 3.0  # of a bridge's ellipse, that its robots may fill
_PACKING = 0.7  # the share of it that loosely packed bodies take up
_LATE = 1.02  # times the horizon, from which the delay is worth a warning
_SQUEEZED = 0.8  # of the room at its ends, below which a bridge is in a passage
_CROWDED = 1.2  # robots for each that fits, from which a passage is worth a warning


def with_fleet_warnings(plan: PlanData, fleet: Fleet | None) -> PlanData:
    """Return the plan, its report saying where the fleet will not fit or not keep up."""
    if fleet is None or fleet.is_ideal:
        return plan
    scenario = plan.scenario
    warnings = list(plan.report.warnings)
    radius = fleet.each("radius").max()
    if not plan.robots and scenario.world is not None and scenario.world.robot_radius < radius:
        warnings.append(
            f"robot_radius is {scenario.world.robot_radius:g} m, and the fleet's bodies have "
            f"{radius:g} m: a passage may be too narrow for them"
        )
    duration = TimeScaling(plan, fleet).duration
    if duration > _LATE * plan.horizon:
        warnings.append(
            f"the plan is too fast for the fleet, which will take {duration:.3g} s in place of "
            f"{plan.horizon:.3g} s"
        )
    if not plan.robots:
        for index, leg in enumerate(plan.legs):
            warnings += _crowding(scenario, index, leg, fleet)
    return plan.with_warnings(*warnings)


def _crowding(scenario: Scenario, index: int, leg: Leg, fleet: Fleet) -> list[str]:
    position = list(scenario.position_indices)
    spacing = fleet.spacing
    spreads = np.sqrt(np.linalg.eigvalsh(leg.covariances[..., position, :][..., position]))
    # An ellipse holds about this many bodies in a loose packing, and one however small it is.
    room = np.maximum(_PACKING * (2 * _SIGMAS * spreads / spacing + 1).prod(axis=2), 1.0)
    warnings = []
    for target, heads in enumerate(len(fleet) * np.bincount(leg.targets, leg.weights)):
        fits = room[leg.targets == target, -1].max(initial=1.0)
        if round(heads) > fits:
            warnings.append(
                f"{scenario.key(index, 'target')}[{target}] is too small for the fleet: "
                f"{heads:.0f} robots go there, and about {fits:.0f} fit"
            )
    if scenario.world is not None or scenario.routes:
        # Only a squeeze between the ends is the fault of a passage.
        is_squeezed = room < _SQUEEZED * room[:, [0, -1]].min(axis=1, keepdims=True)
        crowding = np.where(is_squeezed, len(fleet) * leg.weights[:, None] / room, 0.0)
        bridge, step = np.unravel_index(crowding.argmax(), crowding.shape)
        if crowding[bridge, step] > _CROWDED:
            where = np.round(leg.means[bridge, step, position], 1).tolist()
            warnings.append(
                f"the passage near {where} is too small for the fleet: "
                f"{len(fleet) * leg.weights[bridge]:.0f} robots pass it at "
                f"{leg.start + leg.step * step:.3g} s, about {room[bridge, step]:.0f} fit, "
                "and the rest will queue"
            )
    return warnings
