"""Whether robots move as they are told, in position or in heading.

The residual is a cumulative sum of what was commanded less what was seen, with an allowance
(Page's CUSUM). While it is small, the motion is confirmed. Once it is not, the robot is on
probation, and all that it does from then on is set against all that it is told.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask

_MEMORY = 3.0  # seconds; a drift or a deadband that takes longer to add up is no fault
_TRANSIENT = 0.6  # seconds for which a change of speed makes the latency matter
_ALLOWANCE = 0.35  # of the commanded way, by which a sound robot may miss it
_SLUGGISH = 0.4  # of the commanded way, which a robot must make to count as following


class Steps(NamedTuple):
    """What some robots did between their last two states."""

    robots: Indices
    seconds: Array  # (robots,)
    seen: Array  # (robots, d)
    told: Array  # (3, robots, d): with no latency, with the stated one, and with twice that


class Bounds(NamedTuple):
    """Each ``(robots,)``, in metres or radians, for the robots of some ``Steps``."""

    noise: Array  # a difference up to this means nothing
    proof: Array  # motion that confirms
    patience: Array  # commanded motion by which that must have come


class Findings(NamedTuple):
    """Each ``(robots,)``, for the robots of some ``Steps``."""

    wrong: Mask  # it moves as it was not told to
    opposed: Mask  # and against its commands
    stuck: Mask


class Agreement:
    """For ``count`` robots, in ``size`` coordinates. Each begins on probation."""

    def __init__(self, count: int, size: int) -> None:
        self.confirmed = np.zeros(count, dtype=bool)
        self.residuals = np.zeros((count, size))  # commanded, and not seen
        self.told, self._seen = np.zeros((3, count, size)), np.zeros((count, size))  # on probation
        self._transients = np.zeros((count, size))

    def restart(self, robots: Indices | Mask | int) -> None:
        """Put ``robots`` on probation, with a clean record."""
        self.confirmed[robots] = False
        self.residuals[robots] = self.told[:, robots] = self._seen[robots] = 0.0

    @property
    def owed(self) -> Array:
        """The way ``(robots, d)`` that each may have gone unseen, with the allowance taken back."""
        return self.residuals / (1 - _ALLOWANCE)

    def leaps(self, steps: Steps) -> Array:
        """Return how far each step is from any that the commands explain, late ones included."""
        late = steps.told + self.owed[steps.robots]  # less than told, for a robot that is early
        return _excess(steps.seen, np.concatenate([steps.told, late]))

    def add(self, steps: Steps, bounds: Bounds) -> Findings:
        """Take in ``steps``, and return what they show of the robots on probation."""
        robots, (early, due, late) = steps.robots, steps.told
        kept, confirmed = np.exp(-steps.seconds / _MEMORY)[:, None], self.confirmed[robots]
        residuals = kept * self.residuals[robots] + due - steps.seen
        sizes = _norm(residuals)
        left = np.maximum(sizes - _ALLOWANCE * _norm(due) * confirmed, 0.0)
        fading = np.exp(-steps.seconds / _TRANSIENT)[:, None]
        self._transients[robots] = transients = fading * self._transients[robots] + late - early
        self.residuals[robots] = residuals * (left / (sizes + 1e-300))[:, None]
        self.confirmed[robots] &= left < bounds.noise + _norm(transients) / 2
        if confirmed.all():
            return Findings(*np.zeros((3, len(robots)), dtype=bool))

        tried = ~confirmed[:, None]
        told = (kept * self.told[:, robots] + steps.told) * tried
        seen = (kept * self._seen[robots] + steps.seen) * tried
        along = (seen * told[0]).sum(axis=1) / (_norm(told[0]) + 1e-300)
        least, wrong = _norm(told).min(axis=0), _excess(seen, told) > bounds.noise
        proven = ~wrong & (along > np.maximum(bounds.proof, _SLUGGISH * least))
        proven &= _norm(told[0]) > bounds.proof
        self.told[:, robots], self._seen[robots] = told, seen
        self.restart(robots[proven])
        self.confirmed[robots[proven]] = True
        sure = (seen * told).sum(axis=-1) < -_norm(seen) * np.maximum(_norm(told), bounds.proof) / 2
        opposed = wrong & sure.any(axis=0)
        return Findings(wrong, opposed, ~wrong & ~proven & (least > bounds.patience))


def _excess(seen: Array, told: Array) -> Array:
    """Return how far ``seen`` is from every part of the ways ``told``, beyond the allowance."""
    shares = np.clip((seen * told).sum(axis=-1) / ((told**2).sum(axis=-1) + 1e-300), 0.0, 1.0)
    nearest = shares[..., None] * told
    return (_norm(seen - nearest) - _ALLOWANCE * _norm(nearest)).min(axis=0)


def _norm(vectors: Array) -> Array:
    return np.sqrt((vectors**2).sum(axis=-1))
