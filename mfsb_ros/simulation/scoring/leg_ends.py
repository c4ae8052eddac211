"""When each leg of a plan ended, on the clock of its flight."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.simulation.scoring.scores import Flight

_SLICES = 12  # directions along which a swarm is compared with a target
_DRAWN = 2000  # points that stand for a target
_LEVELS = np.linspace(0.05, 0.95, 10)  # the quantiles that are compared


def leg_ends(plan: PlanData, flight: Flight) -> Array:
    """Return the seconds ``(legs,)``. The leg in which a flight stopped ends with it.

    Legs that were never begun have infinity.
    """
    count = len(plan.legs)
    if len(flight.leg_ends) >= count:
        return np.array(flight.leg_ends[-count:])  # a replan has only the last legs
    if flight.bodies is not None:
        return _nearest_moments(plan, flight)
    ends = np.array([leg.end for leg in plan.legs])
    last = min(int(np.searchsorted(ends, flight.times[-1] - 1e-9)), count - 1)
    ends[last] = flight.times[-1]
    ends[last + 1 :] = np.inf
    return ends


def _nearest_moments(plan: PlanData, flight: Flight) -> Array:
    """Return when the robots were nearest to each target in turn, for a flight that cannot say."""
    rng = np.random.default_rng(0)
    position = list(plan.scenario.position_indices)
    slices = rng.standard_normal((len(position), _SLICES))

    def profile(points: Array) -> Array:
        return np.quantile(points @ slices, _LEVELS, axis=0)

    flown = np.array([profile(places[:_DRAWN]) for places in flight.paths])
    # The least sum of distances, over the legs so far, if this one ends at each frame.
    totals = [np.zeros(len(flown))]
    for goal in plan.scenario.goals[:-1]:
        wanted = profile(goal.target.sample(_DRAWN, rng, exact=True)[:, position])
        totals.append(np.minimum.accumulate(totals[-1]) + np.abs(flown - wanted).mean(axis=(1, 2)))
    frames = [len(flown) - 1]
    for total in reversed(totals[1:]):
        frames.append(int(total[: frames[-1] + 1].argmin()))
    return flight.times[frames[::-1]]
