"""The safety filter's quadratic program, and Hildreth's method for it.

The program is to find the velocities ``v`` nearest to the targets, such that::

    n · (v₁ − v₂) ≤ closing     for the soft barrier of each pair
    n · v ≤ room · pace         for each hard barrier, linearised at the robot's next speed

In a *sweep*, each barrier in turn corrects the velocities, or takes back what it no longer needs.
If two robots take equal shares of a correction, the sweeps converge to the program's solution. By
default the robot behind takes more. The sweeps are cut short, which is safe because
``barriers.next_commands`` checks each command.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.safety.barriers import (
    GAP,
    ROOM,
    Barriers,
    Kinematics,
    RobotLimits,
    Timing,
    pair_at,
    separation,
)
from mfsb_ros.control.safety.settings import FilterSettings
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import clipped, dot, plus, row, store, unit
from mfsb_ros.numerics.vectors import norms

CLOSING = 3  # the column of a soft barrier's row, after its normal
_ROUNDING = 1e-12  # m/s; a smaller correction is none


class VelocityProgram(NamedTuple):
    """The program of one tick. Velocities are ``(robots, 3)``."""

    nominal: Array
    targets: Array  # the nominal velocities, and a push away from what is near and stands still
    moving: Mask
    pairs: Indices  # (soft barriers, 2)
    soft: Array  # (soft barriers, 4): the normal, and the closing speed that is allowed along it
    hard: Barriers
    paces: Array  # (robots,), in 1/s


class Swept(NamedTuple):
    """Where the sweeps have got to."""

    velocities: Array  # (robots, 3), at any speed
    soft_corrections: Array  # m/s, by barrier: the multipliers of the program
    hard_corrections: Array
    shares: Array  # of each soft correction, that the first robot of the pair takes


def program(
    nominal: Array,
    pairs: Indices,
    hard: Barriers,
    robots: Kinematics,
    limits: RobotLimits,
    timing: Timing,
    gap: float,
    soft_time: float,
    approach_time: float,
) -> VelocityProgram:
    """Return the program in which the soft barriers of ``pairs`` keep ``gap`` metres."""
    near = np.empty_like(pairs)
    soft = np.empty((len(pairs), 4))
    count = _soft_barriers(pairs, robots, limits.speed, gap, soft_time, near, soft)
    speeds = np.minimum(norms(robots.velocities) + limits.braking * timing.since, limits.speed)
    # With no room left it backs off, or noise in the poses would let it creep in.
    horizons = np.maximum(timing.hold + speeds / (2 * limits.braking), approach_time)
    targets = _pushed_off(nominal, hard, gap, soft_time)
    return VelocityProgram(
        nominal, targets, robots.moving, near[:count], soft[:count], hard, 1 / horizons
    )


def solve(program: VelocityProgram, settings: FilterSettings) -> Swept:
    """Return the result of as many sweeps as the ``settings`` allow."""
    swept = Swept(
        velocities=program.targets.copy(),
        soft_corrections=np.zeros(len(program.pairs)),
        hard_corrections=np.zeros(len(program.hard.rows)),
        shares=np.zeros(len(program.pairs)),
    )
    _sweep(program, swept, settings.sweeps, settings.yielding, settings.yielding_sharpness)
    return swept


@kernel
def within_speeds(velocities: Array, tops: Array) -> Array:
    """Return ``velocities``, cut to the top speeds, which a linear constraint cannot state."""
    cut = np.empty((len(velocities), 3))
    for i in range(len(velocities)):
        store(cut, i, clipped(row(velocities, i), tops[i]))
    return cut


@kernel
def _soft_barriers(
    pairs: Indices,
    robots: Kinematics,
    tops: Array,
    gap: float,
    soft_time: float,
    near: Indices,
    rows: Array,
) -> int:
    """Store the moving pairs that may close too fast, and their rows. Return how many they are."""
    positions, ahead, _, _, radii, washes, moving, _ = robots
    count = 0
    for pair in range(len(pairs)):
        i, j = pair_at(pairs, pair)
        offset = plus(row(positions, j), row(positions, i), -1.0)
        offset = plus(plus(offset, row(ahead, j), 1.0), row(ahead, i), -1.0)
        normal, needed = separation(offset, radii[i] + radii[j], washes[i], washes[j])
        closing = (dot(normal, offset) - needed - gap) / soft_time
        # The row is always written, and kept only if it can bind: that needs no branch.
        near[count, 0], near[count, 1] = i, j
        store(rows, count, normal)
        rows[count, CLOSING] = closing
        count += moving[i] & moving[j] & (closing < tops[i] + tops[j])
    return count


@kernel
def _pushed_off(nominal: Array, hard: Barriers, gap: float, soft_time: float) -> Array:
    """Push robots to ``gap`` from what stands still. As a barrier, that would shut narrow doors."""
    starts, ends, rows = hard
    targets = nominal.copy()
    for i in range(len(targets)):
        for k in range(starts[i], ends[i]):
            if rows[k, GAP] < gap:
                speed = (rows[k, GAP] - gap) / soft_time
                store(targets, i, plus(row(targets, i), row(rows, k), speed))
    return targets


@kernel
def _sweep(
    program: VelocityProgram, swept: Swept, sweeps: int, yielding: float, sharpness: float
) -> None:
    nominal, _, moving, pairs, soft, hard, paces = program
    starts, ends, rows = hard
    velocities, soft_corrections, hard_corrections, shares = swept
    changed = moving.copy()  # since its hard barriers were last kept
    for _ in range(sweeps):
        for k in range(len(pairs)):
            a, b = pair_at(pairs, k)
            one, other = row(velocities, a), row(velocities, b)
            normal = row(soft, k)
            excess = dot(normal, plus(one, other, -1.0)) - soft[k, CLOSING]
            change = max(excess, -soft_corrections[k])
            if abs(change) > _ROUNDING:
                if not shares[k]:  # most pairs never need it
                    flow = plus(unit(row(nominal, a)), unit(row(nominal, b)), 1.0)
                    shares[k] = 0.5 + yielding * math.tanh(sharpness * dot(normal, flow))
                soft_corrections[k] += change
                store(velocities, a, plus(one, normal, -change * shares[k]))
                store(velocities, b, plus(other, normal, change * (1 - shares[k])))
                changed[a] = changed[b] = True
        for i in range(len(velocities)):
            if not changed[i]:
                continue
            changed[i] = False
            velocity = row(velocities, i)
            for k in range(np.uint32(starts[i]), np.uint32(ends[i])):
                excess = dot(row(rows, k), velocity) - rows[k, ROOM] * paces[i]
                change = max(excess, -hard_corrections[k])
                if abs(change) > _ROUNDING:
                    hard_corrections[k] += change
                    velocity = plus(velocity, row(rows, k), -change)
                    changed[i] = True
            store(velocities, i, velocity)
