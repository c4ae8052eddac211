"""A plan: its target, its routes, and where it has the swarm at a moment."""

from __future__ import annotations

import math

import numpy as np

from mfsb_ros.geometry.outlines import components_outside, position_walls, rings
from mfsb_ros.geometry.shapes.ellipses import ellipses
from mfsb_ros.geometry.view import View
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers.marker import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    WHITE,
    YELLOW,
    MarkerData,
    circles,
    segments,
)

_FEW = 30  # bridges; more are drawn thin
_FAINT = 0.15  # the opacity of their routes then
_ROUTE_POINTS = 100
_AXES = {1: [(0, 0)], 2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}  # of the ellipses, by dimensions


class Sketch:
    """Draws one plan. ``radius`` is that of its robots, if they have bodies."""

    def __init__(self, plan: PlanData, radius: float = 0.0) -> None:
        self.plan = plan
        self.position = list(plan.scenario.position_indices)
        self._radius = radius
        means = np.vstack([self._positions(leg.means).reshape(-1, 3) for leg in plan.legs])
        self.view = View.of(plan.scenario, means)

    def scene(self, index: int) -> list[MarkerData]:
        """Return what stays the same throughout the leg of this ``index``."""
        plan = self.plan
        leg = self.plan.legs[index]
        unit = self.view.unit
        targets = self._target(plan.scenario.goals[index].target)
        routes = segments(self._positions(leg.means[:, :: math.ceil(leg.steps / _ROUTE_POINTS)]))
        ends = np.zeros((0, 3))
        if plan.has_bridge_each:
            ends = self._positions(leg.means[: plan.robots, -1])
        slots = circles(ends, 1.15 * self._radius or 3 * unit)
        faint = 0.5 if len(leg.weights) <= _FEW else _FAINT
        return [
            MarkerData("target", "LINE_LIST", targets, 1.2 * unit, GREEN),
            MarkerData("places", "LINE_LIST", slots, 0.8 * unit, GREEN),
            MarkerData("routes", "LINE_LIST", routes, 0.5 * unit, (*WHITE[:3], faint)),
        ]

    def moment(self, time: float, empirical: Array | None) -> list[MarkerData]:
        """Return the plan at ``time``: its bridges, and its mean field beside the measured one."""
        mixture = self.plan.mixture(max(min(time, self.plan.horizon), 0.0))
        unit = self.view.unit
        fits = empirical is not None and empirical.shape == mixture.mean.shape
        measured = self._positions(np.array([empirical])) if fits else np.zeros((0, 3))
        planned = self._positions(mixture.mean[None])
        # The ellipse of a single robot's bridge would only hide it.
        outlines = np.zeros((0, 3)) if self.plan.has_bridge_each else self._outline(mixture)
        width = unit if len(mixture) <= _FEW else 0.6 * unit
        return [
            MarkerData("plan", "LINE_LIST", outlines, width, BLUE),
            MarkerData("walls", "LINE_LIST", self._walls(time, mixture), 2 * unit, RED),
            *self._mean_fields(planned, measured),
        ]

    def _mean_fields(self, planned: Array, measured: Array) -> list[MarkerData]:
        """Return a ring for the planned mean, a ball for the measured one, and their distance."""
        unit = self.view.unit
        view = self.view
        lift = np.array([0, 0, 0 if view.is_solid else unit + self._radius])  # clear of the robots
        ring = circles(planned + lift, 6 * unit, 24)
        text = ""
        foot = np.zeros((0, 3))
        if len(measured):
            gap = np.linalg.norm(measured - planned)
            text = f"mean field: measured (ball) {gap:.2f} m from planned (ring)"
            foot = np.array([[view.caption[0], view.low[1] - 7 * unit, view.low[2]]])
        return [
            MarkerData("planned mean field", "LINE_LIST", ring, 1.5 * unit, YELLOW),
            MarkerData("empirical mean field", "SPHERE_LIST", measured + lift, 7 * unit, ORANGE),
            MarkerData("mean field's error", "TEXT_VIEW_FACING", foot, 8 * unit, YELLOW, text),
        ]

    def _positions(self, states: Array) -> Array:
        return to_3d(states[..., self.position])

    def _target(self, target: Mixture) -> Array:
        """Return the outlines of a target's areas, and the ellipses of the rest."""
        areas = [shape for shape in target.shapes if shape.area is not None]
        lines = [np.zeros((0, 3))]
        for shape in areas:
            lines += [segments(to_3d(shape.positions(ring))[None]) for ring in rings(shape.area)]
        # Where each robot has a bridge, its slot shows the listed points.
        drawn = target.shapes if self.plan.has_bridge_each else areas
        if others := components_outside(target, drawn):
            rest = Mixture(np.ones(len(others)), target.means[others], target.covariances[others])
            lines.append(self._outline(rest))
        return np.vstack(lines)

    def _outline(self, mixture: Mixture) -> Array:
        """Return an ellipse in each plane of the position, through each component's mean."""
        outlines = []
        for plane in _AXES[len(self.position)]:
            flat = ellipses(mixture, tuple(self.position[axis] for axis in plane))
            outline = np.repeat(self._positions(mixture.means)[:, None], flat.shape[1], axis=1)
            outline[..., plane] = flat
            outlines.append(outline)
        return segments(np.vstack(outlines))

    def _walls(self, time: float, mixture: Mixture) -> Array:
        centre = self._positions(mixture.mean)
        ends = [np.zeros((0, 3))]
        for wall in position_walls(self.plan.scenario):
            normal = self._positions(wall.normal)
            if wall.applies(time) and normal[:2].any():
                foot = centre + normal * (wall.offset - normal @ centre) / (normal @ normal)
                along = np.cross(normal, [0, 0, 80 * self.view.unit]) / np.linalg.norm(normal[:2])
                ends.append(np.array([foot - along, foot + along]))
        return np.vstack(ends)
