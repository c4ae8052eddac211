"""Drive ideal agents whose states come as one array."""

from __future__ import annotations

import numpy as np

from mfsb_ros.mission.controller.base import BaseController, MeanField, PlanStates
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.feedback import Policy


class ArrayController(BaseController):
    """Its clock is the stamp of the states. Commands are held for ``period``; None is a step."""

    def __init__(
        self, name: str, period: float | None, policy_name: str, autostart: bool, seed: int
    ) -> None:
        super().__init__(name, policy_name, autostart, seed)
        self._period = period
        self._latest, self._valid = np.zeros((0, 0)), np.zeros(0, dtype=bool)
        self.stale = False  # set by whoever has a clock of their own

    @property
    def period(self) -> float:
        """The most seconds that are expected between two arrays."""
        steps = [leg.step for policy in self._policies.values() for leg in policy.plan.legs]
        return self._period or max(steps, default=1.0)

    def prepare(self, plan: PlanData) -> Policy:
        """Return the policy of a plan, ready for the first tick."""
        policy = Policy(plan, self._period)
        policy.prepare()
        return policy

    def tick(self, now: float, states: Array) -> Array | None:
        """Return the commands ``(agents, m)`` for ``states`` ``(agents, n)``.

        There are none before the first start. A row that is not finite gets zeros.
        """
        self._latest, self._valid, self.stale = states, np.ones(len(states), dtype=bool), False
        if not np.abs(states).max(initial=0.0) < LARGEST:
            self._valid = (np.abs(states) < LARGEST).all(axis=1)
        flying = self._begin_tick(now)
        policy = self._policies.get(self.mission.state.plan)
        if policy is None or self._misfit(policy):
            return None
        commands = np.zeros((len(states), policy.plan.scenario.dynamics.input_size))
        rows = slice(None) if self._valid.all() else self._valid
        valid = states[rows]
        if flying:
            field = np.ones(len(valid)) @ valid / len(valid)
            self.mean_field = MeanField(field, policy.mean_field(self.time), len(valid))
            commands[rows] = self._commands(policy, valid, rows, field)
        elif len(valid):
            commands[rows] = policy.regulator(self.time).brake(valid)
        return commands

    def problems(self) -> dict[str, str]:
        """Return what is wrong, by the name of what it concerns."""
        invalid = np.flatnonzero(~self._valid)
        text = f"{len(invalid)} are not finite and get no command, first row {invalid[:1].tolist()}"
        return {"states": text} if len(invalid) else {}

    def _states(self, policy: Policy) -> PlanStates:
        if self._misfit(policy):
            size = policy.plan.scenario.dynamics.state_size
            return PlanStates(np.zeros((0, size)), np.zeros(0, dtype=bool))
        return PlanStates(self._latest, self._valid)

    def _head_count(self) -> tuple[int, int]:
        policy = self._policies.get(self.mission.state.plan)
        usable = not self.stale and not (policy and self._misfit(policy))
        return len(self._valid), int(self._valid.sum()) if usable else 0

    def _why_cannot_start(self) -> str:
        return self._absence() or self._misfit(self._policies[self._loaded])

    def _why_holding(self) -> str:
        return self._absence() or self._misfit(self._policies[self.mission.state.plan])

    def _absence(self) -> str:
        return "no valid states arrive on 'states'" if self.stale or not self._valid.any() else ""

    def _misfit(self, policy: Policy) -> str:
        width, size = self._latest.shape[1], policy.plan.scenario.dynamics.state_size
        return "" if width == size else f"the states have {width} coordinates, and the plan {size}"
