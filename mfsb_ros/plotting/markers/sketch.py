"""A plan: its target, its routes, and where it has the swarm at a moment."""

from __future__ import annotations

import numpy as np
import shapely

from mfsb_ros.geometry.ellipses import ellipses
from mfsb_ros.geometry.view import View
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers.shape import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    WHITE,
    YELLOW,
    Shape,
    circles,
    segments,
)

_FEW, _FAINT = 30, 0.15  # more bridges than this are drawn thin, their routes with this opacity


class Sketch:
    """Draws one plan. ``radius`` is that of its robots, if they have bodies."""

    def __init__(self, plan: PlanData, radius: float = 0.0) -> None:
        self.plan, self.position, self._radius = plan, list(plan.scenario.position_indices), radius
        means = np.vstack([self._places(leg.means).reshape(-1, 3) for leg in plan.legs])
        self.view = View.of(plan.scenario, means)

    @property
    def unit(self) -> float:
        """The width of a thin line."""
        return self.view.unit

    def scene(self, index: int) -> list[Shape]:
        """Return what stays the same throughout the leg of this ``index``."""
        plan, leg, unit = self.plan, self.plan.legs[index], self.unit
        targets = self._target(plan.scenario.goals[index].target)
        routes = segments(self._places(leg.means[:, :: -(-leg.steps // 100)]))
        ends = self._places(leg.means[: plan.robots * plan.has_bridge_each, -1])
        places = circles(ends, 1.15 * self._radius or 3 * unit)
        faint = 0.5 if len(leg.weights) <= _FEW else _FAINT
        return [
            Shape("target", "LINE_LIST", targets, 1.2 * unit, GREEN),
            Shape("places", "LINE_LIST", places, 0.8 * unit, GREEN),
            Shape("routes", "LINE_LIST", routes, 0.5 * unit, (*WHITE[:3], faint)),
        ]

    def moment(self, time: float, empirical: Array | None) -> list[Shape]:
        """Return the plan at ``time``: its bridges, and its mean field beside the measured one."""
        mixture, unit = self.plan.mixture(max(min(time, self.plan.horizon), 0.0)), self.unit
        fits = empirical is not None and empirical.shape == mixture.mean.shape
        measured = self._places(np.array([empirical])) if fits else np.zeros((0, 3))
        planned = self._places(mixture.mean[None])
        # The ellipse of a single robot's bridge would only hide it.
        outlines = np.zeros((0, 3)) if self.plan.has_bridge_each else self._outline(mixture)
        width = unit if len(mixture) <= _FEW else 0.6 * unit
        return [
            Shape("plan", "LINE_LIST", outlines, width, BLUE),
            Shape("walls", "LINE_LIST", self._walls(time, mixture), 2 * unit, RED),
            *self._mean_fields(planned, measured),
        ]

    def _mean_fields(self, planned: Array, measured: Array) -> list[Shape]:
        """Return a ring for the planned mean, a ball for the measured one, and their distance."""
        unit, view = self.unit, self.view
        lift = np.array([0, 0, unit + self._radius]) * (not view.is_solid)  # clear of the robots
        ring, gap = circles(planned + lift, 6 * unit, 24), np.linalg.norm(measured - planned)
        text = f"mean field: measured (ball) {gap:.2f} m from planned (ring)" * len(measured)
        foot = np.array([[view.caption[0], view.low[1] - 7 * unit, view.low[2]]])[: len(measured)]
        return [
            Shape("planned mean field", "LINE_LIST", ring, 1.5 * unit, YELLOW),
            Shape("empirical mean field", "SPHERE_LIST", measured + lift, 7 * unit, ORANGE),
            Shape("mean field's error", "TEXT_VIEW_FACING", foot, 8 * unit, YELLOW, text),
        ]

    def _places(self, states: Array) -> Array:
        return to_3d(states[..., self.position])

    def _target(self, target: Mixture) -> Array:
        """Return the outlines of a target's areas, and the ellipses of the rest."""
        lines, others = [np.zeros((0, 3))], np.ones(len(target), dtype=bool)
        for shape in target.shapes if self.plan.has_bridge_each else ():  # the places show those
            others[shape.components] = False
        for shape in (shape for shape in target.shapes if shape.area is not None):
            others[shape.components] = False
            for ring in shapely.get_rings(shapely.get_parts(shape.area)):
                corners = to_3d(shape.positions(np.array(ring.coords)))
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
