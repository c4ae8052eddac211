"""What rviz shows, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from mfsb_ros.geometry.ellipses import ellipses
from mfsb_ros.mission.status import Status
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import in_space

Colour = tuple[float, float, float, float]
BLUE, ORANGE, GREEN = (0.34, 0.71, 0.91, 1.0), (0.9, 0.62, 0.0, 1.0), (0.0, 0.75, 0.5, 1.0)
RED, WHITE, GREY = (0.9, 0.15, 0.15, 1.0), (1.0, 1.0, 1.0, 1.0), (0.6, 0.62, 0.66, 0.8)


@dataclass(frozen=True, eq=False)
class Shape:
    """``kind`` is the name of a marker type. A text stands at its one point."""

    name: str
    kind: str
    points: Array  # (points, 3)
    size: float  # metres: a line's width, a ball's diameter, a letter's height
    colour: Colour
    text: str = ""


class Sketch:
    """Draws one plan. Lines and letters are sized to its extent."""

    def __init__(self, plan: PlanData) -> None:
        self.plan, self.position = plan, list(plan.scenario.position_indices)
        means = np.vstack([self._places(leg.means).reshape(-1, 3) for leg in plan.legs])
        ends = np.vstack([means, self._outline(plan.scenario.target)])
        self.unit = float(np.ptp(ends, axis=0).max() or 1.0) / 400
        self._corner = np.array([ends[:, 0].mean(), *(ends.max(axis=0)[1:] + 30 * self.unit)])

    def scene(self) -> list[Shape]:
        """Return what stays the same throughout the plan."""
        plan, unit = self.plan, self.unit
        targets = np.vstack([self._target(goal.target) for goal in plan.scenario.goals])
        routes = np.vstack(
            [segments(self._places(leg.means[:, :: -(-leg.steps // 100)])) for leg in plan.legs]
        )
        return [
            Shape("target", "LINE_LIST", targets, 1.5 * unit, GREEN),
            Shape("routes", "LINE_LIST", routes, 0.6 * unit, (*WHITE[:3], 0.5)),
            Shape("obstacles", "TRIANGLE_LIST", self._obstacles(), 1.0, GREY),
        ]

    def moment(self, status: Status | None, empirical: Array | None) -> list[Shape]:
        """Return the plan at the mission's present time, and its state in words."""
        time = status.elapsed if status and np.isfinite(status.elapsed) else 0.0
        mixture, unit = self.plan.mixture(max(min(time, self.plan.horizon), 0.0)), self.unit
        text = "no controller"
        if status is not None:
            text = (
                f"{status.phase} "
                f"{time:.1f}/{status.horizon:.1f}s\n{status.healthy}/{status.robots} healthy, "
                f"{status.arrived:.0%} arrived\n{status.reason}"
            )
        fits = empirical is not None and empirical.shape == mixture.mean.shape
        return [
            Shape("plan", "LINE_LIST", self._outline(mixture), unit, BLUE),
            Shape("walls", "LINE_LIST", self._walls(time, mixture), 2 * unit, RED),
            Shape(
                "planned mean field",
                "SPHERE_LIST",
                self._places(mixture.mean[None]),
                7 * unit,
                (*BLUE[:3], 0.6),
            ),
            Shape(
                "empirical mean field",
                "SPHERE_LIST",
                self._places(np.array([empirical])) if fits else np.zeros((0, 3)),
                5 * unit,
                ORANGE,
            ),
            Shape(
                "mission", "TEXT_VIEW_FACING", self._corner[None], 12 * unit, WHITE, text.strip()
            ),
        ]

    def _places(self, states: Array) -> Array:
        return in_space(states[..., self.position])

    def _target(self, target: Mixture) -> Array:
        """Return the outlines of a target's areas, and the ellipses of the rest."""
        lines, others = [], np.ones(len(target), dtype=bool)
        for shape in (shape for shape in target.shapes if shape.area is not None):
            others[shape.components] = False
            for ring in shapely.get_rings(shapely.get_parts(shape.area)):
                corners = in_space(np.array(ring.coords)) + np.array([0, 0, shape.altitude or 0.0])
                lines.append(segments(corners[None]))
        if others.any():
            rest = np.ones(others.sum()), target.means[others], target.covariances[others]
            lines.append(self._outline(Mixture(*rest)))
        return np.vstack(lines)

    def _outline(self, mixture: Mixture) -> Array:
        """Return an ellipse in each plane of the position, through each component's mean."""
        count, rings = len(self.position), []
        for plane in [(0, 1), (0, 2), (1, 2)][: count * (count - 1) // 2] or [(0, 0)]:
            flat = ellipses(mixture, tuple(self.position[axis] for axis in plane))
            rings.append(np.repeat(self._places(mixture.means)[:, None], flat.shape[1], axis=1))
            rings[-1][..., plane] = flat
        return segments(np.vstack(rings))

    def _obstacles(self) -> Array:
        world = self.plan.scenario.world
        if world is None:
            return np.zeros((0, 3))
        shapes = [*world.solids.values(), *([] if world.arena is None else [world.arena])]
        points, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(np.array(shapes, dtype=object))), return_index=True
        )
        edges = in_space(np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]])
        floor = world.floor or 0.0
        top = (
            world.ceiling
            if world.ceiling is not None
            else max(self._corner[2], floor) + 5 * self.unit
        )
        # Two triangles an edge, facing both ways, and a flat rim that shows from straight above.
        sides = edges[:, [0, 1, 1, 0, 1, 0]]
        sides[..., 2] = [floor, floor, top, floor, top, top]
        along = edges[:, 1] - edges[:, 0]
        across = np.cross(along, [0, 0, self.unit]) / np.maximum(
            np.linalg.norm(along, axis=1, keepdims=True), 1e-12
        )
        rim = (
            edges[:, [0, 1, 1, 0, 1, 0]]
            + across[:, None] * np.array([1, 1, -1, 1, -1, -1])[:, None]
            + [0, 0, top]
        )
        return np.concatenate([sides, sides[:, ::-1], rim], axis=1).reshape(-1, 3)

    def _walls(self, time: float, mixture: Mixture) -> Array:
        centre, ends = self._places(mixture.mean), [np.zeros((0, 3))]
        for wall in (wall for route in self.plan.scenario.routes for wall in route.walls):
            normal = self._places(wall.normal)
            if (
                wall.applies(time)
                and normal[:2].any()
                and np.count_nonzero(normal) == np.count_nonzero(wall.normal)
            ):
                foot = centre + normal * (wall.offset - normal @ centre) / (normal @ normal)
                along = np.cross(normal, [0, 0, 80 * self.unit]) / np.linalg.norm(normal[:2])
                ends.append(np.array([foot - along, foot + along]))
        return np.vstack(ends)


def robots(places: Array, healthy: Mask, size: float, trails: Array) -> list[Shape]:
    """Return robots by health, and the ``trails`` ``(robots, times, 3)`` of some."""
    kind = "SPHERE_LIST" if len(places) <= 500 else "POINTS"
    return [
        Shape("healthy robots", kind, places[healthy], size, WHITE),
        Shape("stopped robots", "SPHERE_LIST", places[~healthy], size, RED),
        Shape("trails", "LINE_LIST", segments(trails), size / 6, (*ORANGE[:3], 0.5)),
    ]


def segments(lines: Array) -> Array:
    """Return polylines ``(lines, points, 3)`` as pairs of points, less those that are unknown."""
    pairs = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, 3)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))].reshape(-1, 3)
