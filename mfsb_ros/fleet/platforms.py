"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.fleet.commands import Commands
from mfsb_ros.fleet.history import History
from mfsb_ros.fleet.safety import SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm, rotate

_LEAST_DOUBT = 0.2  # seconds by which any stated latency may be too low
_SETTLING = 2.0, 3.0  # latencies and periods that a velocity takes under accelerations, at least


def command_headings(fleet: Fleet, yaws: Array, origins: Array | None = None) -> Array:
    """Return the yaw of the frame that each robot takes commands in, for ``yaws`` (robots,)."""
    origins = fleet.origins if origins is None else origins
    return np.where(fleet.each("command_frame") == "body", yaws, origins[:, 3])


def latest_effect(fleet: Fleet, period: float) -> Array:
    """Return the seconds by which each robot has surely obeyed a command."""
    latency = fleet.each("latency")
    settling = _settling(fleet, period) * fleet.each("accelerates")
    return latency + np.maximum(latency, max(period, _LEAST_DOUBT)) + settling


def _settling(fleet: Fleet, period: float) -> Array:
    return np.maximum(_SETTLING[0] * fleet.each("latency"), _SETTLING[1] * period)


class InFlight(NamedTuple):
    """What the commands sent so far will still do to each robot, after its last state."""

    moves: Array  # (robots, 3)
    turns: Array  # (robots,)
    velocities: Array  # (robots, 3): with which they leave it
    # (3, robots, 4): the sums of all commanded x, y, z and yaw at the time of that state, with no
    # latency, with the stated one, and with the longest that is likely
    odometers: Array


class Platforms:
    """Makes the commands of all robots, and remembers how far they will still move each."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._period, count = fleet, period, len(fleet)
        latency = fleet.each("latency")
        self._wheeled = fleet.each("platform") == "diff_drive"
        self._pushed = fleet.each("accelerates")
        self._settling = _settling(fleet, period)
        self.velocities = np.zeros((count, 3))  # that the commands lead to, in the fleet's frame
        self._turn_rates = np.zeros(count)
        self._coasting = np.zeros((count, 3))  # the estimated velocity under accelerations
        self._pushes = np.zeros((count, 3))
        # It covers a state's age and the latency, and the braking of a robot that fell silent.
        braking = fleet.each("max_speed") / fleet.each("max_acceleration")
        settled = latency + self._settling * self._pushed
        self._delays = np.array([0 * latency, settled, latest_effect(fleet, period), latency])
        self._memory = fleet.each("state_timeout") + braking
        longest = float((self._memory + self._delays[2]).max())
        self._history = History((count, 7), longest, period)  # ``_travelled``, and after a lag
        self._odometers = np.zeros((3, count, 4))
        self._travelled = np.zeros((count, 4))  # the commands' x, y, z and yaw, summed up
        self._lagging = np.zeros((count, 3))  # the velocity of a robot that only lags
        self._moves, self._turns, self._seconds = np.zeros((count, 3)), np.zeros(count), period

    def forget_times(self) -> None:
        """After a jump of the clock. Velocities are kept, so that braking goes on."""
        self._history.clear()

    def advance(self, now: float, stamps: Array) -> InFlight:
        """Move on to ``now``, and return what is in flight since the states at ``stamps``.

        A latency may be a delay or a lag. A delay leaves more way to go while a robot speeds up,
        and a lag while it brakes, so the longer of the two counts.
        """
        last, latency = self._history.last, self._fleet.each("latency")
        self._seconds = seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        self._travelled += np.column_stack([self.velocities, self._turn_rates]) * seconds
        caught_up = -np.expm1(-seconds / (latency + 1e-9))[:, None]
        self._lagging += caught_up * (self.velocities - self._lagging)
        lagged = self._travelled[:, :3] - latency[:, None] * self._lagging
        self._history.record(now, np.hstack([self._travelled, lagged]))

        # A robot that fell silent before the history begins keeps its last estimate.
        known = np.flatnonzero(now - stamps <= self._memory)
        recalled = self._history.recall((stamps - self._delays)[:, known], known)
        self._odometers[:, known], travelled = recalled[:3, :, :4], self._travelled[known]
        delayed, lagging = travelled - recalled[3, :, :4], travelled[:, :3] - recalled[0, :, 4:]
        longer = (lagging**2).sum(axis=1) > (delayed[:, :3] ** 2).sum(axis=1)
        self._moves[known] = np.where(longer[:, None], lagging, delayed[:, :3])
        self._turns[known] = delayed[:, 3]
        moves = self._moves + self._coasting * self._settling[:, None]
        return InFlight(moves, self._turns.copy(), self.velocities, self._odometers)

    def commands(
        self, safe: SafeVelocities, state: FleetState, moving: Mask, tracked: Mask, origins: Array
    ) -> Commands:
        """Return each robot's command, and remember it as sent. Call ``advance`` first.

        A robot that is not ``moving`` is told to stop at once, and is taken to brake at its limit.
        The velocities of those that are ``tracked`` can be relied on.
        """
        fleet, seconds, top = self._fleet, self._seconds, self._fleet.each("max_acceleration")
        sent = safe.velocities * moving[:, None]
        braked = self.velocities - clip_norm(self.velocities, top * seconds + 1e-12)
        self.velocities = np.where(moving[:, None], sent, braked)
        self._turn_rates = safe.turn_rates * moving

        # With no state, a robot under accelerations is braked by dead reckoning.
        reckoned = self._coasting + self._pushes * seconds
        coasting = np.where(tracked[:, None], state.velocities, reckoned)
        self._coasting = coasting * self._pushed[:, None]
        self._pushes = clip_norm((sent - coasting) / self._settling[:, None], top)
        vectors = np.where(self._pushed[:, None], self._pushes, sent)
        # Wheels take the command when they have made the turns that are still in flight.
        vectors = rotate(vectors, -command_headings(fleet, state.headings, origins))
        vectors[self._wheeled, 1:] = 0.0
        return Commands(vectors, self._turn_rates)
