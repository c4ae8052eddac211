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

_SWEEPS = 20  # over all barriers; a push travels about one robot a sweep
_YIELDING = 0.4  # the robot behind takes up to this much more than half of a correction
_SHARPNESS = 4.0  # how soon that is so, as one of two robots side by side gets ahead
_LEVELS = 6  # commands that are tried, from the wanted one down to full braking
_SLACK = 1e-3  # of a robot's top speed: rounding must not keep it from sliding along a plane
_CAUTIOUS = 0.3  # seconds in which a slow robot uses up its room; noise then averages out
_STILL = 0.05  # of its top speed, below which a velocity is hardly worth turning for
_PEER_LAG = 0.3  # seconds by which another controller's news of a velocity is old, beyond latency


class Bodies(NamedTuple):
    """Each ``(robots,)``."""

    speed: Array
    braking: Array
    latency: Array
    turn_rate: Array  # zero for a robot that need not turn
    turn_time: Array  # seconds in which its heading settles


class Motion(NamedTuple):
    """Vectors are ``(robots, 3)``, with no height in the plane."""

    positions: Array
    ahead: Array
    velocities: Array  # as last commanded; as measured, for another controller's robot
    radii: Array
    moving: Mask
    own: Mask


class Barriers(NamedTuple):
    """Hard barriers: a robot must come to rest within ``rooms`` metres along ``normals``."""

    robots: Indices
    normals: Array  # (barriers, 3)
    rooms: Array  # negative where it is too close already
    gaps: Array  # metres to something that will not make way; infinite if it will


@kernel
def between_robots(
    pairs: Indices, motion: Motion, bodies: Bodies, buffer: float, hold: float, seconds: float
) -> Barriers:
    """Return the hard barriers that the ``pairs`` ``(pairs, 2)`` put on moving robots."""
    robots, normals = np.empty(2 * len(pairs), dtype=np.int64), np.empty((2 * len(pairs), 3))
    rooms, gaps, count = np.empty(2 * len(pairs)), np.empty(2 * len(pairs)), 0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        offset = plus(row(motion.positions, j), row(motion.positions, i), -1.0)
        apart = between_segments(offset, _stretch(motion, bodies, i), _stretch(motion, bodies, j))
        if norm(apart) < motion.radii[i] / 2:  # their ways cross, so that gives no direction
            apart = offset if norm(offset) else (1.0, 0.0, 0.0)
        normal = unit(apart)
        gap = dot(normal, offset) - motion.radii[i] - motion.radii[j]
        gap -= max(dot(normal, row(motion.ahead, i)), 0.0)
        gap -= max(-dot(normal, row(motion.ahead, j)), 0.0)
        for _ in range(2):
            room = _share(motion, bodies, i, j, normal, gap - buffer, hold, seconds)
            top = bodies.speed[i]
            if motion.moving[i] and room < top * (hold + top / (2 * bodies.braking[i])):
                robots[count], rooms[count] = i, room
                gaps[count] = np.inf if motion.moving[j] else gap
                store(normals, count, normal)
                count += 1
            i, j, normal = j, i, plus(ZERO, normal, -1.0)
    return Barriers(robots[:count], normals[:count], rooms[:count], gaps[:count])


@kernel
def _stretch(motion: Motion, bodies: Bodies, robot: int) -> Triple:
    """Return the way from where a robot was seen to where braking would bring it to rest."""
    velocity = row(motion.velocities, robot)
    return plus(row(motion.ahead, robot), velocity, norm(velocity) / (2 * bodies.braking[robot]))


@kernel
def _share(
    motion: Motion,
    bodies: Bodies,
    i: int,
    j: int,
    normal: Triple,
    room: float,
    hold: float,
    seconds: float,
) -> float:
    """Return the part of the ``room`` toward robot ``j`` that robot ``i`` may use."""
    back = plus(ZERO, normal, -1.0)
    least, most = _needs(motion, bodies, i, normal, hold, seconds)
    if not motion.own[j]:
        # Its controller sees the pair a little differently, so each keeps to a half.
        could = _needs(motion, bodies, j, back, hold, bodies.latency[j] + _PEER_LAG)[1]
        taken = _needs(motion, bodies, j, back, hold, 0.0)[0]
        return min(room / 2, room - taken) if could else room
    taken, could = _needs(motion, bodies, j, back, hold, seconds)
    if not motion.moving[j]:
        return room - taken
    eager, rival = most - least + TINY, could - taken + TINY
    return least + (room - least - taken) * eager / (eager + rival)


@kernel
def _needs(
    motion: Motion, bodies: Bodies, robot: int, normal: Triple, hold: float, seconds: float
) -> tuple[float, float]:
    """Return the room along ``normal`` that a robot needs if it brakes, and if it speeds up."""
    velocity, braking = row(motion.velocities, robot), bodies.braking[robot]
    speed, closing, change = norm(velocity), dot(normal, velocity), braking * seconds
    slower, faster = max(speed - change, 0.0), min(speed + change, bodies.speed[robot])
    least = max(closing, 0.0) * slower / (speed + TINY) * (hold + slower / (2 * braking))
    return least, max(max(closing + change, 0.0) * (hold + faster / (2 * braking)), least)


@kernel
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
    found, limits = wanted.copy(), np.empty(len(hard.robots))
    for k in range(len(hard.robots)):
        i = hard.robots[k]
        speed = min(norm(row(motion.velocities, i)) + bodies.braking[i] * seconds, bodies.speed[i])
        # With no room left it backs off, or noise in the poses would let it creep in.
        limits[k] = hard.rooms[k] / max(hold + speed / (2 * bodies.braking[i]), _CAUTIOUS)
        if hard.gaps[k] < kept:  # as a barrier, this would shut a narrow door
            push = (hard.gaps[k] - kept) / soft
            store(found, i, plus(row(found, i), row(hard.normals, k), push))
    pairs, normals, closing, shares = _soft_barriers(wanted, pairs, motion, bodies, kept, soft)
    pushes, holds = np.zeros(len(pairs)), np.zeros(len(limits))
    for _ in range(_SWEEPS):
        for k in range(len(pairs)):
            i, j, normal = pairs[k, 0], pairs[k, 1], row(normals, k)
            excess = dot(normal, plus(row(found, i), row(found, j), -1.0)) - closing[k]
            change = max(excess, -pushes[k])
            if change:
                pushes[k] += change
                store(found, i, plus(row(found, i), normal, -change * shares[k]))
                store(found, j, plus(row(found, j), normal, change * (1 - shares[k])))
        for k in range(len(limits)):
            i, normal = hard.robots[k], row(hard.normals, k)
            change = max(dot(normal, row(found, i)) - limits[k], -holds[k])
            holds[k] += change
            store(found, i, plus(row(found, i), normal, -change))
    for i in range(len(found)):
        store(found, i, clipped(row(found, i), bodies.speed[i]))
    return found


@kernel
def _soft_barriers(
    wanted: Array, pairs: Indices, motion: Motion, bodies: Bodies, kept: float, soft: float
) -> tuple[Indices, Array, Array, Array]:
    """Return the moving pairs, their normals, how fast they may close, and the first's share."""
    both, normals = np.empty_like(pairs), np.empty((len(pairs), 3))
    closing, shares, count = np.empty(len(pairs)), np.empty(len(pairs)), 0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        offset = plus(row(motion.positions, j), row(motion.positions, i), -1.0)
        offset = plus(plus(offset, row(motion.ahead, j), 1.0), row(motion.ahead, i), -1.0)
        closing[count] = (norm(offset) - motion.radii[i] - motion.radii[j] - kept) / soft
        if motion.moving[i] and motion.moving[j]:
            flow = plus(unit(row(wanted, i)), unit(row(wanted, j)), 1.0)
            shares[count] = 0.5 + _YIELDING * math.tanh(_SHARPNESS * dot(unit(offset), flow))
            both[count, 0], both[count, 1] = i, j
            store(normals, count, unit(offset))
            count += closing[count] < bodies.speed[i] + bodies.speed[j]
    return both[:count], normals[:count], closing[:count], shares[:count]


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
) -> tuple[Array, Array]:
    """Return the velocities and turn rates nearest to ``granted`` that are safe and in reach."""
    count = len(granted)
    best, braked, rates = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count)
    last = np.zeros((count, 3))
    for i in np.flatnonzero(motion.moving):
        now, change = row(motion.velocities, i), bodies.braking[i] * seconds
        goal, slower = row(granted, i), plus(now, clipped(now, change), -1.0)
        store(last, i, slower)
        if bodies.turn_rate[i]:
            facing = (math.cos(headings[i]), math.sin(headings[i]), 0.0)
            backwards = dot(goal, facing if reversible[i] else row(wanted, i)) < 0
            side = -1.0 if backwards and dot(goal, facing) < 0 else 1.0
            across = facing[0] * goal[1] - facing[1] * goal[0]
            error = math.atan2(side * across, side * dot(goal, facing) + TINY)
            top = bodies.turn_rate[i] * min(norm(goal) / (_STILL * bodies.speed[i]), 1.0)
            rates[i] = min(max(error / bodies.turn_time[i], -top), top)
            angle = headings[i] + rates[i] * seconds
            turned, speed = (math.cos(angle), math.sin(angle), 0.0), dot(now, facing)
            goal = plus(ZERO, turned, side * norm(goal) * max(math.cos(error), 0.0) ** 2)
            now, slower = plus(ZERO, turned, speed), plus(ZERO, turned, dot(slower, facing))
        store(best, i, plus(now, clipped(plus(goal, now, -1.0), change), 1.0))
        store(braked, i, slower)
    safe = np.ones((count, _LEVELS), dtype=np.bool_)
    for k in range(len(hard.robots)):
        i = hard.robots[k]
        for level in range(_LEVELS):
            velocity = _level(best, braked, i, level)
            closing = dot(row(hard.normals, k), velocity) - _SLACK * bodies.speed[i]
            if closing * (hold + norm(velocity) / (2 * bodies.braking[i])) > max(
                hard.rooms[k], 0.0
            ):
                safe[i, level] = False
    for i in np.flatnonzero(motion.moving):
        level = np.argmax(safe[i])
        if safe[i, level]:
            store(last, i, _level(best, braked, i, level))
        else:  # it brakes in a straight line, which is what its last command allowed for
            rates[i] = 0.0
    return last, rates


@kernel
def _level(best: Array, braked: Array, robot: int, level: int) -> Triple:
    toward = plus(row(braked, robot), row(best, robot), -1.0)
    return plus(row(best, robot), toward, level / (_LEVELS - 1))
