"""Keep the share that ever touches anything within ``mission_risk``, and waste little of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from mfsb_ros.errors import InfeasibleError, SolverError
from mfsb_ros.model.plan import PlanData
from mfsb_ros.planning.risk.crossings import crossing_bound

_AIM = 0.72  # of the budget; the rest is for the held steps, and for chance in a finite swarm
_MOST_USED = 0.8  # of the budget: a plan with a higher bound is unsafe
_LEAST_USED = 0.6  # and one with a lower bound is more careful than it need be
_TRIES = 7
_SLOPE = 0.9  # the bound goes about with this power of the risk at an instant
_LEAST = 1e-6  # of the risk at an instant
_STUCK = 0.9  # a bound that keeps this share of itself comes from the ends, not from the paths


class MissionRiskError(InfeasibleError):
    """No plan that was found keeps ``mission_risk``."""


def within_mission_risk(solve: Callable[[float], PlanData], budget: float) -> PlanData:
    """Return a plan whose bound keeps ``budget``, and that spends about as much risk as it can.

    ``solve`` takes the share of the risk at an instant that it may spend.
    """
    risk_share = 1.0
    low = _LEAST  # with ``high``, the bracket of the share
    high = 1.0
    safe, failure = None, None
    last = math.inf  # the bound of the last unsafe plan
    for _ in range(_TRIES):
        try:
            plan = solve(risk_share)
        except (InfeasibleError, SolverError) as error:
            if math.isinf(last):
                raise
            failure = error
            low = risk_share
            risk_share = math.sqrt(low * high)
            continue
        bound = crossing_bound(plan)
        if bound <= _MOST_USED * budget:
            safe = plan.with_residuals(replace(plan.report.residuals, mission_risk=bound))
            low = risk_share
            if math.isinf(last) or bound >= _LEAST_USED * budget:
                break
        else:
            if safe is None and bound > _STUCK * last and risk_share < high / 2:
                break
            high = risk_share
            last = bound
        risk_share *= (_AIM * budget / max(bound, 1e-300)) ** (1 / _SLOPE)
        if not low < risk_share < high:
            risk_share = math.sqrt(low * high)
    if safe is None:
        cause = f"; with less, {failure.key}: {failure.cause}" if failure else ""
        raise MissionRiskError(
            f"cannot be kept: the safest plan lets {100 * last:.2g}% touch something{cause}. Raise "
            "it, or give the start, the target and the passages more room",
            "mission_risk",
        )
    return safe
