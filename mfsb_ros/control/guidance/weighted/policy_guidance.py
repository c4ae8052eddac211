"""The paper's weighted policy, for robots with bodies.

A robot's nominal velocity is the mean of the bridges' velocities at its position, weighted by the
chance that it is on each: equation (11) of the paper. The measured swarm closes the loop in
three ways.

- At large, a bridge that holds less than its share of the robots weighs more: a step of Sinkhorn's
  algorithm.
- Close by, a robot moves from where the swarm is denser than planned to where it is thinner. That
  pressure does for bodies what the noise does for ideal agents.
- Where its bridges end, it covers the target evenly with the robots that there are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.control.commands import NominalVelocities
from mfsb_ros.control.guidance.guidance import Census, Formation, Guided, TickContext
from mfsb_ros.control.guidance.settling.approach import Approach
from mfsb_ros.control.guidance.settling.parking import REVERSIBLE
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.control.guidance.weighted.course import Course, Swarm
from mfsb_ros.control.guidance.weighted.mixing import measured_scores
from mfsb_ros.control.guidance.weighted.transit import ASTRAY, Transit
from mfsb_ros.control.state import FleetState
from mfsb_ros.geometry import neighbours
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Mask


@dataclass(frozen=True)
class Feedback:
    """The gains on the measured swarm. At zero, robots on the bridges are blind to it."""

    balance: float = 6.0  # per second, on the logarithm of a bridge's share
    pressure: float = 0.25  # spacings times top speeds: a coefficient of diffusion


FEEDBACK = Feedback()

_KERNEL = 1.0  # spacings: the width of the Gaussian that each robot adds to the measured density
_NEIGHBOURS = 2.5  # spacings, beyond which that Gaussian is left out
# How far before the end of its bridges a robot joins a cell: in spacings, or in the reach of one
# robot's part of a sparse target.
_JOINING = 4.0
_CLOSING = 0.15  # the last share of a leg, in which one that is so near the target joins anyway
_STALLED = 4.0  # seconds past the leg's end without getting nearer, until one leaves its bridges
_HOPELESS = 12.0  # the same, until it calls for a new plan
_GRACE = 2.0  # seconds for which a robot that is not healthy keeps its share of the target
_WALL_TIME = 0.6  # seconds in which a robot may use up its room at a wall of a route


class WeightedGuidance:
    """Guides the robots marked ``own``. With ``rng``, each draws one bridge: the sampled policy."""

    def __init__(
        self,
        course: Course,
        fleet: Fleet,
        own: Mask,
        period: float,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._course = course
        self._fleet = fleet
        self._own = own
        self._feedback = FEEDBACK
        self._transit = Transit(course, fleet, own, period, rng)
        self._approach = Approach(course, fleet, own, period)
        self._settling = self._approach.settling
        self._joining = _JOINING * max(fleet.spacing, course.target.reach)
        # The metres that each robot has left, and had when it last got nearer.
        self._distances = np.full(len(fleet), course.flows.remaining[0].max() + fleet.spacing)
        self._best = self._distances.copy()
        self._stalled_for = np.zeros(len(fleet))  # seconds
        self._absent_for = np.full(len(fleet), np.inf)
        self._on_route = {name: np.array(course.leg.routes) == name for name in course.walls}
        stopping = fleet.each("max_speed") * fleet.each("stopping_time")
        self._reach = _NEIGHBOURS * fleet.spacing + 2 * stopping.max()

    def guide(self, context: TickContext, state: FleetState, moving: Mask) -> Guided:
        """Return the nominal velocities of the own robots that move, and of their neighbours."""
        own = moving & self._own
        positions = state.predicted(self._course.dimensions)
        near = own if self._own.all() else moving & neighbours.around(positions, own, self._reach)
        swarm = self._measured(context, state, positions, near)
        others = self._hear(context)
        self._absent_for = np.where(moving, 0.0, self._absent_for + context.seconds)
        # Another controller's robot is taken to want what it does.
        theirs = np.where((near & ~own)[:, None], state.commanded, 0.0)
        nominal = NominalVelocities(theirs, np.zeros(len(own), dtype=bool))

        if (moving & (self._settling.cells < 0)).any():
            self._transit.weigh(swarm, own)
            gain = self._feedback.balance * context.seconds
            self._transit.balance(self._transit.masses + others, gain)
            self._fly(swarm, own, nominal.velocities)
        present = self._absent_for < _GRACE
        settled = (self._distances == 0) | ~moving
        self._approach.share(swarm, present, near, settled)
        if len(robots := np.flatnonzero(own & (self._settling.cells >= 0))):
            velocities, distances = self._approach.drive(swarm, robots, self._feedback.pressure)
            nominal.velocities[robots] = velocities
            self._distances[robots] = distances
            nominal.reversible[robots] = distances < REVERSIBLE * self._fleet.spacing
            self._transit.clocks[robots] += context.seconds
        self._keep_walls(context.time, positions, own, nominal.velocities)
        self._note_progress(context, moving)
        return Guided(nominal, near)

    def formation(self, context: TickContext, state: FleetState) -> Formation:
        """Return how far the robots have got."""
        flying = self._own & state.healthy & (self._settling.cells < 0)
        lag = np.nan_to_num(context.time - self._transit.clocks[flying]).max(initial=0.0)
        return Formation(
            self._distances == 0,
            self._distances,
            self._stalled_for > _HOPELESS,
            bool(lag * self._course.cruise < ASTRAY * self._fleet.spacing),
            self._settling.is_shared_among(int(state.healthy.sum())),
        )

    def census(self) -> Census:
        """Return what the other controllers need to know."""
        return Census(
            self._transit.masses, self._settling.cells[self._own], self._distances[self._own]
        )

    def _measured(
        self, context: TickContext, state: FleetState, positions: Array, near: Mask
    ) -> Swarm:
        course, spacing = self._course, self._fleet.spacing
        nearby = np.flatnonzero(near)
        found = neighbours.pairs_within(positions.take(nearby, axis=0), _NEIGHBOURS * spacing)
        pairs = nearby[found]
        grid = course.target.cells.free.grid
        stopped = StoppedBodies(context.stopped, self._fleet, grid, course.dimensions)
        crowding = measured_scores(positions, pairs, _KERNEL * spacing)
        return Swarm(context, state, positions, pairs, crowding, stopped)

    def _hear(self, context: TickContext) -> Array:
        """Take in the other controllers' robots, and return their masses on the bridges."""
        masses = np.zeros(len(self._course.leg.weights))
        cells = len(self._course.target.cells)
        for robots, census in context.others:
            if census.masses.shape == masses.shape and census.cells.max(initial=0) < cells:
                masses += census.masses
                self._settling.cells[robots] = census.cells
                self._distances[robots] = census.ways
        return masses

    def _fly(self, swarm: Swarm, own: Mask, velocities: Array) -> None:
        """Fill in the ``velocities`` on the bridges, and let robots at their end join a cell."""
        is_weighed = np.isfinite(self._transit.clocks)
        robots = np.flatnonzero(own & is_weighed & (self._settling.cells < 0))
        if not len(robots):
            return
        found = self._transit.fly(swarm, robots, self._feedback.pressure)
        velocities[robots] = found.velocities
        self._distances[robots] = found.remaining + self._fleet.spacing
        is_lost = found.is_lost | (self._stalled_for[robots] > _STALLED)
        is_done = found.remaining < self._joining
        leg = self._course.leg
        if swarm.context.time > leg.end - _CLOSING * (leg.end - leg.start):
            # Ahead of a late bridge, it would wait for that within sight of the target. And one
            # that is nearer to the target than to its bridge would keep all others waiting.
            gaps = self._course.target.slots.query(swarm.positions[robots])[0]
            is_lost |= ~is_done & (gaps < np.maximum(self._joining, found.outside))
        done = np.flatnonzero(is_lost | is_done)
        shifts = np.where(is_lost[done, None], 0.0, found.shifts[done])
        self._settling.join(robots[done], swarm.positions[robots[done]] + shifts, is_lost[done])

    def _note_progress(self, context: TickContext, moving: Mask) -> None:
        """Count the seconds past the leg's end in which each robot has got no nearer."""
        is_stalled = moving & (self._distances > 0) & self._course.is_over(context.time)
        gains = (self._best - self._distances) / self._fleet.spacing
        is_stalled &= (gains < 1) & (gains > -ASTRAY)  # or else it has a new, longer way
        self._best = np.where(is_stalled, self._best, self._distances)
        self._stalled_for = np.where(is_stalled, self._stalled_for + context.seconds, 0.0)

    def _keep_walls(self, time: float, positions: Array, own: Mask, velocities: Array) -> None:
        """Change ``velocities`` so that each robot is inside its route's walls when they hold."""
        course, rate = self._course, self._course.scaling.rate(time)
        for name, walls in course.walls.items():
            robots = np.flatnonzero(own & self._on_route[name][self._transit.likeliest])
            speeds = self._fleet.each("max_speed")[robots] / 2
            for normal, offset, opens, closes in zip(*walls, strict=True):
                if time > closes or opens > course.leg.end:
                    continue
                normal = np.pad(normal, (0, 3 - len(normal)))
                rooms = offset - self._fleet.margin / 2 - positions[robots] @ normal
                until = max((opens - time) / rate - _WALL_TIME, 0.0)
                most = (rooms + speeds * until) / _WALL_TIME
                excess = np.maximum(velocities[robots] @ normal - most, 0.0)
                velocities[robots] -= excess[:, None] * normal
