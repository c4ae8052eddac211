"""Where robots are taken to be, and how much room they get, while their poses are not believed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.control.faults.fault import Cause, Fault
from mfsb_ros.control.faults.monitor import MotionMonitor
from mfsb_ros.control.faults.settings import DetectorSettings
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import norms


class Belief:
    """Keeps the last ``positions`` that were believed."""

    def __init__(self, fleet: Fleet, monitor: MotionMonitor, settings: DetectorSettings) -> None:
        self._margin = fleet.margin
        self._flies = fleet.each("platform") == "drone"
        self._monitor = monitor
        self._settings = settings
        count = len(fleet)
        self.positions = np.full((count, 3), np.nan)
        self._yaws = np.zeros(count)
        self.tracked = np.zeros(count, dtype=bool)  # whose motion is truly seen, faulty or not
        self._blind = np.zeros(count)  # seconds for which a drone's has not been

    def advance(
        self, reported: FleetState, faults: dict[int, Fault], now: float, seconds: float
    ) -> FleetState:
        """Return the ``reported`` states as far as they are believed."""
        settings = self._settings
        positions = reported.positions.copy()
        yaws = reported.yaws.copy()
        claimed = reported.claimed.copy()
        healthy = reported.healthy.copy()
        unseen = self._monitor.leads()
        inflations = np.where(healthy, 0.0, settings.silent_inflation * self._monitor.noise.spreads)
        self.tracked = reported.healthy.copy()
        for robot, fault in faults.items():
            healthy[robot] = False
            inflations[robot] = self._inflation(fault, reported.ahead[robot])
            unseen[robot] = fault.unseen if fault.cause is Cause.STUCK or not fault.located else 0.0
            if self._flies[robot] and fault.is_explicable:  # a wind may be carrying it
                unseen[robot] += settings.adrift * reported.velocities[robot]
            # Dead reckoning drifts. A jump spoils a measured velocity only for a moment.
            settled = fault.cause is not Cause.SWAPPED and now - fault.since > settings.reaction
            self.tracked[robot] &= (fault.located or settled) and self._monitor.last.changing[robot]
            if not fault.located:
                positions[robot] = self.positions[robot]
                claimed[robot] = reported.positions[robot] if fault.is_testable else np.nan
            if fault.is_foreign:
                yaws[robot] = self._yaws[robot]
        self.positions = positions
        self._yaws = yaws

        # A drone that is flown blind drifts by the error in its wind.
        self._blind = np.where(self._flies & ~self.tracked, self._blind + seconds, 0.0)
        if self._blind.any():
            blown = settings.wind_error * norms(reported.winds) * self._blind
            inflations += np.minimum(blown, settings.widest_inflation * self._margin)
        return replace(
            reported,
            positions=positions,
            yaws=yaws,
            headings=reported.headings + (yaws - reported.yaws),
            ahead=reported.ahead + unseen,
            unseen=unseen,
            healthy=healthy,
            inflation=inflations,
            claimed=claimed,
        )

    def _inflation(self, fault: Fault, ahead: Array) -> float:
        if fault.cause is Cause.STUCK:
            return self._settings.stuck_inflation * self._margin
        metres = self._settings.inflation * self._margin
        if fault.is_unsure and not fault.probe.is_under_way:
            metres += float(np.linalg.norm(ahead))  # its last commands may take it anywhere
        return metres
