"""The emergency stop, and odometry that has restarted, outlive a controller."""

from __future__ import annotations

import os

from mfsb_ros.files.persistent_state import PersistentState
from mfsb_ros.mission.controller import roster
from mfsb_ros.mission.controller.base import BaseController
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.phase import Phase
from mfsb_ros.nodes.runtime.base import BaseNode


class Persistence:
    """Gives ``controller`` what an earlier one has stored, and stores it for the next.

    A simulation in lockstep ends with its nodes, and keeps nothing.
    """

    def __init__(self, node: BaseNode, controller: BaseController) -> None:
        self._controller = controller
        self._is_on = not node.settings.lockstep
        source = controller.fleet.source if isinstance(controller, FleetController) else ""
        swarm = (
            str(node.context.get_domain_id()),
            node.get_namespace(),
            source and os.path.realpath(source),
        )
        self._stop = PersistentState("emergency_stop", *swarm)
        self._origins = PersistentState("wrong_origins", *swarm, node.get_name())
        if self._is_on and (halted := self._stop.value):
            # A damaged file is a stop.
            controller.mission.latch(
                halted if isinstance(halted, float) and 0 < halted < 2**32 else 1.0,
                "the emergency stop was called before this controller started",
            )
        if self._is_on and isinstance(controller, FleetController) and self._origins.value:
            roster.distrust(controller, self._origins.value)

    def store(self) -> dict[str, str]:
        """Write what has changed, and return what could not be written, by name."""
        mission = self._controller.mission
        if self._is_on:
            self._stop.store(mission.state.halted if mission.phase == Phase.EMERGENCY else 0.0)
        if self._is_on and isinstance(self._controller, FleetController):
            self._origins.store(roster.wrong_origins(self._controller))
        found = {"emergency stop": self._stop.problem, "restarted odometry": self._origins.problem}
        return {name: text for name, text in found.items() if text}
