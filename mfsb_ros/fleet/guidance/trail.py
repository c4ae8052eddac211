"""Lead a robot that has lost sight of its bridge back along the way that the bridge took."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices

_MARKS = 40  # points of a bridge's path that are tried


class Trail:
    """The straight way back may lead into a wall, or into a dead end."""

    def __init__(self, plan: PlanData) -> None:
        world = plan.scenario.world
        self._plan, self._world = plan, world and world.bare

    def marks(self, time: float, places: Array, bridges: Indices) -> Array:
        """Return the furthest point in sight on each robot's path, or NaN if it needs none."""
        marks = np.full((len(places), 2), np.nan)
        if self._world is None:
            return marks
        index, at = self._plan.locate(time)
        steps = np.unique(np.linspace(0, at, _MARKS).round().astype(np.int64))
        plane = self._plan.scenario.position_indices[:2]
        paths = self._plan.legs[index].means[:, steps][..., plane][bridges]
        hidden = np.flatnonzero(self._world.blocks_moves(places, paths[:, -1]))
        starts = places[hidden].repeat(len(steps), axis=0)
        seen = ~self._world.blocks_moves(starts, paths[hidden].reshape(-1, 2)).reshape(
            -1, len(steps)
        )
        furthest, found = len(steps) - 1 - seen[:, ::-1].argmax(axis=1), seen.any(axis=1)
        marks[hidden[found]] = paths[hidden, furthest][found]
        return marks
