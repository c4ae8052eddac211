"""The paper's weighted policy, for robots with bodies.

A robot's wish is the mean of the bridges' velocities at its place, weighted by the chance that it
is on each: equation (11) of the paper. Three things close the loop around the measured swarm.

- At large, a bridge that holds less than its share of the robots weighs more: a step of Sinkhorn's
  algorithm.
- Close by, a robot moves from where the swarm is denser than planned to where it is thinner. That
  pressure does for bodies what the noise does for ideal agents.
- Each robot has a clock of its own, which runs slow while it is held up.

Where its bridges end, it settles into the target with the others: see ``settling.py``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfsb_ros.control.guidance import mixing
from mfsb_ros.control.guidance.flows import Flows
from mfsb_ros.control.guidance.guidance import Census, Formation, Moment
from mfsb_ros.control.guidance.navigation import KEPT, Navigation, StoppedBodies
from mfsb_ros.control.guidance.parking import ARRIVED, REVERSIBLE, Parking
from mfsb_ros.control.guidance.settling import Settling, Target
from mfsb_ros.fleet.safety import Wanted
from mfsb_ros.fleet.state import FleetState, Stopped
from mfsb_ros.geometry import neighbours
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import Leg
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm
from mfsb_ros.planning.capacity.timed_walls import Walls
from mfsb_ros.planning.time_scaling import TimeScaling
from mfsb_ros.policy.weights import BridgeWeights


@dataclass(frozen=True)
class Feedback:
    """The gains on the measured swarm. At zero, the policy is blind to it."""

    balance: float = 6.0  # per second, on the logarithm of a bridge's share
    pressure: float = 0.25  # spacings times top speeds: a coefficient of diffusion


FEEDBACK = Feedback()

_MOST_BIAS = 6.0  # on the logarithm of a bridge's weight
_MOST_PRESSURE = 0.4  # of a robot's top speed
_KERNEL = 1.0  # spacings: the width of the Gaussian that each robot adds to the measured density
_NEIGHBOURS = 2.5  # spacings, beyond which that Gaussian is left out
_WEIGHINGS = 100_000  # robots times bridges at one tick; a crowd is weighed in turns
_LONGEST_TURN = 0.4  # seconds until every robot has been weighed anew
_BEHIND = 2.0  # standard deviations behind its bridges, at which a robot's clock stands still
_CATCHING_UP = 1.3  # the rate of the clock of a robot that is late and free to go
_UNDER_WAY = 0.3  # of the plan's top speed, from which a robot hurries
_LOOKAHEAD = 2.2  # spacings
_LANDING = 4.0  # spacings from the end of its bridges, at which a robot begins to settle
_ASTRAY = 6.0  # spacings from its bridge, beyond which it finds its own way
_PATIENCE = 1.5  # seconds for which it must have lost its bridge, or be stuck by a stopped robot
_STALLED = 12.0  # seconds after the leg's end without getting nearer, which call for a new plan
_GRACE = 2.0  # seconds for which a robot that is not healthy keeps its share of the target
_SHARING = 0.25  # seconds between two rounds of sharing out the target
_WALL_TIME = 0.6  # seconds in which a robot may use up its room at a wall of a route


@dataclass(frozen=True, eq=False)
class Course:
    """What is worked out of a leg once, for all flights of it."""

    leg: Leg
    flows: Flows
    weights: BridgeWeights
    target: Target
    walls: dict[str, Walls]  # of each route that was written by hand
    scaling: TimeScaling
    cruise: float  # the highest speed of a bridge, per second of the plan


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
        self._course, self._fleet, self._own, self._rng = course, fleet, own, rng
        count, bridges, self._feedback = len(fleet), len(course.leg.weights), FEEDBACK
        self._dimensions = course.target.cells.places.positions.shape[1]
        self._grid = course.target.cells.free.grid
        self._clocks = np.full(count, np.nan)  # in the plan's time
        self._bias, self._mixed = np.zeros(bridges), mixing.Mixed.zeros(count)
        turns = min(
            math.ceil(own.sum() * bridges / _WEIGHINGS), max(int(_LONGEST_TURN / period), 1)
        )
        self._turns = np.cumsum(own) % turns
        self._masses, self._tick = np.zeros((turns, bridges)), 0
        self._settling, self._parking = Settling(course.target, count), Parking(fleet, period)
        self._navigation = Navigation(course.target.cells, fleet)
        self._ways = np.full(count, np.inf)
        self._lost_for, self._absent_for = np.zeros(count), np.full(count, np.inf)
        self._round, self._since_avoiding = -1, np.inf
        self._best, self._stalled_for = np.zeros(count), np.zeros(count)
        stopping = fleet.each("max_speed") * fleet.each("stopping_time")
        self._reach = _NEIGHBOURS * fleet.spacing + 2 * stopping.max()

    def guide(self, moment: Moment, state: FleetState, moving: Mask) -> tuple[Wanted, Mask]:
        """Return wishes, and for whom: the own robots that are ``moving``, and their neighbours."""
        own, places = moving & self._own, state.places(self._dimensions)
        near = own if self._own.all() else moving & neighbours.around(places, own, self._reach)
        flat = np.arange(3) < self._dimensions
        stopped = Stopped(moment.stopped.points * flat, moment.stopped.berths)
        bodies = StoppedBodies(stopped, self._fleet, self._grid)
        masses = self._hear(moment, moving)
        nearby = np.flatnonzero(near)
        pairs = nearby[neighbours.pairs_within(places[nearby], _NEIGHBOURS * self._fleet.spacing)]

        # Another controller's robot is taken to want what it does.
        wanted = Wanted(state.commanded * (near & ~own)[:, None], np.zeros(len(own), dtype=bool))
        if (moving & (self._settling.cells < 0)).any():
            self._weigh(moment, places, own, masses)
        flying = np.flatnonzero(own & (self._settling.cells < 0))
        if len(flying):
            wanted.velocities[flying] = self._fly(moment, state, places, flying, pairs, bodies)
        self._share(moment, state, places, near, pairs, bodies)
        self._settle(moment, state, places, own, pairs, bodies, wanted)
        self._keep_walls(moment.time, places, own, wanted.velocities)
        self._note_progress(moment)
        return wanted, near

    def formation(self, moment: Moment, state: FleetState) -> Formation:
        """Return how far the robots have got."""
        ways = np.where(np.isfinite(self._ways), self._ways, self._course.flows.remaining[0].max())
        flying = self._own & state.healthy & (self._settling.cells < 0)
        lag = np.nan_to_num(moment.time - self._clocks[flying]).max(initial=0.0)
        return Formation(
            self._ways == 0,
            ways,
            self._stalled_for > _STALLED,
            bool(lag * self._course.cruise < _ASTRAY * self._fleet.spacing),
            self._settling.is_shared_among(int(state.healthy.sum())),
        )

    def census(self) -> Census:
        """Return what the other controllers need to know."""
        return Census(
            self._masses.sum(axis=0), self._settling.cells[self._own], self._ways[self._own]
        )

    def _hear(self, moment: Moment, moving: Mask) -> Array:
        """Take in the other controllers' robots, and return their masses on the bridges."""
        masses, count = np.zeros(len(self._bias)), len(self._course.target.cells)
        for robots, census in moment.others:
            if census.masses.shape == masses.shape and census.cells.max(initial=0) < count:
                masses += census.masses
                self._settling.cells[robots], self._ways[robots] = census.cells, census.ways
        self._absent_for = np.where(moving, 0.0, self._absent_for + moment.seconds)
        return masses

    def _weigh(self, moment: Moment, places: Array, own: Mask, others: Array) -> None:
        """Weigh the bridges for the robots whose turn it is, and balance the bridges' shares."""
        course, leg = self._course, self._course.leg
        fresh = own & np.isnan(self._clocks)
        self._clocks[fresh] = moment.time
        self._tick = turn = (self._tick + 1) % len(self._masses)
        robots = np.flatnonzero((own & (self._turns == turn)) | fresh)
        at = np.clip((self._clocks[robots] - leg.start) / leg.step, 0.0, leg.steps)
        order = np.argsort(at)
        robots, at, steps = robots[order], at[order], np.round(at[order]).astype(np.int64)
        self._masses[turn] = 0.0
        if len(robots):
            terms = course.weights.monomials(places[robots, : self._dimensions])
            weights = np.ascontiguousarray(course.weights.odds(terms, steps, self._bias).weights.T)
            mixing.dim_hidden(weights, places[robots], steps, course.flows, self._grid)
            self._masses[turn] = (self._turns[robots] == turn) @ weights
            if self._rng is not None:
                drawn = (weights.cumsum(axis=1)[:, :-1] < self._rng.random((len(robots), 1))).sum(
                    axis=1
                )
                weights = np.eye(weights.shape[1])[drawn]
            mixing.mix(weights, robots, places[robots], at, course.flows, self._mixed)

        masses = self._masses.sum(axis=0) + others
        shares = (masses + 1e-3) / (masses + 1e-3).sum()
        rate = min(self._feedback.balance, 1 / (len(self._masses) * moment.seconds + 1e-9))
        self._bias += rate * moment.seconds * np.log(leg.weights / shares)
        np.clip(self._bias, -_MOST_BIAS, _MOST_BIAS, out=self._bias)

    def _fly(
        self,
        moment: Moment,
        state: FleetState,
        places: Array,
        robots: Indices,
        pairs: Indices,
        bodies: StoppedBodies,
    ) -> Array:
        """Return the wishes of the ``robots`` that are on the bridges, and advance their clocks."""
        course, fleet, leg = self._course, self._fleet, self._course.leg
        mixed, here = mixing.Mixed(*(column[robots] for column in self._mixed)), places[robots]
        rate, top = course.scaling.rate(moment.time), fleet.each("max_speed")[robots]
        cruise = np.minimum(rate * course.cruise, top)
        is_under_way = rate * np.linalg.norm(mixed.carries, axis=1) > _UNDER_WAY * cruise

        pace = np.clip(_BEHIND - mixed.behind * is_under_way, 0.0, _CATCHING_UP)
        latest = moment.time + rate * fleet.each("latency")[robots]
        self._clocks[robots] = np.minimum(
            self._clocks[robots] + rate * pace * moment.seconds, latest
        )

        crowding = mixing.measured_scores(places, pairs, _KERNEL * fleet.spacing)[robots]
        push = FEEDBACK.pressure * mixed.scores - self._feedback.pressure * crowding
        push = clip_norm(fleet.spacing * top[:, None] * push, _MOST_PRESSURE * top)
        wishes = rate * (mixed.carries + mixed.stretches) + push
        speeds = np.linalg.norm(wishes, axis=1)
        if not course.walls:
            # The queue forms again by itself. A robot that waited for its time would idle a door.
            speeds = np.where(is_under_way, np.maximum(speeds, 1.03 * cruise), speeds)
        steps = np.clip((self._clocks[robots] - leg.start) / leg.step, 0, leg.steps).astype(
            np.int64
        )
        needed, lookahead = (
            fleet.each("radius")[robots] + KEPT * fleet.margin,
            _LOOKAHEAD * fleet.spacing,
        )
        is_lost = mixing.along_tubes(
            wishes, here, steps, mixed.likeliest, needed, course.flows, self._grid, lookahead
        )
        ways = wishes * (1.5 * lookahead / (np.linalg.norm(wishes, axis=1, keepdims=True) + 1e-12))
        wishes = bodies.steered(robots, here, ways) * np.minimum(speeds, top)[:, None]

        is_lost |= mixed.outside > _ASTRAY * fleet.spacing
        if len(bodies):
            is_slow = (state.commanded[robots] * wishes).sum(axis=1) < _UNDER_WAY * np.minimum(
                speeds, top
            ) ** 2
            reach = _ASTRAY * fleet.spacing
            is_lost |= is_under_way & is_slow & (bodies.gaps(here, reach) < reach)
        self._lost_for[robots] = np.maximum(
            self._lost_for[robots] + np.where(is_lost, 1, -1) * moment.seconds, 0.0
        )
        is_lost = (self._lost_for[robots] > _PATIENCE) | (self._stalled_for[robots] > _STALLED / 3)
        done = is_lost | (mixed.remaining < _LANDING * fleet.spacing)
        ends = here + mixed.shifts * ~is_lost[:, None]
        self._settling.join(robots[done], ends[done], is_lost[done])
        self._ways[robots] = mixed.remaining + mixed.outside + fleet.spacing
        return wishes

    def _share(
        self,
        moment: Moment,
        state: FleetState,
        places: Array,
        near: Mask,
        pairs: Indices,
        bodies: StoppedBodies,
    ) -> None:
        """Renew the cells and the aims of the robots that have joined the target."""
        settling = self._settling
        self._since_avoiding += moment.seconds
        if (this_round := int(moment.now / _SHARING)) != self._round:
            self._round = this_round
            settling.swap(places, pairs, self._fleet.each("radius").max())
            settling.share_out(places, self._absent_for < _GRACE)
        elif self._since_avoiding >= _GRACE:
            self._since_avoiding = 0.0
            self._navigation.avoid(bodies)
        settling.spread(places, near, (self._ways == 0) | ~state.healthy, bodies)

    def _settle(
        self,
        moment: Moment,
        state: FleetState,
        places: Array,
        own: Mask,
        pairs: Indices,
        bodies: StoppedBodies,
        wanted: Wanted,
    ) -> None:
        """Fill in the wishes of the ``own`` robots that have joined a cell."""
        settling, fleet, course = self._settling, self._fleet, self._course
        robots = np.flatnonzero(own & (settling.cells >= 0))
        if not len(robots):
            return
        self._clocks[robots] += moment.seconds
        here, aims = places[robots], settling.aims[robots]
        ways, lengths = self._navigation.ways(robots, here, aims, settling.cells[robots], bodies)
        speeds = self._parking.top_speeds(robots, lengths, np.isfinite(state.top_speeds[robots]))
        if moment.time < course.leg.end - 1e-3:
            cruise = 1.1 * course.scaling.rate(moment.time) * course.cruise
            speeds = np.minimum(
                speeds, np.maximum(cruise, lengths / (course.leg.end - moment.time))
            )
        wanted.velocities[robots] = bodies.steered(robots, here, ways) * speeds[:, None]
        wanted.reversible[robots] = lengths < REVERSIBLE * fleet.spacing

        # An aim that a neighbour or a stopped robot is too near cannot be reached.
        gaps = np.linalg.norm(
            state.positions[robots] * (np.arange(3) < self._dimensions) - aims, axis=1
        )
        allowed = np.full(len(places), ARRIVED * fleet.margin)
        both = pairs[(settling.cells[pairs] >= 0).all(axis=1)]
        depth = fleet.spacing - np.linalg.norm(np.diff(places[both], axis=1)[:, 0], axis=1)
        allowed[both[depth > 0]] = max(ARRIVED * fleet.margin, fleet.spacing / 2)
        depth = fleet.spacing / 2 - bodies.gaps(aims, fleet.spacing / 2)
        allowed = allowed[robots] + np.where(depth > 0, depth + fleet.spacing, 0.0)
        is_settled = (np.maximum(gaps, lengths) < allowed) & settling.is_current(robots)
        self._ways[robots] = np.where(is_settled, 0.0, lengths + 1e-9)

    def _note_progress(self, moment: Moment) -> None:
        """Count the seconds past the leg's end in which each robot has got no nearer."""
        has_changed = ~(np.abs(self._ways - self._best) < self._fleet.spacing) | (self._ways == 0)
        has_changed |= moment.time < self._course.leg.end - 1e-3
        self._best[has_changed] = np.nan_to_num(self._ways[has_changed])
        self._stalled_for = np.where(has_changed, 0.0, self._stalled_for + moment.seconds)

    def _keep_walls(self, time: float, places: Array, own: Mask, wishes: Array) -> None:
        """Change ``wishes`` so that each robot is inside the walls of its route when they hold."""
        course, rate = self._course, self._course.scaling.rate(time)
        for name, walls in course.walls.items():
            robots = np.flatnonzero(own & np.equal(course.leg.routes, name)[self._mixed.likeliest])
            reachable = self._fleet.each("max_speed")[robots] / 2
            for normal, offset, opens, closes in zip(*walls, strict=True):
                if time > closes or opens > course.leg.end:
                    continue
                normal = np.pad(normal, (0, 3 - len(normal)))
                rooms = offset - self._fleet.margin / 2 - places[robots] @ normal
                until = max((opens - time) / rate - _WALL_TIME, 0.0)
                most = (rooms + reachable * until) / _WALL_TIME
                wishes[robots] -= np.maximum(wishes[robots] @ normal - most, 0.0)[:, None] * normal
