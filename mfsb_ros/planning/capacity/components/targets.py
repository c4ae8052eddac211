"""Where a fleet starts, and the cells of each of its targets. Planner and controller share this."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

from mfsb_ros.geometry.floor.free_space import free_space
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.threads import in_parallel
from mfsb_ros.planning.capacity.components.cells import Cells, component_count
from mfsb_ros.planning.capacity.components.entries import is_exact
from mfsb_ros.planning.capacity.components.slots import find_slots, reachable_slots
from mfsb_ros.planning.transport import load_network_simplex


def starts_of(scenario: Scenario, fleet: Fleet, count: int) -> tuple[Array, tuple[str, ...]]:
    """Return the positions ``(count, d)`` of robots in the scenario's start, and any warnings."""
    assert scenario.initial is not None
    initial = scenario.initial.marginal(scenario.position_indices)
    slots = find_slots(initial, count, free_space(scenario, fleet, initial), "initial")
    return slots.positions, slots.warnings


def planned_starts(plan: PlanData, fleet: Fleet) -> Array:
    """Return the positions ``(robots, d)`` that a plan's robots set out from, or the fleet's."""
    position = plan.scenario.position_indices
    if plan.starts is not None:
        return plan.starts
    if plan.has_bridge_each:
        return plan.legs[0].means[:, 0, position]
    return starts_of(plan.scenario, fleet, plan.robots or len(fleet))[0]


@dataclass(frozen=True)
class _Request:
    """Two requests are equal if they give the same cells."""

    identity: tuple[object, ...]
    scenario: Scenario = field(compare=False)
    fleet: Fleet = field(compare=False)
    starts: Array = field(compare=False)


def target_cells(scenario: Scenario, fleet: Fleet, starts: Array) -> tuple[Cells, ...]:
    """Return the cells of each leg's target, for robots that set out from ``starts``."""
    world = (scenario.world.bare, scenario.world.robot_radius) if scenario.world else None
    bodies = (
        fleet.spacing,
        fleet.stacking,
        fleet.margin,
        fleet.policy == "assigned",
        starts.tobytes(),
    )
    targets = tuple(goal.target for goal in scenario.goals)
    return _cells(_Request((world, bodies, targets), scenario, fleet, starts))


def planned_cells(plan: PlanData, fleet: Fleet) -> tuple[Cells, ...]:
    """Return the cells of each of a plan's targets."""
    load_network_simplex()  # a controller moves robots between cells, and no tick may wait for it
    return target_cells(plan.scenario, fleet, planned_starts(plan, fleet))


@lru_cache(maxsize=1)  # a controller in the planner's process asks for the same
def _cells(request: _Request) -> tuple[Cells, ...]:
    scenario = request.scenario
    fleet = request.fleet
    starts = request.starts
    count = len(starts)
    targets = [goal.target.marginal(scenario.position_indices) for goal in scenario.goals]
    singles = [fleet.policy == "assigned" or is_exact(t, count, fleet.spacing) for t in targets]
    free = free_space(scenario, fleet, starts, component_count(count, each=any(singles)))

    def of_leg(index: int) -> Cells:
        # No robot can leave the floor that it starts on, so its start serves for every leg.
        slots = reachable_slots(targets[index], starts, free, scenario.key(index, "target"))
        return Cells.of(slots, free, each=singles[index])

    return tuple(in_parallel(of_leg, range(len(targets))))
