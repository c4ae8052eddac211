"""A landing that has to wait: for the drones to come to rest, and to be flown apart.

The flight is an ordinary goal of the planner. Every controller that is asked lands its own drones,
and one of them, which *leads*, sends that goal. The others follow it through the mission's state.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.spreading import Spreading
from mfsb_ros.mission.phase import LandingStop, Phase
from mfsb_ros.numerics.arrays import Mask

_NEWS = 0.6  # seconds in which the planner hears of a stop, and of who takes part
_FLIGHTS = 3  # after which drones that are still above each other are left there
_LOOKS = 5  # at drones that cannot be flown apart, since their poses may only have stalled
_FOLLOWING = 120.0  # seconds that a controller waits for the one that leads


class Planner(Protocol):
    """The planner, as a landing needs it."""

    def is_heard(self) -> bool:
        """Return whether a goal can be sent."""

    def send(self, mission: str) -> Future[str]:
        """Send a goal. Its result is why it failed, or nothing. Cancelling that ends the goal."""


class LandingError(Exception):
    """The drones stay in the air; the message says why."""


class LandingCancelledError(LandingError):
    """Somebody has stopped the landing, or started something else."""


@dataclass(frozen=True, eq=False)
class LandingRequest:
    """Which drones of the fleet are to land, and at what height."""

    drones: Mask
    height: float
    leads: bool


class Landing:
    """It stops the mission when it is made. Times are on a steady clock.

    The drones are at rest ``stopping`` seconds after a mission, and this time by ``resting``.
    """

    def __init__(
        self,
        controller: FleetController,
        planner: Planner,
        request: LandingRequest,
        now: float,
        resting: float,
        stopping: float,
    ) -> None:
        self._controller = controller
        self._planner = planner
        self.request = request
        self._asked = now
        self._due = resting
        self._stopping = stopping
        self._halted = controller.mission.state.halted
        self._mission = ""  # the goal that is about to be sent
        self._goal: Future[str] | None = None
        self._made_under = 0.0  # the stamp of the mission's state when that goal was made
        self._failed = 0.0  # when it was first seen to have failed
        self._flights = 0
        self._looks = 0
        self._left_out: list[str] = []
        controller.mission.stop_to_land(controller.now)

    def step(self, now: float, survey: Callable[[], Spreading], dimensions: int) -> bool:
        """Return whether the time to land has come, or raise ``LandingError``."""
        mission = self._controller.mission
        is_stopped = mission.state.phase == Phase.STOPPED
        # A planner stops the swarm after a goal has failed, and that failure is the true reason.
        is_overruled = is_stopped and mission.state.landing == LandingStop.NONE and not self._failed
        if is_overruled or mission.state.halted != self._halted:
            raise LandingCancelledError(mission.state.reason)
        if self._controller.leaving and (self._goal or self._mission or not is_stopped):
            raise LandingCancelledError("this controller is shutting down")
        if not self.request.leads and now - self._asked > _FOLLOWING:
            raise LandingError("no other controller has spread the drones out; ask all to land")
        if self._goal is not None:
            self._follow(self._goal, now)
        elif not is_stopped:
            if self.request.leads:
                raise LandingError("another mission has been started")
            self._due = now + self._stopping
        elif now >= self._due and self._mission:
            self._goal = self._planner.send(self._mission)
            self._mission = ""
        elif now >= self._due:
            spreading = survey()
            self._due = now + _NEWS
            if not spreading.flown.any():
                self._looks += 1
                return not len(spreading.stuck) or self._looks == _LOOKS
            if self.request.leads:
                self._prepare(spreading, dimensions)
        return False

    def close(self) -> None:
        """End the flight, if there is one, and put back in service those that had no part in it."""
        if self._goal is not None:
            self._goal.cancel()
        mission = self._controller.mission
        back = set(self._left_out) - set(mission.state.forgotten)
        mission.set_roster(self._controller.now, back, "restore")
        self._goal = None
        self._left_out = []

    def leave_as_they_are(self, names: list[str]) -> None:
        """Note that a person has retired or restored robots, which ``close`` must not undo."""
        self._left_out = [name for name in self._left_out if name not in names]

    def _prepare(self, spreading: Spreading, dimensions: int) -> None:
        if self._flights == _FLIGHTS:
            raise LandingError(f"{_FLIGHTS} flights have not brought the drones apart")
        fleet, mission = self._controller.fleet, self._controller.mission
        # A mission commands every robot in service, which would lift those that are down.
        idle = ~spreading.flown[: len(fleet)] & ~self._controller.retired
        self._left_out = fleet.each("name")[idle].tolist()
        mission.set_roster(self._controller.now, self._left_out, "retire")
        points = spreading.points[:, :dimensions].round(4).tolist()
        self._mission = json.dumps({"target": {"points": points}})
        self._made_under = mission.state.stamp  # the planner may hear a later stop after the goal

    def _follow(self, goal: Future[str], now: float) -> None:
        if not goal.done():
            if not self._planner.is_heard():
                self._controller.mission.stop_to_land(self._controller.now)
                raise LandingError("the planner has gone")
            return
        # Another controller may have been asked later, and have stopped this flight for that.
        state, failure = self._controller.mission.state, goal.result()
        was_stopped_to_land = state.landing != LandingStop.NONE and state.stamp > self._made_under
        if failure and not was_stopped_to_land:
            self._failed = self._failed or now
            if now - self._failed < _NEWS:  # the news of that stop may still be on its way
                return
            raise LandingError(f"the drones could not be spread out: {failure}")
        self._failed = 0.0
        if not failure:
            self._flights += 1
        self.close()
        self._controller.mission.stop_to_land(self._controller.now)
        self._due = now + self._stopping
