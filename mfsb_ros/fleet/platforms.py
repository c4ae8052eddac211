"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

import numpy as np

from mfsb_ros.fleet.commands import Commands
from mfsb_ros.fleet.safety import SafeVelocities
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm, rotate

_HISTORY = 256  # ticks that cover a state's age and a robot's latency


def command_headings(fleet: Fleet, yaws: Array) -> Array:
    """Return the yaw of the frame that each robot takes commands in, for ``yaws`` (robots,)."""
    return np.where(fleet.each("command_frame") == "body", yaws, fleet.origins[:, 3])


class Platforms:
    """Makes the commands of all robots, and remembers how far they will still move each."""

    def __init__(self, fleet: Fleet, period: float) -> None:
        self._fleet, self._period = fleet, period
        speed, latency = fleet.each("max_speed"), fleet.each("latency")
        self._wheeled, self._pushed = (
            fleet.each("platform") == "diff_drive",
            fleet.each("accelerates"),
        )
        # Wheels steer a point this far ahead of the axle; any nearer, and delay makes them weave.
        self._lever = np.maximum(speed / fleet.each("max_turn_rate"), 2 * speed * latency)
        self._settling = np.maximum(2 * latency, 3 * period)  # of a velocity under accelerations
        self.velocities = np.zeros((len(fleet), 3))  # as last commanded, in the fleet's frame
        self._coasting = np.zeros((len(fleet), 3))  # the estimated velocity under accelerations
        self._pushes = np.zeros((len(fleet), 3))
        self._times, self._slot = np.full(_HISTORY, -np.inf), 0
        self._travelled = np.zeros((_HISTORY, len(fleet), 3))
        self._ahead, self._seconds = np.zeros((len(fleet), 3)), period

    def forget_times(self) -> None:
        """After a jump of the clock. Velocities are kept, so that braking goes on."""
        self._times[:], self._travelled[:] = -np.inf, 0.0

    def advance(self, now: float, stamps: Array) -> Array:
        """Move on to ``now``, and return how far ``(robots, 3)`` each robot will still go.

        That is from its state at ``stamps`` ``(robots,)``, on what it has been told so far.
        """
        last = self._times[self._slot]
        self._seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        total = self._travelled[self._slot] + self.velocities * self._seconds
        if np.isfinite(last):
            order = np.roll(np.arange(_HISTORY), -self._slot - 1)
            sent = stamps - self._fleet.each("latency")
            place = np.searchsorted(self._times[order], sent, "right") - 1
            # A robot that fell silent before the history begins keeps its last estimate.
            known = np.flatnonzero((place >= 0) & np.isfinite(stamps))
            self._ahead[known] = total[known] - self._travelled[order[place[known]], known]
        if self._seconds:
            self._slot = (self._slot + 1) % _HISTORY
        self._times[self._slot], self._travelled[self._slot] = now, total
        return self._ahead + self._coasting * self._settling[:, None] * np.isfinite(last)

    def commands(self, safe: SafeVelocities, state: FleetState, healthy: Mask) -> Commands:
        """Return each robot's command, and remember it as sent. Call ``advance`` first."""
        fleet, seconds, yaws, measured = self._fleet, self._seconds, state.yaws, state.velocities
        top = fleet.each("max_acceleration")
        own = rotate(safe.velocities, -yaws)
        rate = np.clip(
            own[:, 1] / self._lever, -fleet.each("max_turn_rate"), fleet.each("max_turn_rate")
        )
        own[self._wheeled, 1:] = 0.0
        # Speed rises within the limit, and falls as fast as the robot can.
        reach = np.linalg.norm(self.velocities, axis=1) + top * min(seconds, 2 * self._period)
        self.velocities = rotate(clip_norm(own * safe.scales[:, None], reach + 1e-12), yaws)

        # With no state, a robot under accelerations is braked by dead reckoning.
        coasting = np.where(healthy[:, None], measured, self._coasting + self._pushes * seconds)
        self._coasting = coasting * self._pushed[:, None]
        self._pushes = clip_norm((self.velocities - coasting) / self._settling[:, None], top)
        vectors = np.where(self._pushed[:, None], self._pushes, self.velocities)
        vectors = rotate(vectors, -command_headings(fleet, yaws))
        vectors[self._wheeled, 1] = 0.0
        return Commands(vectors, rate * self._wheeled)
