"""Publishes markers, at its own pace and in its own process."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PolygonStamped
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from mfsb_ros.msg import MeanField
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.runtime.base import BaseNode, Every, best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.nodes.runtime.observer import Observer
from mfsb_ros.nodes.runtime.plans import PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.nodes.visualizer.markers import MarkerSender
from mfsb_ros.plotting.markers.display import Display


class VisualizerNode(BaseNode):
    """The scene is latched, and sent when it changes. All else goes out at ``rate``."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        fleet = fleet_of(self.settings)
        self._frame = fleet.frame if fleet else "map"
        self._observer = Observer(self)
        self._display = Display(self._observer, fleet, self.settings.max_agents)
        self._plans = PlanFeed(self, self.settings.plan, self._display.sketch)
        self._mean_fields = Inbox(self, [("mean_field", MeanField)], best_effort())
        self._maps: MapFeed | None = None
        scene = self.create_publisher(MarkerArray, "scene_markers", latched())
        self._scene = MarkerSender(scene, self._frame)
        self._live = MarkerSender(self.create_publisher(MarkerArray, "markers", 1), self._frame)
        self.create_subscription(String, "planner_status", self._on_news, latched())
        self.create_subscription(PolygonStamped, "goal_outline", self._on_outline, latched())
        self._due = Every(1 / self.settings.rate)

    def step(self) -> float:
        """Take a new plan, and draw if it is time."""
        if plan := self._plans.poll():
            self._display.note_plan(plan.id, plan.prepared, is_replan=bool(plan.message.replaces))
            if (source := plan.prepared.plan.scenario.map_topic) and self._maps is None:
                self._maps = MapFeed(self, source, self._frame)
        if self._due.fire():
            self._draw()
        return min(self._due.remaining, 0.1)

    def _draw(self) -> None:
        self._observer.poll()
        if (field := self._mean_fields.take(0)) is not None:
            self._display.note_mean_field(np.array(field.empirical))
        new_map = self._maps.poll() if self._maps else None
        if (scene := self._display.scene(new_map)) is not None:
            self._scene.replace(scene)
        if self._live.is_watched:
            self._live.update(self._display.moving(time.monotonic()))

    def _on_news(self, message: Any) -> None:
        self._display.console.news = message.data

    def _on_outline(self, message: Any) -> None:
        corners = np.reshape([(p.x, p.y, 0.0) for p in message.polygon.points], (-1, 3))
        self._display.console.outline = corners[np.isfinite(corners).all(axis=1)]
