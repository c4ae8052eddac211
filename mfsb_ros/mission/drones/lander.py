"""A request to land: which drones are told to, and whether they are first flown apart."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones.airspace import Airspace
from mfsb_ros.mission.drones.answers import grouped, joined
from mfsb_ros.mission.drones.landing import (
    Landing,
    LandingCancelledError,
    LandingError,
    LandingRequest,
    Planner,
)
from mfsb_ros.mission.drones.orders import Orders
from mfsb_ros.mission.drones.spreading import Spreading, spread
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import listed
from mfsb_ros.numerics.arrays import Indices, Mask


class _Skip(Enum):
    """Why a drone is not told to land. The values are for the answer."""

    FORGOTTEN = "forgotten"
    DOWN = "already down"
    LAST_SEEN_DOWN = "down when last seen"
    NEVER_SEEN = "never seen, so landed only by name"


class Lander:
    """Lands one controller's drones. Times are on a steady clock."""

    def __init__(self, controller: FleetController, planner: Planner, orders: Orders) -> None:
        self._controller = controller
        self._planner = planner
        self._orders = orders
        self._fleet = controller.fleet
        self._drones = self._fleet.each("platform") == "drone"
        self._stopping = float(self._fleet.each("stopping_time")[self._drones].max(initial=0.0))
        self._resting = -math.inf  # from when the drones are at rest after the last mission
        self.landing: Landing | None = None  # that has to wait
        self.problem = ""  # why the last landing has left drones in the air, after its answer

    def request(
        self, now: float, chosen: Mask, height: float, *, by_name: bool, force: bool
    ) -> str:
        """Stop the mission and land each ``chosen`` drone that can be, at once or when spread out.

        Return what is done, or raise ``RefusalError`` if any drone has to stay in the air.
        """
        controller, own = self._controller, self._controller.own
        air = self._orders.airspace()
        skipped = self._not_to_land(air, chosen, trusted=force or by_name)
        drones = chosen.copy()
        drones[list(skipped)] = False
        refused = self._orders.unreachable(drones & own, "land", height)
        drones[list(refused)] = False
        if self.landing is not None:
            drones |= self.landing.request.drones
        self._end_landing()
        self.problem = ""

        refusals = list(refused.values())
        lines = []
        if force:
            lines = self._land_now(drones, height)
        elif drones.any():
            spreading = self._survey(drones)
            refusals += self._stuck(air, spreading)
            lines = self._begin_landing(air, spreading, height, now)
        elif not refused and not controller.is_idle:
            controller.mission.stop_to_land(controller.now)

        skipped = {drone: why for drone, why in skipped.items() if own[drone]}
        lines += grouped(self._fleet, {drone: why.value for drone, why in skipped.items()})
        answer = "; ".join(filter(None, [joined(refusals), *lines]))
        if refusals or (_Skip.NEVER_SEEN in skipped.values() and not drones.any()):
            raise RefusalError(answer)
        return answer

    def step(self, now: float) -> None:
        """Go on with the landing that waits, if there is one."""
        if not self._controller.is_idle:
            self._resting = now + self._stopping
            if self.landing is None:
                self._orders.note_flown(~self._controller.retired)
        if self.landing is not None:
            self._step_landing(self.landing, now)

    def _step_landing(self, landing: Landing, now: float) -> None:
        fleet, scenario = self._fleet, self._orders.scenario
        drones = landing.request.drones & ~self._controller.forgotten
        dimensions = len(scenario.position_indices) if scenario else 3
        try:
            if not landing.step(now, lambda: self._survey(drones), dimensions):
                return
            air = self._orders.airspace()
            drones[list(self._not_to_land(air, drones, trusted=True))] = False
            spreading = self._survey(drones)
            self.problem = joined(self._stuck(air, spreading))
            self._land_now(spreading.landing[: len(fleet)], landing.request.height)
        except LandingCancelledError:
            pass  # the mission's reason says why
        except LandingError as error:
            self.problem = f"{error}; still in the air: {listed(fleet.each('name')[drones])}"
        self._end_landing()

    def _not_to_land(self, air: Airspace, chosen: Mask, *, trusted: bool) -> dict[int, _Skip]:
        """Return the drones that are not known to fly. A landing would start their motors.

        One that is out of sight is landed if the person who asks is ``trusted`` to know better.
        """
        forgotten = self._controller.mission.state.forgotten
        under_power = self._orders.rising | self._controller.vertical.powered
        skipped = {}
        for drone in np.flatnonzero(chosen).tolist():
            if air.names[drone] in forgotten:
                skipped[drone] = _Skip.FORGOTTEN
            elif under_power[drone]:
                continue
            elif air.is_low[drone] and air.is_fresh[drone]:
                skipped[drone] = _Skip.DOWN
            elif air.is_low[drone] and not trusted:
                skipped[drone] = _Skip.LAST_SEEN_DOWN
            elif not air.is_known[drone] and not trusted:
                skipped[drone] = _Skip.NEVER_SEEN
        return skipped

    def _movable(self, air: Airspace) -> Mask:
        flying = self._drones & self._controller.fleet_state.healthy & ~self._orders.told_to_land
        return air.padded(flying) & ~air.is_low

    def _why_cannot_fly(self) -> str:
        """Return why no drone can be flown aside, or nothing."""
        if self._controller.mission.phase == Phase.EMERGENCY:
            return "the emergency stop is latched"
        if self._controller.leaving:
            return "this controller is shutting down"
        return "" if self._planner.is_heard() else "no planner is heard"

    def _survey(self, drones: Mask) -> Spreading:
        air, scenario = self._orders.airspace(), self._orders.scenario
        movable = self._movable(air)
        if self._why_cannot_fly():
            movable[:] = False
        world = scenario.world if scenario else None
        return spread(air, air.padded(drones), movable, self._fleet, world)

    def _stuck(self, air: Airspace, spreading: Spreading) -> list[str]:
        """Say which drones cannot be parted, and why."""
        if not len(spreading.stuck):
            return []
        why = self._why_cannot_fly() or "neither is in the air, healthy and in service"
        if spreading.lacks_room:
            why = "there is no room on the floor"
        return [
            f"{_relations(air, spreading.stuck)}, and they cannot be flown apart, since {why} "
            "(land the lower ones by name, or all with --force)"
        ]

    def _begin_landing(
        self, air: Airspace, spreading: Spreading, height: float, now: float
    ) -> list[str]:
        controller = self._controller
        drones = spreading.landing[: len(self._fleet)]
        if not spreading.flown.any() and now >= self._resting:
            return self._land_now(drones, height)
        first = np.flatnonzero(air.padded(drones) & self._movable(air))[:1]
        request = LandingRequest(drones, height, leads=bool(controller.own[first].all()))
        self.landing = Landing(
            controller, self._planner, request, now, self._resting, self._stopping
        )
        if not spreading.flown.any():
            return self._verdict(drones, "to land once at rest")
        lines = self._verdict(drones, "to land once spread out")
        return [_relations(air, spreading.parted), *lines]

    def _land_now(self, drones: Mask, height: float) -> list[str]:
        """Tell this controller's part of ``drones`` to land, and say so."""
        controller = self._controller
        # Even with no mission on, this ends a goal that is being planned, which would lift them.
        controller.mission.stop_to_land(controller.now, has_begun=bool(drones.any()))
        for drone in np.flatnonzero(drones & controller.own).tolist():
            self._orders.land(drone, height)
        return self._verdict(drones, "told to land")

    def _end_landing(self) -> None:
        if self.landing is not None:
            self.landing.close()
            self.landing = None

    def _verdict(self, drones: Mask, text: str) -> list[str]:
        """Return a line about this controller's part of ``drones``, if it has any."""
        own = np.flatnonzero(drones & self._controller.own).tolist()
        return grouped(self._fleet, dict.fromkeys(own, text))


def _relations(air: Airspace, pairs: Indices) -> str:
    once = {frozenset(pair): pair for pair in reversed(pairs.tolist())}
    return listed(air.relation(*pair) for pair in sorted(once.values()))
