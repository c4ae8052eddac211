"""The guidance stage of a control tick: what it is told, and what it says."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from mfsb_ros.control.commands import NominalVelocities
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
    tracks: Indices  # (robots,): which each robot holds under the assigned policy; -1 for none
    stopped: Stopped
    others: list[tuple[Indices, Census]]  # the other controllers on this leg, with their robots
    leads: bool  # whether this controller decides for all


class Guided(NamedTuple):
    """What the guidance says at a tick."""

    nominal: NominalVelocities
    robots: Mask  # for whom that holds: the own robots that move, and their neighbours
    tracks: Indices | None = None  # each robot's new track, if some have swapped


class Formation(NamedTuple):
    """How far a fleet has got on its leg."""

    settled: Mask  # (robots,): who has arrived in the leg's target
    distances: Array  # (robots,): the metres that each has yet to go
    astray: Mask  # (robots,): who needs a new plan to get there
    keeps_up: bool  # whether all are about where the plan has them
    is_even: bool = True  # whether the target is shared out among the robots that there are


class Guidance(Protocol):
    """Guides a fleet along one leg of a plan."""

    def guide(self, context: TickContext, state: FleetState, moving: Mask) -> Guided:
        """Return the nominal velocities of the robots that are ``moving``."""

    def formation(self, context: TickContext, state: FleetState) -> Formation:
        """Return how far the robots have got."""

    def census(self) -> Census:
        """Return what the other controllers need to know."""
