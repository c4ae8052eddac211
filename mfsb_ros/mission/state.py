"""The state of a mission, which all controllers of a fleet come to agree on."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from mfsb_ros.mission.phase import LandingStop, Phase
from mfsb_ros.numerics.arrays import Indices

VERBS = ("start", "pause", "resume", "stop", "emergency_stop", "release")
ROBOT_VERBS = ("retire", "forget", "restore", "place")
TOLD_TO_LAND = "the drones are told to land"
_TICK = 1e-3  # seconds by which a new decision outranks the last, whatever the clock says
_UNASKED_TICK = 1e-5  # the same, for one that nobody asked for
_SHORT = 1e-4  # seconds before a break at which the plan's time waits, still on the same leg


class RefusalError(Exception):
    """A request that does not fit the state of the mission; the message says why."""


@dataclass(frozen=True, eq=False)
class MissionState:
    """The latest decision. Among controllers, the one with the greatest ``stamp`` holds."""

    stamp: float = 0.0
    author: str = ""
    phase: Phase = Phase.IDLE  # one of SHARED
    reason: str = ""
    plan: str = ""
    began: float = 0.0  # the clock's time at the plan's zero, while running
    elapsed: float = 0.0  # the seconds flown, while not
    # (legs, robots): each robot's bridge, or -1 for one that was absent
    bridges: Indices = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    # These two only ever grow, so that no other decision can undo an emergency stop.
    halted: float = 0.0
    released: float = 0.0
    # The roster has a stamp of its own, so that a change of it undoes no decision.
    rostered: float = 0.0
    retired: tuple[str, ...] = ()  # robots that a person has taken out of service
    forgotten: tuple[str, ...] = ()  # those of them that are off the floor
    landing: int = LandingStop.NONE


class Mission:
    """One controller's view. ``now`` is its clock, in seconds."""

    def __init__(self, author: str) -> None:
        self._author = author
        self.state = MissionState()
        # By plan: the seconds at which its time waits, until ``follow`` is called for the next leg.
        self.breaks: dict[str, tuple[float, ...]] = {}

    @property
    def phase(self) -> Phase:
        """The shared phase, or ``EMERGENCY``."""
        return Phase.EMERGENCY if self.state.halted > self.state.released else self.state.phase

    def elapsed(self, now: float) -> float:
        """Return the seconds flown on this plan."""
        state = self.state
        if state.phase != Phase.RUNNING:
            return state.elapsed
        return max(min(now - state.began, self.next_break - _SHORT), 0.0)

    @property
    def next_break(self) -> float:
        """The seconds at which the leg in flight ends, unless it is the last."""
        breaks = self.breaks.get(self.state.plan, ())
        return min((end for end in breaks if end > self.state.elapsed), default=math.inf)

    def overdue(self, now: float) -> float:
        """Return the seconds for which the plan's time has waited at a break; negative before."""
        running = self.state.phase == Phase.RUNNING
        return now - self.state.began - self.next_break if running else -math.inf

    def require(self, *phases: Phase) -> None:
        """Refuse unless the mission is in one of ``phases``."""
        if self.phase == Phase.EMERGENCY:
            raise RefusalError("the emergency stop is latched; release it first")
        if self.phase not in phases:
            raise RefusalError(f"the mission is {self.phase}")

    def follow(
        self,
        now: float,
        plan_id: str,
        bridges: Indices,
        elapsed: float = 0.0,
        *,
        asked: bool = True,
    ) -> None:
        """Fly a plan from its time ``elapsed``, on ``bridges`` ``(legs, robots)``.

        A paused mission stays paused.

        Unless it was ``asked`` for, this outranks only the state that is held here. So a replan
        or an autostart never undoes a stop that is still on its way from another controller.
        """
        stamp = self.state.stamp + _UNASKED_TICK
        self._decide(now, plan=plan_id, bridges=bridges, began=now - elapsed, elapsed=elapsed)
        if self.phase != Phase.PAUSED:
            self._decide(now, phase=Phase.RUNNING, reason="", landing=LandingStop.NONE)
        if not asked:
            self.state = replace(self.state, stamp=stamp)

    def trade(self, bridges: Indices) -> None:
        """Give the robots other ``bridges``. Like a replan, this undoes nobody's request."""
        self._amend(bridges=bridges)

    def delay(self, seconds: float) -> None:
        """Hold the plan's time back. Like a replan, this undoes nobody's request."""
        self._amend(began=self.state.began + seconds)

    def pause(self, now: float, reason: str) -> None:
        """Stop the plan's time."""
        self.require(Phase.RUNNING, Phase.PAUSED)
        self._decide(now, phase=Phase.PAUSED, reason=reason, elapsed=self.elapsed(now))

    def resume(self, now: float) -> None:
        """Let it run on."""
        self.require(Phase.PAUSED)
        self._decide(now, phase=Phase.RUNNING, reason="", began=now - self.state.elapsed)

    def stop(self, now: float, reason: str, landing: LandingStop = LandingStop.NONE) -> None:
        """End the mission."""
        elapsed = self.elapsed(now)
        self._decide(now, phase=Phase.STOPPED, reason=reason, elapsed=elapsed, landing=landing)

    def stop_to_land(self, now: float, *, has_begun: bool = False) -> None:
        """End the mission for a landing, which waits unless it ``has_begun``."""
        if has_begun:
            self.stop(now, TOLD_TO_LAND, LandingStop.BEGUN)
        else:
            self.stop(now, "stopped to land", LandingStop.WAITING)

    def emergency_stop(self, now: float) -> None:
        """End the mission, and refuse any other until ``release``."""
        self.stop(now, "the emergency stop was called")
        self._decide(now, halted=max(self.state.stamp, self.state.released + _TICK))

    def release(self, now: float) -> None:
        """Clear the emergency stop. Nothing moves until the next start."""
        if self.phase != Phase.EMERGENCY:
            raise RefusalError("the emergency stop is not latched")
        self.stop(now, "the emergency stop was released")
        self._decide(now, released=max(self.state.stamp, self.state.halted))

    def latch(self, halted: float, reason: str) -> None:
        """Take up an emergency stop that was called at ``halted``, before this mission began."""
        self.state = replace(self.state, phase=Phase.STOPPED, reason=reason, halted=halted)

    def set_roster(self, now: float, names: Collection[str], verb: str) -> None:
        """``retire``, ``forget`` or ``restore`` the robots of these ``names``."""
        retired = _with_or_without(self.state.retired, names, verb in ("retire", "forget"))
        forgotten = _with_or_without(self.state.forgotten, names, verb == "forget")
        if (retired, forgotten) != (self.state.retired, self.state.forgotten):
            stamp = max(now, self.state.rostered + _TICK)
            self.state = replace(self.state, rostered=stamp, retired=retired, forgotten=forgotten)

    def merge(self, other: MissionState) -> None:
        """Take in what another controller holds."""
        mine = self.state
        latest = max(mine, other, key=attrgetter("stamp", "author"))
        roster = max(mine, other, key=attrgetter("rostered", "retired", "forgotten"))
        self.state = replace(
            latest,
            halted=max(mine.halted, other.halted),
            released=max(mine.released, other.released),
            rostered=roster.rostered,
            retired=roster.retired,
            forgotten=roster.forgotten,
        )

    def _amend(self, **changes: Any) -> None:
        stamp = self.state.stamp + _UNASKED_TICK
        self.state = replace(self.state, stamp=stamp, author=self._author, **changes)

    def _decide(self, now: float, **changes: Any) -> None:
        stamp = max(now, self.state.stamp + _TICK)
        self.state = replace(self.state, stamp=stamp, author=self._author, **changes)


def _with_or_without(names: tuple[str, ...], some: Collection[str], add: bool) -> tuple[str, ...]:
    return tuple(sorted(set(names) | set(some) if add else set(names) - set(some)))
