"""Bring robots to rest at their aims, and leave them there."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices

# In margins, which are at least five times the noise of a pose:
_PARKS = 0.2  # from its aim, where a robot stops driving
_UNPARKS = 0.5  # and where it drives again, having been pushed aside

_GENTLE = 0.7  # of its braking, with which it comes to its aim
_SETTLING = 0.2  # seconds in which the last bit is closed
REVERSIBLE = 1.5  # spacings that wheels may drive backwards


class Parking:
    """Remembers who has parked. Commands come every ``period`` seconds."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet = fleet
        self.parked = np.zeros(len(fleet), dtype=bool)
        self._settling = max(_SETTLING, 3 * period)

    def top_speeds(self, robots: Indices, lengths: Array, state: FleetState) -> Array:
        """Return how fast ``robots`` may drive, with these ``lengths`` left to drive.

        Those that may only creep park further off: their motors may ignore the last bit.
        """
        fleet = self._fleet
        creeping = np.isfinite(state.top_speeds[robots])
        limits = np.where(self.parked[robots] | creeping, _UNPARKS, _PARKS) * fleet.margin
        self.parked[robots] = parked = lengths < limits
        braking = np.sqrt(2 * _GENTLE * state.worst_accelerations(fleet)[robots] * lengths)
        speeds = np.minimum(braking, lengths / self._settling)
        return np.where(parked, 0.0, np.minimum(speeds, fleet.each("max_speed")[robots]))
