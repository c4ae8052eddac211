"""A plan, made ready for one fleet of robots with bodies. The policy is chosen here, once."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from mfsb_ros.control.coordinates import Coordinates, check_fit
from mfsb_ros.control.guidance.assigned.flow import slot_paths
from mfsb_ros.control.guidance.assigned.goal_swapping import first_match
from mfsb_ros.control.guidance.assigned.pure_pursuit import AssignedGuidance
from mfsb_ros.control.guidance.assigned.tracks import Tracks
from mfsb_ros.control.guidance.guidance import Guidance
from mfsb_ros.control.guidance.settling.target import Target
from mfsb_ros.control.guidance.weighted.course import Course
from mfsb_ros.control.guidance.weighted.flows import leg_flows
from mfsb_ros.control.guidance.weighted.policy_guidance import WeightedGuidance
from mfsb_ros.geometry.obstacles.clearance import edge_grid
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.geometry.shapes.cover import mean_square_gap
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.components.cells import Cells
from mfsb_ros.planning.capacity.components.entries import is_exact
from mfsb_ros.planning.capacity.components.targets import planned_cells
from mfsb_ros.planning.capacity.routing.timed_walls import TimedWalls
from mfsb_ros.planning.capacity.time_scaling import TimeScaling, top_speed
from mfsb_ros.policy.prepared import Misfits, PreparedPlan, moment_misfits


def policy_name(plan: PlanData, fleet: Fleet) -> str:
    """Return the policy under which a fleet flies a plan."""
    position, robots = plan.scenario.position_indices, plan.robots or len(fleet)
    targets = (goal.target.marginal(position) for goal in plan.scenario.goals)
    if fleet.policy_is_default and all(is_exact(t, robots, fleet.spacing) for t in targets):
        return "assigned"
    return fleet.policy


def fleet_policy(plan: PlanData, fleet: Fleet) -> FleetPolicy:
    """Return ``plan``, ready for ``fleet``. Raises ``InputError`` if they do not fit."""
    check_fit(plan.scenario, fleet)
    name = policy_name(plan, fleet)
    if name == "assigned":
        return AssignedPolicy(plan, fleet)
    return WeightedPolicy(plan, fleet, is_sampled=name == "sampled")


class FleetPolicy(PreparedPlan):
    """What all policies for bodies have in common."""

    adapts: bool  # whether the policy itself makes up for robots that leave or lag

    def __init__(self, plan: PlanData, fleet: Fleet) -> None:
        super().__init__(plan)
        self.fleet = fleet.within(plan.scenario.limits)
        self.coordinates = Coordinates(plan.scenario)
        self.obstacles = LocalObstacles(plan.scenario)
        self._scaling = TimeScaling(plan, fleet)
        self.duration = self._scaling.duration
        self.breaks = tuple(self._scaling.seconds_at(leg.end) for leg in plan.legs[:-1])
        self.leg_lengths = [self._mean_length(leg) for leg in plan.legs]  # metres
        self._fields = [np.tensordot(leg.weights, leg.means, 1) for leg in plan.legs]

    @abstractmethod
    def guidance(self, leg: int, own: Mask, period: float, rng: np.random.Generator) -> Guidance:
        """Return a fresh guidance along a ``leg``, for the robots marked ``own``."""

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` of flight."""
        return self._scaling.time_at(seconds)

    def mean_field(self, time: float) -> Array:
        """Return the planned mean state ``(n,)``."""
        leg, at = self.plan.locate(time)
        means = self._fields[leg]
        return np.array([np.interp(at, np.arange(len(means)), column) for column in means.T])

    def _mean_length(self, leg: Leg) -> float:
        moves = np.diff(leg.means[..., self.coordinates.position], axis=1)
        return float(leg.weights @ np.linalg.norm(moves, axis=2).sum(axis=1))


class WeightedPolicy(FleetPolicy):
    """Each robot goes by the weights of all bridges, or by one that is drawn from them."""

    adapts = True

    def __init__(self, plan: PlanData, fleet: Fleet, *, is_sampled: bool) -> None:
        super().__init__(plan, fleet)
        self._is_sampled = is_sampled
        targets = zip(plan.legs, planned_cells(plan, self.fleet), strict=True)
        self._courses = [self._course(leg, cells) for leg, cells in targets]

    def guidance(self, leg: int, own: Mask, period: float, rng: np.random.Generator) -> Guidance:
        """Return a fresh guidance along a ``leg``, for the robots marked ``own``."""
        drawing = rng if self._is_sampled else None
        return WeightedGuidance(self._courses[leg], self.fleet, own, period, drawing)

    def misfits(self, states: Array, times: list[float]) -> Misfits:
        """Compare the fleet's centre and spread with the plan's. Robots find their own way."""
        positions = states[:, self.coordinates.position]
        return moment_misfits(self.plan, positions, times, self.fleet.spacing)

    def _course(self, leg: Leg, cells: Cells) -> Course:
        scenario = self.plan.scenario
        flows, weights = leg_flows(leg, scenario, self.fleet.spacing)
        walls = {}
        if scenario.routes:
            for name in set(leg.routes):
                walls[name] = TimedWalls.of(scenario.route_named(name), scenario.position_indices)
        cruise = top_speed(leg, scenario.position_indices)
        return Course(leg, flows, weights, Target(cells.by_entry()), walls, self._scaling, cruise)


class AssignedPolicy(FleetPolicy):
    """Each robot follows one track to a slot of its own."""

    adapts = False

    def __init__(self, plan: PlanData, fleet: Fleet) -> None:
        super().__init__(plan, fleet)
        legs = zip(plan.legs, slot_paths(plan, self.fleet), strict=True)
        self._tracks = [self._leg_tracks(leg, paths) for leg, paths in legs]

    def guidance(self, leg: int, own: Mask, period: float, rng: np.random.Generator) -> Guidance:
        """Return a fresh guidance along a ``leg``. It guides other controllers' robots too."""
        dimensions = self.obstacles.dimensions
        return AssignedGuidance(self._tracks[leg], self._scaling, dimensions, period)

    def assign(self, states: Array, time: float, rng: np.random.Generator) -> Indices:
        """Return a track for each of ``states``, which is the same on all legs."""
        return first_match(self._points_at(time), self.coordinates.vectors(states).positions)

    def misfits(self, states: Array, times: list[float]) -> Misfits:
        """Compare the robots with the tracks, which they join wherever that is shortest."""
        positions = self.coordinates.vectors(states).positions
        squares = [mean_square_gap(positions, self._points_at(time)) for time in times]
        return Misfits(squares, self.fleet.spacing)

    def _points_at(self, time: float) -> Array:
        return self._tracks[self.plan.locate(time)[0]].points_at(time)

    def _leg_tracks(self, leg: Leg, paths: Array) -> Tracks:
        plan = self.plan
        return Tracks(
            points=to_3d(paths),
            start=leg.start,
            step=(leg.end - leg.start) / (paths.shape[1] - 1),
            fleet=self.fleet,
            grid=edge_grid(self.obstacles.world),
            timed=bool(plan.scenario.routes),
            cruise=top_speed(leg, self.coordinates.position) if plan.has_bridge_each else 0.0,
        )
