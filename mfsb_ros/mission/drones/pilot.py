"""One controller's requests to take off and to land, of which only one kind is ever under way."""

from __future__ import annotations

import math
from collections.abc import Callable

from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.autopilots import Call
from mfsb_ros.mission.drones.lander import Lander
from mfsb_ros.mission.drones.landing import Planner
from mfsb_ros.mission.drones.orders import Orders
from mfsb_ros.mission.drones.takeoff import Takeoff, ceiling_of
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Mask


class Pilot:
    """Times are on a steady clock. ``obstacle`` and ``dispatch`` are those of ``Orders``."""

    def __init__(
        self,
        controller: FleetController,
        planner: Planner,
        obstacle: Callable[[Call], str],
        dispatch: Callable[[int, list[Call]], None],
    ) -> None:
        self._controller = controller
        self._planner = planner
        self._orders = Orders(controller, obstacle, dispatch)
        self.ceiling: float | None = None  # the planner's, which is known before any plan
        self.reset()

    def reset(self) -> None:
        """Drop all requests, and what was known of the drones."""
        self._orders.reset()
        self._takeoff = Takeoff(self._controller, self._orders)
        self._lander = Lander(self._controller, self._planner, self._orders)

    @property
    def scenario(self) -> Scenario | None:
        """That of the latest plan."""
        return self._orders.scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._orders.scenario = scenario

    @property
    def problem(self) -> str:
        """Why the last landing has left drones in the air after its answer, or nothing."""
        return self._lander.problem

    @property
    def is_landing(self) -> bool:
        """Whether a landing waits for the drones to come to rest, or to be spread out."""
        return self._lander.landing is not None

    def is_down(self, drone: int) -> bool:
        """Return whether the drone with this index in the fleet is seen on the ground."""
        air = self._orders.airspace()
        return bool(air.is_low[drone] and air.is_fresh[drone])

    def step(self, now: float) -> None:
        """Go on with the take-off or the landing that waits."""
        self._orders.note_heights()
        self._takeoff.step(now)
        self._lander.step(now)

    def note_roster(self, robots: str) -> None:
        """Note that a person has said of these ``robots`` whether they are in service."""
        fleet, landing = self._controller.fleet, self._lander.landing
        if landing is not None and robots not in (body.name for body in fleet.tracked_bodies):
            landing.leave_as_they_are(fleet.each("name")[fleet.select(robots)].tolist())

    def takeoff(self, now: float, robots: str, height: float, *, force: bool = False) -> str:
        """Have all of the drones take off, and say so; or raise ``RefusalError``, and none does."""
        chosen = self._chosen(robots, height)
        if self.is_landing:
            raise RefusalError("a landing is under way; stop it first")
        answer = self._takeoff.request(now, chosen, height, self._known_ceiling(), force=force)
        self._lander.problem = ""
        return answer

    def land(self, now: float, robots: str, height: float, *, force: bool = False) -> str:
        """Land the drones, and say so; or raise ``RefusalError`` if any has to stay in the air."""
        chosen = self._chosen(robots, height)
        if not (chosen & self._controller.own).any():
            return ""
        self._takeoff.call_off(chosen)
        return self._lander.request(now, chosen, height, by_name=bool(robots), force=force)

    def _chosen(self, robots: str, height: float) -> Mask:
        fleet = self._controller.fleet
        if not 0 <= height < math.inf:
            raise RefusalError(f"the height must be 0 or more, got {height:g}")
        if robots and not robots.replace(",", " ").strip():
            raise RefusalError("robots: names no robot")
        try:
            chosen = fleet.select(robots) & (fleet.each("platform") == "drone")
        except InputError as error:
            raise RefusalError(str(error)) from None
        if robots and not chosen.any():
            raise RefusalError(f"{robots!r} names no drones")
        return chosen

    def _known_ceiling(self) -> float | None:
        ceilings = [] if self.ceiling is None else [self.ceiling]
        if self.scenario is not None:
            ceilings.append(ceiling_of(self.scenario))
        return min(ceilings, default=None)
