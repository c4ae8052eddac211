"""The parts of a picture of a plan, seen along two axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from mfsb_ros.geometry.ellipses import ellipses
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = to_rgba_array(["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"])
SOLID, WALL, SHAPE = "#5b6068", "#b2182b", "#f6dfae"
_INSTANTS = 25  # of the plan, whose ellipses have to fit in the picture
_WALL_INSTANTS = 5  # of a wall's window, whose ellipses set how long it is drawn
_POINT_AREA = 160  # square points: a listed point shows around the robot that stands on it
_PADDING = 0.04  # of the extent, so that nothing touches the axes
_CONTEXT = 0.15  # of the extent, up to which the world is shown around what happens


class Scene:
    """Draws on ``axes`` the position coordinates numbered ``view``."""

    def __init__(
        self, axes: Axes, plan: PlanData, view: tuple[int, int], paths: Array | None
    ) -> None:
        self.axes, self._plan, self.view = axes, plan, list(view)
        self._coordinates = tuple(plan.scenario.position_indices[i] for i in view)
        instants = np.linspace(0.0, plan.horizon, _INSTANTS)
        points = [self.outlines(plan.mixture(time)).reshape(-1, 2) for time in instants]
        points += [] if paths is None else [paths[..., self.view].reshape(-1, 2)]
        points += [self.outlines(goal.target).reshape(-1, 2) for goal in plan.scenario.goals]
        every, world = np.vstack(points), plan.scenario.world
        extent = np.ptp(every, axis=0).max()
        low, high = every.min(axis=0), every.max(axis=0)
        if world is not None and view == (0, 1):
            shapes = [world.arena] if world.arena is not None else list(world.solids.values())
            corners = np.reshape([shape.bounds for shape in shapes], (-1, 2))
            near = np.clip(corners, low - _CONTEXT * extent, high + _CONTEXT * extent)
            low, high = np.vstack([low, near]).min(axis=0), np.vstack([high, near]).max(axis=0)
        self._low, self._high = low - _PADDING * extent, high + _PADDING * extent
        axes.set(
            xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]), aspect="equal"
        )
        axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)")
        self._world()

    @property
    def aspect(self) -> float:
        """Its height over its width."""
        width, height = self._high - self._low
        return float(height / width)

    def outlines(self, mixture: Mixture) -> Array:
        """Return the ellipses of a mixture of states."""
        return ellipses(mixture, self._coordinates)

    def lines(self, lines: Any, **style: Any) -> LineCollection:
        """Draw polylines."""
        collection = LineCollection(list(lines), **style)
        self.axes.add_collection(collection, autolim=False)
        return collection

    def legend(self, handles: list[Any]) -> None:
        """Name what is drawn, in a row above the scene."""
        style = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "fontsize": 9}
        self.axes.legend(handles=handles, ncol=4, frameon=False, **style)

    def target(self, mixture: Mixture) -> None:
        """Draw a target as it was given: its areas, its points, and its own Gaussians."""
        fitted = [component for shape in mixture.shapes for component in shape.components]
        for outline in np.delete(self.outlines(mixture), fitted, axis=0):
            self.axes.add_artist(Polygon(outline, color=SHAPE, zorder=0.5))
        for shape in mixture.shapes:
            if shape.points is not None:
                points = shape.points[:, self.view]
                self.axes.scatter(*points.T, s=_POINT_AREA, color=SHAPE, linewidths=0, zorder=0.5)
            elif self.view == [0, 1]:
                self._fill(shape.area, color=SHAPE, zorder=0.5)
            else:
                self.lines([[(x, shape.altitude) for x in shape.area.bounds[::2]]], colors=SHAPE)

    def walls(self, time: float | None) -> list[Array]:
        """Return the walls in force at ``time``; for None, where the swarm passes them."""
        segments, plan = [], self._plan
        for wall in (wall for route in plan.scenario.routes for wall in route.walls):
            normal = wall.normal[list(self._coordinates)]
            flat = np.count_nonzero(normal) == np.count_nonzero(wall.normal)
            if not flat or (time is not None and not wall.applies(time)):
                continue
            along = np.array([-normal[1], normal[0]]) / np.linalg.norm(normal)
            window = np.linspace(*(wall.during or (0.0, plan.horizon)), _WALL_INSTANTS)
            reach = (
                np.vstack([self.outlines(plan.mixture(t)).reshape(-1, 2) for t in window]) @ along
            )
            foot = normal * wall.offset / (normal @ normal)
            segments.append(foot + np.outer([reach.min(), reach.max()], along))
        return segments

    def _world(self) -> None:
        world = self._plan.scenario.world
        if world is None:
            return
        if self.view != [0, 1]:
            for height in (world.floor, world.ceiling):
                if height is not None:
                    self.axes.axhline(height, color=SOLID)
            return
        solids = list(world.solids.values())
        if world.arena is not None:
            solids.append(shapely.box(*self._low, *self._high).difference(world.arena))
        self._fill(shapely.union_all(solids), color=SOLID)

    def _fill(self, area: shapely.Geometry, **style: Any) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(area)))
        if len(rings):
            outline = Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
            self.axes.add_artist(PathPatch(outline, linewidth=0, **style))


def colours(indices: Any) -> Array:
    """Return a colour for each target component."""
    return np.asarray(PALETTE[np.asarray(indices) % len(PALETTE)])
