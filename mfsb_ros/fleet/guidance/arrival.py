"""Who has arrived, who has strayed, and when that calls for a new plan."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.policy.mixture import MixturePolicy

ARRIVED = 4.0  # standard deviations from a target component; 99.97% of one in the plane
STRAYED = 5.0


def outside(
    law: MixturePolicy, positions: Array, bridges: Indices | None, sigmas: float, spacing: float
) -> tuple[Array, Indices]:
    """Return how far each robot is outside its bridge, or the nearest one, and which that is.

    Bodies ``spacing`` apart may not fit in a bridge's ellipse, which then grows to hold them.
    """
    count = law.dimensions
    heads = len(positions) * law.weights
    # Bridges that share a place, as at a target, share its room.
    heads = (law.excess(law.means[:, law.seen[:count]], 2.0) <= spacing) @ heads
    typical = law.whiteners.diagonal(0, 1, 2)[:, :count].prod(axis=1) ** (-1 / count)
    crowding = np.maximum(
        0.7 * spacing * np.maximum(heads - 1, 0.0) ** (1 / count) - 2 * typical, 0.0
    )
    excess = np.maximum(law.excess(positions, sigmas) - crowding - spacing / 8, 0.0)
    own = excess.argmin(axis=1)
    if bridges is not None:
        own = np.where(bridges >= 0, bridges, own)
    return excess[np.arange(len(positions)), own], own
