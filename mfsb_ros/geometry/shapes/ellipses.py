"""Outlines of Gaussians, for pictures and markers."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.mixture import Mixture
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, transposed

SIGMAS = 2.0  # the outline holds 86% of a Gaussian in the plane
_POINTS = 33  # enough for an outline to look round


def ellipses(mixture: Mixture, axes: tuple[int, ...]) -> Array:
    """Return each component's closed outline at ``SIGMAS`` in two ``axes``, ``(k, points, 2)``."""
    flat = mixture.marginal(axes)
    angles = np.linspace(0.0, 2 * np.pi, _POINTS)
    circle = SIGMAS * np.column_stack([np.cos(angles), np.sin(angles)])
    return flat.means[:, None] + circle @ transposed(root(flat.covariances))
