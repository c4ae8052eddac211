"""Where held commands fall short of what a plan promises."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.numerics.matrices import matvec, whitening

_SLOW = 1.5  # steps that a command may be held: corridors leave room for that much
_ABRUPT = 0.5  # spreads by which bridges part in one step, from which a flight warns


def policy_warnings(plan: PlanData, policy: str, period: float | None) -> tuple[str, ...]:
    """Return warnings for ideal agents under ``policy``, commanded every ``period`` seconds."""
    if plan.robots:
        # Advice on steps and rates is for plans that were made for ideal agents.
        return (
            f"the plan was made for a fleet of {plan.robots}, and ideal agents without bodies fly "
            "it here; give that fleet, as with --fleet, to see how its robots do",
        )
    warnings = []
    step = min(leg.step for leg in plan.legs)
    if period and plan.scenario.budget and period > _SLOW * step:
        warnings.append(
            f"commands at {1 / period:.3g} Hz are too slow for the risk to hold; this plan needs "
            f"{1 / step:.3g} Hz"
        )
    abruptness = max(_parting(leg) * max((period or 0.0) / leg.step, 1.0) for leg in plan.legs)
    if policy == "weighted" and abruptness > _ABRUPT:
        warnings.append(
            "the swarm splits too abruptly for the weighted policy, which may misplace some "
            f"percent of it; use {np.ceil(abruptness / _ABRUPT):.0f} times the steps and the rate, "
            "or the policy 'sampled'"
        )
    return tuple(warnings)


def _parting(leg: Leg) -> float:
    """Return the spreads by which the bridges of a source part in the first step, on average.

    Over that step the weighted policy holds their mean command, and so misses the split.
    """
    masses = np.bincount(leg.sources, leg.weights)
    centres = np.column_stack(
        [np.bincount(leg.sources, leg.weights * x) for x in leg.means[:, 1].T]
    )
    away = leg.means[:, 1] - centres[leg.sources] / masses[leg.sources, None]
    return float(
        leg.weights @ np.linalg.norm(matvec(whitening(leg.covariances[:, 1]), away), axis=1)
    )
