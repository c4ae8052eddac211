"""Simulated robots under the controller's own logic, without ROS."""

import numpy as np
from support import solved

from mfsb_ros.control.commands import Commands
from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.simulation.robots import Disturbances, Robots
from mfsb_ros.simulation.scoring.contacts import Contacts

QUICK = {"radius": 0.12, "max_speed": 0.6, "max_turn_rate": 3.0, "max_acceleration": 2.0}
PLATFORMS = {
    "wheels": QUICK,
    "wheels, pose alone": QUICK | {"state": "pose", "origin": (1.0, -2.0, 2.0)},
    "holonomic": QUICK | {"platform": "holonomic", "twist_frame": "world"},
    "world frame": QUICK
    | {"platform": "holonomic", "command_frame": "world", "origin": (3.0, 0.0, 1.0)},
    "acceleration": QUICK | {"platform": "holonomic", "command": "accel"},
}


class Bench:
    """Robots at given places, under one controller or several.

    ``plan`` may be a scenario, which is then planned for these robots as a user's would be.
    """

    def __init__(self, plan, fleet, places, parts=("*",), disturbances=None, **settings):
        if isinstance(plan, dict):
            plan = solved(plan, fleet=fleet, states=np.pad(places, ((0, 0), (0, 2))))
        self.plan = plan
        positions = to_3d(np.array(places, dtype=float))
        self.robots = Robots(
            fleet,
            positions,
            np.zeros(len(fleet)),
            disturbances or Disturbances(),
            np.random.default_rng(0),
        )
        self.robots.began = 0.0
        self._fleet, self._parts, self._settings = fleet, parts, settings
        self.controllers = [self._started(index) for index in range(len(parts))]
        self.controller = self.controllers[0]
        self.contacts = Contacts(plan.scenario, fleet)
        self.cut = set()  # controllers that are not heard
        self.dead = set()  # controllers that no longer tick
        self.commands = np.zeros((len(fleet), 4))
        self.run(0.2)

    def _started(self, index):
        own = self._fleet.select(self._parts[index])
        controller = RobotController(f"c{index}", self._fleet, 0.05, own=own, **self._settings)
        controller.load("plan", controller.prepare(self.plan))
        return controller

    def restart(self, index, after):
        """Kill a controller, stop its robots as a watchdog would, and start it ``after`` that."""
        self.dead.add(self.controllers[index])
        self.commands[self.controllers[index].own] = 0.0
        self.run(after)
        self.controllers[index] = self._started(index)

    def run(self, seconds, meddle=lambda readings: readings):
        for _ in range(round(seconds / 0.05)):
            now = 1 + self.robots.time
            messages = [meddle(readings) for readings in self.robots.transmit(now)]
            for controller in (c for c in self.controllers if c not in self.dead):
                commands = controller.tick(now, Measurements(messages))
                self.commands[controller.own] = commands.rows()[controller.own]
                for other in self.controllers if controller not in self.cut else ():
                    if other not in self.cut:
                        other.hear(now, controller.peer_state())
            self.robots.command(np.arange(len(self.commands)), Commands.of(self.commands))
            self.robots.advance(0.05)
            self.contacts.note(self.robots.positions)


def row(count):
    return [[0, 0.45 * (i - count / 2)] for i in range(count)]
