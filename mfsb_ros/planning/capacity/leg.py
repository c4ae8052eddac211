"""One leg for robots with bodies: from its transport plan to its bridges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.model.plan import Leg
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.bridges import Steering, wall_sigmas
from mfsb_ros.planning.capacity.cells import Cells
from mfsb_ros.planning.capacity.groups import Groups
from mfsb_ros.planning.capacity.notices import lateness
from mfsb_ros.planning.capacity.pace import Pace
from mfsb_ros.planning.capacity.routes import route_names
from mfsb_ros.planning.capacity.timed_walls import along_routes
from mfsb_ros.planning.capacity.tracking import tracked
from mfsb_ros.planning.capacity.traffic import Traffic, plan_traffic
from mfsb_ros.planning.capacity.ways import Way
from mfsb_ros.planning.prepare.rest import velocity_indices

_STRIDE = 0.5  # spacings that a mean moves in a step, if the size of the plan allows
_LONGEST_STEP = 0.5  # seconds, if the size of the plan allows: noise adds up within a step
_STEPS = 24, 400, 2000  # the fewest; the most for many bridges, and for a few
_STATES = 40_000  # steps times bridges, up to which they are a few
_LONGER = 1.0, 1.5, 2.25  # times its horizon, that a leg is given to keep to its routes

Progress = Callable[[str], None]


class Start(NamedTuple):
    """Where a leg begins, each ``(robots, d)``."""

    positions: Array
    velocities: Array


@dataclass(frozen=True, eq=False)
class LegPlanner:
    """One leg, whose transport plan is known."""

    scenario: Scenario
    index: int
    start: Start
    groups: Groups
    cells: Cells
    pace: Pace
    method: str
    progress: Progress

    def solve(self, began: float, caution: float) -> tuple[Leg, tuple[str, ...]]:
        """Return the leg that begins at ``began`` seconds, and its warnings."""
        scenario, groups, free = self.scenario, self.groups, self.cells.free
        position, sizes = list(scenario.position_indices), groups.sizes
        velocities = np.column_stack(
            [np.bincount(groups.robots, v) for v in self.start.velocities.T]
        )
        velocities /= sizes[:, None]
        sigmas = wall_sigmas(scenario, caution)
        traffic = plan_traffic(groups, self.cells, self.pace, velocities, sigmas, self.progress)
        ways, routes, horizon, warnings = self._scheduled(traffic, began, sigmas)
        steps, told = self._steps(ways, horizon)

        self.progress(f"steering {len(ways)} bridges")
        step, weights = horizon / steps, sizes / sizes.sum()
        times = step * np.arange(steps + 1)
        transitions = discretise(scenario.dynamics, began + times[:-1], step)
        firsts = np.zeros((len(ways), scenario.dynamics.state_size))
        firsts[:, position] = groups.start.means
        if velocity := velocity_indices(scenario.dynamics, scenario.position_indices):
            firsts[:, velocity] = velocities
        followed = np.array([way.at(times) for way in ways])
        coasting = np.eye(firsts.shape[1])[position]
        if velocity:
            coasting[:, velocity] = step * np.eye(len(position))
        means, feedforward = tracked(transitions, coasting, position, weights, firsts, followed)
        routes = routes or route_names(followed, free.world, weights)
        steering = Steering(
            scenario, groups, free, transitions, began + times, routes, means[..., position]
        )
        gains, covariances = steering.solve(self.method, caution)
        ends = self._sources(groups.start.means), self._targets()
        leg = Leg(began, step, weights, *ends, routes, means, covariances, feedforward, gains)
        return leg, (*warnings, *told)

    def _scheduled(
        self, traffic: Traffic, began: float, sigmas: float
    ) -> tuple[list[Way], tuple[str, ...], float, tuple[str, ...]]:
        """Return the ways, the names of their routes by hand, the horizon, and its warnings."""
        scenario, asked = self.scenario, self.scenario.goals[self.index].horizon
        delay = float(self.pace.delays.max()) + traffic.packing
        driving = float(traffic.finishes.max())
        longest = max(
            np.linalg.norm(np.diff(way.points, axis=0), axis=1).sum() for way in traffic.ways
        )
        for longer in _LONGER:
            seconds = longer * max(driving, (asked or 0.0) - delay)
            ways = [way.lasting(way.times[-1] * seconds / driving) for way in traffic.ways]
            if not scenario.routes:
                routes: tuple[str, ...] = ()
                break
            try:
                slowed, span = traffic._replace(ways=ways), (began, began + seconds)
                ways, routes = along_routes(scenario, slowed, self.groups, self.cells, span, sigmas)
                break
            except InfeasibleError:
                if longer == _LONGER[-1]:
                    raise
        return (
            ways,
            routes,
            seconds + delay,
            lateness(scenario, self.index, seconds + delay, longest),
        )

    def _steps(self, ways: list[Way], horizon: float) -> tuple[int, tuple[str, ...]]:
        """Return the number of steps. With too few, a mean would cut the corners of its way."""
        speed = max(
            (np.linalg.norm(np.diff(way.points, axis=0), axis=1) / np.diff(way.times)).max()
            for way in ways
        )
        most = np.clip(_STATES // len(ways), *_STEPS[1:])
        needed = int(
            np.clip(horizon * speed / (_STRIDE * self.cells.free.spacing), _STEPS[0], most)
        )
        usual = max(needed, int(min(horizon / _LONGEST_STEP, most)))
        asked = self.scenario.goals[self.index].steps
        fewest = needed if self.cells.free.lattice is not None else _STEPS[0] // 2
        if asked is None or asked >= fewest // 2:
            return asked or usual, ()
        key = self.scenario.key(self.index, "steps")
        return usual, (f"{key} is too few for the fleet's ways, so the plan has {usual} steps",)

    def _sources(self, means: Array) -> Array:
        """Return the component of the leg's start that each bridge begins in."""
        before = self.scenario.goals[self.index - 1].target if self.index else self.scenario.initial
        assert before is not None
        return cdist(means, before.means[:, self.scenario.position_indices]).argmin(axis=1)

    def _targets(self) -> Array:
        """Return the component of the target that most of each bridge ends in."""
        counts = np.zeros((len(self.groups.cells), len(self.scenario.goals[self.index].target)))
        np.add.at(counts, (self.groups.places, self.cells.places.components), 1)
        return counts.argmax(axis=1)
