"""Complete a distribution of positions to one of states."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array

_HORIZON_PARTS = 5  # the longest blurring time is the horizon over this
_LONGEST = 5.0  # seconds, in its place while the horizon is automatic
_FEWEST_STEPS = 4  # in the shortest blurring time: feedback needs a few steps to remove noise
_RANGE = 256  # the longest time over the shortest, while the step is unknown
_TRIALS = 9  # times between the two; over ``_RANGE``, each is twice the last
_BLURRED = 2  # a position is blurred once the noise adds its spread over this
_SPEED_PARTS = 10  # the spread of speeds stays under the limit over this


def rest_spread(
    dynamics: Dynamics,
    position: tuple[int, ...],
    spread: float,
    horizon: float | None,
    steps: int | None,
    limits: Limits | None,
) -> Array:
    """Return a standard deviation for each coordinate of a swarm at rest, that the noise allows.

    It is what the noise adds in the time that it takes to blur a position of the given ``spread``:
    a swarm held that tightly needs neither fierce feedback nor more.
    """
    longest = horizon / _HORIZON_PARTS if horizon else _LONGEST
    shortest = _FEWEST_STEPS * horizon / steps if horizon and steps else longest / _RANGE
    spans = np.geomspace(min(shortest, longest), max(shortest, longest), _TRIALS)
    with np.errstate(all="ignore"):
        noise = discretise(dynamics, np.zeros(len(spans)), spans).noise
    deviations = np.sqrt(np.abs(np.einsum("kii->ki", noise)))
    gentle = deviations[:, list(position)].max(axis=1) <= spread / _BLURRED
    if limits is not None and limits.speed is not None:
        # A wider spread of speeds would leave little of the limit for going anywhere.
        speeds = np.delete(deviations, position, axis=1).max(axis=1, initial=0)
        gentle &= speeds <= limits.speed / _SPEED_PARTS
    return np.nan_to_num(deviations[max(int(gentle.sum()) - 1, 0)])


def velocity_indices(dynamics: Dynamics, position: tuple[int, ...]) -> tuple[int, ...] | None:
    """Return the coordinates that are the position's velocity, or None if there are none."""
    rows = dynamics.drift.values[:, list(position)]
    found = rows[0].argmax(axis=1)
    plain = (rows == np.eye(dynamics.state_size)[found]).all() and not set(found) & set(position)
    driven = dynamics.input.values[:, list(position)].any()
    return tuple(found.tolist()) if plain and not driven else None
