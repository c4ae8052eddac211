"""Get blocked robots moving again: they step aside, to the right at first, and try anew."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.safety.filter import SafeVelocities
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import rotate

_PATIENCE = 1.0  # seconds of being blocked, before a step aside
_ANGLE = np.radians(80.0)  # not quite sideways, so that the step slides around a body
_EAGER = 0.05  # of its top speed, from which a robot can count as blocked
_BLOCKED = 0.15  # the share of its wish below which it does; above that it is only queueing
_FORGOTTEN = 4.0  # seconds of free driving, after which the next step is short again
_LONGEST = 6.0  # spacings; each step is half a spacing longer than the last, up to this


class DeadlockRecovery:
    """Turns the wanted velocity of each robot that is in the middle of such a step."""

    def __init__(self, fleet: Fleet) -> None:
        self._least, self._spacing = _EAGER * fleet.each("max_speed"), fleet.spacing
        self._sides = np.full(len(fleet), -1.0)
        self._waited, self._free = np.zeros(len(fleet)), np.zeros(len(fleet))  # seconds
        self._length, self._left = np.zeros(len(fleet)), np.zeros(len(fleet))  # metres, of the step

    def turn(self, wanted: Array) -> Array:
        """Return ``wanted`` ``(robots, 3)``, turned. A blocked climb turns toward the x axis."""
        angles = self._sides * _ANGLE * (self._left > 0)
        result = rotate(wanted, angles)
        result[:, 0] += np.sin(angles) * wanted[:, 2]
        return result

    def note(self, wanted: Array, safe: SafeVelocities, seconds: float) -> None:
        """Learn from how much of the turned velocity ``wanted`` the safety filter has granted."""
        speed, stepping = np.linalg.norm(wanted, axis=1), self._left > 0
        eager = speed > self._least
        blocked = eager & ((safe.granted * wanted).sum(axis=1) < _BLOCKED * speed**2)
        self._waited = np.maximum(self._waited + np.where(blocked, seconds, -seconds), 0.0)
        self._free = (self._free + seconds) * ~(blocked | stepping)
        self._length *= self._free < _FORGOTTEN
        driven = np.linalg.norm(safe.velocities, axis=1) * seconds
        self._left = np.maximum(self._left - driven, 0.0) * eager
        # A step that is blocked too is given up, and the next goes the other way.
        failed, begun = stepping & blocked, ~stepping & (self._waited > _PATIENCE)
        self._sides[failed], self._left[failed] = -self._sides[failed], 0.0
        longer = np.minimum(self._length + self._spacing / 2, _LONGEST * self._spacing)
        self._length[begun] = self._left[begun] = longer[begun]
        self._waited[begun] = 0.0
