"""What the weighted policy works from: a leg made ready, and the fleet at one tick."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from mfsb_ros.control.guidance.guidance import TickContext
from mfsb_ros.control.guidance.settling.target import Target
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.control.guidance.weighted.flows import Flows
from mfsb_ros.control.state import FleetState
from mfsb_ros.model.plan import Leg
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.capacity.routing.timed_walls import TimedWalls
from mfsb_ros.planning.capacity.time_scaling import TimeScaling
from mfsb_ros.policy.weights import BridgeWeights

_ROUNDING = 1e-3  # seconds; the plan's time waits just short of the end of a leg


@dataclass(frozen=True, eq=False)
class Course:
    """What is worked out of a leg once, for all flights of it."""

    leg: Leg
    flows: Flows
    weights: BridgeWeights
    target: Target
    walls: dict[str, TimedWalls]  # of each route that was written by hand
    scaling: TimeScaling
    cruise: float  # the highest speed of a bridge, per second of the plan

    @property
    def dimensions(self) -> int:
        """The length of a position."""
        return self.target.cells.slots.positions.shape[1]

    def is_over(self, time: float) -> bool:
        """Return whether the leg's time is up."""
        return time >= self.leg.end - _ROUNDING


class Swarm(NamedTuple):
    """The measured swarm at one tick, as far as one controller needs it."""

    context: TickContext
    state: FleetState
    positions: Array  # (robots, 3): where each robot's next command takes effect
    pairs: Indices  # (pairs, 2): the neighbours among the own robots and those around them
    crowding: Array  # (robots, 3): the gradient of the logarithm of its density at each
    stopped: StoppedBodies
