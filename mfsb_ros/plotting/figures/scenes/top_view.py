"""A scene from straight above, on axes in metres."""

from __future__ import annotations

import numpy as np
import shapely

from mfsb_ros.geometry.outlines import rings
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.style import SHAPE, SOLID

_PADDING = 0.04  # of the extent, so that nothing touches the axes
_CONTEXT = 0.15  # of the extent, up to which the world is shown around what happens
_NARROWEST = 0.15  # the shorter side over the longer


class TopView(Scene):
    """Shows all of ``points`` ``(points, dimensions)``, and the world near them."""

    def __init__(self, scenario: Scenario, points: Array) -> None:
        super().__init__(scenario)
        low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
        extent = (high - low).max() or 1.0
        if (world := self._world) is not None:
            shapes = [world.arena] if world.arena is not None else list(world.solids.values())
            corners = np.reshape([shape.bounds for shape in shapes if shape.area], (-1, 2))
            near = np.clip(corners, low - _CONTEXT * extent, high + _CONTEXT * extent)
            low, high = np.vstack([low, near]).min(axis=0), np.vstack([high, near]).max(axis=0)
        padding = np.maximum(_PADDING * extent, (_NARROWEST * extent - (high - low)) / 2)
        self.low = low - padding
        self.high = high + padding

    def project(self, points: Array) -> Array:
        """Return x and y."""
        return points[..., :2]

    def scenery(self) -> None:
        """Draw the axes and the obstacles."""
        if self._labelled:
            self.axes.set(xlabel="x (m)", ylabel="y (m)")
        else:
            self.axes.set(xticks=[], yticks=[])
        if (world := self._world) is not None:
            solids = list(world.solids.values())
            if world.arena is not None:
                solids.append(shapely.box(*self.low, *self.high).difference(world.arena))
            self._fill(rings(shapely.union_all(solids)), color=SOLID, linewidth=0)

    def robots(self, positions: Array, radii: Array, colours: Array) -> None:
        """Draw discs."""
        self._dots(positions, self._marker_widths(radii), c=colours, zorder=3)

    def _magnification(self, points: Array) -> float:
        return 1.0

    def _jacobians(self, points: Array) -> Array:
        return np.broadcast_to(np.eye(2, points.shape[1]), (len(points), 2, points.shape[1]))

    def _surface(self, shape: Shape, points: Array) -> None:
        self._dots(points, 3.0, color=SHAPE, zorder=0.5)
