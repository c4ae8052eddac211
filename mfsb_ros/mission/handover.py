"""Plan for where a swarm of ideal agents will be when the plan is ready.

Such a swarm has no safety filter, so its risk holds only while it is where its plan has it. The old
plan runs on until the handover, and the new one starts from a forecast of that moment.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import Status
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.rollout import flown

_DELIVERY = 0.5  # seconds for a finished plan to reach the controllers, and be made ready
_CAUTION = 1.5  # times the last plan's delay, which the next is given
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
        lead = (_CAUTION * delay + 2 * _DELIVERY) * (status.phase != Phase.PAUSED)
        now = min(status.elapsed, plan.horizon)  # from then on, the swarm keeps its shape
        return cls(status.plan, plan, now, min(now + lead, plan.horizon))

    def forecast(self, states: Array) -> Array:
        """Return where the measured ``states`` ``(agents, n)`` will be."""
        chosen = np.random.default_rng(0).permutation(len(states))[:_MOST_AGENTS]
        return flown(self.plan, states[np.sort(chosen)], self.measured, self.time)

    def is_missed(self, status: Status) -> bool:
        """Return whether a plan that is finished now comes too late."""
        arrival = status.elapsed + _DELIVERY * (status.phase != Phase.PAUSED)
        return status.plan != self.replaces or min(arrival, self.plan.horizon) > self.time
