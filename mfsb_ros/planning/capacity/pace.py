"""How quickly robots drive, follow each other, and come to stand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices


class Pace(NamedTuple):
    """Each ``(robots,)``, or ``(bridges,)``."""

    speeds: Array  # at which they cruise
    accelerations: Array
    headways: Array  # seconds from one to the next in a lane of a crowded passage
    delays: Array  # seconds that they lose in setting out, and in coming to stand

    def slowest(self, groups: Indices) -> Pace:
        """Return the pace of each group, which is that of its slowest robots."""
        order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        picks = np.minimum, np.minimum, np.maximum, np.maximum
        firsts = sizes.cumsum() - sizes
        return Pace(
            *(p.reduceat(column[order], firsts) for p, column in zip(picks, self, strict=True))
        )
