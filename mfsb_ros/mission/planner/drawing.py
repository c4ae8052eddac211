"""A polygon that a person draws, corner by corner."""

from __future__ import annotations

import math

Corner = tuple[float, float]

_NEAR = 0.1  # of the drawing's extent: a click this near to its first corner closes it
_SLIP = 0.03  # the same, for the last corner; a curve's corners may be close together
_ABANDONED = 30.0  # seconds without a click, after which the next begins a new drawing


class Drawing:
    """``now`` is in seconds on any steady clock."""

    def __init__(self) -> None:
        self.corners: list[Corner] = []
        self._clicked = -math.inf

    def expire(self, now: float) -> bool:
        """Drop a drawing that was left unfinished, and return whether there was one."""
        abandoned = bool(self.corners) and now - self._clicked > _ABANDONED
        if abandoned:
            self.corners = []
        return abandoned

    def click(self, now: float, point: Corner) -> list[Corner] | None:
        """Add a corner. Return the polygon if the click is on its first corner, or its last."""
        self.expire(now)
        self._clicked = now
        corners = self.corners
        extent = max((math.dist(corners[0], corner) for corner in corners), default=0.0)
        repeats = bool(corners) and math.dist(point, corners[-1]) <= _SLIP * extent
        if len(corners) >= 3 and (repeats or math.dist(point, corners[0]) <= _NEAR * extent):
            self.corners = []
            return corners
        if not repeats:
            corners.append(point)
        return None
