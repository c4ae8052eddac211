"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.fleet.commands import Commands
from mfsb_ros.fleet.safety import SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, rotate

_TICKS = 4  # a period, that the history has room for: states out of phase add ticks
_SETTLING = 2.0, 3.0  # latencies and periods that a velocity takes under accelerations, at least


def command_headings(fleet: Fleet, yaws: Array) -> Array:
    """Return the yaw of the frame that each robot takes commands in, for ``yaws`` (robots,)."""
    return np.where(fleet.each("command_frame") == "body", yaws, fleet.origins[:, 3])


class InFlight(NamedTuple):
    """What the commands sent so far will still do to each robot, after its last state."""

    moves: Array  # (robots, 3)
    turns: Array  # (robots,)
    velocities: Array  # (robots, 3): with which they leave it


class Platforms:
    """Makes the commands of all robots, and remembers how far they will still move each."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._period, count = fleet, period, len(fleet)
        latency = fleet.each("latency")
        self._wheeled = fleet.each("platform") == "diff_drive"
        self._pushed = fleet.each("accelerates")
        self._settling = np.maximum(_SETTLING[0] * latency, _SETTLING[1] * period)
        self.velocities = np.zeros((count, 3))  # that the commands lead to, in the fleet's frame
        self._turn_rates = np.zeros(count)
        self._coasting = np.zeros((count, 3))  # the estimated velocity under accelerations
        self._pushes = np.zeros((count, 3))
        # It covers a state's age and the latency, and the braking of a robot that fell silent.
        braking = fleet.each("max_speed") / fleet.each("max_acceleration")
        longest = float((fleet.each("state_timeout") + latency + braking).max())
        length = math.ceil(_TICKS * min(longest / period, 1e4)) + 2
        self._times, self._slot = np.full(length, -np.inf), 0
        self._history = np.zeros((length, count, 7))  # ``_travelled``, and where a lag leaves it
        self._travelled = np.zeros((count, 4))  # the commands' x, y, z and yaw, summed up
        self._lagging = np.zeros((count, 3))  # the velocity of a robot that only lags
        self._moves, self._turns, self._seconds = np.zeros((count, 3)), np.zeros(count), period

    def forget_times(self) -> None:
        """After a jump of the clock. Velocities are kept, so that braking goes on."""
        self._times[:] = -np.inf

    def advance(self, now: float, stamps: Array) -> InFlight:
        """Move on to ``now``, and return what is in flight since the states at ``stamps``.

        A latency may be a delay or a lag. A delay leaves more way to go while a robot speeds up,
        and a lag while it brakes, so the longer of the two counts.
        """
        last, latency = self._times[self._slot], self._fleet.each("latency")
        self._seconds = seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        self._travelled += np.column_stack([self.velocities, self._turn_rates]) * seconds
        caught_up = -np.expm1(-seconds / (latency + 1e-9))[:, None]
        self._lagging += caught_up * (self.velocities - self._lagging)
        if seconds:
            self._slot = (self._slot + 1) % len(self._times)
        lagged = self._travelled[:, :3] - latency[:, None] * self._lagging
        self._times[self._slot] = now
        self._history[self._slot] = np.hstack([self._travelled, lagged])

        order = np.roll(np.arange(len(self._times)), -self._slot - 1)
        order = order[np.isfinite(self._times[order])]
        # A robot that fell silent before the history begins keeps its last estimate.
        known = np.flatnonzero(stamps - latency >= self._times[order[0]])
        travelled = self._travelled[known]
        delayed = travelled - self._recall(order, (stamps - latency)[known], known)[:, :4]
        lagging = travelled[:, :3] - self._recall(order, stamps[known], known)[:, 4:]
        longer = (lagging**2).sum(axis=1) > (delayed[:, :3] ** 2).sum(axis=1)
        self._moves[known] = np.where(longer[:, None], lagging, delayed[:, :3])
        self._turns[known] = delayed[:, 3]
        moves = self._moves + self._coasting * self._settling[:, None]
        return InFlight(moves, self._turns.copy(), self.velocities)

    def _recall(self, order: Indices, times: Array, robots: Indices) -> Array:
        """Return each robot's history at its time. ``order`` lists the slots, oldest first."""
        place = np.interp(times, self._times[order], np.arange(len(order)))
        before = place.astype(np.int64)
        early = self._history[order[before], robots]
        late = self._history[order[np.minimum(before + 1, len(order) - 1)], robots]
        return early + (place - before)[:, None] * (late - early)

    def commands(self, safe: SafeVelocities, state: FleetState, moving: Mask) -> Commands:
        """Return each robot's command, and remember it as sent. Call ``advance`` first.

        A robot that is not ``moving`` is told to stop at once, and is taken to brake at its limit.
        """
        fleet, seconds, top = self._fleet, self._seconds, self._fleet.each("max_acceleration")
        sent = safe.velocities * moving[:, None]
        braked = self.velocities - clip_norm(self.velocities, top * seconds + 1e-12)
        self.velocities = np.where(moving[:, None], sent, braked)
        self._turn_rates = safe.turn_rates * moving

        # With no state, a robot under accelerations is braked by dead reckoning.
        reckoned = self._coasting + self._pushes * seconds
        coasting = np.where(state.healthy[:, None], state.velocities, reckoned)
        self._coasting = coasting * self._pushed[:, None]
        self._pushes = clip_norm((sent - coasting) / self._settling[:, None], top)
        vectors = np.where(self._pushed[:, None], self._pushes, sent)
        # Wheels take the command when they have made the turns that are still in flight.
        vectors = rotate(vectors, -command_headings(fleet, state.headings))
        vectors[self._wheeled, 1:] = 0.0
        return Commands(vectors, self._turn_rates)
