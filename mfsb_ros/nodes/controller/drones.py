"""The calls to the drones' own services: take-off, landing, and the end of a stream of commands."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64

from mfsb_ros.mission.controller.command_gate import CommandGate
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.autopilots import (
    LANDING,
    Call,
    arming_calls,
    flight_calls,
    hand_back_calls,
)
from mfsb_ros.mission.drones.pilot import Pilot
from mfsb_ros.nodes.controller.planner_link import PlannerLink
from mfsb_ros.nodes.runtime.base import BaseNode, latched
from mfsb_ros.nodes.runtime.service_calls import ServiceCalls


class Drones:
    """Makes the calls that its ``pilot`` decides on. ``gate`` is that of the own robots."""

    def __init__(self, node: BaseNode, controller: FleetController, gate: CommandGate) -> None:
        self._controller = controller
        self._gate = gate
        self._own = np.flatnonzero(controller.own).tolist()
        expected: list[Call] = []
        for index in self._own:
            robot = controller.fleet.robots[index]
            expected += hand_back_calls(robot) + arming_calls(robot)
            expected += flight_calls(robot, "takeoff") + flight_calls(robot, "land")
        self._calls = ServiceCalls(node, expected)
        self._deferred: dict[int, list[Call]] = {}  # until the robot's stream has ended
        can_land = bool(expected) or bool(controller.vertical.drones.any())
        self._planner = PlannerLink(node, is_needed=can_land)
        self.pilot = Pilot(controller, self._planner, self._calls.obstacle, self._dispatch)
        if can_land:
            node.create_subscription(Float64, "ceiling", self._on_ceiling, latched())

    def step(self) -> bool:
        """Make the calls that are due, and return whether more wait."""
        if not self._controller.is_idle:
            self._deferred.clear()  # a landing must not come after a later mission
        self._planner.step()
        self.pilot.step(time.monotonic())
        for drone in (self._own[row] for row in self._gate.pop_ended()):
            robot = self._controller.fleet.robots[drone]
            calls = hand_back_calls(robot, is_down=self.pilot.is_down(drone))
            self._calls.add(drone, calls + self._deferred.pop(drone, []))
        return self._calls.step() or self.pilot.is_landing

    def problems(self) -> dict[str, str]:
        """Return why the last landing has left drones in the air, if it has."""
        return {LANDING: self.pilot.problem} if self.pilot.problem else {}

    def _dispatch(self, drone: int, calls: list[Call]) -> None:
        if self._gate.open[self._own.index(drone)]:
            self._deferred.setdefault(drone, []).extend(calls)
        else:
            self._calls.add(drone, calls)

    def _on_ceiling(self, message: Any) -> None:
        self.pilot.ceiling = message.data
