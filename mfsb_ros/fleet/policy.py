"""A plan, made ready for one fleet."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mfsb_ros.fleet.coordinates import Coordinates, check_fit
from mfsb_ros.fleet.guidance.flow import flow_paths
from mfsb_ros.fleet.guidance.tracks import Tracks
from mfsb_ros.fleet.guidance.trail import Trail
from mfsb_ros.geometry.clearance import edge_grid
from mfsb_ros.geometry.surroundings import Surroundings
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import in_space
from mfsb_ros.planning.time_scaling import TimeScaling, top_speed
from mfsb_ros.policy.feedback import Policy

_REACH = 3.0  # standard deviations: a robot that others have pushed aside is pulled back early


class FleetPolicy(Policy):
    """Under the assigned policy, robots with bodies follow ``tracks``: one set for each leg."""

    def __init__(self, plan: PlanData, fleet: Fleet, period: float | None) -> None:
        check_fit(plan.scenario, fleet)
        super().__init__(plan, period, *(() if fleet.is_ideal else (_REACH,)))
        self.coordinates = Coordinates(plan.scenario)
        self.surroundings = Surroundings(plan.scenario)
        self.time_scaling = TimeScaling(plan, fleet)
        self.tracks = self._tracks(fleet.within(plan.scenario.limits)) if fleet.has_places else []
        self._fields = [np.tensordot(leg.weights, leg.means, 1) for leg in plan.legs]
        if not self.tracks:
            self.prepare()

    @cached_property
    def trail(self) -> Trail:
        """The way back for a robot that follows the paper's policies."""
        return Trail(self.plan)

    @property
    def duration(self) -> float:
        """The seconds that this fleet's flight takes."""
        return self.time_scaling.duration

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` of flight."""
        return self.time_scaling.time_at(seconds)

    def tracks_at(self, time: float) -> Tracks:
        """Return the tracks of the leg that runs at ``time``."""
        return self.tracks[self.plan.locate(time)[0]]

    def mean_field(self, time: float) -> Array:
        """Return the planned mean state ``(n,)``."""
        if not self.tracks:
            return super().mean_field(time)
        leg, at = self.plan.locate(time)
        means = self._fields[leg]
        return np.array([np.interp(at, np.arange(len(means)), column) for column in means.T])

    def _tracks(self, fleet: Fleet) -> list[Tracks]:
        plan, grid = self.plan, edge_grid(self.surroundings.world)
        cruise = top_speed(plan) if plan.robots else 0.0
        if plan.robots:
            paths = [leg.means[..., self.coordinates.position] for leg in plan.legs]
        else:
            paths = flow_paths(plan, fleet)
        steps = [
            (leg.end - leg.start) / (p.shape[1] - 1)
            for leg, p in zip(plan.legs, paths, strict=True)
        ]
        return [
            Tracks(in_space(path), leg.start, step, fleet, grid, bool(plan.scenario.routes), cruise)
            for leg, path, step in zip(plan.legs, paths, steps, strict=True)
        ]
