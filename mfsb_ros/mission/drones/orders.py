"""Tell single drones to take off or land, and remember what each was told."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfsb_ros.control.platforms.vertical import lowest_flight
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones import autopilots
from mfsb_ros.mission.drones.airspace import Airspace
from mfsb_ros.mission.drones.autopilots import Call
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Mask


class Orders:
    """Drones are known by their index in the fleet.

    ``obstacle`` says why a call cannot be made, and ``dispatch`` makes calls for a drone.
    """

    def __init__(
        self,
        controller: FleetController,
        obstacle: Callable[[Call], str],
        dispatch: Callable[[int, list[Call]], None],
    ) -> None:
        self._controller = controller
        self._fleet = controller.fleet
        self._obstacle = obstacle
        self._dispatch = dispatch
        self.scenario: Scenario | None = None  # of the latest plan
        self.reset()

    def reset(self) -> None:
        """Forget what the drones were told."""
        self.rising = np.zeros(len(self._fleet), dtype=bool)  # told to take off, and not seen up
        self._pads = np.full(len(self._fleet), np.nan)  # the height at which each was told to land

    @property
    def told_to_land(self) -> Mask:
        """The drones that were told to land, and have not been flown since."""
        return ~np.isnan(self._pads)

    def note_flown(self, drones: Mask) -> None:
        """Note that a mission commands these ``drones``, whatever they were told before."""
        self._pads[drones] = np.nan

    def note_heights(self) -> None:
        """Note which of the rising drones are seen in the air."""
        if self.rising.any():
            heights = self._controller.fleet_state.positions[:, 2]
            self.rising &= ~(heights > self._grounds() + lowest_flight(self._fleet))

    def airspace(self) -> Airspace:
        """Return who is above whom, and who is on the ground."""
        return Airspace.of(self._controller, self._grounds())

    def unreachable(self, drones: Mask, verb: str, height: float) -> dict[int, str]:
        """Return why some of ``drones`` cannot be told to ``takeoff`` or ``land``."""
        found = {}
        for drone in np.flatnonzero(drones).tolist():
            robot = self._fleet.robots[drone]
            why = autopilots.misfit(robot, verb, height)
            for call in autopilots.flight_calls(robot, verb):
                why = why or self._obstacle(call)
            if why:
                found[drone] = f"{robot.name}: {why}"
        return found

    def arm(self, drone: int) -> bool:
        """Arm a drone, if it offers a service for that, and return whether it does."""
        calls = autopilots.arming_calls(self._fleet.robots[drone])
        if not calls or self._obstacle(calls[0]):
            return False
        self._dispatch(drone, calls)
        return True

    def take_off(self, drone: int, height: float) -> None:
        """Have a drone take off."""
        robot = self._fleet.robots[drone]
        self.rising[drone] = True
        self._pads[drone] = np.nan
        if robot.has_motor_switch:
            tops = self._fleet.origins[:, 2] + autopilots.takeoff_height(robot, height)
            self._controller.vertical.take_off(np.array([drone]), tops)
        else:
            self._call(drone, "takeoff", height)

    def land(self, drone: int, height: float) -> None:
        """Have a drone land."""
        self.rising[drone] = False
        self._pads[drone] = height
        if self._fleet.robots[drone].has_motor_switch:
            self._controller.vertical.land(np.array([drone]))
        else:
            self._controller.hover.release(np.array([drone]))
            self._call(drone, "land", height)

    def _call(self, drone: int, verb: str, height: float) -> None:
        seen = self._controller.fleet_state.positions[drone, 2] - self._fleet.origins[drone, 2]
        present = float(np.nan_to_num(seen))
        self._dispatch(
            drone, autopilots.flight_calls(self._fleet.robots[drone], verb, height, present)
        )

    def _grounds(self) -> Array:
        """Return the height that each drone stands on: as a rule, the zero of its own frame."""
        grounds = self._fleet.origins[:, 2]
        world = self.scenario.world if self.scenario else None
        # A scenario's floor may be set above the true one, but hardly under it.
        if world is not None and world.floor is not None:
            grounds = np.minimum(grounds, world.floor)
        return np.fmax(grounds, self._fleet.origins[:, 2] + self._pads)
