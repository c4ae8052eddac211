"""Requests to take off and to land: what is answered, and which drone is told what, and when."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.platforms.vertical import lowest_flight
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.drones import autopilots
from mfsb_ros.mission.drones.airspace import Airspace
from mfsb_ros.mission.drones.autopilots import STOPPED_TO_LAND, TOLD_TO_LAND, Call
from mfsb_ros.mission.drones.landing import (
    Landing,
    LandingCancelledError,
    LandingError,
    LandingRequest,
    Planner,
)
from mfsb_ros.mission.drones.spreading import Spreading, spread
from mfsb_ros.mission.drones.takeoff import ceiling_of, check_takeoff
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.state import RefusalError
from mfsb_ros.mission.status import listed
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices, Mask

_SPIN_UP = 2.0  # seconds that brushless motors may need after arming, before a take-off is obeyed
_NEVER_SEEN = "never seen, so landed only by name"
_REASONS = 20  # in an answer; a large fleet may have one for each drone


class _Arming(NamedTuple):
    """A take-off that waits for the motors."""

    drones: list[int]
    height: float
    due: float
    decided: float  # the stamp of the mission's state; any later decision cancels the take-off


class Pilot:
    """For one controller. Drones are known by their index in the fleet; times are steady.

    ``obstacle`` says why a call cannot be made, and ``dispatch`` makes calls for a drone.
    """

    def __init__(
        self,
        controller: FleetController,
        planner: Planner,
        obstacle: Callable[[Call], str],
        dispatch: Callable[[int, list[Call]], None],
    ) -> None:
        self._controller, self._planner, self._fleet = controller, planner, controller.fleet
        self._obstacle, self._dispatch = obstacle, dispatch
        self._drones = self._fleet.each("platform") == "drone"
        self._stopping = float(self._fleet.each("stopping_time")[self._drones].max(initial=0.0))
        self.scenario: Scenario | None = None  # of the latest plan
        self.ceiling: float | None = None  # the planner's, which is known before any plan
        self.reset()

    def reset(self) -> None:
        """Drop all requests, and what was known of the drones."""
        self._resting = -math.inf  # from when the drones are at rest after the last mission
        self._rising = np.zeros(len(self._fleet), dtype=bool)  # told to take off, and not seen up
        self._pads = np.full(len(self._fleet), np.nan)  # the height at which each was told to land
        self._arming: _Arming | None = None
        self._landing: Landing | None = None
        self.problem = ""  # why the last landing has left drones in the air, after its answer

    @property
    def is_landing(self) -> bool:
        """Whether a landing waits for the drones to come to rest, or to be spread out."""
        return self._landing is not None

    def is_down(self, drone: int) -> bool:
        """Return whether a drone is seen on the ground."""
        air = self._airspace()
        return bool(air.is_low[drone] and air.is_fresh[drone])

    def step(self, now: float) -> None:
        """Go on with the take-off or the landing that waits."""
        mission = self._controller.mission
        if mission.phase in (Phase.RUNNING, Phase.PAUSED):
            self._resting = now + self._stopping
            if self._landing is None:
                self._pads[~self._fleet.named(mission.state.retired)] = np.nan
        if self._rising.any():
            heights = self._controller.fleet_state.positions[:, 2]
            self._rising &= ~(heights > self._grounds() + lowest_flight(self._fleet))
        if self._arming is not None:
            self._step_arming(self._arming, now)
        if self._landing is not None:
            self._step_landing(self._landing, now)

    def note_roster(self, robots: str) -> None:
        """Note that a person has said of these ``robots`` whether they are in service."""
        if self._landing is not None and robots not in (b.name for b in self._fleet.tracked_bodies):
            chosen = self._fleet.each("name")[self._fleet.select(robots)]
            self._landing.leave_as_they_are(chosen.tolist())

    def takeoff(self, now: float, robots: str, height: float, *, force: bool = False) -> str:
        """Have all of the drones take off, and say so; or raise ``RefusalError``, and none does."""
        chosen, mission = self._chosen(robots, height), self._controller.mission
        if self._landing is not None:
            raise RefusalError("a landing is under way; stop it first")
        if self._arming is not None:
            raise RefusalError("the drones of the last take-off are still being armed")
        mission.require(Phase.IDLE, Phase.STOPPED)
        ceiling = self._known_ceiling()
        limit = math.inf if ceiling is None else ceiling
        cleared, skipped, refused = check_takeoff(
            self._controller, self._airspace(), chosen, height, limit, force=force
        )
        serving = chosen & self._controller.own & ~self._fleet.named(mission.state.retired)
        refused |= self._unreachable(np.flatnonzero(serving).tolist(), "takeoff", height)
        if refused:
            raise RefusalError(_joined(refused[drone] for drone in sorted(refused)))
        if len(skipped) == chosen.sum() > 0:
            raise RefusalError(_joined(self._grouped(skipped)))
        self.problem = ""
        self._arm(cleared, height, now)
        lines = self._grouped(dict.fromkeys(cleared, "told to takeoff") | skipped)
        if cleared and ceiling is None:
            lines.append("no ceiling was checked, as there is neither a plan nor a planner")
        lines += [autopilots.takeoff_caveat(self._fleet.robots[i], height) for i in cleared]
        return _joined(lines)

    def land(self, now: float, robots: str, height: float, *, force: bool = False) -> str:
        """Stop the mission and land every drone that can be, at once or when spread out.

        Return what is done, or raise ``RefusalError`` if any drone has to stay in the air.
        """
        chosen, own = self._chosen(robots, height), self._controller.own
        if not (chosen & own).any():
            return ""
        if self._arming is not None:
            self._arming = self._arming._replace(
                drones=[drone for drone in self._arming.drones if not chosen[drone]]
            )
        air = self._airspace()
        skipped = self._not_to_land(air, chosen, trusted=force or bool(robots))
        unseen = [i for i in skipped if skipped[i] == _NEVER_SEEN]
        chosen[list(skipped)] = False
        refused = self._unreachable(np.flatnonzero(chosen & own).tolist(), "land", height)
        chosen[list(refused)] = False
        if self._landing is not None:
            chosen |= self._landing.request.drones
        self._end_landing()
        self.problem = ""
        refusals, lines = list(refused.values()), []
        if force:
            lines = self._grouped(dict.fromkeys(self._land_now(chosen, height), "told to land"))
        elif chosen.any():
            spreading = self._survey(chosen)
            refusals += self._stuck(air, spreading)
            lines = self._begin_landing(air, spreading, height, now)
        elif not refused and self._controller.mission.phase in (Phase.RUNNING, Phase.PAUSED):
            self._controller.mission.stop(self._controller.now, STOPPED_TO_LAND)
        lines += self._grouped({i: why for i, why in skipped.items() if own[i]})
        answer = "; ".join(filter(None, [_joined(refusals), *lines]))
        if refusals or (own[unseen].any() and not chosen.any()):
            raise RefusalError(answer)
        return answer

    def _chosen(self, robots: str, height: float) -> Mask:
        if not 0 <= height < math.inf:
            raise RefusalError(f"the height must be 0 or more, got {height:g}")
        if robots and not robots.replace(",", " ").strip():
            raise RefusalError("robots: names no robot")
        try:
            chosen = self._fleet.select(robots) & self._drones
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

    def _grounds(self) -> Array:
        """Return the height that each drone stands on: as a rule, the zero of its own frame."""
        grounds = self._fleet.origins[:, 2]
        world = self.scenario.world if self.scenario else None
        # A scenario's floor may be set above the true one, but hardly under it.
        if world is not None and world.floor is not None:
            grounds = np.minimum(grounds, world.floor)
        return np.fmax(grounds, self._fleet.origins[:, 2] + self._pads)

    def _airspace(self) -> Airspace:
        return Airspace.of(self._controller, self._grounds())

    def _unreachable(self, drones: list[int], verb: str, height: float) -> dict[int, str]:
        """Return why some of ``drones`` cannot be told to ``takeoff`` or ``land``."""
        found = {}
        for drone in drones:
            robot = self._fleet.robots[drone]
            why = autopilots.misfit(robot, verb, height)
            for call in autopilots.flight_calls(robot, verb):
                why = why or self._obstacle(call)
            if why:
                found[drone] = f"{robot.name}: {why}"
        return found

    def _tell(self, drone: int, verb: str, height: float) -> None:
        """Have one drone ``takeoff`` or ``land``. All such orders pass here."""
        controller, robot, one = self._controller, self._fleet.robots[drone], np.array([drone])
        grounds = self._fleet.origins[:, 2]
        self._rising[drone] = verb == "takeoff"
        self._pads[drone] = height if verb == "land" else np.nan
        if robot.has_motor_switch and verb == "takeoff":
            controller.vertical.take_off(one, grounds + autopilots.takeoff_height(robot, height))
        elif robot.has_motor_switch:
            controller.vertical.land(one)
        else:
            if verb == "land":
                controller.hover.release(one)
            present = np.nan_to_num(controller.fleet_state.positions[drone, 2] - grounds[drone])
            self._dispatch(drone, autopilots.flight_calls(robot, verb, height, float(present)))

    def _arm(self, drones: list[int], height: float, now: float) -> None:
        """Arm those that can be, and have all take off together."""
        wait = 0.0
        for drone in drones:
            calls = autopilots.arming_calls(self._fleet.robots[drone])
            if calls and not self._obstacle(calls[0]):
                self._dispatch(drone, calls)
                wait = _SPIN_UP
        self._arming = _Arming(drones, height, now + wait, self._controller.mission.state.stamp)
        self._step_arming(self._arming, now)

    def _step_arming(self, arming: _Arming, now: float) -> None:
        if self._controller.mission.state.stamp != arming.decided:
            self._arming = None
        elif now >= arming.due:
            self._arming = None
            for drone in arming.drones:
                if self._controller.fleet_state.healthy[drone]:
                    self._tell(drone, "takeoff", arming.height)

    def _not_to_land(self, air: Airspace, chosen: Mask, *, trusted: bool) -> dict[int, str]:
        """Return the drones that are not known to fly. A landing would start their motors.

        One that is out of sight is landed if the person who asks is ``trusted`` to know better.
        """
        forgotten, skipped = self._controller.mission.state.forgotten, {}
        under_power = self._rising | self._controller.vertical.powered
        for drone in np.flatnonzero(chosen).tolist():
            if air.names[drone] in forgotten:
                skipped[drone] = "forgotten"
            elif under_power[drone]:
                continue
            elif air.is_low[drone] and air.is_fresh[drone]:
                skipped[drone] = "already down"
            elif air.is_low[drone] and not trusted:
                skipped[drone] = "down when last seen"
            elif not air.is_known[drone] and not trusted:
                skipped[drone] = _NEVER_SEEN
        return skipped

    def _movable(self, air: Airspace) -> Mask:
        flying = self._drones & self._controller.fleet_state.healthy & np.isnan(self._pads)
        return air.padded(flying) & ~air.is_low

    def _why_cannot_start(self) -> str:
        """Return why no drone can be flown aside, or nothing."""
        if self._controller.mission.phase == Phase.EMERGENCY:
            return "the emergency stop is latched"
        if self._controller.leaving:
            return "this controller is shutting down"
        return "" if self._planner.is_heard() else "no planner is heard"

    def _survey(self, drones: Mask) -> Spreading:
        air = self._airspace()
        movable = self._movable(air) & (not self._why_cannot_start())
        world = self.scenario.world if self.scenario else None
        return spread(air, air.padded(drones), movable, self._fleet, world)

    def _stuck(self, air: Airspace, spreading: Spreading) -> list[str]:
        """Say which drones cannot be parted, and why."""
        if not len(spreading.stuck):
            return []
        why = self._why_cannot_start() or "neither is in the air, healthy and in service"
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
            return self._grouped(dict.fromkeys(self._land_now(drones, height), "told to land"))
        first = np.flatnonzero(air.padded(drones) & self._movable(air))[:1]
        request = LandingRequest(drones, height, leads=bool(controller.own[first].all()))
        self._landing = Landing(
            controller, self._planner, request, now, self._resting, self._stopping
        )
        mine = np.flatnonzero(drones & controller.own).tolist()
        if not spreading.flown.any():
            return self._grouped(dict.fromkeys(mine, "to land once at rest"))
        lines = self._grouped(dict.fromkeys(mine, "to land once spread out"))
        return [_relations(air, spreading.parted), *lines]

    def _step_landing(self, landing: Landing, now: float) -> None:
        fleet, request = self._fleet, landing.request
        drones = request.drones & ~fleet.named(self._controller.mission.state.forgotten)
        dimensions = len(self.scenario.position_indices) if self.scenario else 3
        try:
            if not landing.step(now, lambda: self._survey(drones), dimensions):
                return
            air = self._airspace()
            drones[list(self._not_to_land(air, drones, trusted=True))] = False
            spreading = self._survey(drones)
            self.problem = _joined(self._stuck(air, spreading))
            self._land_now(spreading.landing[: len(fleet)], request.height)
        except LandingCancelledError:
            pass  # the mission's reason says why
        except LandingError as error:
            self.problem = f"{error}; still in the air: {listed(fleet.each('name')[drones])}"
        self._end_landing()

    def _land_now(self, drones: Mask, height: float) -> list[int]:
        """Tell this controller's part of ``drones`` to land, and return it."""
        controller = self._controller
        # Even with no mission on, this ends a goal that is being planned, which would lift them.
        reason = TOLD_TO_LAND if drones.any() else STOPPED_TO_LAND
        controller.mission.stop(controller.now, reason)
        mine = np.flatnonzero(drones & controller.own).tolist()
        for drone in mine:
            self._tell(drone, "land", height)
        return list(mine)

    def _end_landing(self) -> None:
        if self._landing is not None:
            self._landing.close()
            self._landing = None

    def _grouped(self, verdicts: dict[int, str]) -> list[str]:
        """Return a line for each verdict, with the drones that it is for."""
        names = self._fleet.each("name")
        return [
            f"{verdict}: {listed(names[i] for i in verdicts if verdicts[i] == verdict)}"
            for verdict in dict.fromkeys(verdicts.values())
        ]


def _relations(air: Airspace, pairs: Indices) -> str:
    once = {frozenset(pair): pair for pair in reversed(pairs.tolist())}
    return listed(air.relation(*pair) for pair in sorted(once.values()))


def _joined(lines: Iterable[str]) -> str:
    different = list(dict.fromkeys(filter(None, lines)))
    if len(different) > _REASONS:
        different[_REASONS:] = [f"and {len(different) - _REASONS} more"]
    return "; ".join(different)
