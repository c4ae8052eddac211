"""Fly drones to stay in place while no guidance drives them: in a wind, a zero is not a hover.

The learnt wind is taken off every command. This adds the return to where the drone came to rest.
"""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, norms

_ASTRAY = 0.75  # margins from its spot, at which it sets out
_BACK = 0.25  # and at which it stops again
_RETURN_LATENCIES = 3.0  # in which it makes up the distance
_QUICKEST_RETURN = 0.8  # seconds
_FASTEST = 0.5  # of its top speed
_RESTING_LATENCIES = 2.0  # after its last motion, until it is at rest
_RESTING_SECONDS = 0.3  # on top of those
_PATIENCE = 6.0  # seconds of getting no nearer, after which someone else is flying it
_STILL = 2.0  # seconds for which one that was let go must keep still, to be held again


class Hover:
    """For the drones among the robots marked ``own``."""

    def __init__(self, fleet: Fleet, own: Mask) -> None:
        self._fleet = fleet
        count = len(fleet)
        self._drones = own & (fleet.each("platform") == "drone")
        self._streamed = fleet.each("when_idle") != "silent"
        self.held = np.zeros(count, dtype=bool)  # the drones that the controller keeps in place
        self.flown = np.zeros(count, dtype=bool)  # of those, the ones whose height it keeps too
        self._released = np.zeros(count, dtype=bool)
        self._returning = np.zeros(count, dtype=bool)
        self._spots = np.full((count, 3), np.nan)
        self._rested = np.zeros(count)  # seconds since it last moved
        self._nearest = np.zeros(count)  # that it has got to its spot on this return
        self._stalled = np.zeros(count)  # seconds since then

    def release(self, robots: Mask | Indices) -> None:
        """Let go of drones that land, until they keep still or a mission begins."""
        self._released[robots] = True
        self.flown[robots] = False
        self._rested[robots] = 0.0

    def nominal_velocities(
        self, state: FleetState, free: Mask, present: Mask, seconds: float, idle: Mask
    ) -> Array:
        """Return velocities ``(robots, 3)`` that keep the ``free`` drones in place.

        Those have a pose that can be steered by, and nothing else drives them. Drones that are not
        ``present`` get nothing. Of those that are ``idle``, an autopilot may be in charge.
        """
        fleet = self._fleet
        if not self._drones.any():
            return np.zeros((len(free), 3))
        positions = np.where(np.isfinite(state.claimed), state.claimed, state.positions)
        errors = np.nan_to_num(self._spots - positions)
        errors[~self.flown & ~self._released, 2] = 0.0
        gaps = norms(errors)
        self._take_charge(present, state.healthy, gaps, seconds, idle)

        is_moved = ~free | (self._released & (gaps > _ASTRAY * fleet.margin))
        is_moved |= ~self._returning & state.commanded.any(axis=1) & ~self._is_resting(state)
        self._rested = np.where(is_moved, 0.0, self._rested + seconds)
        adrift = ~self._is_resting(state) & (is_moved | ~self._released)
        self._spots[adrift] = positions[adrift]
        at_any_height = ~self.flown & ~self._released
        self._spots[at_any_height, 2] = positions[at_any_height, 2]

        limits = np.where(self._returning, _BACK, _ASTRAY) * fleet.margin
        self._returning = self.held & ~adrift & (gaps > limits)
        times = np.maximum(_RETURN_LATENCIES * state.latencies, _QUICKEST_RETURN)
        errors[:, :2] -= (state.ahead - state.unseen)[:, :2]
        velocities = clip_norm(errors / times[:, None], _FASTEST * fleet.each("max_speed"))
        return np.where(self._returning[:, None], velocities, 0.0)

    def _is_resting(self, state: FleetState) -> Mask:
        return self._rested > _RESTING_LATENCIES * state.latencies + _RESTING_SECONDS

    def _take_charge(
        self, present: Mask, healthy: Mask, gaps: Array, seconds: float, idle: Mask
    ) -> None:
        """Decide which drones are ``held`` and ``flown``."""
        is_nearer = ~self._returning | (gaps < self._nearest - _BACK * self._fleet.margin)
        self._nearest = np.where(is_nearer, np.where(self._returning, gaps, np.inf), self._nearest)
        self._stalled = np.where(is_nearer, 0.0, self._stalled + seconds)
        self.release(idle & (self._stalled > _PATIENCE))
        self._released &= np.where(idle, self._rested < _STILL, ~healthy)
        self.flown |= healthy & ~idle
        self.held = self._drones & present & ~self._released & (self._streamed | ~idle)
        self.flown &= self.held
