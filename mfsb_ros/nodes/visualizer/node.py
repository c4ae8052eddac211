"""Publishes markers, at its own pace and in its own process."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PolygonStamped
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from mfsb_ros.geometry.view import View
from mfsb_ros.mission.live_map import with_map
from mfsb_ros.mission.phase import IN_FLIGHT
from mfsb_ros.mission.status import Status
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.msg import MeanField
from mfsb_ros.nodes.convert.maps import MapFeed
from mfsb_ros.nodes.runtime.base import BaseNode, Every, best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.nodes.runtime.observer import Observer
from mfsb_ros.nodes.runtime.plans import Arrival, PlanFeed
from mfsb_ros.nodes.runtime.settings import fleet_of
from mfsb_ros.nodes.visualizer.markers import MarkerSender
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers import robots
from mfsb_ros.plotting.markers.console import Console
from mfsb_ros.plotting.markers.scenery import scenery
from mfsb_ros.plotting.markers.shape import Shape
from mfsb_ros.plotting.markers.sketch import Sketch

_TRAILS, _TRAIL_POINTS = 50, 25
_UNKNOWN_RADIUS = 0.1  # metres, for a robot that the fleet file lacks


class VisualizerNode(BaseNode):
    """The scene is latched, and sent when it changes. All else goes out at ``rate``."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        fleet = fleet_of(self.settings)
        self._frame = fleet.frame if fleet else "map"
        bodies = () if fleet is None or fleet.is_ideal else fleet.robots
        self._radii = {robot.name: robot.radius for robot in bodies}
        radius = max(self._radii.values(), default=0.0)
        self._observer = Observer(self)
        self._plans = PlanFeed(self, self.settings.plan, lambda plan: Sketch(plan, radius))
        self._fields = Inbox(self, [("mean_field", MeanField)], best_effort())
        self._scene, self._live = (
            MarkerSender(self.create_publisher(MarkerArray, topic, qos), self._frame)
            for topic, qos in (("scene_markers", latched()), ("markers", 1))
        )
        self._console = Console()
        self.create_subscription(String, "planner_status", self._on_news, latched())
        self.create_subscription(PolygonStamped, "goal_outline", self._on_outline, latched())
        self._arrivals: dict[str, Arrival[Sketch]] = {}
        self._shown: Arrival[Sketch] | None = None
        self._leg = 0
        self._maps: MapFeed | None = None
        self._map: OccupancyMap | None = None
        self._empirical: Array | None = None
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._due, self._trail_due = Every(1 / self.settings.rate), Every(0.4)

    def step(self) -> float:
        """Draw, if it is time and anyone is looking."""
        if plan := self._plans.poll():
            self._arrivals = dict(list(self._arrivals.items())[-2:]) | {plan.id: plan}
            if (source := plan.prepared.plan.scenario.map_topic) and self._maps is None:
                self._maps = MapFeed(self, source, self._frame)
        if self._due.fire():
            self._observer.poll()
            status = next(iter(self._observer.statuses.values()), None)
            self._show_scene(status)
            if (field := self._fields.take(0)) is not None:
                finite = np.isfinite(field.empirical).all()
                self._empirical = np.array(field.empirical) if finite else None
            if self._live.is_watched:
                self._live.update(self._moment(status))
        return min(self._due.remaining, 0.1)

    def _show_scene(self, status: Status | None) -> None:
        """Show the plan in flight, unless a newer one waits for a start."""
        chosen = next(reversed(self._arrivals.values()), None)
        if chosen and chosen.message.replaces and status and status.phase in IN_FLIGHT:
            chosen = self._arrivals.get(status.plan, chosen)
        changed = self._maps and self._maps.poll()
        if chosen is None:
            return
        sketch, flown = chosen.prepared, status is not None and status.plan == chosen.id
        leg = sketch.plan.locate(self._console.seconds(status) * flown)[0]
        if changed or chosen is not self._shown or leg != self._leg:
            if self._shown is not None:  # the camera stays, so letters must not shrink or move
                sketch.view = sketch.view.joined(self._shown.prepared.view)
            self._shown, self._map, self._leg = chosen, changed or self._map, leg
            world = with_map(sketch.plan.scenario, self._map).world
            self._scene.replace([*scenery(world, sketch.view), *sketch.scene(leg)])

    def _moment(self, status: Status | None) -> list[Shape]:
        state, sketch = self._observer.robots, self._shown.prepared if self._shown else None
        view = sketch.view if sketch else View.of(None, state.positions[state.known])
        places = state.positions if len(state.healthy) else self._agents(sketch)
        if self._radii and len(state.healthy):
            names = self._observer.names
            radii = np.array([self._radii.get(name, _UNKNOWN_RADIUS) for name in names])
            shapes = robots.robots(state, names, radii, self._observer.problems, view.unit)
        else:
            shapes = robots.agents(places, 3 * view.unit)
        shapes += [self._trails(places, view), *robots.tracked(self._observer.bodies, view.unit)]
        if self._shown is not None:
            flown = status is not None and status.plan == self._shown.id
            time = self._console.seconds(status) * flown
            shapes += self._shown.prepared.moment(time, self._empirical if flown else None)
        return shapes + self._console.shapes(status, view)

    def _trails(self, places: Array, view: View) -> Shape:
        traced = places[:: max(-(-len(places) // _TRAILS), 1)]
        if self._trail and len(self._trail[-1]) != len(traced):
            self._trail.clear()
        if self._trail_due.fire():
            self._trail.append(traced)
        return robots.trails(np.stack([*self._trail, traced], axis=1), view.unit)

    def _agents(self, sketch: Sketch | None) -> Array:
        array = self._observer.array
        if array and sketch and array.states.shape[1] == sketch.plan.scenario.dynamics.state_size:
            stride = -(-len(array.states) // self.settings.max_agents)
            return to_3d(array.states[::stride, sketch.position])
        return np.zeros((0, 3))

    def _on_news(self, message: Any) -> None:
        self._console.news = message.data

    def _on_outline(self, message: Any) -> None:
        corners = np.reshape([(p.x, p.y, 0.0) for p in message.polygon.points], (-1, 3))
        self._console.outline = corners[np.isfinite(corners).all(axis=1)]
