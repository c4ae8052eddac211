"""Cut velocities to what drones can do: in a wind, and when they climb or descend."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.triples import TINY
from mfsb_ros.numerics.vectors import dots


def within_reach(velocities: Array, robots: Indices, fleet: Fleet, state: FleetState) -> Array:
    """Return the ``velocities`` of ``robots`` over the ground, shortened as their limits need.

    They keep their directions, so a straight path stays straight.
    """
    if not fleet.has_drones:
        return velocities
    winds = state.winds.take(robots, axis=0)
    gains = state.gains[robots]
    # The share s of a velocity v for which the airspeed |s v − wind| is the top speed.
    squares = dots(velocities, velocities) + TINY
    along = dots(velocities, winds)
    spare = np.maximum((gains * fleet.each("max_speed")[robots]) ** 2 - dots(winds, winds), 0.0)
    shares = (along + np.sqrt(along**2 + squares * spare)) / squares
    climbs = gains * fleet.each("climb_speed")[robots] + winds[:, 2]
    descents = gains * fleet.each("descent_speed")[robots] - winds[:, 2]
    vertical = np.where(velocities[:, 2] > 0, climbs, descents).clip(TINY)
    shares = np.minimum(shares, vertical / (np.abs(velocities[:, 2]) + TINY**2))
    return velocities * np.minimum(shares, 1.0)[:, None]
