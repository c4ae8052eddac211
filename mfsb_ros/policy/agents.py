"""A plan, made ready for ideal agents. Controllers, simulations and rollouts all step by it."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.policy.assignment import assign
from mfsb_ros.policy.feedback import Policy
from mfsb_ros.policy.limitations import policy_warnings
from mfsb_ros.policy.prepared import Misfits, PreparedPlan, moment_misfits, spread_of

_STRAYED = 5.0  # standard deviations from its bridge, beyond which an agent has strayed
_FAR = 3.0  # spreads, beyond which a whole swarm is off the plan


class AgentPolicy(PreparedPlan):
    """The policy ``name``: weighted, sampled or assigned. Commands are held for ``period``.

    In every method ``states`` is ``(agents, n)``. ``bridges`` is what ``assign`` has returned for
    them, with -1 for an agent that has none.
    """

    def __init__(self, plan: PlanData, period: float | None, name: str = "weighted") -> None:
        super().__init__(plan)
        self.feedback = Policy(plan, period)
        self.warnings = policy_warnings(plan, name, period)
        self._name = name
        self._position = list(plan.scenario.position_indices)

    def commands(
        self,
        time: float,
        states: Array,
        rng: np.random.Generator,
        bridges: Indices | None = None,
        mean_field: Array | None = None,
    ) -> Array:
        """Return the commands ``(agents, m)``. The default mean field is that of ``states``."""
        drawing = rng if self._name == "sampled" else None
        return self.feedback.commands(time, states, mean_field, self._held(time, bridges), drawing)

    def brake(self, time: float, states: Array) -> Array:
        """Return the commands that bring the agents to rest where they are."""
        return self.feedback.regulator(time).brake(states)

    def strayed(self, time: float, states: Array, bridges: Indices | None) -> Mask:
        """Return which agents are far from their bridge, or else from all bridges."""
        is_outside = self.feedback.law(time).excess(states[:, self._position], _STRAYED) > 0
        strayed = is_outside.all(axis=1)
        if (held := self._held(time, bridges)) is not None:
            agents = np.flatnonzero(held >= 0)
            strayed[agents] = is_outside[agents, held[agents]]
        return strayed

    def assign(self, states: Array, time: float, rng: np.random.Generator) -> Indices | None:
        """Return a bridge for each agent on each leg, under the assigned policy."""
        return assign(self.feedback, states, time, rng) if self._name == "assigned" else None

    def mean_field(self, time: float) -> Array:
        """Return the planned mean state ``(n,)``."""
        return self.feedback.law(time).mean_field

    def misfits(self, states: Array, times: list[float]) -> Misfits:
        """Compare the swarm's centre and spread with the plan's at each of ``times``."""
        positions = states[:, self._position]
        found = moment_misfits(self.plan, positions, times, 0.0)
        return found._replace(limit=_FAR * max(found.scale, spread_of(positions)))

    def _held(self, time: float, bridges: Indices | None) -> Indices | None:
        """Return each agent's bridge at ``time``. What another controller has sent may not fit."""
        if self._name != "assigned" or bridges is None:
            return None
        leg = self.plan.locate(time)[0]
        return np.where(bridges[leg] < len(self.plan.legs[leg].weights), bridges[leg], -1)
