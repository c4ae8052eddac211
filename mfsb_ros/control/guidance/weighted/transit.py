"""Robots on the bridges: each goes with their weighted mean, by a clock of its own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.guidance.stopped import KEPT
from mfsb_ros.control.guidance.weighted import mixing
from mfsb_ros.control.guidance.weighted.course import Course, Swarm
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.vectors import clip_norm, dots, norms

ASTRAY = 6.0  # spacings from its bridge, beyond which a robot finds its own way
MOST_PRESSURE = 0.4  # of a robot's top speed

_WIDE = 2.0  # times the width of the largest group, packed
_MOST_BIAS = 6.0  # on the logarithm of a bridge's weight
_EMPTY = 1e-3  # robots that a bridge with none is taken to hold
# Robots times bridges at one tick, for all controllers together. A crowd is weighed in turns.
_WEIGHINGS = 60_000
_LONGEST_TURN = 0.8  # seconds until every robot has been weighed anew
_BEHIND = 2.0  # standard deviations behind its bridges, at which a robot's clock stands still
_CATCHING_UP = 1.3  # the rate of the clock of a robot that is late and free to go
_UNDER_WAY = 0.3  # of the plan's top speed, from which a robot hurries
_HURRY = 1.03  # times that speed
_LOOKAHEAD = 2.2  # spacings for which a velocity must be clear of walls
_PATIENCE = 1.5  # seconds for which it must have lost its bridge, or be stuck by a stopped robot


class Underway(NamedTuple):
    """For some robots on the bridges."""

    velocities: Array  # (robots, 3)
    remaining: Array  # metres to the end of its bridges
    outside: Array  # metres from the ellipse of the likeliest
    shifts: Array  # (robots, 3): the move to there
    is_lost: Mask  # whether it should leave them, and find its own way


class Transit:
    """For the robots marked ``own``. With ``rng``, each draws one bridge: the sampled policy."""

    def __init__(
        self,
        course: Course,
        fleet: Fleet,
        own: Mask,
        period: float,
        rng: np.random.Generator | None,
    ) -> None:
        self._course = course
        self._fleet = fleet
        self._rng = rng
        count, bridges = len(fleet), len(course.leg.weights)
        self.clocks = np.full(count, np.nan)  # in the plan's time; NaN until it is first weighed
        self._bias = np.zeros(bridges)
        self._mixed = mixing.Mixed.zeros(count)
        turns = min(math.ceil(count * bridges / _WEIGHINGS), int(_LONGEST_TURN / period))
        self._masses = np.zeros((max(turns, 1), bridges))  # of the robots of each turn
        self._turns = np.cumsum(own) % len(self._masses)  # in which each robot is weighed
        self._turn = 0
        self._lost_for = np.zeros(count)  # seconds
        # A large group is far wider than its bridge where that squeezes past a corner.
        abreast = math.sqrt(count * course.leg.weights.max())
        self._astray = fleet.spacing * max(ASTRAY, _WIDE * abreast)

    @property
    def masses(self) -> Array:
        """The sum of the own robots' weights on each bridge."""
        return self._masses.sum(axis=0)

    @property
    def likeliest(self) -> Indices:
        """The bridge that each robot weighs most."""
        return self._mixed.likeliest

    def weigh(self, swarm: Swarm, own: Mask) -> None:
        """Weigh the bridges for those of the ``own`` robots whose turn it is."""
        course, grid = self._course, self._course.target.cells.free.grid
        self._turn = (self._turn + 1) % len(self._masses)
        robots = np.flatnonzero(own & (self._turns == self._turn))
        self._masses[self._turn] = 0.0
        if not len(robots):
            return
        self.clocks[robots] = np.nan_to_num(self.clocks[robots], nan=swarm.context.time)
        robots = robots[np.argsort(self.clocks[robots])]
        positions, at = swarm.positions[robots], self._steps(robots)
        steps = np.round(at).astype(np.int64)
        terms = course.weights.monomials(positions[:, : course.dimensions])
        weights = np.ascontiguousarray(course.weights.odds(terms, steps, self._bias).weights.T)
        mixing.dim_hidden(weights, positions, steps, course.flows, grid)
        self._masses[self._turn] = weights.sum(axis=0)
        if self._rng is not None:
            draws = self._rng.random((len(robots), 1))
            drawn = (weights.cumsum(axis=1)[:, :-1] < draws).sum(axis=1)
            weights = np.eye(weights.shape[1])[drawn]
        mixing.mix(weights, robots, positions, at, course.flows, self._mixed)

    def balance(self, masses: Array, gain: float) -> None:
        """Raise the weights of the bridges whose ``masses`` fall short: a step of Sinkhorn's."""
        shares = (masses + _EMPTY) / (masses + _EMPTY).sum()
        step = min(gain, 1 / len(self._masses))  # a whole step for each round of turns at most
        self._bias += step * np.log(self._course.leg.weights / shares)
        np.clip(self._bias, -_MOST_BIAS, _MOST_BIAS, out=self._bias)

    def fly(self, swarm: Swarm, robots: Indices, pressure: float) -> Underway:
        """Return the velocities of the weighed ``robots``, and advance their clocks."""
        course, fleet, context = self._course, self._fleet, swarm.context
        mixed = mixing.Mixed._make(column.take(robots, axis=0) for column in self._mixed)
        rate, top = course.scaling.rate(context.time), fleet.each("max_speed")[robots]
        cruise = np.minimum(rate * course.cruise, top)
        is_under_way = rate * norms(mixed.carries) > _UNDER_WAY * cruise

        pace = np.clip(_BEHIND - np.where(is_under_way, mixed.behind, 0.0), 0.0, _CATCHING_UP)
        latest = context.time + rate * fleet.each("latency")[robots]
        self.clocks[robots] = np.minimum(
            self.clocks[robots] + rate * pace * context.seconds, latest
        )

        excess = swarm.crowding.take(robots, axis=0) - mixed.scores
        push = clip_norm(-pressure * fleet.spacing * top[:, None] * excess, MOST_PRESSURE * top)
        velocities = rate * (mixed.carries + mixed.stretches) + push
        speeds = norms(velocities)
        if not course.walls:
            # The queue forms again by itself. A robot that waited for its time would idle a door.
            speeds = np.where(is_under_way, np.maximum(speeds, _HURRY * cruise), speeds)
        speeds = np.minimum(speeds, top)
        directions, is_lost = self._steered(swarm, robots, velocities, mixed.likeliest)

        is_lost |= mixed.outside > self._astray
        if len(swarm.stopped):
            reach = ASTRAY * fleet.spacing
            is_slow = dots(swarm.state.commanded[robots], directions) < _UNDER_WAY * speeds
            slow = np.flatnonzero(is_under_way & is_slow)
            is_lost[slow] |= swarm.stopped.gaps(swarm.positions[robots[slow]], reach) < reach
        lost_for = self._lost_for[robots] + np.where(is_lost, context.seconds, -context.seconds)
        self._lost_for[robots] = np.maximum(lost_for, 0.0)
        remaining = np.maximum(mixed.remaining, mixed.outside / 2)
        velocities = directions * speeds[:, None]
        return Underway(velocities, remaining, mixed.outside, mixed.shifts, lost_for > _PATIENCE)

    def _steps(self, robots: Indices) -> Array:
        """Return how many steps into the leg the clocks of ``robots`` are."""
        leg = self._course.leg
        return np.clip((self.clocks[robots] - leg.start) / leg.step, 0.0, leg.steps)

    def _steered(
        self, swarm: Swarm, robots: Indices, velocities: Array, bridges: Indices
    ) -> tuple[Array, Mask]:
        """Return the directions of ``velocities``, past what is in the way, and who finds none."""
        course, fleet, positions = self._course, self._fleet, swarm.positions.take(robots, axis=0)
        needed = fleet.each("radius")[robots] + KEPT * fleet.margin
        lookahead = _LOOKAHEAD * fleet.spacing
        grid = course.target.cells.free.grid
        steps = self._steps(robots).astype(np.int64)
        moves = velocities * (1.5 * lookahead / (norms(velocities) + 1e-12))[:, None]
        is_lost = mixing.along_tubes(
            moves, positions, steps, bridges, needed, course.flows, grid, lookahead
        )
        return swarm.stopped.steered(robots, positions, moves), is_lost
