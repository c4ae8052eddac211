"""Where a robot's position and velocity stand in a plan's state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.prepare.rest import velocity_indices


class Motion(NamedTuple):
    """Each ``(robots, 3)``."""

    positions: Array
    velocities: Array


class Coordinates:
    """Needs a state that is a position, or a position and its velocity."""

    def __init__(self, scenario: Scenario) -> None:
        self._size = scenario.dynamics.state_size
        self.position = list(scenario.position_indices)
        self.velocity = list(velocity_indices(scenario.dynamics, scenario.position_indices) or ())
        if len(self.position) + len(self.velocity) != self._size:
            raise InputError(
                "have a state that is more than a position and its velocity, which odometry "
                "cannot give; use the array topics",
                "dynamics",
                scenario.source,
            )

    def states(self, positions: Array, velocities: Array) -> Array:
        """Return states ``(robots, n)`` from positions and velocities, each ``(robots, 3)``."""
        states = np.empty((len(positions), self._size))
        states[:, self.position] = positions[:, : len(self.position)]
        states[:, self.velocity] = velocities[:, : len(self.velocity)]
        return states

    def vectors(self, states: Array) -> Motion:
        """Undo ``states``; what a state lacks is zero."""
        return Motion(to_3d(states[:, self.position]), to_3d(states[:, self.velocity]))


def check_fit(scenario: Scenario, fleet: Fleet) -> None:
    """Raise ``InputError`` unless the fleet can fly the scenario."""
    count = len(Coordinates(scenario).position)
    inputs = scenario.dynamics.input_size
    if fleet.is_ideal and inputs > 3:
        raise InputError(
            f"have {inputs} inputs, and a robot's message 3; use the array topics",
            "dynamics",
            scenario.source,
        )
    if fleet.is_ideal:
        return
    for index, robot in enumerate(fleet.robots):
        if count == 1 or (count == 3 and robot.platform != "drone"):
            raise InputError(
                f"a {robot.platform} cannot follow a plan in {count}-D",
                f"robots[{index}].platform",
                fleet.source,
            )
