"""The compiled loops of the safety filter. ``safety.py`` states the barriers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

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

_SWEEPS = 20  # over all barriers; a push travels about one robot a sweep
_YIELDING = 0.4  # the robot behind takes up to this much more than half of a correction
_SHARPNESS = 4.0  # how soon that is so, as one of two robots side by side gets ahead
_SETTLED = 1e-12  # m/s; a smaller correction is rounding
_LEVELS = 6  # commands that are tried, from the wanted one down to full braking
_SLACK = 1e-3  # of a robot's top speed: rounding must not keep it from sliding along a plane
CAUTIOUS = 0.3  # seconds in which a slow robot uses up its room; noise then averages out
_STILL = 0.05  # of its top speed, below which a velocity is hardly worth turning for
_PEER_LAG = 0.3  # seconds by which another controller's news of a velocity is old, beyond latency


class Bodies(NamedTuple):
    """Each ``(robots,)``."""

    speed: Array
    braking: Array
    latency: Array
    half_track: Array  # the speed that a unit of turn rate takes from ``speed``
    turn_rate: Array  # zero for a robot that need not turn
    turn_time: Array  # seconds in which its heading settles


class Motion(NamedTuple):
    """Vectors are ``(robots, 3)``, with no height in the plane."""

    positions: Array
    ahead: Array
    velocities: Array  # as last commanded; as measured, for another controller's robot
    stretches: Array  # from where it was seen to where braking would bring it to rest
    radii: Array
    washes: Array  # metres that its downwash adds to the room that one right under it keeps
    moving: Mask
    own: Mask


class Walls(NamedTuple):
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


_ROOM, _GAP = 3, 4


def hard_barriers(
    pairs: Indices,
    walls: Walls,
    motion: Motion,
    bodies: Bodies,
    buffer: float,
    hold: float,
    seconds: float,
) -> Barriers:
    """Return those that the ``pairs`` ``(pairs, 2)`` and the ``walls`` put on moving robots."""
    count = len(motion.moving)
    most = np.bincount(pairs.ravel(), minlength=count) + np.bincount(walls.robots, minlength=count)
    most *= motion.moving
    starts = most.cumsum() - most
    hard = Barriers(starts, starts.copy(), np.empty((most.sum(), 5)))
    speeds = norms(motion.velocities)
    rates = others = _rates(speeds, bodies, hold, seconds, seconds)
    if not motion.own.all():  # another controller's robot may not have begun to brake
        lags = np.where(motion.own, seconds, bodies.latency + _PEER_LAG)
        others = _rates(speeds, bodies, hold, seconds * motion.own, lags)
    stopping = bodies.speed * (hold + bodies.speed / (2 * bodies.braking))
    _fill(hard, pairs, walls, motion, rates, others, stopping, buffer)
    return hard


def _rates(
    speeds: Array, bodies: Bodies, hold: float, slowing: Array | float, quickening: Array | float
) -> Array:
    """Return what ``_needs`` takes ``(robots, 3)``, after some seconds of either."""
    braking, gain = bodies.braking, bodies.braking * quickening
    slower = np.maximum(speeds - braking * slowing, 0.0)
    faster = np.minimum(speeds + gain, bodies.speed)
    least = slower / (speeds + TINY) * (hold + slower / (2 * braking))
    return np.column_stack([least, hold + faster / (2 * braking), gain])


@kernel
def _pair(pairs: Indices, index: int) -> tuple[int, int]:
    """Return unsigned indices: Numba tests a signed one for being negative at each use."""
    return np.uint32(pairs[index, 0]), np.uint32(pairs[index, 1])


@kernel
def _parting(apart: Triple, width: float, washes: tuple[float, float]) -> tuple[Triple, float]:
    """Return the normal between two robots, and how far their centres must keep along it.

    The second is ``apart`` from the first. They keep out of an ellipsoid around each other, which
    is ``width`` to each side, and higher by the wash of the upper one.
    """
    height = width + washes[1 if apart[2] > 0 else 0]
    if height == width or apart[2] == 0:
        return unit(apart), width
    normal = unit((apart[0], apart[1], apart[2] * (width / height) ** 2))
    return normal, math.sqrt(width**2 + (height**2 - width**2) * normal[2] ** 2)


@kernel
def _scaled(vector: Triple, factor: float) -> Triple:
    """Return ``vector`` with its height scaled."""
    return vector[0], vector[1], factor * vector[2]


@kernel
def _needs(rates: Triple, closing: float) -> tuple[float, float]:
    """Return the room that a robot needs at a ``closing`` speed if it brakes, or speeds up."""
    least = max(closing, 0.0) * rates[0]
    return least, max(max(closing + rates[2], 0.0) * rates[1], least)


@kernel
def _fill(
    hard: Barriers,
    pairs: Indices,
    walls: Walls,
    motion: Motion,
    rates: Array,
    others: Array,
    stopping: Array,
    buffer: float,
) -> None:
    """``rates`` are each robot's own, and ``others`` those that its neighbours assume."""
    positions, ahead, velocities, stretches, radii, washes, moving, own = motion
    _, ends, rows = hard
    for pair in range(len(pairs)):
        i, j = _pair(pairs, pair)
        if not (moving[i] or moving[j]):
            continue
        offset = plus(row(positions, j), row(positions, i), -1.0)
        # Only the points that are nearest where the ellipsoid is a ball give a plane between them.
        width = radii[i] + radii[j]
        squash = width / (width + washes[j if offset[2] > 0 else i])
        one, other = _scaled(row(stretches, i), squash), _scaled(row(stretches, j), squash)
        apart = between_segments(_scaled(offset, squash), one, other)
        if 4 * dot(apart, apart) < radii[i] ** 2:  # their ways cross, so that gives no direction
            apart = offset if norm(offset) else (1.0, 0.0, 0.0)
        else:
            apart = _scaled(apart, 1 / squash)
        normal, needed = _parting(apart, width, (washes[i], washes[j]))
        gap = dot(normal, offset) - needed
        gap -= max(dot(normal, row(ahead, i)), 0.0) + max(-dot(normal, row(ahead, j)), 0.0)
        closing, coming = dot(normal, row(velocities, i)), -dot(normal, row(velocities, j))
        for _ in range(2):
            if moving[i]:
                needs = _needs(row(rates, i), closing), _needs(row(others, j), coming)
                room, k = _share(gap - buffer, needs[0], needs[1], moving[j], own[j]), ends[i]
                # The row is written in any case: a branch here could not be foreseen.
                store(rows, k, normal)
                rows[k, _ROOM], rows[k, _GAP] = room, np.inf if moving[j] else gap
                ends[i] += room < stopping[i]
            i, j, normal, closing, coming = j, i, plus(ZERO, normal, -1.0), coming, closing
    robots, normals, gaps = walls
    for wall in range(len(robots)):
        k = ends[robots[wall]]
        store(rows, k, row(normals, wall))
        rows[k, _ROOM], rows[k, _GAP] = gaps[wall] - buffer, gaps[wall]
        ends[robots[wall]] += 1


@kernel
def _share(
    room: float, needs: tuple[float, float], other: tuple[float, float], moves: bool, is_own: bool
) -> float:
    """Return the part of the ``room`` toward an ``other`` robot that one may use."""
    (least, most), (taken, could) = needs, other
    if not is_own:
        # Its controller sees the pair a little differently, so each keeps to a half.
        return min(room / 2, room - taken) if could else room
    if not moves:
        return room - taken
    eager, rival = most - least + TINY, could - taken + TINY
    return least + (room - least - taken) * eager / (eager + rival)


def nearest_velocities(
    wanted: Array,
    pairs: Indices,
    hard: Barriers,
    motion: Motion,
    bodies: Bodies,
    kept: float,
    soft: float,
    hold: float,
    seconds: float,
) -> Array:
    """Return the velocities nearest to ``wanted`` that keep both kinds of barrier.

    This is Hildreth's method: each barrier in turn corrects the velocities, or takes back what
    it no longer needs. It need not converge, since ``next_commands`` has the last word.
    """
    both, rows = np.empty_like(pairs), np.empty((len(pairs), 5))
    count = _soft_barriers(pairs, motion, bodies.speed, kept, soft, both, rows)
    speeds = np.minimum(norms(motion.velocities) + bodies.braking * seconds, bodies.speed)
    # With no room left it backs off, or noise in the poses would let it creep in.
    horizons = np.maximum(hold + speeds / (2 * bodies.braking), CAUTIOUS)
    found, unsettled = wanted.copy(), motion.moving.copy()
    work = np.zeros(count), np.zeros(len(hard.rows)), unsettled
    _sweep(found, wanted, both[:count], rows, hard, 1 / horizons, bodies.speed, kept, soft, *work)
    return found


_CLOSING, _SHARE = 3, 4  # a soft barrier's row has these after its normal


@kernel
def _soft_barriers(
    pairs: Indices,
    motion: Motion,
    tops: Array,
    kept: float,
    soft: float,
    both: Indices,
    rows: Array,
) -> int:
    """Store the moving pairs that may close too fast, and their rows. Return how many they are."""
    positions, ahead, _, _, radii, washes, moving, _ = motion
    count = 0
    for pair in range(len(pairs)):
        i, j = _pair(pairs, pair)
        offset = plus(row(positions, j), row(positions, i), -1.0)
        offset = plus(plus(offset, row(ahead, j), 1.0), row(ahead, i), -1.0)
        normal, needed = _parting(offset, radii[i] + radii[j], (washes[i], washes[j]))
        closing = (dot(normal, offset) - needed - kept) / soft
        both[count, 0], both[count, 1] = i, j
        store(rows, count, normal)
        rows[count, _CLOSING], rows[count, _SHARE] = closing, 0.0
        count += moving[i] & moving[j] & (closing < tops[i] + tops[j])
    return count


@kernel
def _sweep(
    found: Array,
    wanted: Array,
    pairs: Indices,
    softs: Array,
    hard: Barriers,
    paces: Array,
    tops: Array,
    kept: float,
    soft: float,
    pushes: Array,
    holds: Array,
    unsettled: Mask,
) -> None:
    """Correct ``found`` in place. A robot may close in at its pace times its room."""
    starts, ends, rows = hard
    for i in range(len(found)):
        for k in range(starts[i], ends[i]):
            if rows[k, _GAP] < kept:  # as a barrier, this would shut a narrow door
                store(found, i, plus(row(found, i), row(rows, k), (rows[k, _GAP] - kept) / soft))
    for _ in range(_SWEEPS):
        for k in range(len(pairs)):
            a, b = _pair(pairs, k)
            one, other, normal = row(found, a), row(found, b), row(softs, k)
            change = max(dot(normal, plus(one, other, -1.0)) - softs[k, _CLOSING], -pushes[k])
            if abs(change) > _SETTLED:
                if not softs[k, _SHARE]:  # most pairs never need it
                    flow = plus(unit(row(wanted, a)), unit(row(wanted, b)), 1.0)
                    softs[k, _SHARE] = 0.5 + _YIELDING * math.tanh(_SHARPNESS * dot(normal, flow))
                pushes[k] += change
                store(found, a, plus(one, normal, -change * softs[k, _SHARE]))
                store(found, b, plus(other, normal, change * (1 - softs[k, _SHARE])))
                unsettled[a] = unsettled[b] = True
        for i in range(len(found)):
            if not unsettled[i]:  # nothing has corrected it since its barriers were last kept
                continue
            velocity, unsettled[i] = row(found, i), False
            for k in range(np.uint32(starts[i]), np.uint32(ends[i])):
                change = max(dot(row(rows, k), velocity) - rows[k, _ROOM] * paces[i], -holds[k])
                if abs(change) > _SETTLED:
                    holds[k] += change
                    velocity, unsettled[i] = plus(velocity, row(rows, k), -change), True
            store(found, i, velocity)
    for i in range(len(found)):
        store(found, i, clipped(row(found, i), tops[i]))


@kernel
def safe_shares(velocities: Array, hard: Barriers, brakings: Array, hold: float) -> Array:
    """Return the share of each of ``velocities`` that keeps the hard barriers."""
    (starts, ends, rows), shares = hard, np.ones(len(velocities))
    for i in range(len(velocities)):
        velocity = row(velocities, i)
        stopping = hold + norm(velocity) / (2 * brakings[i])
        for k in range(starts[i], ends[i]):
            needed = (dot(row(rows, k), velocity) - _SLACK * norm(velocity)) * stopping
            if needed > 0:
                shares[i] = min(shares[i], max(rows[k, _ROOM], 0.0) / needed)
    return shares


@kernel
def next_commands(
    granted: Array,
    wanted: Array,
    reversible: Mask,
    headings: Array,
    hard: Barriers,
    motion: Motion,
    bodies: Bodies,
    hold: float,
    seconds: float,
    velocities: Array,
    rates: Array,
) -> None:
    """Store the ``velocities`` and turn ``rates`` nearest to ``granted``, safe and in reach."""
    starts, ends, rows = hard
    tops, brakings, _, half_tracks, turn_rates, turn_times = bodies
    commanded, moving = motion.velocities, motion.moving
    for i in range(len(granted)):
        if not moving[i]:
            continue
        now, change, rate = row(commanded, i), brakings[i] * seconds, 0.0
        goal, slower = row(granted, i), plus(now, clipped(now, change), -1.0)
        # If nothing is safe it brakes in a straight line, which its last command allowed for.
        store(velocities, i, slower)
        if turn_rates[i]:
            facing = (math.cos(headings[i]), math.sin(headings[i]), 0.0)
            backwards = dot(goal, facing if reversible[i] else row(wanted, i)) < 0
            side = -1.0 if backwards and dot(goal, facing) < 0 else 1.0
            across = facing[0] * goal[1] - facing[1] * goal[0]
            error = math.atan2(side * across, side * dot(goal, facing) + TINY)
            top = turn_rates[i] * min(norm(goal) / (_STILL * tops[i]), 1.0)
            if half_tracks[i]:  # the outer wheel has only so much to spare
                top = min(top, max(tops[i] - norm(slower), 0.0) / half_tracks[i])
            rate = min(max(error / turn_times[i], -top), top)
            angle = headings[i] + rate * seconds
            turned, speed = (math.cos(angle), math.sin(angle), 0.0), dot(now, facing)
            wanted_speed = norm(goal) * max(math.cos(error), 0.0) ** 2
            goal = plus(
                ZERO, turned, side * min(wanted_speed, tops[i] - abs(rate) * half_tracks[i])
            )
            now, slower = plus(ZERO, turned, speed), plus(ZERO, turned, dot(slower, facing))
        best = plus(now, clipped(plus(goal, now, -1.0), change), 1.0)
        for level in range(_LEVELS):
            velocity, safe = plus(best, plus(slower, best, -1.0), level / (_LEVELS - 1)), True
            stopping = hold + norm(velocity) / (2 * brakings[i])
            for k in range(starts[i], ends[i]):
                closing = dot(row(rows, k), velocity) - _SLACK * tops[i]
                safe &= not closing * stopping > max(rows[k, _ROOM], 0.0)
            if safe:
                store(velocities, i, velocity)
                rates[i] = rate
                break
