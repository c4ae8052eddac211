"""Drive ideal agents that each have a robot's topics."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.commands import Commands, command_headings
from mfsb_ros.control.coordinates import Coordinates, check_fit
from mfsb_ros.control.estimation.measurements import NO_MEASUREMENTS, Measurements
from mfsb_ros.control.guidance.policy import policy_name
from mfsb_ros.mission.controller.agent_steering import AgentSteering
from mfsb_ros.mission.controller.base import PlanStates
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.vectors import rotate, to_3d
from mfsb_ros.policy.agents import AgentPolicy


class AgentController(FleetController[AgentPolicy], AgentSteering):
    """For a fleet of the platform ``model``. With no ``period``, commands last a plan's step."""

    def prepare(self, plan: PlanData) -> AgentPolicy:
        """Return the policy of a plan, ready for the first tick."""
        check_fit(plan.scenario, self.fleet)
        policy = AgentPolicy(plan, self._stated_period, policy_name(plan, self.fleet))
        policy.feedback.prepare()
        return policy

    def tick(
        self, now: float, readings: Measurements, bodies: Measurements = NO_MEASUREMENTS
    ) -> Commands:
        """Return the command of every agent. Those for other controllers' agents mean nothing."""
        self._begin_tick(now)
        own, _ = self._estimate(now, readings, bodies)
        state = self.fleet_state = self._whole_fleet(now, own)
        is_flying = self._advance_mission(now, may_autostart=self._is_informed) is not None

        vectors = np.zeros((len(self.fleet), 3))
        if self._flown is not None:
            vectors = to_3d(self._steer(self._flown, self.own & state.healthy, is_flying=is_flying))
        headings = command_headings(self.fleet, state.yaws, self.estimator.origins)
        return Commands(rotate(vectors, -headings), np.zeros(len(vectors)))

    def _states(self, policy: AgentPolicy) -> PlanStates:
        state = self.fleet_state
        states = Coordinates(policy.plan.scenario).states(state.positions, state.velocities)
        return PlanStates(states, state.healthy)
