"""Routes written by hand: walls that hold during time windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.numerics.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Wall:
    """``normal · x ≤ offset``, broken by at most the share ``risk`` at any time ``during``."""

    normal: Array  # (n,)
    offset: float
    during: tuple[float, float] | None = None  # a closed window in seconds; None is always
    risk: float | None = None  # None takes a share of the scenario's

    def __post_init__(self) -> None:
        normal = values.array(self.normal, "normal", (None,))
        if not normal.any():
            raise InputError("is zero, so it has no direction", "normal")
        values.assign(self, normal=normal, offset=values.number(self.offset, "offset"))
        if self.during is not None:
            opens, closes = values.array(self.during, "during", (2,)).tolist()
            if not 0 <= opens <= closes:
                raise InputError(
                    f"must be [from, to] with 0 <= from <= to, got {[opens, closes]}", "during"
                )
            values.assign(self, during=(opens, closes))
        if self.risk is not None:
            values.assign(self, risk=values.risk(self.risk, "risk"))

    @property
    def opens(self) -> float:
        """The second at which it begins to hold."""
        return 0.0 if self.during is None else self.during[0]

    def bounds_only(self, coordinates: Sequence[int]) -> bool:
        """Return whether it depends on no other coordinates of the state than these."""
        return not np.delete(self.normal, coordinates).any()

    def applies(self, times: float | Array) -> Mask:
        """Return which ``times`` fall in the window, allowing for their rounding."""
        opens, closes = self.during or (0.0, math.inf)
        return (np.asarray(times) >= opens * (1 - 1e-9)) & (times <= closes * (1 + 1e-9))


@dataclass(frozen=True, eq=False)
class Route:
    """A named set of walls. Its safe set is where all of them hold."""

    name: str
    walls: tuple[Wall, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"expected some text, got {self.name!r}", "name")
        values.assign(self, walls=tuple(self.walls))
