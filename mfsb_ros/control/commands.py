"""What the stages of a tick hand on: nominal velocities, safe ones, and the robots' commands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask


class NominalVelocities(NamedTuple):
    """What the guidance asks of each robot, in the fleet's frame."""

    velocities: Array  # (robots, 3)
    reversible: Mask  # (robots,): whether it is so near its goal that wheels may drive backwards


@dataclass(frozen=True, eq=False)
class SafeVelocities:
    """What each robot may do until the next tick, within its limits and in the fleet's frame."""

    velocities: Array  # (robots, 3); a differential drive's is along its heading
    turn_rates: Array  # (robots,)
    solution: Array  # (robots, 3): the solution of the filter's program, which it accelerates to

    @classmethod
    def zero(cls, count: int) -> SafeVelocities:
        """Return standstill for ``count`` robots."""
        return cls(np.zeros((count, 3)), np.zeros(count), np.zeros((count, 3)))


def command_headings(fleet: Fleet, yaws: Array, origins: Array | None = None) -> Array:
    """Return the yaw of the frame that each robot takes commands in, for ``yaws`` (robots,)."""
    origins = fleet.origins if origins is None else origins
    return np.where(fleet.each("command_frame") == "body", yaws, origins[:, 3])


class Command(NamedTuple):
    """One robot's velocity or acceleration, and its turn rate."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Commands:
    """The commands of many robots, each in the frame that it takes commands in."""

    linear: Array  # (robots, 3)
    yaw_rates: Array  # (robots,)

    @classmethod
    def of(cls, rows: Array) -> Commands:
        """Return the commands in ``rows`` ``(robots, 4)``."""
        return cls(rows[:, :3].copy(), rows[:, 3].copy())

    def __getitem__(self, robots: Mask | Indices) -> Commands:
        return Commands(self.linear[robots], self.yaw_rates[robots])

    def rows(self) -> Array:
        """Return a ``Command`` in each row. No zero is negative: those are marks for a watchdog."""
        return np.column_stack([self.linear, self.yaw_rates]) + 0.0


class Addressed(NamedTuple):
    """Commands for some robots, as they go over the network."""

    robots: Indices
    rows: Array  # (robots, 4), each a ``Command``

    @classmethod
    def alike(cls, robots: Indices, command: Command) -> Addressed:
        """Return the same ``command`` for all ``robots``."""
        return cls(robots, np.tile(command, (len(robots), 1)))

    def only(self, kept: Mask) -> Addressed:
        """Return the marked rows."""
        return Addressed(self.robots[kept], self.rows.compress(kept, axis=0))

    def marked(self, mark: Command) -> Mask:
        """Return which rows are the stop ``mark``, to the sign of each zero but the turn's."""
        same = (np.signbit(self.rows[:, :3]) == np.signbit(mark[:3])).all(axis=1)
        return same & ~self.rows.any(axis=1)
