"""A request to take off: its checks, and the wait for the motors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.answers import grouped, joined
from mfsb_ros.mission.drones.autopilots import takeoff_caveat, takeoff_height
from mfsb_ros.mission.drones.orders import Orders
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Mask

_THERE = 0.1  # metres under the take-off height, from which a drone has no climb left
_SPIN_UP = 2.0  # seconds that brushless motors may need after arming, before a take-off is obeyed


class _Verdicts(NamedTuple):
    """What becomes of each of a controller's drones, by its index in the fleet."""

    cleared: list[int]
    skipped: dict[int, str]  # it stays, for this reason, and the others may go
    refused: dict[int, str]  # nobody goes


class _Arming(NamedTuple):
    """A take-off that waits for the motors."""

    drones: list[int]
    height: float
    due: float
    decided: float  # the stamp of the mission's state; any later decision cancels the take-off


def ceiling_of(scenario: Scenario) -> float:
    """Return a scenario's ceiling; infinite if it has none."""
    return scenario.world.bare.heights[1] if scenario.world else math.inf


class Takeoff:
    """Has one controller's drones take off together. Times are on a steady clock."""

    def __init__(self, controller: FleetController, orders: Orders) -> None:
        self._controller = controller
        self._orders = orders
        self._arming: _Arming | None = None

    def request(
        self, now: float, chosen: Mask, height: float, ceiling: float | None, *, force: bool
    ) -> str:
        """Arm the ``chosen`` drones, and say so; or raise ``RefusalError``, and none is armed.

        ``force`` waives the ceiling and the room above, and no more.
        """
        fleet, mission = self._controller.fleet, self._controller.mission
        if self._arming is not None:
            raise RefusalError("the drones of the last take-off are still being armed")
        mission.require(Phase.IDLE, Phase.STOPPED)
        limit = math.inf if ceiling is None else ceiling
        cleared, skipped, refused = self._check(chosen, height, limit, force=force)
        serving = chosen & self._controller.own & ~self._controller.retired
        refused |= self._orders.unreachable(serving, "takeoff", height)
        if refused:
            raise RefusalError(joined(refused[drone] for drone in sorted(refused)))
        if skipped and len(skipped) == chosen.sum():
            raise RefusalError(joined(grouped(fleet, skipped)))

        due = now
        for drone in cleared:
            if self._orders.arm(drone):
                due = now + _SPIN_UP
        self._arming = _Arming(cleared, height, due, mission.state.stamp)
        self.step(now)

        lines = grouped(fleet, dict.fromkeys(cleared, "told to takeoff") | skipped)
        if cleared and ceiling is None:
            lines.append("no ceiling was checked, as there is neither a plan nor a planner")
        lines += [takeoff_caveat(fleet.robots[drone], height) for drone in cleared]
        return joined(lines)

    def step(self, now: float) -> None:
        """Have the armed drones take off, once their motors are ready."""
        arming = self._arming
        if arming is None:
            return
        if self._controller.mission.state.stamp != arming.decided:
            self._arming = None
        elif now >= arming.due:
            self._arming = None
            for drone in arming.drones:
                if self._controller.fleet_state.healthy[drone]:
                    self._orders.take_off(drone, arming.height)

    def call_off(self, drones: Mask) -> None:
        """Keep those of ``drones`` down that are still being armed."""
        if self._arming is not None:
            others = [drone for drone in self._arming.drones if not drones[drone]]
            self._arming = self._arming._replace(drones=others)

    def _check(self, chosen: Mask, height: float, ceiling: float, *, force: bool) -> _Verdicts:
        controller = self._controller
        fleet, roster = controller.fleet, controller.mission.state
        problems = controller.problems()
        air = self._orders.airspace()
        above = air.above()
        result = _Verdicts([], {}, {})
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
                    f"{usual}{climb:g} m is too high for a radius of {robot.radius:g} m under "
                    f"the ceiling at {ceiling:g} m"
                )
            elif not air.is_low[index] and air.positions[index, 2] > top - _THERE:
                result.skipped[index] = "already that high"
            elif above[index].any() and not force:
                result.refused[index] = air.relation(index, int(above[index].argmax()))
            else:
                result.cleared.append(index)
        return result
