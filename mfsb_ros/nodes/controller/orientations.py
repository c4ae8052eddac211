"""Poses without an orientation.

Motion capture cannot tell where a body with a single marker faces, and sends four NaNs for its
quaternion. Crazyswarm2 tracks its drones so by default.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mfsb_ros.control.estimation.estimator import Readings, StateEstimator
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class MissingOrientations:
    """For ``robots`` of ``fleet``, by the index that their estimator knows them under."""

    def __init__(self, fleet: Fleet, robots: Mapping[int, Robot]) -> None:
        self._needs = {index: _need(robot, fleet) for index, robot in robots.items()}

    def observe(self, now: float, readings: Readings, estimator: StateEstimator) -> None:
        """Hand on ``readings``. A robot that lacks an orientation and needs it is refused."""
        estimator.oriented[readings.robots] = oriented = ~np.isnan(readings.orientations[:, 3])
        if oriented.all():
            return estimator.observe(now, readings)
        placed = np.isfinite(readings.positions).all(axis=1)
        rows = np.flatnonzero(placed & np.isnan(readings.orientations).all(axis=1))
        needs = {row: self._needs[readings.robots[row]] for row in rows.tolist()}
        orientations = readings.orientations.copy()
        orientations[[row for row, need in needs.items() if not need]] = _UNTURNED
        estimator.observe(now, replace(readings, orientations=orientations))
        for row, need in needs.items():
            if need:
                estimator.refuse(
                    readings.robots[row],
                    f"its pose has no orientation, as with a single marker, and {need}",
                )


def _need(robot: Robot, fleet: Fleet) -> str:
    """Say why a robot cannot do without its orientation, if it cannot."""
    if robot.command_frame == "body" and robot not in fleet.tracked_bodies:
        other = "" if robot.platform == "diff_drive" else ", or use 'command_frame: world'"
        return f"its commands are in its body frame; give it three markers or more{other}"
    if robot.state == "odometry" and robot.twist_frame == "body":
        return "its velocity is in its body frame"
    if robot.correction_topic:
        return "its corrections cannot be applied without one"
    return ""
