"""The paper's weighted policy, for robots with bodies.

A robot's wish is the mean of the bridges' velocities at its place, weighted by the chance that it
is on each: equation (11) of the paper. The measured swarm closes the loop in three ways.

- At large, a bridge that holds less than its share of the robots weighs more: a step of Sinkhorn's
  algorithm.
- Close by, a robot moves from where the swarm is denser than planned to where it is thinner. That
  pressure does for bodies what the noise does for ideal agents.
- Where its bridges end, it covers the target evenly with the robots that there are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfsb_ros.control.guidance.guidance import Census, Formation, TickContext
from mfsb_ros.control.guidance.settling.approach import Approach
from mfsb_ros.control.guidance.settling.navigation import StoppedBodies
from mfsb_ros.control.guidance.settling.parking import REVERSIBLE
from mfsb_ros.control.guidance.weighted.course import Course, Swarm
from mfsb_ros.control.guidance.weighted.mixing import measured_scores
from mfsb_ros.control.guidance.weighted.transit import ASTRAY, Transit
from mfsb_ros.control.safety.filter import NominalVelocities
from mfsb_ros.control.state import FleetState, Stopped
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
# Seconds past the leg's end without getting nearer, after which a robot leaves its bridges, and
# after which it calls for a new plan.
_STALLED = 4.0, 12.0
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
        self._course, self._fleet, self._own, self._feedback = course, fleet, own, FEEDBACK
        self._transit = Transit(course, fleet, own, period, rng)
        self._approach = Approach(course, fleet, own, period)
        self._settling = self._approach.settling
        self._joining = _JOINING * max(fleet.spacing, course.target.reach)
        # The metres that each robot has left, and had when it last got nearer.
        self._ways = np.full(len(fleet), course.flows.remaining[0].max() + fleet.spacing)
        self._best = self._ways.copy()
        self._stalled_for, self._absent_for = np.zeros(len(fleet)), np.full(len(fleet), np.inf)
        stopping = fleet.each("max_speed") * fleet.each("stopping_time")
        self._reach = _NEIGHBOURS * fleet.spacing + 2 * stopping.max()

    def guide(
        self, moment: TickContext, state: FleetState, moving: Mask
    ) -> tuple[NominalVelocities, Mask]:
        """Return wishes, and for whom: the own robots that are ``moving``, and their neighbours."""
        own, places = moving & self._own, state.places(self._course.dimensions)
        near = own if self._own.all() else moving & neighbours.around(places, own, self._reach)
        swarm, others = self._measured(moment, state, places, near), self._hear(moment)
        self._absent_for = np.where(moving, 0.0, self._absent_for + moment.seconds)
        # Another controller's robot is taken to want what it does.
        wanted = NominalVelocities(
            state.commanded * (near & ~own)[:, None], np.zeros(len(own), dtype=bool)
        )

        if (moving & (self._settling.cells < 0)).any():
            self._transit.weigh(swarm, own)
            gain = self._feedback.balance * moment.seconds
            self._transit.balance(self._transit.masses + others, gain)
            self._fly(swarm, own, wanted.velocities)
        present, settled = self._absent_for < _GRACE, (self._ways == 0) | ~moving
        self._approach.share(swarm, present, near, settled)
        if len(robots := np.flatnonzero(own & (self._settling.cells >= 0))):
            wishes, ways = self._approach.drive(swarm, robots, self._feedback.pressure)
            wanted.velocities[robots], self._ways[robots] = wishes, ways
            wanted.reversible[robots] = ways < REVERSIBLE * self._fleet.spacing
            self._transit.clocks[robots] += moment.seconds
        self._keep_walls(moment.time, places, own, wanted.velocities)
        self._note_progress(moment, moving)
        return wanted, near

    def formation(self, moment: TickContext, state: FleetState) -> Formation:
        """Return how far the robots have got."""
        flying = self._own & state.healthy & (self._settling.cells < 0)
        lag = np.nan_to_num(moment.time - self._transit.clocks[flying]).max(initial=0.0)
        return Formation(
            self._ways == 0,
            self._ways,
            self._stalled_for > _STALLED[1],
            bool(lag * self._course.cruise < ASTRAY * self._fleet.spacing),
            self._settling.is_shared_among(int(state.healthy.sum())),
        )

    def census(self) -> Census:
        """Return what the other controllers need to know."""
        return Census(self._transit.masses, self._settling.cells[self._own], self._ways[self._own])

    def _measured(self, moment: TickContext, state: FleetState, places: Array, near: Mask) -> Swarm:
        course, spacing, nearby = self._course, self._fleet.spacing, np.flatnonzero(near)
        pairs = nearby[neighbours.pairs_within(places.take(nearby, axis=0), _NEIGHBOURS * spacing)]
        points, berths = moment.stopped
        flat = Stopped(points * (np.arange(3) < course.dimensions), berths)
        stopped = StoppedBodies(flat, self._fleet, course.target.cells.free.grid)
        crowding = measured_scores(places, pairs, _KERNEL * spacing)
        return Swarm(moment, state, places, pairs, crowding, stopped)

    def _hear(self, moment: TickContext) -> Array:
        """Take in the other controllers' robots, and return their masses on the bridges."""
        masses, cells = np.zeros(len(self._course.leg.weights)), len(self._course.target.cells)
        for robots, census in moment.others:
            if census.masses.shape == masses.shape and census.cells.max(initial=0) < cells:
                masses += census.masses
                self._settling.cells[robots], self._ways[robots] = census.cells, census.ways
        return masses

    def _fly(self, swarm: Swarm, own: Mask, wishes: Array) -> None:
        """Fill in the ``wishes`` of the robots on the bridges, and let those at the end join."""
        is_weighed = np.isfinite(self._transit.clocks)
        robots = np.flatnonzero(own & is_weighed & (self._settling.cells < 0))
        if not len(robots):
            return
        found = self._transit.fly(swarm, robots, self._feedback.pressure)
        wishes[robots], self._ways[robots] = found.wishes, found.remaining + self._fleet.spacing
        is_lost = found.is_lost | (self._stalled_for[robots] > _STALLED[0])
        is_done, leg = found.remaining < self._joining, self._course.leg
        if swarm.moment.time > leg.end - _CLOSING * (leg.end - leg.start):
            # Ahead of a late bridge, it would wait for that within sight of the target.
            gaps = self._course.target.places.query(swarm.places[robots])[0]
            is_lost |= ~is_done & (gaps < self._joining)
        done = np.flatnonzero(is_lost | is_done)
        ends = swarm.places[robots[done]] + found.shifts[done] * ~is_lost[done, None]
        self._settling.join(robots[done], ends, is_lost[done])

    def _note_progress(self, moment: TickContext, moving: Mask) -> None:
        """Count the seconds past the leg's end in which each robot has got no nearer."""
        is_stalled = moving & (self._ways > 0) & self._course.is_over(moment.time)
        gains = (self._best - self._ways) / self._fleet.spacing
        is_stalled &= (gains < 1) & (gains > -ASTRAY)  # or else it has a new, longer way
        self._best = np.where(is_stalled, self._best, self._ways)
        self._stalled_for = (self._stalled_for + moment.seconds) * is_stalled

    def _keep_walls(self, time: float, places: Array, own: Mask, wishes: Array) -> None:
        """Change ``wishes`` so that each robot is inside the walls of its route when they hold."""
        course, rate = self._course, self._course.scaling.rate(time)
        for name, walls in course.walls.items():
            is_taken = np.array([route == name for route in course.leg.routes])
            robots = np.flatnonzero(own & is_taken[self._transit.likeliest])
            speeds = self._fleet.each("max_speed")[robots] / 2
            for normal, offset, opens, closes in zip(*walls, strict=True):
                if time > closes or opens > course.leg.end:
                    continue
                normal = np.pad(normal, (0, 3 - len(normal)))
                rooms = offset - self._fleet.margin / 2 - places[robots] @ normal
                until = max((opens - time) / rate - _WALL_TIME, 0.0)
                most = (rooms + speeds * until) / _WALL_TIME
                wishes[robots] -= np.maximum(wishes[robots] @ normal - most, 0.0)[:, None] * normal
