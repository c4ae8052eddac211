"""Which drones feel another's downwash, although they keep the height that is asked for."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.neighbours import pairs_within
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Mask

_DEPTH = 4.0  # times the height that drones keep, to which a downwash is still felt
_FADING = 2.0  # seconds in which an autopilot's integrator gets over one


class DownwashTracker:
    """A drone in a downwash sags and bobs. That is no fault, and says nothing of its response."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._seconds_left = np.zeros(len(fleet))

    def advance(self, state: FleetState, seconds: float) -> Mask:
        """Return the drones that are under another, or have just been."""
        fleet = self._fleet
        self._seconds_left -= seconds
        if fleet.stacking > fleet.spacing:
            drones = np.flatnonzero(state.known & (fleet.each("platform") == "drone"))
            squashed = state.positions[drones] * [1, 1, fleet.spacing / (_DEPTH * fleet.stacking)]
            pairs = drones[pairs_within(squashed, fleet.spacing)]
            rises = np.diff(state.positions[pairs, 2], axis=1)[:, 0]
            lower = np.where(rises > 0, pairs[:, 0], pairs[:, 1])
            self._seconds_left[lower[np.abs(rises) > fleet.spacing]] = _FADING
        return self._seconds_left > 0
