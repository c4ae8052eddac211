"""The guidance stage of a control tick: what it is told, and what it says."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from mfsb_ros.control.safety.filter import NominalVelocities
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.numerics.arrays import Array, Indices, Mask


class Census(NamedTuple):
    """What a controller tells the others of the weighted policy. It is empty under any other."""

    masses: Array  # (bridges,): the sum of its robots' weights, which is its part of the mean field
    cells: Indices  # (its robots,): the cell of the target that each has joined, or -1
    ways: Array  # (its robots,): the metres that each has yet to go; 0 once it has settled

    @classmethod
    def none(cls) -> Census:
        """Return the empty one."""
        return cls(np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0))


class TickContext(NamedTuple):
    """How the mission stands at a tick."""

    now: float  # on the controllers' clock
    time: float  # in the plan
    seconds: float  # since the last tick
    tracks: Indices  # (robots,): which each robot holds; -1 for none
    stopped: Stopped
    others: list[tuple[Indices, Census]]  # the other controllers on this leg, with their robots


class Formation(NamedTuple):
    """How far a fleet has got on its leg."""

    settled: Mask  # (robots,): who stands in the leg's target
    ways: Array  # (robots,): the metres that each has yet to go
    astray: Mask  # (robots,): who needs a new plan to get there
    keeps_up: bool  # whether all are about where the plan has them
    is_even: bool = True  # whether the target is shared out among the robots that there are


class Guidance(Protocol):
    """Guides a fleet along one leg of a plan."""

    def guide(
        self, moment: TickContext, state: FleetState, moving: Mask
    ) -> tuple[NominalVelocities, Mask]:
        """Return wishes, and for whom: the own robots that are ``moving``, and their neighbours."""

    def formation(self, moment: TickContext, state: FleetState) -> Formation:
        """Return how far the robots have got."""

    def census(self) -> Census:
        """Return what the other controllers need to know."""
