"""The colours and limits that all pictures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array

from mfsb_ros.numerics.arrays import Array

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = to_rgba_array(["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"])
SOLID = "#5b6068"
WALL = "#b2182b"
SHAPE = "#f6dfae"
START = "#b8bcc2"
MOST_PATHS = 120  # more flown paths than this hide each other


def colours(indices: Any) -> Array:
    """Return a colour for each target component."""
    return np.asarray(PALETTE[np.asarray(indices) % len(PALETTE)])
