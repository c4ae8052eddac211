"""A scene in 3-D, projected onto plain axes.

Matplotlib's own 3-D axes are slower, and often fail to import where pip's copy sits beside apt's.
Depth shows in a grid on the floor, in shadows, and in robots that shrink and pale with distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from scipy.spatial import cKDTree

from mfsb_ros.geometry.outlines import at_height, corners, rings
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.scenes.camera import Camera, Direction
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.style import SHAPE, SOLID

_FLOOR = "#f3f4f6"
_GRID = "#d5d8dd"
_SHADOW = "#d3d6db"
_LABEL = "#555555"
_MARGIN = 0.08  # of the extent, by which the floor reaches past what is shown
_NARROWEST = 0.3  # the floor's shorter side over the extent
_PADDING = 0.085  # of the picture, around the floor: room for its numbers
_DROP = 1.0  # extents under what is shown, down to which the true floor is in the picture
_SHORTEST_SCALE = 24  # points, that a number needs along its axis
_HAZE = 0.6  # the share of white in the farthest robot
_SHADOWS = 2000  # more would merge
_NEIGHBOURS = 12  # samples of a mesh that give the normal at one of them
_SAMPLES = 12_000  # of a mesh, that a large panel shows


class Perspective(Scene):
    """Shows all of ``points`` ``(points, 3)``, from each of ``directions``; at first, the first."""

    def __init__(self, scenario: Scenario, points: Array, directions: Sequence[Direction]) -> None:
        super().__init__(scenario)
        low, high = points.min(axis=0), points.max(axis=0)
        self._extent = extent = float((high - low).max()) or 1.0
        margin = np.maximum(_MARGIN * extent, (_NARROWEST * extent - (high - low)) / 2)
        self._least = np.append((low - margin)[:2], self._grid_height(low[2]))
        self._most = np.append((high + margin)[:2], high[2] + _MARGIN * extent / 2)
        framed = np.vstack([points, corners(self._least, self._most)[::2]])
        seen = []
        for direction in reversed(directions):
            self.look_from(direction)
            tops = self._pole() if not self._obstacle_rings else corners(self._least, self._most)
            seen.append(self.project(np.vstack([framed, tops])))
        low, high = np.vstack(seen).min(axis=0), np.vstack(seen).max(axis=0)
        padding = _PADDING * (high - low).max() * np.array([1.0, 0.7])
        self.low = low - padding
        self.high = high + padding * [1.0, 0.6]

    def look_from(self, direction: Direction) -> None:
        """Turn the camera, for what is drawn from now on."""
        self._camera = Camera(self._least, self._most, direction)

    def project(self, points: Array) -> Array:
        """Return where the camera sees positions."""
        return self._camera.project(points)

    def scenery(self) -> None:
        """Draw the floor with its grid, the obstacles, and a scale along each axis."""
        self.axes.set_axis_off()
        floor = corners(self._least, self._most)[[0, 2, 6, 4]]
        self._add(PolyCollection([self.project(floor)], color=_FLOOR, zorder=0.1))
        for axis in (0, 1):
            lines = np.tile([floor[0], floor[2]], (len(self._ticks(axis)), 1, 1))
            lines[..., axis] = self._ticks(axis)[:, None]
            self.lines(lines, colors=_GRID, linewidths=0.6, zorder=0.2)
        self._obstacles()
        if self._labelled:
            self._scales()

    def robots(self, positions: Array, radii: Array, colours: Array) -> None:
        """Draw balls from the back to the front, and their shadows."""
        widths = self._marker_widths(radii)
        some = slice(None, None, len(positions) // _SHADOWS + 1)
        flat = Path.unit_circle().transformed(Affine2D().scale(1.0, self._camera.back[2]))
        shadows = self._on_floor(positions[some])
        self._dots(shadows, widths[some], color=_SHADOW, marker=flat, zorder=0.3)

        nearness = self._camera.nearness(positions)
        depth = max(float(np.ptp(nearness)), self._extent)
        haze = _HAZE * (nearness.max() - nearness) / depth
        paled = colours + haze[:, None] * (1 - colours)
        order = np.argsort(nearness)
        self._dots(positions[order], widths[order], c=paled[order], zorder=3)

    def _magnification(self, points: Array) -> Array:
        return self._camera.magnification(points)

    def _jacobians(self, points: Array) -> Array:
        return self._magnification(points)[:, None, None] * self._camera.plane

    def _surface(self, shape: Shape, points: Array) -> None:
        """Paint its samples from the back to the front, lit from over the left shoulder."""
        count = min(len(points), _SAMPLES, int(self._side**2 / 3) + _NEIGHBOURS)
        points, normals, spacing = _facets(shape, count)
        camera = self._camera
        light = camera.back + np.array([-0.5, 0.8]) @ camera.plane
        facing = normals * np.sign(normals @ camera.back)[:, None]
        lit = np.clip(facing @ light / np.linalg.norm(light), 0, 1)
        shades = np.outer(0.68 + 0.32 * lit, to_rgb(SHAPE))
        order = np.argsort(camera.nearness(points))
        width = 1.2 * spacing * self._points_per_metre
        self._dots(points[order], width, c=shades[order], zorder=0.5)

    def _grid_height(self, lowest: float) -> float:
        """Return that of the floor, or one just under what is shown if the floor is far off."""
        floor = 0.0 if self._world is None or self._world.floor is None else self._world.floor
        if -_MARGIN * self._extent <= lowest - floor <= _DROP * self._extent:
            return floor
        return lowest - 2 * _MARGIN * self._extent

    def _on_floor(self, points: Array) -> Array:
        return at_height(points, self._least[2])

    @property
    def _obstacle_rings(self) -> list[Array]:
        """The outlines of the obstacles' footprints, as far as the floor is shown."""
        if self._world is None or not self._world.solids:
            return []
        shown = shapely.box(*self._least[:2], *self._most[:2])
        return rings(shapely.union_all(list(self._world.solids.values())).intersection(shown))

    def _obstacles(self) -> None:
        """Draw them from the floor up, and clear enough that no robot is hidden."""
        if self._world is not None and self._world.arena is not None:
            shown = shapely.box(*self._least[:2], *self._most[:2])
            outside = rings(shown.difference(self._world.arena))
            outline = [self.project(self._on_floor(ring)) for ring in outside]
            self._fill(outline, color=SOLID, alpha=0.3, linewidth=0, zorder=0.35)
        feet = [self._on_floor(ring) for ring in self._obstacle_rings]
        if not feet:
            return
        rise = [0.0, 0.0, self._most[2] - self._least[2]]
        edges = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in feet])
        sides = self.project(np.concatenate([edges, edges[:, ::-1] + rise], axis=1))
        self._fill([self.project(ring) for ring in feet], color=SOLID, linewidth=0, zorder=0.4)
        self._add(PolyCollection(sides, facecolors=SOLID, alpha=0.11, linewidths=0, zorder=0.6))
        self.lines(edges + rise, colors=SOLID, linewidths=0.5, alpha=0.6, zorder=0.6)

    def _length(self, edge: Array) -> float:
        """Return how many points long a line is in the picture."""
        return float(np.linalg.norm(np.diff(self.project(edge), axis=0))) * self._points_per_metre

    def _ticks(self, axis: int) -> Array:
        low, high = self._least[axis], self._most[axis]
        ends = np.array([self._least, self._least])
        ends[1, axis] = high
        steps = int(np.clip(self._length(ends) / _SHORTEST_SCALE, 2, 8))
        locator = MaxNLocator(steps, steps=[1, 2, 5, 10], min_n_ticks=2)
        ticks = locator.tick_values(low, high)
        return np.asarray(ticks[(ticks >= low) & (ticks <= high)])

    def _pole(self) -> Array:
        """Return the ends of the scale of heights, at the floor's leftmost corner."""
        box = corners(self._least, self._most).reshape(4, 2, 3)
        return np.asarray(box[self.project(box[:, 0])[:, 0].argmin()])

    def _scales(self) -> None:
        floor = corners(self._least, self._most)[::2]
        front = floor[self._camera.nearness(floor).argmax()]
        for axis in (0, 1):
            edge = np.array([front, front])
            edge[:, axis] = self._least[axis], self._most[axis]
            along = np.diff(self.project(edge), axis=0)[0]
            outward = np.array([along[1], -along[0]]) / np.linalg.norm(along)
            away = self.project(edge).mean(axis=0) - self.project(floor).mean(axis=0)
            self._scale(axis, edge, outward * np.sign(outward @ away))
        self._scale(2, self._pole(), np.array([-1.0, 0.0]))

    def _scale(self, axis: int, edge: Array, outward: Array) -> None:
        """Number an ``edge`` of the box, on the side that ``outward`` points to in the picture."""
        if self._length(edge) < _SHORTEST_SCALE:
            return
        self.lines([edge], colors=_LABEL, linewidths=0.6, zorder=0.2)
        step = outward * [1.3, 1.0] / self._points_per_metre
        style = {"ha": "center", "va": "center", "fontsize": 7, "color": _LABEL}
        for tick in self._ticks(axis):
            point = edge[0].copy()
            point[axis] = tick
            self.axes.text(*self.project(point) + 7 * step, f"{tick + 0.0:.8g}", **style)
        name = self.project(edge).mean(axis=0) + 21 * step
        rotation = 90 if axis == 2 else 0
        self.axes.text(*name, f"{'xyz'[axis]} (m)", rotation=rotation, **style)


@lru_cache(maxsize=2)  # an animation asks at each turn of the camera
def _facets(shape: Shape, count: int) -> tuple[Array, Array, float]:
    """Return ``count`` samples of a mesh, their normals, and a width at which they close up."""
    every = np.asarray(shape.points)
    points = np.random.default_rng(0).permutation(every)[:count]
    gaps, nearest = cKDTree(every).query(points, range(1, min(_NEIGHBOURS, len(every)) + 1))
    patches = every[nearest] - every[nearest].mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(patches.swapaxes(1, 2) @ patches)[1][..., 0]
    return points, normals, float(np.median(gaps[:, -1]) * np.sqrt(len(every) / count))
