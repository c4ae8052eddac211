"""What robots are told, each in the frame that it takes commands in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array, Indices, Mask


class Command(NamedTuple):
    """One robot's velocity or acceleration, and its turn rate."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw_rate: float = 0.0


@dataclass(frozen=True, eq=False)
class Commands:
    """The commands of many robots."""

    linear: Array  # (robots, 3)
    yaw_rates: Array  # (robots,)

    @classmethod
    def of(cls, rows: Array) -> Commands:
        """Undo ``rows``."""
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
