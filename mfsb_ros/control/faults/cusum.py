"""Whether robots move as they are told, in position or in heading.

The residual is a cumulative sum of what was commanded less what was seen, with an allowance
(Page's CUSUM). While it is small, the motion is confirmed. Once it is not, the robot is on
probation, and all that it does from then on is set against all that it is told.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, Triple, dot, norm, plus, row, store

_MEMORY = 3.0  # seconds; a drift or a deadband that takes longer to add up is no fault
_TRANSIENT = 0.6  # seconds for which a change of speed makes the latency matter
_ALLOWANCE = 0.35  # of the commanded way, by which a sound robot may miss it
_SLUGGISH = 0.4  # of the commanded way, which a robot must make to count as following


class Steps(NamedTuple):
    """What some robots did between their last two states."""

    robots: Indices
    seconds: Array  # (robots,)
    seen: Array  # (robots, 3); a turn is the first of the three
    told: Array  # (3, robots, 3): with no latency, with the stated one, and with twice that


class Bounds(NamedTuple):
    """Each ``(robots,)``, in metres or radians, for the robots of some ``Steps``."""

    noise: Array  # a difference up to this means nothing
    proof: Array  # motion that confirms
    patience: Array  # commanded motion by which that must have come


class Findings(NamedTuple):
    """Each ``(robots,)``, for the robots of some ``Steps``."""

    strayed: Mask  # it has just left its commands, and is on probation from now on
    wrong: Mask  # it moves as it was not told to
    opposed: Mask  # and against its commands
    stuck: Mask


class _Record(NamedTuple):
    confirmed: Mask
    residuals: Array  # commanded, and not seen
    transients: Array
    told: Array  # on probation
    seen: Array


class Cusum:
    """For ``count`` robots. Each begins on probation."""

    def __init__(self, count: int) -> None:
        self.confirmed, self.told = np.zeros(count, dtype=bool), np.zeros((3, count, 3))
        residuals, transients, seen = np.zeros((3, count, 3))
        self._record = _Record(self.confirmed, residuals, transients, self.told, seen)

    def restart(self, robots: Indices | int) -> None:
        """Put ``robots`` on probation, with a clean record."""
        self.confirmed[robots] = False
        self.clear(robots)

    def clear(self, robots: Indices | int) -> None:
        """Give ``robots`` a clean record."""
        self._record.residuals[robots] = self.told[:, robots] = self._record.seen[robots] = 0.0

    def owed(self, robots: Indices | int) -> Array:
        """Return the way that ``robots`` may have gone unseen, with the allowance taken back."""
        return self._record.residuals.take(robots, axis=0) / (1 - _ALLOWANCE)

    def leaps(self, steps: Steps) -> Array:
        """Return how far each step is from any that the commands explain, late ones included."""
        found = np.empty(len(steps.robots))
        _leaps(steps.seen, steps.told, self.owed(steps.robots), found)
        return found

    def add(self, steps: Steps, counted: Mask, bounds: Bounds) -> Findings:
        """Take in the ``counted`` steps, and return what they show."""
        findings = Findings(*np.zeros((4, len(counted)), dtype=bool))
        kept, fading = np.exp(steps.seconds / -_MEMORY), np.exp(steps.seconds / -_TRANSIENT)
        _add(steps, counted, kept, fading, bounds, self._record, findings)
        return findings


_Ways = tuple[Triple, Triple, Triple]


@kernel
def _ways(told: Array, k: int) -> _Ways:
    return (
        (told[0, k, 0], told[0, k, 1], told[0, k, 2]),
        (told[1, k, 0], told[1, k, 1], told[1, k, 2]),
        (told[2, k, 0], told[2, k, 1], told[2, k, 2]),
    )


@kernel
def _excess(seen: Triple, ways: _Ways, shift: Triple) -> float:
    """Return how far ``seen`` is from every part of the shifted ``ways``, beyond the allowance."""
    least = math.inf
    for told in ways:
        way = plus(told, shift, 1.0)
        nearest = plus(ZERO, way, min(max(dot(seen, way) / (dot(way, way) + 1e-300), 0.0), 1.0))
        least = min(least, norm(plus(seen, nearest, -1.0)) - _ALLOWANCE * norm(nearest))
    return least


@kernel
def _leaps(seen: Array, told: Array, owed: Array, found: Array) -> None:
    for k in range(len(found)):
        # What is owed makes a way shorter, for a robot that is early.
        step, ways = row(seen, k), _ways(told, k)
        found[k] = min(_excess(step, ways, ZERO), _excess(step, ways, row(owed, k)))


@kernel
def _add(
    steps: Steps,
    counted: Mask,
    kept: Array,
    fading: Array,
    bounds: Bounds,
    record: _Record,
    findings: Findings,
) -> None:
    robots, _, steps_seen, steps_told = steps
    confirmed, residuals, transients, all_told, all_seen = record
    (noise, proof, patience), (strayed, wrong, opposed, stuck) = bounds, findings
    for k in range(len(robots)):
        if not counted[k]:
            continue
        i, step, (early, due, late) = robots[k], row(steps_seen, k), _ways(steps_told, k)
        residual = plus(plus(due, step, -1.0), row(residuals, i), kept[k])
        left = max(norm(residual) - _ALLOWANCE * norm(due) * confirmed[i], 0.0)
        store(residuals, i, plus(ZERO, residual, left / (norm(residual) + 1e-300)))
        store(transients, i, plus(plus(late, early, -1.0), row(transients, i), fading[k]))
        if confirmed[i]:
            confirmed[i] = left < noise[k] + norm(row(transients, i)) / 2
            strayed[k] = not confirmed[i]
            continue

        for delay in range(3):
            for axis in range(3):
                all_told[delay, i, axis] *= kept[k]
                all_told[delay, i, axis] += steps_told[delay, k, axis]
        ways, seen, least = _ways(all_told, i), plus(step, row(all_seen, i), kept[k]), math.inf
        store(all_seen, i, seen)
        wrong[k] = _excess(seen, ways, ZERO) > noise[k]
        for way in ways:
            least = min(least, norm(way))
            opposed[k] |= wrong[k] and dot(seen, way) < -norm(seen) * max(norm(way), proof[k]) / 2
        if wrong[k]:
            continue
        along = dot(seen, ways[0]) / (norm(ways[0]) + 1e-300)
        confirmed[i] = along > max(proof[k], _SLUGGISH * least) and norm(ways[0]) > proof[k]
        stuck[k] = not confirmed[i] and least > patience[k]
        for axis in range(3 * confirmed[i]):
            residuals[i, axis] = all_seen[i, axis] = 0.0
            all_told[0, i, axis] = all_told[1, i, axis] = all_told[2, i, axis] = 0.0
