"""What a plan for points means for robots with bodies and top speeds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.time_scaling import CRUISE, TimeScaling

_SIGMAS = 3.0  # of a bridge's ellipse, that its robots may fill
_PACKING = 0.7  # the share of it that loosely packed bodies take up
_GUESSED = 200  # robots that a horizon is guessed from
_PEAK = 1.5  # the least-effort speed peaks at this many times its average
_RAMPS = 3.0  # seconds added to a guess, for starting and stopping


def with_bodies(scenario: Scenario, fleet: Fleet | None) -> Scenario:
    """Return the scenario with the fleet's radius, unless it has one of its own."""
    if fleet is None or fleet.is_ideal or scenario.world is None or scenario.world.robot_radius:
        return scenario
    radius = fleet.each("radius").max() + fleet.margin / 2  # what the safety filter insists on
    return replace(scenario, world=replace(scenario.world, robot_radius=radius))


def with_horizons(scenario: Scenario, fleet: Fleet, states: Array | None) -> Scenario:
    """Return the scenario with a time for each ``auto`` that no ``limits`` would settle."""
    if states is None and scenario.initial is not None:
        states = scenario.initial.means
    if scenario.limits is not None or states is None:
        return scenario
    goals = []
    for goal in scenario.goals:
        goals.append(
            replace(goal, horizon=goal.horizon or time_needed(scenario, goal, fleet, states))
        )
        states = goal.target.means
    return replace(scenario, goals=tuple(goals))


def time_needed(scenario: Scenario, goal: Goal, fleet: Fleet, states: Array) -> float:
    """Return a guess at the seconds from ``states`` ``(robots, n)`` to a goal, at least effort."""
    position = scenario.position_indices
    places = states[:: -(-len(states) // _GUESSED), position]
    gaps = np.linalg.norm(places[:, None] - goal.target.means[:, position], axis=2)
    farthest = max(gaps.min(axis=0).max(), gaps.min(axis=1).max())
    return float(_PEAK * farthest / (CRUISE * fleet.each("max_speed").min()) + _RAMPS)


def with_fleet_warnings(plan: PlanData, fleet: Fleet | None) -> PlanData:
    """Return the solution, its report saying where the fleet will not fit or not keep up."""
    if fleet is None or fleet.is_ideal:
        return plan
    scenario, warnings = plan.scenario, list(plan.report.warnings)
    radius = fleet.each("radius").max()
    if not plan.robots and scenario.world is not None and scenario.world.robot_radius < radius:
        warnings.append(
            f"robot_radius is {scenario.world.robot_radius:g} m, and the fleet's bodies have "
            f"{radius:g} m: a passage may be too narrow for them"
        )
    if (duration := TimeScaling(plan, fleet).duration) > 1.02 * plan.horizon:
        warnings.append(
            f"the plan is too fast for the fleet, which will take {duration:.3g} s in place of "
            f"{plan.horizon:.3g} s"
        )
    for index, leg in enumerate(() if plan.robots else plan.legs):
        warnings += _crowding(scenario, index, leg, fleet)
    return plan.with_warnings(*warnings)


def _crowding(scenario: Scenario, index: int, leg: Leg, fleet: Fleet) -> list[str]:
    position, spacing = list(scenario.position_indices), fleet.spacing
    spreads = np.sqrt(np.linalg.eigvalsh(leg.covariances[..., position, :][..., position]))
    # An ellipse holds about this many bodies in a loose packing, and one however small it is.
    room = np.maximum(_PACKING * (2 * _SIGMAS * spreads / spacing + 1).prod(axis=2), 1.0)
    warnings = []
    for target, heads in enumerate(len(fleet) * np.bincount(leg.targets, leg.weights)):
        if round(heads) > (fits := room[leg.targets == target, -1].max(initial=1.0)):
            warnings.append(
                f"{scenario.key(index, 'target')}[{target}] is too small for the fleet: "
                f"{heads:.0f} robots go there, and about {fits:.0f} fit"
            )
    if scenario.world is not None or scenario.routes:
        # Only a squeeze between the ends is the fault of a passage.
        crowding = len(fleet) * leg.weights[:, None] / room
        crowding *= room < 0.8 * room[:, [0, -1]].min(axis=1, keepdims=True)
        bridge, step = np.unravel_index(crowding.argmax(), crowding.shape)
        if crowding[bridge, step] > 1.2:
            warnings.append(
                f"the passage near {np.round(leg.means[bridge, step, position], 1).tolist()} "
                "is too "
                f"small for the fleet: {len(fleet) * leg.weights[bridge]:.0f} robots pass it at "
                f"{leg.start + leg.step * step:.3g} s, about {room[bridge, step]:.0f} fit, "
                "and the rest will queue"
            )
    return warnings
