"""Turn robots that stand in their shape to a heading."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.control.commands import SafeVelocities
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import norms, wrapped

_OFF = np.radians(5.0)  # from its heading, at which a robot turns
_ON = np.radians(1.0)  # and stops again
_SETTLING = 0.3  # seconds in which it closes the last bit, if its latency allows
_PARKED = 0.1  # of its top speed; wheels that want more need their turn for steering


class Facing:
    """``heading`` is a yaw, ``inward`` or ``outward``."""

    def __init__(self, fleet: Fleet, heading: float | str) -> None:
        self._fleet = fleet
        self._heading = heading
        self._turning = np.ones(len(fleet), dtype=bool)
        wheels = fleet.each("max_speed") / np.maximum(fleet.each("half_track"), 1e-9)
        self._top_rates = np.minimum(fleet.each("max_turn_rate"), wheels)

    def askew(self, state: FleetState, able: Mask) -> Mask:
        """Return those of the ``able`` robots that do not face their way."""
        return able & (np.abs(self._errors(state, state.yaws)) > _OFF)

    def turned(self, safe: SafeVelocities, state: FleetState, able: Mask) -> SafeVelocities:
        """Return ``safe`` with the turns of the ``able`` robots; a round body needs no room."""
        fleet, errors = self._fleet, self._errors(state, state.headings)
        self._turning = np.abs(errors) > np.where(self._turning, _ON, _OFF)
        speeds = np.maximum(norms(safe.solution), norms(safe.velocities))
        is_wheeled = fleet.each("platform") == "diff_drive"
        free = able & ~(is_wheeled & (speeds > _PARKED * fleet.each("max_speed")))

        times = np.maximum(_SETTLING, state.worst_latencies(fleet))
        tops = np.minimum(self._top_rates, state.top_turn_rates)
        rates = np.where(self._turning, np.clip(errors / times, -tops, tops), 0.0)
        return replace(
            safe,
            velocities=np.where((free & is_wheeled)[:, None], 0.0, safe.velocities),
            turn_rates=np.where(free, rates, safe.turn_rates),
        )

    def _errors(self, state: FleetState, yaws: Array) -> Array:
        if not isinstance(self._heading, str):
            return np.nan_to_num(wrapped(self._heading - yaws))
        away = state.positions[:, :2] - state.positions[state.healthy, :2].mean(axis=0)
        wanted = np.arctan2(away[:, 1], away[:, 0])
        if self._heading == "inward":
            wanted += np.pi
        is_central = ~(np.hypot(*away.T) > self._fleet.spacing / 2)  # any way will do there
        return np.where(is_central, 0.0, wrapped(wanted - yaws))
