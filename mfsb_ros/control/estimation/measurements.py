"""All that has come of some robots since the last tick, and its way into an estimator.

A pose may lack its orientation. Motion capture cannot tell where a body with a single marker
faces, and sends four NaNs for its quaternion. Crazyswarm2 tracks its drones so by default.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.estimation.estimator import Readings, StateEstimator
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import Robot
from mfsb_ros.numerics.arrays import Indices

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class Measurements(NamedTuple):
    """What a tick is given. Robots are known by their index in the fleet."""

    states: Sequence[Readings] = ()  # each has one message of a robot at most
    corrections: Readings | None = None  # from localisation, in the fleet's frame
    failures: Sequence[tuple[Indices | int, str]] = ()  # robots whose source is broken, and how


NO_MEASUREMENTS = Measurements()


class Intake:
    """Feeds the ``estimator`` of a fleet's robots, or of bodies that are not commanded."""

    def __init__(self, fleet: Fleet, estimator: StateEstimator, *, are_commanded: bool) -> None:
        self._estimator = estimator
        self._needs = [_need_of_orientation(robot, are_commanded) for robot in fleet.robots]

    def take(self, now: float, measurements: Measurements) -> None:
        """Hand on ``measurements``."""
        for readings in measurements.states:
            self._observe(now, readings)
        if measurements.corrections is not None:
            self._estimator.correct(now, measurements.corrections)
        for robots, why in measurements.failures:
            self._estimator.refuse(robots, why)

    def _observe(self, now: float, readings: Readings) -> None:
        """A robot that lacks an orientation and needs it is refused."""
        estimator = self._estimator
        oriented = ~np.isnan(readings.orientations[:, 3])
        estimator.oriented[readings.robots] = oriented
        if oriented.all():
            estimator.observe(now, readings)
            return
        placed = np.isfinite(readings.positions).all(axis=1)
        rows = np.flatnonzero(placed & np.isnan(readings.orientations).all(axis=1))
        needs = {row: self._needs[readings.robots[row]] for row in rows.tolist()}
        orientations = readings.orientations.copy()
        orientations[[row for row, need in needs.items() if not need]] = _UNTURNED
        estimator.observe(now, replace(readings, orientations=orientations))
        for row, need in needs.items():
            if need:
                why = f"its pose has no orientation, as with a single marker, and {need}"
                estimator.refuse(readings.robots[row], why)


def _need_of_orientation(robot: Robot, is_commanded: bool) -> str:
    """Say why a robot cannot do without its orientation, if it cannot."""
    if robot.command_frame == "body" and is_commanded:
        other = "" if robot.platform == "diff_drive" else ", or use 'command_frame: world'"
        return f"its commands are in its body frame; give it three markers or more{other}"
    if robot.state == "odometry" and robot.twist_frame == "body":
        return "its velocity is in its body frame"
    if robot.correction_topic:
        return "its corrections cannot be applied without one"
    return ""
