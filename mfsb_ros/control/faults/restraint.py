"""Slow down the robots whose motion is not confirmed, and halt those that stray at speed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.control.faults.settings import DetectorSettings
from mfsb_ros.control.latency import latest_effect
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import norms


class Restraint:
    """For commands every ``period`` seconds."""

    def __init__(self, fleet: Fleet, period: float, settings: DetectorSettings) -> None:
        self._fleet = fleet
        self._period = period
        self._settings = settings
        self._halts = np.zeros(len(fleet))  # the seconds that are left of each
        self.least_speeds = np.zeros(len(fleet))  # that are known to move a robot

    @property
    def halted(self) -> Mask:
        """The robots that must stop at once."""
        return self._halts > 0

    def advance(self, seconds: float) -> None:
        """Let the halts run out."""
        self._halts -= seconds

    def halt(self, robots: Indices, state: FleetState, latencies: Array) -> None:
        """Halt those of ``robots`` that do more than creep, and all that they could run into."""
        speeds = norms(state.commanded[robots])
        limits = self._settings.halting_speed * self._creeping_speeds(latencies)[robots]
        is_fast = np.zeros(len(self._fleet), dtype=bool)
        is_fast[robots] = (speeds > limits) & state.known[robots]
        if is_fast.any():
            seconds = latest_effect(self._fleet, self._period, latencies)[is_fast].max()
            reach = self._fleet.stacking + 2 * speeds.max() * seconds
            self._halts[state.known & neighbours.around(state.positions, is_fast, reach)] = seconds

    def slowed(self, state: FleetState, latencies: Array, travel: Mask, turns: Mask) -> FleetState:
        """Return ``state``, in which the marked robots' ``travel`` and ``turns`` only creep."""
        return replace(
            state,
            top_speeds=np.where(travel, self._creeping_speeds(latencies), np.inf),
            top_turn_rates=np.where(turns, self._settings.creeping_turn, np.inf),
        )

    def _creeping_speeds(self, latencies: Array) -> Array:
        speeds = self._fleet.margin / (latencies + self._settings.reaction)
        return np.maximum(speeds, self.least_speeds)
