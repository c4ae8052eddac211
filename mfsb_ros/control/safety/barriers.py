"""The hard barriers: how they are set up, and how each command is held to them.

``filter.py`` states them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.platforms.heading import Wheels, steer
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import (
    TINY,
    ZERO,
    Triple,
    between_segments,
    clipped,
    dot,
    norm,
    plus,
    row,
    store,
    unit,
)
from mfsb_ros.numerics.vectors import norms

ROOM, GAP = 3, 4  # the columns of a hard barrier's row, after its normal


class RobotLimits(NamedTuple):
    """Each ``(robots,)``."""

    speed: Array
    braking: Array
    latency: Array
    half_track: Array  # the speed that a unit of turn rate takes from ``speed``
    turn_rate: Array  # zero for a robot that need not turn
    turn_time: Array  # seconds in which its heading settles

    def stopping_distances(self, hold: float) -> Array:
        """Return how far robots go from their top speeds, if they brake after ``hold`` seconds."""
        return self.speed * (hold + self.speed / (2 * self.braking))


class Kinematics(NamedTuple):
    """Vectors are ``(robots, 3)``, with no height in the plane."""

    positions: Array
    ahead: Array
    velocities: Array  # as last commanded; as measured, for another controller's robot
    stretches: Array  # from where it was seen to where braking would bring it to rest
    radii: Array
    washes: Array  # metres that its downwash adds to the room that one right under it keeps
    moving: Mask
    own: Mask


class WallPlanes(NamedTuple):
    """What will not make way for a robot, and is no robot."""

    robots: Indices
    normals: Array  # (walls, 3)
    gaps: Array


class Barriers(NamedTuple):
    """Hard barriers: a robot must come to rest within a room along a normal.

    A row is the normal, the room and the gap. The room is negative where the robot is too close
    already. The gap is to something that will not make way, and infinite if it will.
    """

    starts: Indices  # (robots,): each one's first row
    ends: Indices
    rows: Array


class Timing(NamedTuple):
    """In seconds."""

    since: float  # the last command
    hold: float  # that the next command may last


def hard_barriers(
    pairs: Indices,
    walls: WallPlanes,
    robots: Kinematics,
    limits: RobotLimits,
    timing: Timing,
    margin: float,
    settings: FilterSettings,
) -> Barriers:
    """Return those that the ``pairs`` ``(pairs, 2)`` and the ``walls`` put on moving robots."""
    count = len(robots.moving)
    most = np.bincount(pairs.ravel(), minlength=count) + np.bincount(walls.robots, minlength=count)
    most[~robots.moving] = 0
    starts = most.cumsum() - most
    hard = Barriers(starts, starts.copy(), np.empty((most.sum(), 5)))

    speeds = norms(robots.velocities)
    own = assumed = _outlooks(speeds, limits, timing.hold, timing.since, timing.since)
    if not robots.own.all():  # another controller's robot may not have begun to brake
        slowing = np.where(robots.own, timing.since, 0.0)
        quickening = np.where(robots.own, timing.since, limits.latency + settings.peer_lag)
        assumed = _outlooks(speeds, limits, timing.hold, slowing, quickening)
    stopping = limits.stopping_distances(timing.hold)
    _fill(hard, pairs, walls, robots, own, assumed, stopping, settings.hard_gap * margin)
    return hard


def _outlooks(
    speeds: Array,
    limits: RobotLimits,
    hold: float,
    slowing: Array | float,
    quickening: Array | float,
) -> Array:
    """Return what ``_needs`` takes ``(robots, 3)``, after some seconds of either.

    That is the room for each m/s of closing speed after slowing, the same after quickening, and
    the speed that is gained by quickening.
    """
    braking = limits.braking
    gain = braking * quickening
    slower = np.maximum(speeds - braking * slowing, 0.0)
    faster = np.minimum(speeds + gain, limits.speed)
    least = slower / (speeds + TINY) * (hold + slower / (2 * braking))
    return np.column_stack([least, hold + faster / (2 * braking), gain])


@kernel
def pair_at(pairs: Indices, index: int) -> tuple[int, int]:
    """Return unsigned indices: Numba tests a signed one for being negative at each use."""
    return np.uint32(pairs[index, 0]), np.uint32(pairs[index, 1])


@kernel
def separation(
    apart: Triple, width: float, first_wash: float, second_wash: float
) -> tuple[Triple, float]:
    """Return the normal between two robots, and how far their centres must keep along it.

    The second is ``apart`` from the first. They keep out of an ellipsoid around each other, which
    is ``width`` to each side, and higher by the wash of the upper one.
    """
    height = width + (second_wash if apart[2] > 0 else first_wash)
    if height == width or apart[2] == 0:
        return unit(apart), width
    normal = unit((apart[0], apart[1], apart[2] * (width / height) ** 2))
    return normal, math.sqrt(width**2 + (height**2 - width**2) * normal[2] ** 2)


@kernel
def _scaled(vector: Triple, factor: float) -> Triple:
    """Return ``vector`` with its height scaled."""
    return vector[0], vector[1], factor * vector[2]


@kernel
def _needs(outlook: Triple, closing: float) -> tuple[float, float]:
    """Return the room that a robot needs at a ``closing`` speed if it brakes, or speeds up."""
    slowed, quickened, gain = outlook
    least = max(closing, 0.0) * slowed
    return least, max(max(closing + gain, 0.0) * quickened, least)


@kernel
def _fill(
    hard: Barriers,
    pairs: Indices,
    walls: WallPlanes,
    robots: Kinematics,
    outlooks: Array,
    assumed: Array,
    stopping: Array,
    buffer: float,
) -> None:
    """``outlooks`` are each robot's own, and ``assumed`` those that its neighbours take for it."""
    positions, ahead, velocities, stretches, radii, washes, moving, own = robots
    _, ends, rows = hard
    for pair in range(len(pairs)):
        i, j = pair_at(pairs, pair)
        if not (moving[i] or moving[j]):
            continue
        offset = plus(row(positions, j), row(positions, i), -1.0)
        # Only the points that are nearest where the ellipsoid is a ball give a plane between them.
        width = radii[i] + radii[j]
        squash = width / (width + washes[j if offset[2] > 0 else i])
        one, other = _scaled(row(stretches, i), squash), _scaled(row(stretches, j), squash)
        apart = between_segments(_scaled(offset, squash), one, other)
        if 4 * dot(apart, apart) < radii[i] ** 2:  # the stretches cross, which gives no direction
            apart = offset if norm(offset) else (1.0, 0.0, 0.0)
        else:
            apart = _scaled(apart, 1 / squash)
        normal, needed = separation(apart, width, washes[i], washes[j])
        gap = dot(normal, offset) - needed
        gap -= max(dot(normal, row(ahead, i)), 0.0) + max(-dot(normal, row(ahead, j)), 0.0)
        closing = dot(normal, row(velocities, i))
        coming = -dot(normal, row(velocities, j))
        for _ in range(2):  # once from each robot's side
            if moving[i]:
                needs = _needs(row(outlooks, i), closing)
                other_needs = _needs(row(assumed, j), coming)
                room = _share(gap - buffer, needs, other_needs, moving[j], own[j])
                # The row is always written, and kept only if it can bind: a branch here could not
                # be predicted.
                k = ends[i]
                store(rows, k, normal)
                rows[k, ROOM] = room
                rows[k, GAP] = np.inf if moving[j] else gap
                ends[i] += room < stopping[i]
            i, j = j, i
            closing, coming = coming, closing
            normal = plus(ZERO, normal, -1.0)
    owners, normals, gaps = walls
    for wall in range(len(owners)):
        k = ends[owners[wall]]
        store(rows, k, row(normals, wall))
        rows[k, ROOM] = gaps[wall] - buffer
        rows[k, GAP] = gaps[wall]
        ends[owners[wall]] += 1


@kernel
def _share(
    room: float, needs: tuple[float, float], other: tuple[float, float], moves: bool, is_own: bool
) -> float:
    """Return the part of the ``room`` toward an ``other`` robot that one may use."""
    least, most = needs
    other_least, other_most = other
    if not is_own:
        # Its controller sees the pair a little differently, so each keeps to a half.
        return min(room / 2, room - other_least) if other_most else room
    if not moves:
        return room - other_least
    wanted = most - least + TINY
    other_wanted = other_most - other_least + TINY
    return least + (room - least - other_least) * wanted / (wanted + other_wanted)


@kernel
def safe_shares(
    velocities: Array, hard: Barriers, brakings: Array, hold: float, tolerance: float
) -> Array:
    """Return the share of each of ``velocities`` that keeps the hard barriers."""
    starts, ends, rows = hard
    shares = np.ones(len(velocities))
    for i in range(len(velocities)):
        velocity = row(velocities, i)
        stopping = hold + norm(velocity) / (2 * brakings[i])
        for k in range(starts[i], ends[i]):
            needed = (dot(row(rows, k), velocity) - tolerance * norm(velocity)) * stopping
            if needed > 0:
                shares[i] = min(shares[i], max(rows[k, ROOM], 0.0) / needed)
    return shares


@kernel
def next_commands(
    goals: Array,
    nominal: Array,
    reversible: Mask,
    headings: Array,
    hard: Barriers,
    robots: Kinematics,
    limits: RobotLimits,
    timing: Timing,
    levels: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """Return the velocities and the turn rates that are nearest to ``goals``, safe and in reach."""
    starts, ends, rows = hard
    tops, brakings, _, half_tracks, top_turn_rates, turn_times = limits
    commanded, moving = robots.velocities, robots.moving
    velocities = np.zeros((len(goals), 3))
    turn_rates = np.zeros(len(goals))
    for i in range(len(goals)):
        if not moving[i]:
            continue
        now = row(commanded, i)
        goal = row(goals, i)
        change = brakings[i] * timing.since
        braked = plus(now, clipped(now, change), -1.0)
        # If nothing is safe it brakes in a straight line, which its last command allowed for.
        store(velocities, i, braked)
        turn_rate = 0.0
        if top_turn_rates[i]:
            facing = (math.cos(headings[i]), math.sin(headings[i]), 0.0)
            wheels = Wheels(tops[i], half_tracks[i], top_turn_rates[i], turn_times[i])
            speed, turn_rate = steer(
                goal, row(nominal, i), reversible[i], facing, norm(braked), wheels
            )
            # Whatever its speed, it will drive along its next heading.
            angle = headings[i] + turn_rate * timing.since
            turned = (math.cos(angle), math.sin(angle), 0.0)
            goal = plus(ZERO, turned, speed)
            now = plus(ZERO, turned, dot(now, facing))
            braked = plus(ZERO, turned, dot(braked, facing))
        best = plus(now, clipped(plus(goal, now, -1.0), change), 1.0)
        for level in range(levels):
            velocity = plus(best, plus(braked, best, -1.0), level / (levels - 1))
            stopping = timing.hold + norm(velocity) / (2 * brakings[i])
            is_safe = True
            for k in range(starts[i], ends[i]):
                closing = dot(row(rows, k), velocity) - tolerance * tops[i]
                is_safe &= not closing * stopping > max(rows[k, ROOM], 0.0)
            if is_safe:
                store(velocities, i, velocity)
                turn_rates[i] = turn_rate
                break
    return velocities, turn_rates
