"""How quickly robots drive, follow each other, and come to stand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices


class Pace(NamedTuple):
    """In metres and seconds. Each field is ``(robots,)``, or ``(bridges,)``."""

    speeds: Array  # at which they cruise
    climbs: Array  # and the most that drones make upward, and downward
    descents: Array
    accelerations: Array
    headways: Array  # seconds from one to the next in a lane of a crowded passage
    delays: Array  # seconds that they lose in setting out, and in coming to stand

    def speeds_along(self, paths: list[Array]) -> Array:
        """Return the speeds on ``paths``, each of which has one slope all the way."""
        if paths[0].shape[1] < 3:
            return self.speeds
        rises = np.array([path[-1, 2] - path[0, 2] for path in paths])
        lengths = np.array([np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths])
        vertical = np.where(rises > 0, self.climbs, self.descents)
        return np.minimum(self.speeds, vertical * (lengths + 1e-9) / (np.abs(rises) + 1e-12))

    def slowest(self, groups: Indices) -> Pace:
        """Return the pace of each group, which is that of its slowest robots."""
        order = np.argsort(groups, kind="stable")
        sizes = np.bincount(groups)
        firsts = sizes.cumsum() - sizes
        return Pace(
            speeds=np.minimum.reduceat(self.speeds[order], firsts),
            climbs=np.minimum.reduceat(self.climbs[order], firsts),
            descents=np.minimum.reduceat(self.descents[order], firsts),
            accelerations=np.minimum.reduceat(self.accelerations[order], firsts),
            headways=np.maximum.reduceat(self.headways[order], firsts),
            delays=np.maximum.reduceat(self.delays[order], firsts),
        )
