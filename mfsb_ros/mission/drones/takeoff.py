"""The checks before a take-off."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.airspace import Airspace
from mfsb_ros.mission.drones.autopilots import takeoff_height
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Mask

_THERE = 0.1  # metres under the take-off height, from which a drone has no climb left


class Clearance(NamedTuple):
    """What becomes of each of a controller's drones, by its index in the fleet."""

    cleared: list[int]
    skipped: dict[int, str]  # it stays, for this reason, and the others may go
    refused: dict[int, str]  # nobody goes


def ceiling_of(scenario: Scenario) -> float:
    """Return a scenario's ceiling; infinite if it has none."""
    return scenario.world.bare.heights[1] if scenario.world else math.inf


def check_takeoff(
    controller: FleetController,
    air: Airspace,
    chosen: Mask,
    height: float,
    ceiling: float,
    *,
    force: bool,
) -> Clearance:
    """Check the ``chosen`` drones. ``force`` waives the ceiling and the room above, and no more."""
    fleet, roster = controller.fleet, controller.mission.state
    problems, above = controller.problems(), air.above()
    result = Clearance([], {}, {})
    for index in np.flatnonzero(chosen & controller.own).tolist():
        robot = fleet.robots[index]
        climb = takeoff_height(robot, height)
        top = fleet.origins[index, 2] + climb
        if robot.name in roster.retired:
            result.skipped[index] = "forgotten" if robot.name in roster.forgotten else "retired"
        elif not controller.fleet_state.healthy[index]:
            fault = problems.get(robot.name, "it is not healthy")
            result.refused[index] = f"{robot.name}: {fault}"
        elif top + robot.radius > ceiling and not force:
            usual = "" if height else "the usual "
            result.refused[index] = (
                f"{usual}{climb:g} m is too high for a radius of {robot.radius:g} m under the "
                f"ceiling at {ceiling:g} m"
            )
        elif not air.is_low[index] and air.positions[index, 2] > top - _THERE:
            result.skipped[index] = "already that high"
        elif above[index].any() and not force:
            result.refused[index] = air.relation(index, int(above[index].argmax()))
        else:
            result.cleared.append(index)
    return result
