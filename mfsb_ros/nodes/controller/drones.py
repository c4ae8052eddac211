"""Take-off, landing, and the end of a stream of commands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.mission.autopilots import Call, flight_calls, hand_back_calls
from mfsb_ros.mission.fleet_controller import FleetController
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import listed
from mfsb_ros.mission.streams import Streams
from mfsb_ros.model.robot import Robot
from mfsb_ros.nodes.base import BaseNode
from mfsb_ros.nodes.service_calls import ServiceCalls

VERBS = ("takeoff", "land")


class Drones:
    """For a controller's own ``robots``, which are known by their place in that list."""

    def __init__(
        self, node: BaseNode, controller: FleetController, robots: Sequence[Robot], streams: Streams
    ) -> None:
        self._controller, self._robots, self._streams = controller, robots, streams
        expected = [call for robot in robots for call in hand_back_calls(robot)]
        expected += [call for r in robots for verb in VERBS for call in flight_calls(r, verb)]
        self._calls = ServiceCalls(node, expected)
        self._deferred: dict[int, list[Call]] = {}  # until the robot's stream has ended

    def step(self) -> bool:
        """Make the calls that are due, and return whether more wait."""
        if self._controller.mission.phase in (Phase.RUNNING, Phase.PAUSED):
            self._deferred.clear()  # a landing must not come after a later mission
        for robot in self._streams.pop_ended():
            calls = hand_back_calls(self._robots[robot]) + self._deferred.pop(robot, [])
            self._calls.add(robot, calls)
        return self._calls.step()

    def request(self, verb: str, height: float) -> str:
        """Have the drones ``takeoff`` or ``land``, and say so; or raise ``RefusalError``.

        A landing first stops the mission, and lands every drone that it can.
        """
        controller, mission = self._controller, self._controller.mission
        if not 0 <= height < np.inf:
            raise RefusalError(f"the height must be 0 or more, got {height:g}")
        heights = np.nan_to_num(controller.fleet_state.positions[controller.own, 2])
        calls = {
            index: flight_calls(robot, verb, height, heights[index])
            for index, robot in enumerate(self._robots)
            if robot.platform == "drone"
            and (verb == "land" or robot.name not in mission.state.retired)
        }
        obstacles = {i: text for i, some in calls.items() if (text := self._obstacle(i, some))}
        if verb == "takeoff":
            mission.require(Phase.IDLE, Phase.STOPPED)
        elif len(obstacles) < len(calls) and mission.phase in (Phase.RUNNING, Phase.PAUSED):
            mission.stop(controller.now, "stopped to land")
        sent = [] if obstacles and verb == "takeoff" else [i for i in calls if i not in obstacles]
        for index in sent:
            if self._streams.open[index]:
                self._deferred[index] = calls[index]
            else:
                self._calls.add(index, calls[index])
        done = f"told to {verb}: {listed(self._robots[i].name for i in sent)}" * bool(sent)
        for index, text in obstacles.items():
            raise RefusalError(f"{self._robots[index].name}: {text}" + f"; {done}" * bool(sent))
        return done

    def _obstacle(self, index: int, calls: list[Call]) -> str:
        robot = self._robots[index]
        if not calls:
            return "its commands are neither Crazyswarm2's nor MAVROS's, so no service is known"
        if hand_back_calls(robot) and robot.when_idle != "silent":
            return "a stream of commands locks out its firmware; set 'when_idle: silent'"
        return self._calls.obstacle(calls[0])
