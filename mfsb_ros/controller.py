"""The controller node's logic without ROS, for a simulator or a loop of your own."""

from __future__ import annotations

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from mfsb_ros.control.estimation.estimator import Readings
from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.planner.in_process import InProcessPlanner
from mfsb_ros.mission.status import Status
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet, require_bodies
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import quaternions, to_3d

_EPOCH = 1.0  # added to the caller's time, since a stamp of zero means none


class Controller:
    """Drives a fleet along a plan, in a loop of your own.

    The mission starts once every robot has been seen. Where the policy cannot make up for robots
    that are lost, join or stray, the controller replans on a thread while the old plan runs on.

    Args:
        plan: What `solve` or `load_plan` has returned.
        fleet: The robots, from `load_fleet`. They must have bodies.
        rate: How often `step` will be called, in Hz.

    Raises:
        InputError: The fleet cannot fly the plan, or an argument is of the wrong kind.
    """

    def __init__(self, plan: PlanData, fleet: Fleet, rate: float = RATE) -> None:
        if not isinstance(plan, PlanData):
            raise InputError(f"expected what solve returns, got {type(plan).__name__}", "plan")
        require_bodies(fleet)
        period = 1 / values.positive(rate, "rate")
        # The poses are in the fleet's frame already, and one of them may truly be zero.
        self._controller = RobotController(
            "controller", fleet, period, autostart=True, reporting=fleet.reporting_poses()
        )
        self._planner = InProcessPlanner(self._controller, plan)
        self._robots = len(fleet)
        self._dimensions = len(plan.scenario.position_indices)

    @property
    def phase(self) -> str:
        """`status.phase`: `waiting`, `running`, or `arrived` once the healthy robots have."""
        return self.status.phase

    @property
    def status(self) -> Status:
        """What the node would send as `Status.msg`, as a frozen dataclass without the header.

        It is renewed five times in each second of `t`. Its `missing` names the robots that are
        left behind, and its `problems` say why.
        """
        return self._planner.status

    def step(self, t: float, poses: ArrayLike) -> Array:
        """Take the robots' poses, and return their commands.

        Args:
            t: The seconds from 0. They must not go back.
            poses: `(robots, 3)`: x and y in metres and the yaw in radians, in the fleet's frame.
                In 3-D it is `(robots, 4)`, with z as the third column. A row of NaN is no news.

        Returns:
            An array of the same shape: the velocity in m/s and the yaw rate in rad/s, in the frame
                that each robot takes commands in. One that takes accelerations gets m/s².

        Raises:
            InputError: `poses` has another shape, or `t` has gone back.
        """
        now = _EPOCH + values.positive(t, "t", or_zero=True)
        if now < self._controller.now:
            raise InputError(f"went back from {self._controller.now - _EPOCH:g} to {t:g}", "t")
        readings = _readings(now, self._checked(poses))
        commands = self._controller.tick(now, Measurements([readings]))
        self._planner.step()
        return commands.rows()[:, [*range(self._dimensions), -1]]

    def _checked(self, poses: ArrayLike) -> Array:
        try:
            rows = np.asarray(poses, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("expected a table of numbers", "poses") from None
        if rows.shape != (self._robots, self._dimensions + 1):
            columns = "x, y and yaw" if self._dimensions == 2 else "x, y, z and yaw"
            raise InputError(
                f"expected {self._robots} rows of {columns}, got the shape {rows.shape}", "poses"
            )
        return rows


def _readings(now: float, poses: Array) -> Readings:
    """Return the rows of ``poses`` that are news, as messages."""
    seen = np.flatnonzero(~reduce(np.logical_and, np.isnan(poses).T))  # `all` is slow on rows
    rows = poses.take(seen, axis=0)
    with np.errstate(invalid="ignore"):
        orientations = quaternions(rows[:, -1])
    return Readings(
        robots=seen,
        stamps=np.full(len(seen), now),
        frame_ids=[""] * len(seen),
        positions=to_3d(rows[:, :-1]),
        orientations=orientations,
        velocities=np.zeros((len(seen), 3)),
    )
