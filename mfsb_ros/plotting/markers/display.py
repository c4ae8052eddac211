"""What rviz shows of a running swarm: which plan, which leg, and which robots."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mfsb_ros.geometry.outlines import evenly_sampled
from mfsb_ros.geometry.view import View
from mfsb_ros.mission.live_map import with_map
from mfsb_ros.mission.monitor import SwarmMonitor
from mfsb_ros.mission.phase import IN_FLIGHT
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.occupancy import OccupancyMap
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers import robots
from mfsb_ros.plotting.markers.console import Console
from mfsb_ros.plotting.markers.marker import MarkerData
from mfsb_ros.plotting.markers.scenery import scenery
from mfsb_ros.plotting.markers.sketch import Sketch

_TRAILS = 50  # robots that leave one
_TRAIL_POINTS = 25
_TRAIL_PERIOD = 0.4  # seconds between two of those
_PLANS = 3  # that are kept, so that the one in flight is among them
_UNKNOWN_RADIUS = 0.1  # metres, for a robot that the fleet file lacks


class _KnownPlan(NamedTuple):
    id: str
    sketch: Sketch
    is_replan: bool  # whether it takes over from a plan in flight


class Display:
    """Turns what a ``monitor`` knows into markers. It draws at most ``max_agents`` ideal agents."""

    def __init__(self, monitor: SwarmMonitor, fleet: Fleet | None, max_agents: int) -> None:
        self.console = Console()
        self._monitor = monitor
        self._max_agents = max_agents
        bodies = () if fleet is None or fleet.is_ideal else fleet.robots
        self._radii = {robot.name: robot.radius for robot in bodies}
        self._plans: deque[_KnownPlan] = deque(maxlen=_PLANS)
        self._shown: _KnownPlan | None = None
        self._leg = 0
        self._map: OccupancyMap | None = None
        self._mean_field: Array | None = None
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._trail_due = -math.inf

    def sketch(self, plan: PlanData) -> Sketch:
        """Return a plan in the form that ``note_plan`` takes. It may be called on any thread."""
        return Sketch(plan, max(self._radii.values(), default=0.0))

    def note_plan(self, name: str, sketch: Sketch, *, is_replan: bool) -> None:
        """Keep a plan that has come."""
        self._plans.append(_KnownPlan(name, sketch, is_replan))

    def note_mean_field(self, measured: Array) -> None:
        """Keep the measured mean state."""
        self._mean_field = measured if np.isfinite(measured).all() else None

    def scene(self, new_map: OccupancyMap | None) -> list[MarkerData] | None:
        """Return the markers of all that stands still, or None if those have not changed."""
        status = self._status()
        chosen = self._plan_to_show(status)
        if chosen is None:
            return None
        sketch = chosen.sketch
        time = self.console.seconds(status) if _is_flown(chosen, status) else 0.0
        leg = sketch.plan.locate(time)[0]
        if new_map is None and chosen is self._shown and leg == self._leg:
            return None
        if self._shown is not None:  # the camera stays, so letters must not shrink or move
            sketch.view = sketch.view.joined(self._shown.sketch.view)
        self._shown = chosen
        self._leg = leg
        self._map = new_map or self._map
        world = with_map(sketch.plan.scenario, self._map).world
        return [*scenery(world, sketch.view), *sketch.scene(leg)]

    def moving(self, now: float) -> list[MarkerData]:
        """Return the markers of all that moves. ``now`` is in steady seconds."""
        monitor = self._monitor
        status = self._status()
        state = monitor.robots
        shown = self._shown
        view = shown.sketch.view if shown else View.of(None, state.positions[state.known])
        positions = state.positions if len(state.healthy) else self._agents()
        if self._radii and len(state.healthy):
            names = monitor.names
            radii = np.array([self._radii.get(name, _UNKNOWN_RADIUS) for name in names])
            markers = robots.robots(state, names, radii, monitor.problems, view.unit)
        else:
            markers = robots.agents(positions, 3 * view.unit)
        markers.append(self._trails(now, positions, view))
        markers += robots.tracked(monitor.bodies, view.unit)
        if shown is not None and _is_flown(shown, status):
            markers += shown.sketch.moment(self.console.seconds(status), self._mean_field)
        elif shown is not None:
            markers += shown.sketch.moment(0.0, None)
        return markers + self.console.markers(status, view)

    def _status(self) -> Status | None:
        return next(iter(self._monitor.statuses.values()), None)

    def _plan_to_show(self, status: Status | None) -> _KnownPlan | None:
        """Return the newest plan; but while that waits to take over, the one in flight."""
        if not self._plans:
            return None
        newest = self._plans[-1]
        if newest.is_replan and status is not None and status.phase in IN_FLIGHT:
            return next((plan for plan in reversed(self._plans) if plan.id == status.plan), newest)
        return newest

    def _trails(self, now: float, positions: Array, view: View) -> MarkerData:
        traced = evenly_sampled(positions, _TRAILS)
        if self._trail and len(self._trail[-1]) != len(traced):
            self._trail.clear()
        if now >= self._trail_due:
            self._trail_due = now + _TRAIL_PERIOD
            self._trail.append(traced)
        return robots.trails(np.stack([*self._trail, traced], axis=1), view.unit)

    def _agents(self) -> Array:
        """Return the positions of the ideal agents, if their states fit the plan that is shown."""
        array = self._monitor.array
        if array is not None and self._shown is not None:
            sketch = self._shown.sketch
            if array.states.shape[1] == sketch.plan.scenario.dynamics.state_size:
                return to_3d(evenly_sampled(array.states, self._max_agents)[:, sketch.position])
        return np.zeros((0, 3))


def _is_flown(plan: _KnownPlan, status: Status | None) -> bool:
    return status is not None and status.plan == plan.id
