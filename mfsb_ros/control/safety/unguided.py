"""Move the robots that no guidance drives: by probe moves, and to hover. The filter sees both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfsb_ros.control.commands import SafeVelocities
from mfsb_ros.control.faults.detector import Probes
from mfsb_ros.control.platforms.reach import within_reach
from mfsb_ros.control.safety.filter import SafetyFilter
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask


class UnguidedMotion:
    """For the robots marked ``own``. ``surroundings`` returns what they must keep off."""

    def __init__(
        self, fleet: Fleet, period: float, own: Mask, surroundings: Callable[[], LocalObstacles]
    ) -> None:
        self._fleet = fleet
        self._filter = SafetyFilter(fleet, period, own)
        self._surroundings = surroundings

    def added(
        self,
        safe: SafeVelocities,
        guided: Mask,
        state: FleetState,
        probes: Probes,
        hovering: Array,
        climbs: Array,
    ) -> tuple[SafeVelocities, Mask]:
        """Return ``safe`` with the moves of those not ``guided``, and who is driven then.

        ``climbs`` are in m/s upward. A descent passes the filter by, which would keep it off the
        floor; its path has been checked before the landing began.
        """
        descents = np.minimum(climbs, 0.0)
        nominal = probes.commands[:, :3] + hovering
        nominal[:, 2] += climbs - descents
        driven = guided | probes.under_way | nominal.any(axis=1) | (descents < 0)
        if not (nominal.any() or descents.any()):
            return safe, driven
        nominal = within_reach(nominal, np.arange(len(nominal)), self._fleet, state)
        shares = self._filter.safe_shares(state, self._surroundings(), nominal, probes.unsure)
        velocities = np.where(guided[:, None], safe.velocities, nominal * shares[:, None])
        velocities[:, 2] += descents
        turn_rates = np.where(guided, safe.turn_rates, probes.commands[:, 3] * shares)
        return replace(safe, velocities=velocities, turn_rates=turn_rates), driven
