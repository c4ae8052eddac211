"""Which reported poses are believed, and what is learnt from them of how each robot responds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.control.estimation import frames
from mfsb_ros.control.estimation.calibration import Calibration
from mfsb_ros.control.estimation.estimator import StateEstimator
from mfsb_ros.control.faults.detector import DetectorContext, FaultDetector
from mfsb_ros.control.faults.fault import Fault
from mfsb_ros.control.latency import InFlight
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry.obstacles.local_obstacles import LocalObstacles
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Indices, Mask

_OUTSIDE = "its position is in an obstacle or outside the arena, so it is left out"


class HealthCheck:
    """For the robots marked ``own``, whose poses ``estimator`` has."""

    def __init__(self, fleet: Fleet, own: Mask, period: float, estimator: StateEstimator) -> None:
        self.detector = FaultDetector(fleet, period)
        self.calibration = Calibration(fleet, own, period)
        self.outside = np.zeros(len(fleet), dtype=bool)  # of the free space
        self._fleet = fleet
        self._estimator = estimator
        self._grounded = np.isin(fleet.each("platform"), ("diff_drive", "holonomic"))
        self._misframed = ""  # why the ground robots' poses cannot be true

    @property
    def mistaken(self) -> Mask:
        """The robots whose pose is now another body's, or in another frame."""
        return self._with_fault(lambda fault: fault.is_foreign)

    @property
    def need_person(self) -> Mask:
        """The robots with a fault that only a person can end."""
        return self._with_fault(lambda fault: fault.needs_person)

    def believed(
        self, reported: FleetState, sent: InFlight, context: DetectorContext
    ) -> FleetState:
        """Return the ``reported`` robots as far as they agree with the commands ``sent``."""
        state = self.calibration.applied(self._in_frame(reported, context.idle))
        state = self.detector.judge(state, self._estimator.odometry_flags(), sent, context)
        self.calibration.absorb(self.detector.flips, context.now)
        return self.calibration.turned(state)

    def in_free_space(self, state: FleetState, obstacles: Sequence[LocalObstacles]) -> FleetState:
        """Return ``state`` with no robot healthy that is in any of the ``obstacles``."""
        known = state.known
        self.outside = np.zeros(len(known), dtype=bool)
        if known.any():
            for some in obstacles:
                self.outside[known] |= some.inside(state.positions[known])
        return replace(state, healthy=state.healthy & ~self.outside)

    def learn(
        self, context: DetectorContext, commands: Commands, hovering: Mask, retired: Mask
    ) -> Indices:
        """Log the poses and the ``commands``, and return the robots that were found weaker.

        The fault detector is told which of its findings the newly learnt responses explain.
        """
        estimator, detector, now = self._estimator, self.detector, context.now
        poses = np.column_stack([estimator.positions - estimator.shifts[:, :3], estimator.yaws])
        self.calibration.record(now, estimator.stamps, poses, estimator.origins, commands)

        driven = hovering & detector.changing  # a frozen pose would pass for a wind
        if not context.idle:
            driven |= self._grounded & ~retired
        for robot, fault in detector.faults.items():
            if not fault.is_explicable:
                self.calibration.disregard(robot, now if fault.is_foreign else fault.since)
        faulty = self._with_fault(lambda fault: True)
        lessons = self.calibration.learn(now, driven, faulty, context.washed, detector.noises)

        detector.drop_history(lessons.changed)
        if not context.idle:
            detector.note_contrary(lessons.contrary, now)
        return lessons.weakened

    def objection(self, robot: int) -> str:
        """Say why a robot's fresh, well-formed pose is not believed, or nothing."""
        if self._grounded[robot] and self._misframed:
            return self._misframed
        if self._grounded[robot] and self._estimator.tilted[robot]:
            return frames.TILTED
        if robot in self.detector.faults:
            return self.detector.faults[robot].text
        return _OUTSIDE if self.outside[robot] else ""

    def _with_fault(self, matches: Callable[[Fault], bool]) -> Mask:
        found = np.zeros(len(self._fleet), dtype=bool)
        for robot, fault in self.detector.faults.items():
            found[robot] = matches(fault)
        return found

    def _in_frame(self, state: FleetState, is_idle: bool) -> FleetState:
        """Return ``state`` with no ground robot healthy whose pose cannot be a ground robot's."""
        if is_idle or self._misframed:
            positions = state.positions[state.healthy & self._grounded]
            self._misframed = frames.misframed(positions, self._fleet.each("radius").min())
        is_wrong = self._grounded if self._misframed else self._grounded & self._estimator.tilted
        return replace(state, healthy=state.healthy & ~is_wrong)
