"""Keep the share that ever touches anything within ``mission_risk``, and waste little of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from mfsb_ros.errors import InfeasibleError, SolverError
from mfsb_ros.model.plan import PlanData
from mfsb_ros.planning.risk.crossings import crossing_bound

_AIM = 0.72  # of the budget; the rest is for the held steps, and for chance in a finite swarm
_KEPT = 0.6, 0.8  # a bound between these shares of the budget ends the search
_TRIES = 7
_SLOPE = 0.9  # the bound goes about with this power of the risk at an instant
_LEAST = 1e-6  # of the risk at an instant
_STUCK = 0.9  # a bound that keeps this share of itself does not come from the way


def within_mission_risk(solve: Callable[[float], PlanData], budget: float) -> PlanData:
    """Return the plan of the greatest caution at which the bound keeps ``budget``.

    ``solve`` takes the share of the risk at an instant that it may spend.
    """
    caution, safe, unsafe, failure = 1.0, None, None, None
    low, high, last = _LEAST, 1.0, math.inf
    for _ in range(_TRIES):
        try:
            plan = solve(caution)
        except (InfeasibleError, SolverError) as error:
            if unsafe is None:
                raise
            low, failure, caution = caution, error, math.sqrt(caution * high)
            continue
        bound = crossing_bound(plan)
        if bound <= _KEPT[1] * budget:
            safe, low = _with_bound(plan, bound), caution
            if unsafe is None or bound >= _KEPT[0] * budget:
                break
        else:
            if safe is None and bound > _STUCK * last and caution < high / 2:
                break
            unsafe, high, last = bound, caution, bound
        caution *= (_AIM * budget / max(bound, 1e-300)) ** (1 / _SLOPE)
        caution = caution if low < caution < high else math.sqrt(low * high)
    if safe is None:
        cause = f"; with less, {failure.key}: {failure.cause}" if failure else ""
        raise InfeasibleError(
            f"cannot be kept: the safest plan lets {100 * last:.2g}% touch something{cause}. Raise "
            "it, or give the start, the target and the passages more room",
            "mission_risk",
        )
    return safe


def _with_bound(plan: PlanData, bound: float) -> PlanData:
    residuals = replace(plan.report.residuals, mission_risk=bound)
    return replace(plan, report=replace(plan.report, residuals=residuals))
