"""Get blocked robots moving again: they step aside, to the right at first, and try anew."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.commands import SafeVelocities
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import rotate

_PATIENCE = 1.0  # seconds of being blocked, before a step aside
_ANGLE = np.radians(80.0)  # not quite sideways, so that the step slides around a body
_EAGER = 0.05  # of its top speed, from which a robot can count as blocked
_BLOCKED = 0.15  # the share of its velocity below which it does; above that it is only queueing
_FORGOTTEN = 4.0  # seconds of free driving, after which the next step is short again
_LONGEST = 6.0  # spacings; each step is half a spacing longer than the last, up to this


class DeadlockRecovery:
    """Turns the nominal velocity of each robot that is in the middle of such a step."""

    def __init__(self, fleet: Fleet) -> None:
        self._least = _EAGER * fleet.each("max_speed")
        self._spacing = fleet.spacing
        self._sides = np.full(len(fleet), -1.0)
        self._waited = np.zeros(len(fleet))  # seconds of being blocked
        self._free = np.zeros(len(fleet))  # seconds of free driving
        self._length = np.zeros(len(fleet))  # metres of the last step
        self._left = np.zeros(len(fleet))  # metres that are left of it

    def turn(self, nominal: Array) -> Array:
        """Return ``nominal`` ``(robots, 3)``, turned. A blocked climb turns toward the x axis."""
        angles = np.where(self._left > 0, self._sides * _ANGLE, 0.0)
        result = rotate(nominal, angles)
        result[:, 0] += np.sin(angles) * nominal[:, 2]
        return result

    def note(self, nominal: Array, safe: SafeVelocities, seconds: float) -> None:
        """Learn from how much of the turned velocity ``nominal`` the safety filter has granted."""
        speed = np.linalg.norm(nominal, axis=1)
        stepping = self._left > 0
        eager = speed > self._least
        blocked = eager & ((safe.solution * nominal).sum(axis=1) < _BLOCKED * speed**2)
        self._waited = np.maximum(self._waited + np.where(blocked, seconds, -seconds), 0.0)
        self._free = np.where(blocked | stepping, 0.0, self._free + seconds)
        self._length[self._free >= _FORGOTTEN] = 0.0
        driven = np.linalg.norm(safe.velocities, axis=1) * seconds
        self._left = np.where(eager, np.maximum(self._left - driven, 0.0), 0.0)
        # A step that is blocked too is given up, and the next goes the other way.
        failed = stepping & blocked
        self._sides[failed] *= -1
        self._left[failed] = 0.0

        begun = ~stepping & (self._waited > _PATIENCE)
        longer = np.minimum(self._length + self._spacing / 2, _LONGEST * self._spacing)
        self._length[begun] = self._left[begun] = longer[begun]
        self._waited[begun] = 0.0
