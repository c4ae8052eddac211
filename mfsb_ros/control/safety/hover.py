"""Fly drones to stay in place while no guidance drives them: in a wind, a zero is not a hover.

The learnt wind is taken off every command. This adds the way back to where the drone came to rest.
"""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, norms

_ASTRAY, _BACK = 0.75, 0.25  # margins from its spot, at which it sets out, and stops again
_RETURN = 3.0, 0.8  # latencies, and least seconds, in which it makes up its way
_FASTEST = 0.5  # of its top speed
_RESTING = 2.0, 0.3  # latencies and seconds more, after its last motion, until it is at rest
_PATIENCE = 6.0  # seconds of getting no nearer, after which someone else is flying it
_STILL = 2.0  # seconds for which one that was let go must keep still, to be held again


class Hover:
    """For the drones among the robots marked ``own``."""

    def __init__(self, fleet: Fleet, own: Mask) -> None:
        self._fleet, count = fleet, len(fleet)
        self._drones = own & (fleet.each("platform") == "drone")
        self._streamed = fleet.each("when_idle") != "silent"
        self.held = np.zeros(count, dtype=bool)  # the drones that the controller keeps in place
        self.flown = np.zeros(count, dtype=bool)  # of those, the ones whose height it keeps too
        self._released, self._returning = np.zeros((2, count), dtype=bool)
        self._spots = np.full((count, 3), np.nan)
        self._rested, self._stalled, self._nearest = np.zeros((3, count))

    def release(self, robots: Mask | Indices) -> None:
        """Let go of drones that land, until they keep still or a mission begins."""
        self._released[robots], self.flown[robots], self._rested[robots] = True, False, 0.0

    def wishes(
        self, state: FleetState, free: Mask, present: Mask, seconds: float, idle: Mask
    ) -> Array:
        """Return velocities ``(robots, 3)`` that keep the ``free`` drones in place.

        Those have a pose that can be steered by, and nothing else drives them. Drones that are not
        ``present`` get nothing. Of those that are ``idle``, an autopilot may be in charge.
        """
        fleet, wishes = self._fleet, np.zeros((len(free), 3))
        if not self._drones.any():
            return wishes
        places = np.where(np.isfinite(state.claimed), state.claimed, state.positions)
        errors = np.nan_to_num(self._spots - places)
        errors[:, 2] *= self.flown | self._released
        gaps = norms(errors)
        self._take_charge(present, state.healthy, gaps, seconds, idle)

        is_moved = ~free | (self._released & (gaps > _ASTRAY * fleet.margin))
        is_moved |= ~self._returning & state.commanded.any(axis=1) & ~self._is_resting(state)
        self._rested = (self._rested + seconds) * ~is_moved
        adrift = ~self._is_resting(state) & (is_moved | ~self._released)
        self._spots[adrift] = places[adrift]
        self._spots[~self.flown & ~self._released, 2] = places[~self.flown & ~self._released, 2]

        limits = np.where(self._returning, _BACK, _ASTRAY) * fleet.margin
        self._returning = self.held & ~adrift & (gaps > limits)
        times = np.maximum(_RETURN[0] * state.latencies, _RETURN[1])
        ways = errors - (state.ahead - state.unseen) * [1, 1, 0]
        wishes = clip_norm(ways / times[:, None], _FASTEST * fleet.each("max_speed"))
        return wishes * self._returning[:, None]

    def _is_resting(self, state: FleetState) -> Mask:
        return self._rested > _RESTING[0] * state.latencies + _RESTING[1]

    def _take_charge(
        self, present: Mask, healthy: Mask, gaps: Array, seconds: float, idle: Mask
    ) -> None:
        is_nearer = ~self._returning | (gaps < self._nearest - _BACK * self._fleet.margin)
        self._nearest = np.where(is_nearer, np.where(self._returning, gaps, np.inf), self._nearest)
        self._stalled = (self._stalled + seconds) * ~is_nearer
        self.release(idle & (self._stalled > _PATIENCE))
        self._released &= np.where(idle, self._rested < _STILL, ~healthy)
        self.flown |= healthy & ~idle
        self.held = self._drones & present & ~self._released & (self._streamed | ~idle)
        self.flown &= self.held
