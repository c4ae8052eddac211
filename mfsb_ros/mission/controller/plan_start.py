"""The time at which a swarm enters a plan: that at which the plan has it where it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.prepared import PreparedPlan

_TRIED = 41  # times in the plan
_CLEARLY = 0.25  # of the misfit at the beginning, which a later time must get below
_NEAR = 0.5  # of the misfits' scale, within which the swarm is at the beginning


class PlanStart(NamedTuple):
    """Where to begin."""

    seconds: float
    is_off: bool = False  # whether the policy would drag the swarm there from afar


def find_plan_start(policy: PreparedPlan, states: Array, latest: float) -> PlanStart:
    """Return the start for ``states`` ``(robots, n)``, at ``latest`` seconds or before."""
    if not len(states):
        return PlanStart(0.0)
    seconds = np.linspace(0.0, min(latest, policy.duration), _TRIED)
    squares, scale, limit = policy.misfits(states, [policy.time_at(s) for s in seconds])
    best = int(np.argmin(squares))
    if squares[0] <= (_NEAR * scale) ** 2 or squares[best] > _CLEARLY * squares[0]:
        best = 0
    return PlanStart(float(seconds[best]), bool(squares[best] > limit**2))
