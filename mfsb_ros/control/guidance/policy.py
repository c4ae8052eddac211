"""A plan, made ready for one fleet."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.coordinates import Coordinates, check_fit
from mfsb_ros.control.guidance.assigned.flow import flow_paths
from mfsb_ros.control.guidance.assigned.pure_pursuit import AssignedGuidance
from mfsb_ros.control.guidance.assigned.tracks import Tracks
from mfsb_ros.control.guidance.guidance import Guidance
from mfsb_ros.control.guidance.settling.target import Target
from mfsb_ros.control.guidance.weighted.course import Course
from mfsb_ros.control.guidance.weighted.flows import leg_flows
from mfsb_ros.control.guidance.weighted.policy_guidance import WeightedGuidance
from mfsb_ros.geometry.clearance import edge_grid
from mfsb_ros.geometry.surroundings import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.planning.capacity.places import is_exact
from mfsb_ros.planning.capacity.targets import planned_cells
from mfsb_ros.planning.capacity.timed_walls import Walls
from mfsb_ros.planning.time_scaling import TimeScaling, top_speed
from mfsb_ros.policy.feedback import Policy


def policy_name(plan: PlanData, fleet: Fleet) -> str:
    """Return the policy under which a fleet flies a plan."""
    position, robots = plan.scenario.position_indices, plan.robots or len(fleet)
    targets = (goal.target.marginal(position) for goal in plan.scenario.goals)
    if fleet.policy_is_default and all(is_exact(t, robots, fleet.spacing) for t in targets):
        return "assigned"
    return fleet.policy


class FleetPolicy(Policy):
    """Robots with bodies fly each leg along ``tracks`` if they are assigned, else by weights."""

    def __init__(self, plan: PlanData, fleet: Fleet, period: float | None) -> None:
        check_fit(plan.scenario, fleet)
        super().__init__(plan, period)
        self.name = policy_name(plan, fleet)
        self.coordinates = Coordinates(plan.scenario)
        self.surroundings = LocalObstacles(plan.scenario)
        self.time_scaling = TimeScaling(plan, fleet)
        self.fleet = fleet if fleet.is_ideal else fleet.within(plan.scenario.limits)
        self.tracks: list[Tracks] = []
        self._courses: list[Course] = []
        self._fields = [np.tensordot(leg.weights, leg.means, 1) for leg in plan.legs]
        moves = [np.diff(leg.means[..., self.coordinates.position], axis=1) for leg in plan.legs]
        # The metres of each leg, for the mean robot.
        self.leg_lengths = [
            float(leg.weights @ np.linalg.norm(move, axis=2).sum(axis=1))
            for leg, move in zip(plan.legs, moves, strict=True)
        ]
        if fleet.is_ideal:
            self.prepare()
        elif self.name == "assigned":
            self.tracks = self._tracks()
        else:
            self._courses = self._weighted_courses()

    @property
    def duration(self) -> float:
        """The seconds that this fleet's flight takes."""
        return self.time_scaling.duration

    @property
    def breaks(self) -> tuple[float, ...]:
        """The seconds of flight at which the plan's time waits for a shape to stand."""
        legs = () if self.fleet.is_ideal else self.plan.legs[:-1]
        return tuple(self.time_scaling.seconds_at(leg.end) for leg in legs)

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` of flight."""
        return self.time_scaling.time_at(seconds)

    def tracks_at(self, time: float) -> Tracks:
        """Return the tracks of the leg that runs at ``time``."""
        return self.tracks[self.plan.locate(time)[0]]

    def guidance(self, leg: int, own: Mask, period: float, rng: np.random.Generator) -> Guidance:
        """Return a fresh guidance along a ``leg``, for the robots marked ``own``."""
        if self.tracks:
            dimensions = self.surroundings.dimensions
            return AssignedGuidance(self.tracks[leg], self.time_scaling, dimensions, period)
        drawing = rng if self.name == "sampled" else None
        return WeightedGuidance(self._courses[leg], self.fleet, own, period, drawing)

    def mean_field(self, time: float) -> Array:
        """Return the planned mean state ``(n,)``."""
        if self.fleet.is_ideal:
            return super().mean_field(time)
        leg, at = self.plan.locate(time)
        means = self._fields[leg]
        return np.array([np.interp(at, np.arange(len(means)), column) for column in means.T])

    def _weighted_courses(self) -> list[Course]:
        plan, scenario, courses = self.plan, self.plan.scenario, []
        walls = {
            route.name: Walls.of(route, scenario.position_indices) for route in scenario.routes
        }
        for leg, cells in zip(plan.legs, planned_cells(plan, self.fleet), strict=True):
            flows, weights = leg_flows(leg, scenario, self.fleet.spacing)
            named = {
                name: walls[scenario.route_named(name).name] for name in set(leg.routes) if walls
            }
            cruise = top_speed(leg, scenario.position_indices)
            courses.append(
                Course(
                    leg, flows, weights, Target(cells.by_entry()), named, self.time_scaling, cruise
                )
            )
        return courses

    def _tracks(self) -> list[Tracks]:
        plan, grid, position = (
            self.plan,
            edge_grid(self.surroundings.world),
            self.coordinates.position,
        )
        if plan.has_bridge_each:
            paths = [leg.means[..., position] for leg in plan.legs]
        else:
            paths = flow_paths(plan, self.fleet)
        tracks, timed = [], bool(plan.scenario.routes)
        for leg, path in zip(plan.legs, paths, strict=True):
            step = (leg.end - leg.start) / (path.shape[1] - 1)
            cruise = top_speed(leg, position) if plan.has_bridge_each else 0.0
            tracks.append(Tracks(to_3d(path), leg.start, step, self.fleet, grid, timed, cruise))
        return tracks
