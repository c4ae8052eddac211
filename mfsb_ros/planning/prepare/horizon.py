"""Find a short horizon that the limits allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mfsb_ros.errors import InfeasibleError, SolverError
from mfsb_ros.model.limits import Limits
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.problem import TooTightError, UnreachableError
from mfsb_ros.planning.transport import Transport

Result = TypeVar("Result")

# From each horizon that fails to the next. The first is most often nearly enough.
# The last is so generous that a leg which fails there fails for another reason than time.
_GROWTH = (1.15, 1.3, 4.0)
_CLOSE = 1.16  # between a horizon that fails and the one that is returned
_SPARE = 1.25  # the first horizon, over the least time
_EDGE = 2  # standard deviations from its mean to the robot that reshaping moves furthest
_SETTLING = 0.2  # of the target's spread: a length to cover even where nothing moves


def least_time(limits: Limits, start: Mixture, end: Mixture, lengths: Array) -> float:
    """Return the time that a robot at its limits needs for the longest path of a good plan.

    ``start`` and ``end`` are mixtures of positions, and ``lengths`` ``(sources, targets)`` are the
    lengths of the paths between their means.
    """
    plan = Transport(start.weights, end.weights).solve(lengths**2)
    before, after = (
        np.sqrt(np.linalg.eigvalsh(m.covariances)[:, -1].clip(0)) for m in (start, end)
    )
    reshaping = _EDGE * np.abs(before[:, None] - after) + _SETTLING * after
    length = (lengths + reshaping)[(plan > 0) & np.isfinite(lengths)].max(initial=1e-9)
    acceleration = limits.acceleration or np.inf
    top = min(limits.speed or np.inf, np.sqrt(length * acceleration))
    return float(length / top + top / acceleration)


def shortest(attempt: Callable[[float], Result], least: float) -> tuple[float, Result]:
    """Return the first of some growing horizons at which ``attempt`` succeeds, and its result.

    A plan that only just fits costs far more than one with a little time to spare, so the search
    starts a quarter above ``least``, and stops within 16% of a horizon that failed.
    """
    low = None
    high = _rounded(_SPARE * least)
    for growth in (*_GROWTH, None):
        try:
            result = attempt(high)
            break
        except (InfeasibleError, SolverError) as error:
            if growth is None or isinstance(error, UnreachableError | TooTightError):
                raise
            low = high
            high = _rounded(growth * high)
    while low is not None and high > _CLOSE * low:
        middle = _rounded(np.sqrt(low * high))
        try:
            result = attempt(middle)
            high = middle
        except (InfeasibleError, SolverError):
            low = middle
    return high, result


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.3g}")
