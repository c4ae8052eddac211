"""Robots that have joined a cell of the target: each drives to its aim, and parks there."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.guidance.settling.navigation import Navigation
from mfsb_ros.control.guidance.settling.parking import ARRIVED, Parking
from mfsb_ros.control.guidance.settling.settling import Settling
from mfsb_ros.control.guidance.weighted.course import Course, Swarm
from mfsb_ros.control.guidance.weighted.transit import MOST_PRESSURE
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms

_SHARING = 0.25  # seconds between two rounds of sharing out the target
_AVOIDING = 2.0  # seconds between two looks at where robots have stopped
_STUCK = 1.0  # seconds beside a stopped robot in which one gets no margin nearer
_HINDERED = 3.0  # seconds off its aim past the leg's end, after which any place in the target does
_NEARLY = 4.0  # spacings from its aim and from a stopped robot, within which that holds
_HURRY = 1.1  # times the plan's top speed


class Approach:
    """For the robots marked ``own``, and commands every ``period`` seconds."""

    def __init__(self, course: Course, fleet: Fleet, own: Mask, period: float) -> None:
        self._course, self._fleet = course, fleet
        self.settling = Settling(course.target, own)
        self._parking = Parking(fleet, period)
        self._navigation = Navigation(course.target.cells, fleet)
        self._round, self._since_avoiding = -1, np.inf
        self._detouring = np.zeros(len(fleet), dtype=bool)
        # The metres that each robot had left when it last got nearer, and the seconds since.
        self._best, self._stuck_for = np.full(len(fleet), np.inf), np.zeros(len(fleet))
        self._hindered_for, self._resting = np.zeros(len(fleet)), np.zeros(len(fleet), dtype=bool)
        self._count = 0  # of the robots that were driven at the last tick

    def share(self, swarm: Swarm, present: Mask, near: Mask, settled: Mask) -> None:
        """Share out the target among those ``present``, and renew the aims of those ``near``."""
        settling, moment = self.settling, swarm.moment
        self._since_avoiding += moment.seconds
        # All controllers begin a round together, so that both sides of a swap are made.
        if (this_round := int(moment.now / _SHARING)) != self._round:
            self._round = this_round
            settling.swap(swarm.places, swarm.pairs, self._fleet.each("radius").max())
            settling.share_out(swarm.places, present)
        elif self._since_avoiding >= _AVOIDING:
            self._since_avoiding = 0.0
            self._navigation.avoid(swarm.stopped)
        settling.spread(swarm.places, near, settled, swarm.stopped)

    def drive(self, swarm: Swarm, robots: Indices, pressure: float) -> tuple[Array, Array]:
        """Return the wishes of ``robots``, and the metres that each has left; 0 once settled."""
        course, time, spacing = self._course, swarm.moment.time, self._fleet.spacing
        places, aims = (rows.take(robots, axis=0) for rows in (swarm.places, self.settling.aims))
        cells = self.settling.cells[robots]
        detouring = self._detouring[robots]
        ways, lengths = self._navigation.ways(robots, places, aims, cells, swarm.stopped, detouring)
        is_creeping = np.isfinite(swarm.state.top_speeds[robots])
        speeds = self._parking.top_speeds(robots, lengths, is_creeping)
        if not course.is_over(time):
            cruise = _HURRY * course.scaling.rate(time) * course.cruise
            speeds = np.minimum(speeds, np.maximum(cruise, lengths / (course.leg.end - time)))
        directions = swarm.stopped.steered(robots, places, ways)
        # A field leads through gaps that are too narrow to be steered through in comfort.
        led = np.flatnonzero(detouring)
        directions[led] = ways[led] / (norms(ways[led]) + 1e-12)[:, None]

        # One that passes others keeps to the thinnest part of the swarm.
        passing = np.flatnonzero(lengths > spacing)
        push, ahead = -pressure * spacing * swarm.crowding[robots[passing]], directions[passing]
        push -= ahead * dots(push, ahead)[:, None]
        ahead += clip_norm(push, np.full(len(passing), MOST_PRESSURE))
        directions[passing] = clip_norm(ahead, np.ones(len(passing)))

        flat = np.arange(3) < course.dimensions
        gaps = np.maximum(norms(swarm.state.positions.take(robots, axis=0) * flat - aims), lengths)
        rests = self._rests_short(swarm, robots, gaps)
        speeds[rests] = 0.0
        is_settled = self._has_reached(swarm, robots, gaps) | rests
        is_settled &= self.settling.is_current(robots)
        left = np.where(is_settled, 0.0, np.maximum(lengths, 1e-9))
        self._note_detours(swarm, robots, left)
        return directions * speeds[:, None], left

    def _rests_short(self, swarm: Swarm, robots: Indices, gaps: Array) -> Mask:
        """Return who stays where it is in the target, since stopped robots keep it off its aim.

        The aims are spread as if those were not there, so there may be no room at one.
        """
        has_changed, self._count = len(robots) != self._count, len(robots)
        if has_changed or not len(swarm.stopped) or not self._course.is_over(swarm.moment.time):
            self._hindered_for[:], self._resting[:] = 0.0, False
            return self._resting[robots]
        reach, places = _NEARLY * self._fleet.spacing, swarm.places[robots]
        cells, tolerance = self.settling.cells[robots], ARRIVED * self._fleet.margin
        # A cell that waits for a latecomer has yet to make room for it.
        is_far = norms(self.settling.aims[robots] - places) > reach
        is_hindered = (swarm.stopped.gaps(places, reach) < reach) & ~np.isin(cells, cells[is_far])
        self._hindered_for[robots] += swarm.moment.seconds * (gaps >= tolerance)
        self._hindered_for[robots] *= is_hindered

        rests, patches = np.zeros(len(robots), dtype=bool), self._course.target.merged
        for row in np.flatnonzero(self._hindered_for[robots] > _HINDERED):
            patch = patches.of_cell[cells[row]]
            samples = patches.samples[patches.firsts[patch] : patches.firsts[patch + 1]]
            # It stops well inside the bound, so that noise does not set it off again.
            bound = tolerance if self._resting[robots[row]] else tolerance / 2
            rests[row] = norms(samples - places[row]).min() < bound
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
        self._stuck_for[robots] = (self._stuck_for[robots] + swarm.moment.seconds) * ~is_free
        stuck = robots[self._stuck_for[robots] > _STUCK]
        self._detouring[stuck] |= swarm.stopped.gaps(swarm.places[stuck], spacing) < spacing
        if len(led := robots[self._detouring[robots]]):
            aims = self.settling.aims[led]
            self._detouring[led] = swarm.stopped.hide(led, swarm.places[led], aims)

    def _has_reached(self, swarm: Swarm, robots: Indices, gaps: Array) -> Mask:
        """Return who is at its aim, or as near as a neighbour or a stopped robot lets it come."""
        spacing, margin, places = self._fleet.spacing, self._fleet.margin, swarm.places
        has_reached = gaps < ARRIVED * margin
        is_short = np.zeros(len(places), dtype=bool)
        is_short[robots] = ~has_reached & (gaps < spacing / 2)
        pairs = swarm.pairs.compress(is_short[swarm.pairs].any(axis=1), axis=0)
        is_hemmed_in = np.zeros(len(places), dtype=bool)
        apart = (places[pairs[:, 0]] - places[pairs[:, 1]]) * self._course.target.cells.free.squash(
            3
        )
        is_hemmed_in[pairs[norms(apart) < spacing]] = True
        has_reached |= (is_short & is_hemmed_in)[robots]
        if len(swarm.stopped):
            short = np.flatnonzero(~has_reached & (gaps < 2 * spacing + margin))
            room = spacing / 2 + margin / 2
            is_beside = swarm.stopped.gaps(places[robots[short]], 2 * room) < room + margin
            depths = room - swarm.stopped.gaps(self.settling.aims[robots[short]], room)
            has_reached[short] = is_beside & (depths > 0) & (gaps[short] < depths + spacing)
        return has_reached
