"""What robots are told, each in the frame that it takes commands in."""

from __future__ import annotations

from collections.abc import Sequence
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
    def of(cls, commands: Sequence[Command]) -> Commands:
        """Undo ``each``."""
        table = np.array(commands, dtype=np.float64).reshape(-1, 4)
        return cls(table[:, :3], table[:, 3])

    def __getitem__(self, robots: Mask | Indices) -> Commands:
        return Commands(self.linear[robots], self.yaw_rates[robots])

    def each(self) -> list[Command]:
        """Return them one by one. No zero is negative: such zeros are marks for a watchdog."""
        table = np.column_stack([self.linear, self.yaw_rates]) + 0.0
        return list(map(Command._make, table.tolist()))
