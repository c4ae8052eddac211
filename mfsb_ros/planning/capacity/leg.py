"""One leg for robots with bodies: from its transport plan to its bridges."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.model.plan import Leg
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import Transitions, discretise
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.capacity.bridges.covariances import BridgeCovariances, wall_sigmas
from mfsb_ros.planning.capacity.bridges.tracking import tracked
from mfsb_ros.planning.capacity.components.cells import Cells
from mfsb_ros.planning.capacity.components.groups import Groups
from mfsb_ros.planning.capacity.notices import lateness
from mfsb_ros.planning.capacity.routing.pace import Pace
from mfsb_ros.planning.capacity.routing.route_names import route_names
from mfsb_ros.planning.capacity.routing.timed_walls import RoutesError, along_routes
from mfsb_ros.planning.capacity.routing.traffic import Traffic, plan_traffic
from mfsb_ros.planning.capacity.routing.trajectories import Trajectory
from mfsb_ros.planning.prepare.rest import velocity_indices

_STRIDE = 0.5  # spacings that a mean moves in a step, if the size of the plan allows
_LONGEST_STEP = 0.5  # seconds, if the size of the plan allows: noise adds up within a step
_FEWEST_STEPS = 24
_STATES = 40_000  # steps times bridges, which sets the most steps,
_MOST_STEPS = 400, 2000  # within this range
_LONGER = 1.0, 1.5, 2.25  # times its horizon, that a leg is given to keep to its routes


class LegStart(NamedTuple):
    """Where a leg begins, each ``(robots, d)``."""

    positions: Array
    velocities: Array


@dataclass(frozen=True, eq=False)
class LegPlanner:
    """One leg, whose transport plan is known."""

    scenario: Scenario
    index: int
    start: LegStart
    groups: Groups
    cells: Cells
    pace: Pace
    method: str
    progress: Callable[[str], None]

    def solve(self, began: float, risk_share: float) -> tuple[Leg, tuple[str, ...]]:
        """Return the leg that begins at ``began`` seconds, and its warnings.

        It spends ``risk_share`` of the risk at an instant.
        """
        scenario = self.scenario
        groups = self.groups
        free = self.cells.free
        weights = groups.sizes / groups.sizes.sum()
        totals = [np.bincount(groups.robots, axis) for axis in self.start.velocities.T]
        velocities = np.column_stack(totals) / groups.sizes[:, None]
        sigmas = wall_sigmas(scenario, risk_share)

        traffic = plan_traffic(groups, self.cells, self.pace, velocities, sigmas, self.progress)
        trajectories, routes, horizon = self._scheduled(traffic, began, sigmas)
        longest = max(trajectory.length for trajectory in traffic.trajectories)
        too_short = lateness(scenario, self.index, horizon, longest)
        steps, too_few = self._steps(trajectories, horizon)

        self.progress(f"steering {len(trajectories)} bridges")
        step = horizon / steps
        times = step * np.arange(steps + 1)
        transitions = discretise(scenario.dynamics, began + times[:-1], step)
        followed = np.array([trajectory.at(times) for trajectory in trajectories])
        means, feedforward = self._means(transitions, step, weights, velocities, followed)
        if not scenario.routes:
            routes = route_names(followed, free.world, weights)
        positions = means[..., scenario.position_indices]
        spreads = BridgeCovariances(
            scenario, groups, free, transitions, began + times, routes, positions
        )
        gains, covariances = spreads.solve(self.method, risk_share)
        ends = self._sources(groups.start.means), self._targets()
        leg = Leg(began, step, weights, *ends, routes, means, covariances, feedforward, gains)
        return leg, (*too_short, *too_few)

    def _means(
        self,
        transitions: Transitions,
        step: float,
        weights: Array,
        velocities: Array,
        followed: Array,
    ) -> tuple[Array, Array]:
        """Return the means and the commands that stay near ``followed`` ``(bridges, N + 1, d)``."""
        dynamics = self.scenario.dynamics
        position = list(self.scenario.position_indices)
        firsts = np.zeros((len(weights), dynamics.state_size))
        firsts[:, position] = self.groups.start.means
        coasting = np.eye(dynamics.state_size)[position]
        velocity = velocity_indices(dynamics, self.scenario.position_indices)
        if velocity:
            firsts[:, velocity] = velocities
            coasting[:, velocity] = step * np.eye(len(position))
        return tracked(transitions, coasting, position, weights, firsts, followed)

    def _scheduled(
        self, traffic: Traffic, began: float, sigmas: float
    ) -> tuple[list[Trajectory], tuple[str, ...], float]:
        """Return the trajectories, the names of their routes by hand, and the horizon."""
        scenario = self.scenario
        asked = scenario.goals[self.index].horizon
        delay = float(self.pace.delays.max()) + traffic.packing
        driving = float(traffic.finishes.max())

        def schedule(longer: float) -> tuple[list[Trajectory], tuple[str, ...], float]:
            seconds = longer * max(driving, (asked or 0.0) - delay)
            trajectories = [
                trajectory.lasting(trajectory.times[-1] * seconds / driving)
                for trajectory in traffic.trajectories
            ]
            routes: tuple[str, ...] = ()
            if scenario.routes:
                slowed = traffic._replace(trajectories=trajectories)
                span = (began, began + seconds)
                trajectories, routes = along_routes(
                    scenario, slowed, self.groups, self.cells, span, sigmas
                )
            return trajectories, routes, seconds + delay

        for longer in _LONGER[:-1]:
            with suppress(RoutesError):
                return schedule(longer)
        return schedule(_LONGER[-1])

    def _steps(self, trajectories: list[Trajectory], horizon: float) -> tuple[int, tuple[str, ...]]:
        """Return the number of steps, and any warning. With too few, a mean would cut corners."""
        speed = max(
            (
                np.linalg.norm(np.diff(trajectory.points, axis=0), axis=1)
                / np.diff(trajectory.times)
            ).max()
            for trajectory in trajectories
        )
        most = np.clip(_STATES // len(trajectories), *_MOST_STEPS)
        strides = horizon * speed / (_STRIDE * self.cells.free.spacing)
        needed = int(np.clip(strides, _FEWEST_STEPS, most))
        usual = max(needed, int(min(horizon / _LONGEST_STEP, most)))
        asked = self.scenario.goals[self.index].steps
        if asked is None:
            return usual, ()
        has_corners = self.cells.free.lattice is not None
        fewest = needed // 2 if has_corners else _FEWEST_STEPS // 4
        if asked >= fewest:
            return asked, ()
        key = self.scenario.key(self.index, "steps")
        return usual, (f"{key} is too few for the fleet's paths, so the plan has {usual} steps",)

    def _sources(self, means: Array) -> Array:
        """Return the component of the leg's start that each bridge begins in."""
        before = self.scenario.goals[self.index - 1].target if self.index else self.scenario.initial
        assert before is not None
        return cdist(means, before.means[:, self.scenario.position_indices]).argmin(axis=1)

    def _targets(self) -> Array:
        """Return the component of the target that most of each bridge ends in."""
        counts = np.zeros((len(self.groups.cells), len(self.scenario.goals[self.index].target)))
        np.add.at(counts, (self.groups.slots, self.cells.slots.components), 1)
        return counts.argmax(axis=1)
