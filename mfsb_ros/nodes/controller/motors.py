"""The topics that switch the motors of drones on and off."""

from __future__ import annotations

import numpy as np
from std_msgs.msg import Bool

from mfsb_ros.control.platforms.vertical import Stage, VerticalFlight
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.nodes.runtime.base import BaseNode, Every
from mfsb_ros.nodes.runtime.inbox import quiet_publisher

_REPEAT = 0.5  # seconds; a subscriber may come late, or start anew


class MotorSwitches:
    """Says nothing to a drone that has not been seen, since that one may be in the air."""

    def __init__(self, node: BaseNode, fleet: Fleet, vertical: VerticalFlight) -> None:
        self._publishers = {
            drone: quiet_publisher(node, Bool, fleet.robots[drone].enable_topic or "", 1)
            for drone in np.flatnonzero(vertical.drones).tolist()
        }
        self._said: dict[int, bool] = {}
        self._repeat = Every(_REPEAT)

    def publish(self, vertical: VerticalFlight) -> None:
        """Send what has changed, and now and then the rest."""
        if not self._publishers:
            return
        if self._repeat.fire():
            self._said.clear()
        powered = vertical.powered
        for drone in np.flatnonzero(powered | vertical.at(Stage.DOWN)).tolist():
            if self._said.get(drone) != powered[drone]:
                self._said[drone] = bool(powered[drone])
                self._publishers[drone].publish(Bool(data=self._said[drone]))
