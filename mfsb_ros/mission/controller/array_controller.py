"""Drive ideal agents whose states come as one array."""

from __future__ import annotations

import numpy as np

from mfsb_ros.mission.controller.agent_steering import AgentSteering
from mfsb_ros.mission.controller.base import PlanStates, RollCall
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.agents import AgentPolicy


class ArrayController(AgentSteering):
    """Its clock is the stamp of the states. Commands are held for ``period``; None is a step."""

    def __init__(
        self, name: str, period: float | None, policy_name: str, autostart: bool, seed: int
    ) -> None:
        super().__init__(name, autostart, seed)
        self._period = period
        self._policy_name = policy_name
        self._latest = np.zeros((0, 0))
        self._valid = np.zeros(0, dtype=bool)
        self.stale = False  # set by whoever has a clock of their own

    @property
    def period(self) -> float:
        """The most seconds that are expected between two arrays."""
        steps = [leg.step for policy in self._policies.values() for leg in policy.plan.legs]
        return self._period or max(steps, default=1.0)

    def prepare(self, plan: PlanData) -> AgentPolicy:
        """Return the policy of a plan, ready for the first tick."""
        policy = AgentPolicy(plan, self._period, self._policy_name)
        policy.feedback.prepare()
        return policy

    def tick(self, now: float, readings: Array) -> Array | None:
        """Return the commands ``(agents, m)`` for the states in ``readings`` ``(agents, n)``.

        There are none before the first start. A row that is not finite gets zeros.
        """
        self._take(readings)
        is_flying = self._advance_mission(now) is not None
        policy = self._flown
        if policy is None or self._misfit(policy):
            return None
        return self._steer(policy, self._valid, is_flying=is_flying)

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of what it concerns."""
        invalid = np.flatnonzero(~self._valid)
        text = f"{len(invalid)} are not finite and get no command, first row {invalid[:1].tolist()}"
        return {"states": text} if len(invalid) else {}

    def _take(self, states: Array) -> None:
        self._latest = states
        self.stale = False
        if np.abs(states).max(initial=0.0) < LARGEST:  # quicker than a look at each row
            self._valid = np.ones(len(states), dtype=bool)
        else:
            self._valid = (np.abs(states) < LARGEST).all(axis=1)

    def _states(self, policy: AgentPolicy) -> PlanStates:
        if self._misfit(policy):
            size = policy.plan.scenario.dynamics.state_size
            return PlanStates(np.zeros((0, size)), np.zeros(0, dtype=bool))
        return PlanStates(self._latest, self._valid)

    def _roll_call(self) -> RollCall:
        is_usable = not self.stale and not self._misfit(self._flown)
        return RollCall(len(self._valid), int(self._valid.sum()) if is_usable else 0)

    def _why_cannot_start(self) -> str:
        return self._absence() or self._misfit(self._policies[self._loaded])

    def _why_holding(self) -> str:
        return self._absence() or self._misfit(self._flown)

    def _absence(self) -> str:
        return "no valid states arrive on 'states'" if self.stale or not self._valid.any() else ""

    def _misfit(self, policy: AgentPolicy | None) -> str:
        if policy is None:
            return ""
        width, size = self._latest.shape[1], policy.plan.scenario.dynamics.state_size
        return "" if width == size else f"the states have {width} coordinates, and the plan {size}"
