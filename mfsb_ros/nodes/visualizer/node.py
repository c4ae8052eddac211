"""Publishes markers, at its own pace and in its own process."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from mfsb_ros.mission.phase import Phase
from mfsb_ros.msg import MeanField
from mfsb_ros.nodes.base import BaseNode, Every, best_effort, latched
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.observer import Observer
from mfsb_ros.nodes.plans import PlanFeed
from mfsb_ros.nodes.settings import fleet_of
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import in_space
from mfsb_ros.plotting.shapes import Shape, Sketch, robots

_TRAILS, _TRAIL_POINTS = 50, 25


class VisualizerNode(BaseNode):
    """The scene is latched, and sent once a plan. All else goes out at ``rate``."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        fleet = fleet_of(self.settings)
        self._frame = fleet.frame if fleet else "map"
        self._body = (
            0.0 if fleet is None or fleet.is_ideal else float(2 * fleet.each("radius").max())
        )
        self._observer, self._plans = Observer(self), PlanFeed(self, self.settings.plan, Sketch)
        self._fields = Inbox(self, [("mean_field", MeanField)], best_effort())
        self._scene = self.create_publisher(MarkerArray, "scene_markers", latched())
        self._live = self.create_publisher(MarkerArray, "markers", 1)
        self._sketches: dict[str, Sketch] = {}
        self._shown: Sketch | None = None
        self._empirical: Array | None = None
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._due, self._trail_due = Every(1 / self.settings.rate), Every(0.4)

    def step(self) -> float:
        """Draw, if it is time and anyone is looking."""
        if plan := self._plans.poll():
            self._sketches = dict(list(self._sketches.items())[-2:]) | {plan.id: plan.prepared}
        if self._due.fire():
            self._observer.poll()
            status = next(iter(self._observer.statuses.values()), None)
            flown = (
                status.plan
                if status and status.phase not in (Phase.STOPPED, Phase.EMERGENCY)
                else ""
            )
            sketch = self._sketches.get(flown) or next(reversed(self._sketches.values()), None)
            if sketch is not None and sketch is not self._shown:
                self._shown = sketch
                clear = Marker(action=Marker.DELETEALL)
                clear.header.frame_id = self._frame
                scene = [self._marker(shape) for shape in sketch.scene() if len(shape.points)]
                self._scene.publish(MarkerArray(markers=[clear, *scene]))
            if (field := self._fields.take(0)) is not None:
                self._empirical = (
                    np.array(field.empirical) if np.isfinite(field.empirical).all() else None
                )
            if self._live.get_subscription_count():
                shapes = self._robots(sketch) + (
                    sketch.moment(status, self._empirical) if sketch else []
                )
                self._live.publish(MarkerArray(markers=[self._marker(shape) for shape in shapes]))
        return min(self._due.remaining, 0.1)

    def _robots(self, sketch: Sketch | None) -> list[Shape]:
        places, healthy = self._places(sketch)
        if self._trail and len(self._trail[-1]) != len(places[:_TRAILS]):
            self._trail.clear()
        if self._trail_due.fire():
            self._trail.append(places[:_TRAILS])
        known, trails = (
            np.isfinite(places).all(axis=1),
            np.stack([*self._trail, places[:_TRAILS]], axis=1),
        )
        return robots(
            places[known],
            healthy[known],
            self._body or (3 * sketch.unit if sketch else 0.1),
            trails,
        )

    def _places(self, sketch: Sketch | None) -> tuple[Array, Mask]:
        places, array = np.zeros((0, 3)), self._observer.array
        if len((robots := self._observer.robots).healthy):
            return robots.positions, robots.healthy
        if array and sketch and array.states.shape[1] == sketch.plan.scenario.dynamics.state_size:
            places = in_space(
                array.states[:: -(-len(array.states) // self.settings.max_agents), sketch.position]
            )
        return places, np.ones(len(places), dtype=bool)

    def _marker(self, shape: Shape) -> Any:
        """An empty shape deletes its marker. The stamp stays zero, which suits any clock."""
        marker = Marker(ns=shape.name, type=getattr(Marker, shape.kind), text=shape.text)
        marker.header.frame_id, marker.pose.orientation.w = self._frame, 1.0
        marker.action = Marker.ADD if len(shape.points) else Marker.DELETE
        # Only those that a type uses: on text, x would set the width of a space.
        for axis in {"LINE_LIST": "x", "POINTS": "xy", "TEXT_VIEW_FACING": "z"}.get(
            shape.kind, "xyz"
        ):
            setattr(marker.scale, axis, float(shape.size))
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = shape.colour
        points = [Point(x=x, y=y, z=z) for x, y, z in shape.points.tolist()]
        if shape.text:
            marker.pose.position = points[0]
        else:
            marker.points = points
        return marker
