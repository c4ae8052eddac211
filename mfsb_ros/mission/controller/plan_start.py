"""The time at which a swarm enters a plan: that at which the plan has it where it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.control.guidance.policy import FleetPolicy
from mfsb_ros.geometry.cover import mean_square_gap
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.feedback import Policy

_TRIED = 41  # times in the plan
_CLEARLY = 0.25  # of the misfit at the beginning, which a later time must get below
_NEAR = 0.5  # spacings, or spreads of the swarm, within which it is at the beginning
_FAR = 3.0  # spreads, beyond which it is off the plan


class PlanStart(NamedTuple):
    """Where to begin."""

    seconds: float
    is_off: bool = False  # whether the policy would drag the swarm there from afar


def find_plan_start(policy: Policy, states: Array, latest: float, spacing: float) -> PlanStart:
    """Return the entry for ``states`` ``(robots, n)``, at ``latest`` seconds or before."""
    if not len(states):
        return PlanStart(0.0)
    seconds = np.linspace(0.0, latest, _TRIED)
    times = [policy.time_at(second) for second in seconds]
    if isinstance(policy, FleetPolicy) and policy.tracks:
        # Robots join their tracks wherever that is shortest, so none is ever dragged back.
        places = policy.coordinates.vectors(states).positions
        misfits = [mean_square_gap(places, policy.tracks_at(t).points_at(t)) for t in times]
        scale, far = spacing, np.inf
    else:
        position = list(policy.plan.scenario.position_indices)
        places, planned = states[:, position], [_moments(policy, t, position) for t in times]
        centre, spread = places.mean(axis=0), np.sqrt(places.var(axis=0).sum())
        misfits = [((centre - mean) ** 2).sum() + (spread - s) ** 2 for mean, s in planned]
        # The centre and the spread of a few agents say little.
        scale = max(planned[0][1], spacing) * (1 + 6 / np.sqrt(len(places)))
        far = np.inf if spacing else _FAR * max(scale, spread)  # robots find their own way
    best = int(np.argmin(misfits))
    if misfits[0] <= (_NEAR * scale) ** 2 or misfits[best] > _CLEARLY * misfits[0]:
        best = 0
    return PlanStart(float(seconds[best]), bool(misfits[best] > far**2))


def _moments(policy: Policy, time: float, position: list[int]) -> tuple[Array, float]:
    """Return the planned centre, and the root mean square distance from it."""
    index, at = policy.plan.locate(time)
    leg = policy.plan.legs[index]
    step = min(round(at), leg.steps)
    means = leg.means[:, step, position]
    centre = leg.weights @ means
    variances = leg.covariances[:, step, position, position] + (means - centre) ** 2
    return centre, float(np.sqrt(leg.weights @ variances.sum(axis=1)))
