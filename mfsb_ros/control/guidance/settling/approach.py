"""Robots that have joined a cell of the target: each drives to its aim, and parks there."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.guidance.settling.navigation import Navigation
from mfsb_ros.control.guidance.settling.parking import Parking
from mfsb_ros.control.guidance.settling.settling import Settling
from mfsb_ros.control.guidance.weighted.course import Course, Swarm
from mfsb_ros.control.guidance.weighted.transit import MOST_PRESSURE
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms, to_3d
from mfsb_ros.policy.arrival import ROBOT_TOLERANCE, robots_arrived

_SHARING = 0.25  # seconds between two rounds of sharing out the target
_AVOIDING = 2.0  # seconds between two looks at where robots have stopped
_STUCK = 1.0  # seconds beside a stopped robot in which one gets no margin nearer
_HINDERED = 3.0  # seconds off its aim past the leg's end, after which any spot in the target does
_NEARLY = 4.0  # spacings from its aim and from a stopped robot, within which that holds
_HURRY = 1.1  # times the plan's top speed


class Approach:
    """For the robots marked ``own``, and commands every ``period`` seconds."""

    def __init__(self, course: Course, fleet: Fleet, own: Mask, period: float) -> None:
        self._course = course
        self._fleet = fleet
        self.settling = Settling(course.target, own)
        self._parking = Parking(fleet, period)
        self._navigation = Navigation(course.target.cells, fleet)
        self._round = -1  # of sharing out
        self._since_avoiding = np.inf
        self._detouring = np.zeros(len(fleet), dtype=bool)
        # The metres that each robot had left when it last got nearer, and the seconds since.
        self._best = np.full(len(fleet), np.inf)
        self._stuck_for = np.zeros(len(fleet))
        self._hindered_for = np.zeros(len(fleet))  # seconds
        self._resting = np.zeros(len(fleet), dtype=bool)
        self._count = 0  # of the robots that were driven at the last tick

    def share(self, swarm: Swarm, present: Mask, near: Mask, settled: Mask) -> None:
        """Share out the target among those ``present``, and renew the aims of those ``near``."""
        settling, context = self.settling, swarm.context
        self._since_avoiding += context.seconds
        # All controllers begin a round together, so that both sides of a swap are made.
        if (this_round := int(context.now / _SHARING)) != self._round:
            self._round = this_round
            settling.swap(swarm.positions, swarm.pairs, self._fleet.each("radius").max())
            settling.share_out(swarm.positions, present)
        elif self._since_avoiding >= _AVOIDING:
            self._since_avoiding = 0.0
            self._navigation.avoid(swarm.stopped)
        settling.spread(swarm.positions, near, settled, swarm.stopped)

    def drive(self, swarm: Swarm, robots: Indices, pressure: float) -> tuple[Array, Array]:
        """Return the velocities of ``robots``, and the metres that each has left until it rests."""
        course, time, spacing = self._course, swarm.context.time, self._fleet.spacing
        positions = swarm.positions.take(robots, axis=0)
        aims = self.settling.aims.take(robots, axis=0)
        cells = self.settling.cells[robots]
        detouring = self._detouring[robots]
        moves, lengths = self._navigation.first_moves(
            robots, positions, aims, cells, swarm.stopped, detouring
        )
        speeds = self._parking.top_speeds(robots, lengths, swarm.state)
        if not course.is_over(time):
            cruise = _HURRY * course.scaling.rate(time) * course.cruise
            speeds = np.minimum(speeds, np.maximum(cruise, lengths / (course.leg.end - time)))
        directions = swarm.stopped.steered(robots, positions, moves)
        # A field leads through gaps that are too narrow to be steered through in comfort.
        led = np.flatnonzero(detouring)
        directions[led] = moves[led] / (norms(moves[led]) + 1e-12)[:, None]

        # One that passes others keeps to the thinnest part of the swarm.
        passing = np.flatnonzero(lengths > spacing)
        ahead = directions[passing]
        push = -pressure * spacing * swarm.crowding[robots[passing]]
        push -= ahead * dots(push, ahead)[:, None]
        ahead += clip_norm(push, np.full(len(passing), MOST_PRESSURE))
        directions[passing] = clip_norm(ahead, np.ones(len(passing)))

        measured = to_3d(swarm.state.positions.take(robots, axis=0)[:, : course.dimensions])
        gaps = np.maximum(norms(measured - aims), lengths)
        rests = self._rests_short(swarm, robots, gaps)
        speeds[rests] = 0.0
        hemmed_in = self._hemmed_in(swarm, robots, gaps)
        arrived = robots_arrived(self._fleet, positions, aims, gaps, swarm.stopped, hemmed_in)
        is_settled = (arrived | rests) & self.settling.is_current(robots)
        left = np.where(is_settled, 0.0, np.maximum(lengths, 1e-9))
        self._note_detours(swarm, robots, left)
        return directions * speeds[:, None], left

    def _rests_short(self, swarm: Swarm, robots: Indices, gaps: Array) -> Mask:
        """Return who stays where it is in the target, since stopped robots keep it off its aim.

        The aims are spread as if those were not there, so there may be no room at one.
        """
        has_changed = len(robots) != self._count
        self._count = len(robots)
        if has_changed or not len(swarm.stopped) or not self._course.is_over(swarm.context.time):
            self._hindered_for[:] = 0.0
            self._resting[:] = False
            return self._resting[robots]
        reach = _NEARLY * self._fleet.spacing
        positions = swarm.positions[robots]
        cells = self.settling.cells[robots]
        tolerance = ROBOT_TOLERANCE * self._fleet.margin
        # A cell that waits for a latecomer has yet to make room for it.
        is_far = norms(self.settling.aims[robots] - positions) > reach
        is_waiting = np.isin(cells, cells[is_far])
        is_hindered = (swarm.stopped.gaps(positions, reach) < reach) & ~is_waiting
        self._hindered_for[robots[gaps >= tolerance]] += swarm.context.seconds
        self._hindered_for[robots[~is_hindered]] = 0.0

        rests = np.zeros(len(robots), dtype=bool)
        patches = self._course.target.merged
        for row in np.flatnonzero(self._hindered_for[robots] > _HINDERED):
            patch = patches.of_cell[cells[row]]
            samples = patches.samples[patches.firsts[patch] : patches.firsts[patch + 1]]
            # It stops well inside the bound, so that noise does not set it off again.
            bound = tolerance if self._resting[robots[row]] else tolerance / 2
            rests[row] = norms(samples - positions[row]).min() < bound
        self._resting[robots] = rests
        return rests

    def _note_detours(self, swarm: Swarm, robots: Indices, left: Array) -> None:
        """Send one that is stuck at a stopped robot the long way round, until it sees its aim.

        Steering past a body is quick, but ends in the nook between it and a wall or another body.
        """
        if not len(swarm.stopped) or self._course.target.cells.free.lattice is None:
            self._detouring[:] = False
            return
        spacing, margin = self._fleet.spacing, self._fleet.margin
        is_free = (left == 0) | (np.abs(left - self._best[robots]) > margin)
        self._best[robots[is_free]] = left[is_free]
        self._stuck_for[robots] += swarm.context.seconds
        self._stuck_for[robots[is_free]] = 0.0
        stuck = robots[self._stuck_for[robots] > _STUCK]
        self._detouring[stuck] |= swarm.stopped.gaps(swarm.positions[stuck], spacing) < spacing
        if len(led := robots[self._detouring[robots]]):
            aims = self.settling.aims[led]
            self._detouring[led] = swarm.stopped.hide(led, swarm.positions[led], aims)

    def _hemmed_in(self, swarm: Swarm, robots: Indices, gaps: Array) -> Mask:
        """Return which ``robots`` are within a spacing of both their aim and a neighbour."""
        spacing, positions = self._fleet.spacing, swarm.positions
        is_close = np.zeros(len(positions), dtype=bool)
        is_close[robots] = (gaps >= ROBOT_TOLERANCE * self._fleet.margin) & (gaps < spacing)
        pairs = swarm.pairs.compress(is_close[swarm.pairs].any(axis=1), axis=0)
        squash = self._course.target.cells.free.squash(3)  # drones keep further apart in height
        apart = norms((positions[pairs[:, 0]] - positions[pairs[:, 1]]) * squash)
        has_neighbour = np.zeros(len(positions), dtype=bool)
        has_neighbour[pairs[apart < spacing]] = True
        return (is_close & has_neighbour)[robots]
