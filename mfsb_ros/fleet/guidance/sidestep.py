"""Get blocked robots moving again: they keep to the right."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import rotate

_RESPONSE = 1.0  # seconds in which being blocked is noticed; it is forgotten in twice that
_WIDEST = np.radians(100.0)  # a little backwards, to get out from between two others
_PATIENCE = 10.0  # seconds of no progress before the other side is tried


class Sidestep:
    """Turns each robot's wanted velocity aside by as much as it has been held back."""

    def __init__(self, speeds: Array) -> None:
        self._least = 0.1 * speeds
        self._blocked, self._wedged = np.zeros(len(speeds)), np.zeros(len(speeds))

    def turn(self, wanted: Array) -> Array:
        """Return ``wanted``, turned. A blocked climb or descent turns toward the x axis."""
        # Each try lasts longer than the one before, so that one of them gets around.
        side = np.where(np.sqrt(self._wedged / _PATIENCE).astype(int) % 2, 1.0, -1.0)
        angles = side * _WIDEST * self._blocked
        result = rotate(wanted, angles)
        if wanted.shape[1] == 3:
            result[:, 0] += np.sin(angles) * wanted[:, 2]
        return result

    def note(self, wanted: Array, granted: Array, seconds: float) -> None:
        """Learn from how much of the turned velocity ``wanted`` the safety filter has granted."""
        speed = np.linalg.norm(wanted, axis=1)
        eager = speed > self._least
        progress = (granted * wanted).sum(axis=1) / np.maximum(speed, self._least) ** 2
        blocked = eager * np.clip(1 - progress / 0.5, 0.0, 1.0)
        response = np.where(blocked > self._blocked, _RESPONSE, 2 * _RESPONSE)
        self._blocked += np.minimum(seconds / response, 1.0) * (blocked - self._blocked)
        self._wedged = np.maximum(
            self._wedged + np.where(self._blocked > 0.2, seconds, -seconds), 0.0
        )
