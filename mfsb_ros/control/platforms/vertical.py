"""Take-off and landing of drones that have no autopilot for it, such as Gazebo's quadrotors.

Those are the drones with an ``enable_topic``. Their motors are off while they stand on the ground.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import TAKEOFF_HEIGHT
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices, Mask

_LOW = 0.1  # metres above the ground, up to which a drone is down
_LOW_RADII = 2 / 3  # the same for a large drone, in its radii
_FASTEST = 0.7  # of its top speed; the rest is for the wind
_SLOWEST = 0.15  # m/s, at which it touches down
_APPROACH = 0.7  # seconds in which it would cover the rest of its distance
_PROGRESS = 0.02  # metres of height that count as motion
_TOUCHED = 0.5  # seconds without that, after which a low drone has touched down
_BLOCKED = 3.0  # and after which a climb is given up


class Stage(IntEnum):
    """Where a drone is between the ground and the air."""

    UNSEEN, DOWN, RISING, UP, SINKING = range(5)


def lowest_flight(fleet: Fleet) -> Array:
    """Return the height above the ground from which each drone counts as flying."""
    return np.maximum(_LOW, _LOW_RADII * fleet.each("radius"))


def _is_low(heights: Array, fleet: Fleet) -> Mask:
    return heights < fleet.origins[:, 2] + lowest_flight(fleet)


def hover_heights(fleet: Fleet, scenario: Scenario) -> Array:
    """Return the height to which each drone climbs before a mission, in the fleet's frame."""
    usual = fleet.origins[:, 2] + TAKEOFF_HEIGHT
    if scenario.world is None:
        return usual
    floor, ceiling = scenario.world.bare.heights
    room = np.minimum(fleet.each("radius") + 2 * fleet.margin, (ceiling - floor) / 2)
    return np.clip(usual, floor + room, ceiling - room)


def airborne(positions: Array, fleet: Fleet, scenario: Scenario) -> Array:
    """Return the fleet's ``positions`` ``(robots, 3)`` as they will be after a take-off."""
    if not fleet.each("has_motor_switch").any():
        return positions
    grounded = _is_low(positions[:, 2], fleet) & fleet.each("has_motor_switch")
    lifted = positions.copy()
    lifted[grounded, 2] = hover_heights(fleet, scenario)[grounded]
    return lifted


class VerticalFlight:
    """For the drones with an ``enable_topic`` among the robots marked ``own``."""

    def __init__(self, fleet: Fleet, own: Mask) -> None:
        self._fleet = fleet
        self.drones = own & fleet.each("has_motor_switch")
        self._stages = np.full(len(fleet), Stage.UNSEEN)
        self._goals = np.zeros(len(fleet))  # the heights that rising drones are bound for
        self._marks = np.zeros(len(fleet))  # the heights at which they last made progress
        self._stalled = np.zeros(len(fleet))  # the seconds since then

    def at(self, *stages: Stage) -> Mask:
        """Return the drones that are at one of ``stages``."""
        return self.drones & np.isin(self._stages, stages)

    @property
    def powered(self) -> Mask:
        """The drones whose motors are to run."""
        return self.at(Stage.RISING, Stage.UP, Stage.SINKING)

    def take_off(self, drones: Mask | Indices, heights: Array) -> None:
        """Have ``drones`` climb to their ``heights``, which are given for the whole fleet."""
        self._stages[drones] = Stage.RISING
        self._stalled[drones] = 0.0
        self._goals[drones] = heights[drones]

    def land(self, drones: Indices) -> None:
        """Have ``drones`` sink until they touch down."""
        self._stages[drones] = Stage.SINKING
        self._stalled[drones] = 0.0

    def stop_rising(self) -> None:
        """Let the drones that climb hover where they are."""
        self._stages[self.at(Stage.RISING)] = Stage.UP

    def advance(self, heights: Array, seen: Mask, seconds: float) -> None:
        """Take in the ``heights`` that are reported by the robots which are ``seen``."""
        is_low = _is_low(heights, self._fleet)
        has_moved = seen & (np.abs(heights - self._marks) > _PROGRESS)
        self._marks[has_moved] = heights[has_moved]
        self._stalled = np.where(has_moved, 0.0, self._stalled + seconds)

        # A controller that restarts must leave the motors of a flying drone on.
        new = self.at(Stage.UNSEEN) & seen
        self._stages[new] = np.where(is_low[new], Stage.DOWN, Stage.UP)
        has_risen = (heights > self._goals - _PROGRESS) | (self._stalled > _BLOCKED) | ~seen
        self._stages[self.at(Stage.RISING) & has_risen] = Stage.UP
        has_touched = seen & is_low & (self._stalled > _TOUCHED)
        self._stages[self.at(Stage.SINKING) & has_touched] = Stage.DOWN

    def climb_rates(self, state: FleetState) -> Array:
        """Return each robot's nominal m/s upward. It is zero unless it rises or sinks."""
        fleet = self._fleet
        heights = np.nan_to_num(state.positions[:, 2] + state.ahead[:, 2])
        up = np.maximum((self._goals - heights) / _APPROACH, _SLOWEST)
        down = np.maximum((heights - fleet.origins[:, 2]) / _APPROACH, _SLOWEST)
        up = np.minimum(up, _FASTEST * fleet.each("climb_speed"))
        down = np.minimum(down, _FASTEST * fleet.each("descent_speed"))
        is_rising = self.at(Stage.RISING) & state.healthy
        return np.select([is_rising, self.at(Stage.SINKING)], [up, -down], 0.0)
