"""The controller node's logic without ROS, for a simulator or a loop of your own."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from mfsb_ros.control.estimation.estimator import Readings, StateEstimator
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.planner.in_process import InProcessPlanner
from mfsb_ros.mission.status import Status
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet, require_bodies
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import quaternions, to_3d

_EPOCH = 1.0  # added to the caller's time, since a stamp of zero means none


class Controller:
    """Drives ``fleet`` along ``plan``, when stepped ``rate`` times a second.

    It starts once every robot has been seen, and replans when robots are lost, join or stray.
    """

    def __init__(self, plan: PlanData, fleet: Fleet, rate: float = RATE) -> None:
        if not isinstance(plan, PlanData):
            raise InputError(f"expected what solve returns, got {type(plan).__name__}", "plan")
        require_bodies(fleet)
        period = 1 / values.positive(rate, "rate")
        self._controller = FleetController("controller", fleet, period, autostart=True)
        # The poses are in the fleet's frame already, and one of them may truly be zero.
        self._controller.estimator = StateEstimator(fleet.reporting_poses())
        self._planner = InProcessPlanner(self._controller, plan)
        self._shape = len(fleet), len(plan.scenario.position_indices) + 1

    @property
    def phase(self) -> str:
        """The phase of ``status``: waiting, running, or arrived once the healthy robots have."""
        return self.status.phase

    @property
    def status(self) -> Status:
        """What the node would send as ``Status.msg``. It is renewed five times a second of ``t``.

        Its ``missing`` names the robots that are left behind, and its ``problems`` say why.
        """
        return self._planner.status

    def step(self, t: float, poses: ArrayLike) -> Array:
        """Return the commands for ``poses`` at ``t`` seconds from 0.

        In the plane, ``poses`` is ``(robots, 3)``: x, y and yaw in the fleet's frame, or a row of
        NaN for no news. The commands are x, y and yaw rate, in the frame that each robot takes
        them in. In 3-D, both have z as their third column.
        """
        now, controller = _EPOCH + values.positive(t, "t", or_zero=True), self._controller
        if now < controller.now:
            raise InputError(f"went back from {controller.now - _EPOCH:g} to {t:g}", "t")
        rows = self._checked(poses)
        seen = np.flatnonzero(~reduce(np.logical_and, np.isnan(rows).T))  # `all` is slow on rows
        rows, still = rows.take(seen, axis=0), np.zeros((len(seen), 3))
        with np.errstate(invalid="ignore"):
            turns = quaternions(rows[:, -1])
        stamps, places = np.full(len(seen), now), to_3d(rows[:, :-1])
        controller.estimator.observe(
            now, Readings(seen, stamps, [""] * len(seen), places, turns, still)
        )
        commands = controller.tick(now)
        self._planner.step()
        return np.column_stack([commands.linear[:, : self._shape[1] - 1], commands.yaw_rates]) + 0.0

    def _checked(self, poses: ArrayLike) -> Array:
        try:
            rows = np.asarray(poses, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("expected a table of numbers", "poses") from None
        if rows.shape != self._shape:
            columns = "x, y and yaw" if self._shape[1] == 3 else "x, y, z and yaw"
            raise InputError(
                f"expected {self._shape[0]} rows of {columns}, got the shape {rows.shape}", "poses"
            )
        return rows
