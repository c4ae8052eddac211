"""Plan for where a swarm of ideal agents will be when the plan is ready.

Such a swarm has no safety filter, so its risk holds only while it is where its plan has it. The old
plan runs on until the handover, and the new one starts from a forecast of that moment.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfsb_ros.errors import InfeasibleError, SolverError
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import Status
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.rollout import flown

_DELIVERY = 0.5  # seconds for a finished plan to reach the controllers, and be made ready
_CAUTION = 1.5  # times the last plan's delay, which the next is given
_TRIED = 2000  # agents in the rollout that checks a new plan
_MOST_AGENTS = 5000  # of a larger swarm, so many stand for the rest


@dataclass(frozen=True, eq=False)
class Handover:
    """From the plan in flight, whose id is ``replaces``. Both times are that plan's."""

    replaces: str
    plan: PlanData
    measured: float  # when the states were measured
    time: float

    @classmethod
    def after(cls, delay: float, status: Status, plan: PlanData) -> Handover:
        """Return a handover that leaves time for planning, which last took ``delay`` seconds."""
        lead = 0.0 if status.phase == Phase.PAUSED else _CAUTION * delay + 2 * _DELIVERY
        now = min(status.elapsed, plan.horizon)  # from then on, the swarm keeps its shape
        return cls(status.plan, plan, now, min(now + lead, plan.horizon))

    def forecast(self, states: Array) -> Array:
        """Return where the measured ``states`` ``(agents, n)`` will be."""
        chosen = np.random.default_rng(0).permutation(len(states))[:_MOST_AGENTS]
        rollout = flown(self.plan, states[chosen], self.measured, self.time)
        return deque(rollout, maxlen=1).pop()  # its last states, without keeping the others

    def planned(self, solve: Callable[[Array], PlanData], states: Array) -> PlanData | None:
        """Return what ``solve`` makes of the forecast, or None if a later handover is needed."""
        forecast = self.forecast(states)
        if self.time in (self.measured, self.plan.horizon):  # at rest, no later one is any better
            return solve(forecast)
        try:
            new = solve(forecast)
        except (InfeasibleError, SolverError):
            # If it fails from the old plan's end too, the goal is at fault and not the moment.
            solve(replace(self, time=self.plan.horizon).forecast(states))
            return None
        return new if self.is_safe(new, forecast) else None

    def is_safe(self, new: PlanData, forecast: Array) -> bool:
        """Return whether the ``new`` plan keeps its risk when the ``forecast`` agents fly it.

        It may not: a swarm that is too fast to turn where it is gets a start that is slower.
        """
        world, budget = new.scenario.world, new.scenario.risk
        if world is None or not budget:
            return True
        states = np.resize(forecast, (_TRIED, forecast.shape[1]))
        position = list(new.scenario.position_indices)
        rollout = flown(new, states, 0.0, new.legs[0].end / 2)
        risks = np.array([world.blocks(then[:, position]).mean() for then in rollout])
        return bool(risks.max() <= max(budget, risks[0]))

    def is_missed(self, status: Status) -> bool:
        """Return whether a plan that is finished now comes too late."""
        arrival = status.elapsed
        if status.phase != Phase.PAUSED:
            arrival += _DELIVERY
        return status.plan != self.replaces or min(arrival, self.plan.horizon) > self.time
