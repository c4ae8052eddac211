"""A job on its own thread, while the old plan is flown on."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from mfsb_ros.control.platforms.vertical import airborne
from mfsb_ros.mission.planner.handover import Handover
from mfsb_ros.mission.planner.jobs import Job
from mfsb_ros.mission.planner.link import Measurement, Publication
from mfsb_ros.mission.planner.purposes import Purpose
from mfsb_ros.mission.status import TOO_MANY_STRAYS
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.background import in_background


class RunningJob:
    """It begins when it is made. Its ``result`` is None if a later ``handover`` is needed."""

    def __init__(
        self,
        now: float,
        purpose: Purpose,
        swarm: Measurement,
        handover: Handover | None,
        pack: Callable[[PlanData], Any],
    ) -> None:
        self.began = now  # on the orchestrator's clock
        self.began_really = time.monotonic()  # on the machine's
        self.purpose = purpose
        self.swarm = swarm
        self.handover = handover
        self.job = Job(purpose.method, swarm.fleet)
        self._pack = pack
        self.result = in_background(self._run)

    def _run(self) -> Publication | None:
        """Go from the measured swarm to a plan that is ready to be published."""
        states, flight, handover = self._airborne_states(), self.swarm.flight, self.handover
        plan: PlanData | None
        if flight is None or handover is None:
            plan = self._solve(states)
        elif flight.strayed > TOO_MANY_STRAYS:
            # Its risk is lost already, and to wait for a safe handover makes that worse.
            plan = self._solve(handover.forecast(states))
        else:
            plan = handover.planned(self._solve, states)
        if plan is None:
            return None
        takes_over_at = handover.time if handover else 0.0
        return Publication(plan, self._pack(plan), self.purpose, self.swarm.stamp, takes_over_at)

    def _solve(self, states: Array) -> PlanData:
        if self.handover is not None:
            elapsed = self.handover.time
        else:
            elapsed = self.swarm.flight.elapsed if self.swarm.flight else 0.0
        return self.purpose.solve(self.job, states, elapsed)

    def _airborne_states(self) -> Array:
        """Return the states as they will be once the drones on the ground have been lifted."""
        scenario, fleet, states = self.purpose.scenario, self.swarm.fleet, self.swarm.states
        position = list(scenario.position_indices)
        if fleet is None or len(fleet) != len(states) or len(position) != 3:
            return states
        lifted = states.copy()
        lifted[:, position] = airborne(states[:, position], fleet, scenario)
        return lifted
