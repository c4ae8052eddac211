"""From a velocity in the fleet's frame to what each kind of robot is told."""

from __future__ import annotations

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.numerics.vectors import clip_norm, rotate

_HISTORY = 256  # ticks that cover a state's age and a robot's latency


def command_headings(fleet: Fleet, yaws: Array) -> Array:
    """Return the yaw, in the fleet's frame, of the frame that each robot takes commands in."""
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
        self._ahead = np.zeros((len(fleet), 3))

    def forget_times(self) -> None:
        """After a jump of the clock. Velocities are kept, so that braking goes on."""
        self._times[:], self._travelled[:] = -np.inf, 0.0

    def ahead(self, now: float, stamps: Array) -> Array:
        """Return how far each robot gets, from its state at ``stamps``, on what it was told."""
        last = self._times[self._slot]
        if np.isinf(last):
            return self._ahead
        total = self._travelled[self._slot] + self.velocities * (now - last)
        order = np.roll(np.arange(_HISTORY), -self._slot - 1)
        place = (
            np.searchsorted(self._times[order], stamps - self._fleet.each("latency"), "right") - 1
        )
        # A robot that fell silent before the history begins keeps its last estimate.
        recalled = np.flatnonzero((place >= 0) & np.isfinite(stamps))
        self._ahead[recalled] = total[recalled] - self._travelled[order[place[recalled]], recalled]
        return self._ahead + self._coasting * self._settling[:, None]

    def commands(
        self,
        now: float,
        velocities: Array,
        shares: Array,
        yaws: Array,
        measured: Array,
        healthy: Mask,
    ) -> Array:
        """Return x, y, z and the yaw rate of each robot's message, for the filter's result."""
        fleet, seconds = self._fleet, self._advance(now)
        top = fleet.each("max_acceleration")
        own = rotate(velocities, -yaws)
        rate = np.clip(
            own[:, 1] / self._lever, -fleet.each("max_turn_rate"), fleet.each("max_turn_rate")
        )
        own[self._wheeled, 1:] = 0.0
        # Speed rises within the limit, and falls as fast as the robot can.
        reach = np.linalg.norm(self.velocities, axis=1) + top * min(seconds, 2 * self._period)
        self.velocities = rotate(clip_norm(own * shares[:, None], reach + 1e-12), yaws)

        # With no state, a robot under accelerations is braked by dead reckoning.
        coasting = np.where(healthy[:, None], measured, self._coasting + self._pushes * seconds)
        self._coasting = coasting * self._pushed[:, None]
        self._pushes = clip_norm((self.velocities - coasting) / self._settling[:, None], top)
        vectors = np.where(self._pushed[:, None], self._pushes, self.velocities)
        vectors = rotate(vectors, -command_headings(fleet, yaws))
        vectors[self._wheeled, 1] = 0.0
        return np.column_stack([vectors, rate * self._wheeled]) + 0.0

    def _advance(self, now: float) -> float:
        last = self._times[self._slot]
        seconds = self._period if np.isinf(last) else max(now - last, 0.0)
        total = self._travelled[self._slot] + self.velocities * seconds
        if seconds:
            self._slot = (self._slot + 1) % _HISTORY
        self._times[self._slot], self._travelled[self._slot] = now, total
        return seconds
