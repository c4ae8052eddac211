"""What any view can draw: lines, robots, Gaussians and targets, given in the world's metres."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from mfsb_ros.geometry.outlines import components_outside, rings
from mfsb_ros.geometry.shapes.ellipses import SIGMAS
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, sandwich, transposed
from mfsb_ros.plotting.figures.style import SHAPE, START

_ANGLES = np.linspace(0.0, 2 * np.pi, 33)  # enough for an outline to look round
_CROWD_MARKER = 1.6  # points across: the smallest marker in the largest crowd
_LONE_MARKER = 6.0  # and among a few
_CROWDING = 0.2  # the share of a panel's side that a square grid of the least markers takes
_VECTORS = 2000  # markers, above which a PDF or an SVG holds them as an image


class Scene(ABC):
    """A view that shows from ``low`` to ``high`` of its picture plane, once it is attached."""

    low: Array
    high: Array
    axes: Axes

    def __init__(self, scenario: Scenario) -> None:
        self._world = scenario.world
        self._position = list(scenario.position_indices)
        self._points_per_metre = 1.0
        self._side = 1.0  # points; that of a square as large as the panel

    @abstractmethod
    def project(self, points: Array) -> Array:
        """Return where positions ``(..., dimensions)`` are in the picture, ``(..., 2)``."""

    @abstractmethod
    def scenery(self) -> None:
        """Draw the floor and the obstacles."""

    @abstractmethod
    def robots(self, positions: Array, radii: Array, colours: Array) -> None:
        """Draw bodies to scale, but no smaller than can be seen. Each has a radius and a colour."""

    @abstractmethod
    def _magnification(self, points: Array) -> Array | float:
        """Return how much larger things look at each point than in the middle."""

    @abstractmethod
    def _jacobians(self, points: Array) -> Array:
        """Return the derivative of ``project`` at each point, ``(points, 2, dimensions)``."""

    @abstractmethod
    def _surface(self, shape: Shape, points: Array) -> None:
        """Draw a mesh from its samples."""

    @property
    def aspect(self) -> float:
        """The height over the width."""
        width, height = self.high - self.low
        return float(height / width)

    def attach(self, axes: Axes, size: tuple[float, float], *, labelled: bool = True) -> None:
        """Take ``axes`` that have room for ``size`` in inches, with numbers if ``labelled``."""
        self.axes = axes
        self._labelled = labelled
        self._points_per_metre = 72 * float((size / (self.high - self.low)).min())
        self._side = self._points_per_metre * float(np.sqrt((self.high - self.low).prod()))
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect="equal")

    def lines(self, lines: Any, **style: Any) -> None:
        """Draw polylines of positions, ``(lines, points, dimensions)``."""
        if len(lines):
            self._add(LineCollection(self.project(np.asarray(lines)), **style))

    def gaussians(self, means: Array, covariances: Array, **style: Any) -> None:
        """Draw the outlines of Gaussians of states."""
        self._add(LineCollection(self._outlines(means, covariances), **style))

    def starts(self, positions: Array, radii: Array) -> None:
        """Draw where robots began, under all else that moves."""
        self._dots(positions, self._marker_widths(radii), color=START, zorder=1)

    def target(self, mixture: Mixture, radius: float = 0.0) -> None:
        """Draw a target as it was given: its areas, points and surfaces, and its own Gaussians.

        A listed point shows around a robot of that ``radius``.
        """
        own = components_outside(mixture, mixture.shapes)
        if own:
            outlines = self._outlines(mixture.means[own], mixture.covariances[own])
            self._add(PolyCollection(outlines, color=SHAPE, zorder=0.5))
        for shape in mixture.shapes:
            if shape.points is None:
                self._area(shape)
            elif shape.is_surface:
                self._surface(shape, shape.points)
            else:
                widths = self._marker_widths(np.full(len(shape.points), radius))
                widths += self._least_marker(len(shape.points))
                self._dots(shape.points, widths, color=SHAPE, zorder=0.5)

    def _area(self, shape: Shape) -> None:
        outline = [self.project(shape.positions(ring)) for ring in rings(shape.area)]
        # The edge keeps an area in sight that is seen from its side.
        self._fill(outline, color=SHAPE, linewidth=0.8, zorder=0.5)

    def _outlines(self, means: Array, covariances: Array) -> Array:
        centres = means[:, self._position]
        spreads = covariances[:, self._position][:, :, self._position]
        roots = root(sandwich(self._jacobians(centres), spreads))
        circle = SIGMAS * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        return self.project(centres)[:, None] + circle @ transposed(roots)

    def _least_marker(self, count: int) -> float:
        width = _CROWDING * self._side / np.sqrt(count)
        return float(np.clip(width, _CROWD_MARKER, _LONE_MARKER))

    def _marker_widths(self, radii: Array) -> Array:
        return np.maximum(2 * radii * self._points_per_metre, self._least_marker(len(radii)))

    def _dots(self, positions: Array, widths: Array | float, **style: Any) -> None:
        """Draw markers that are ``widths`` points across in the middle of the scene."""
        areas = np.square(widths * self._magnification(positions))
        style = {"linewidths": 0, "rasterized": len(positions) > _VECTORS} | style
        self.axes.scatter(*self.project(positions).T, s=areas, **style)

    def _fill(self, outline: list[Array], **style: Any) -> None:
        """Fill closed lines of the picture plane, among which holes run the other way round."""
        if outline:
            path = Path.make_compound_path(*(Path(ring, closed=True) for ring in outline))
            self.axes.add_artist(PathPatch(path, **style))

    def _add(self, collection: Any) -> None:
        self.axes.add_collection(collection, autolim=False)
