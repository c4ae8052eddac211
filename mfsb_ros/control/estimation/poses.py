"""The compiled loops of the estimator: check poses, and bring them into the fleet's frame."""

from __future__ import annotations

import math
from typing import NamedTuple

from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, about_vertical, dot, norm, plus, rotated, row, store

FARTHEST = 1e8  # metres; beyond any map projection
UNIT = 0.1  # how far a quaternion's length may be from 1: far more than rounding
NEAR_ZERO = 0.1  # metres, within which odometry may have just begun
_SMOOTHING = 0.2  # seconds, of a velocity that is worked out from poses
_AT_ZERO = 0.01  # metres from the origin within which a robot may truly report it
_UPRIGHT = math.cos(math.pi / 4)
# A pose is wild if it is this far from where the last ones lead:
_SCATTERS = 4.0  # times the usual distance, and beyond the source's gate
_WILD_TURN = 0.4  # radians, beyond the turn that there was time for
_BURST = 0.175  # seconds in which several wild poses in a row are dropped
_LEARNING = 0.05  # the weight of one pose in the usual distance
_CLOSEST = 1e-4  # seconds between two stamps, below which they give no velocity


class Messages(NamedTuple):
    """The numbers of some ``Readings``."""

    robots: Indices
    stamps: Array
    positions: Array
    orientations: Array
    velocities: Array


class Sources(NamedTuple):
    """How each robot reports."""

    origins: Array  # (robots, 4)
    timeouts: Array
    top_speeds: Array  # that are believed
    has_twist: Mask
    twists_in_body: Mask
    is_odometry: Mask
    is_anchored: Mask
    gates: Array  # metres by which a pose may always be off
    turn_rates: Array  # that are believed


class Estimates(NamedTuple):
    """Each robot's last state, in the fleet's frame."""

    stamps: Array
    positions: Array
    velocities: Array
    yaws: Array
    tilted: Mask
    scatters: Array  # the mean square by which its poses miss where the last ones lead
    dropped: Mask  # whether its last message was wild


@kernel
def check(messages: Messages, finite: Mask, unit: Mask) -> None:
    """Store which messages are ``finite``, and which have a ``unit`` quaternion."""
    _, _, positions, turns, velocities = messages
    for k in range(len(positions)):
        is_finite = True
        square = 0.0
        for axis in range(3):
            is_finite &= abs(positions[k, axis]) < FARTHEST
            is_finite &= abs(velocities[k, axis]) < FARTHEST
        for axis in range(4):
            is_finite &= abs(turns[k, axis]) < FARTHEST
            square += turns[k, axis] ** 2
        finite[k] = is_finite
        unit[k] = abs(math.sqrt(square) - 1) < UNIT


@kernel
def take_in(
    messages: Messages, good: Mask, sources: Sources, last: Estimates, kept: Mask, hidden: Mask
) -> None:
    """Update ``last`` from the ``good`` messages, and mark those that are ``kept``.

    A position of exactly zero is marked as ``hidden``, unless the robot may truly be there.
    A wild pose is dropped, as if its message had been lost. If more follow, the robot has jumped.
    """
    robots, times, positions, turns, twists = messages
    origins, timeouts, tops, has_twist, in_body, is_odometry, is_anchored, gates, rates = sources
    stamps, places, velocities, yaws, tilted, scatters, dropped = last
    for k in range(len(robots)):
        if not good[k]:
            continue
        i = robots[k]
        own = row(positions, k)
        cos, sin = 1.0, 0.0
        if origins[i, 3]:
            cos, sin = math.cos(origins[i, 3]), math.sin(origins[i, 3])
        place = plus(about_vertical(own, cos, sin), row(origins, i), 1.0)
        move = plus(place, row(places, i), -1.0)
        gap = times[k] - stamps[i]
        if own[0] == 0 and own[1] == 0 and own[2] == 0 and not is_odometry[i]:
            # Only a frame of the robot's own begins at exactly zero.
            hidden[k] = norm(move) > _AT_ZERO if math.isfinite(gap) else not is_anchored[i]
        if hidden[k] or not gap > 0:
            continue
        axis, scalar = row(turns, k), turns[k, 3]
        facing = about_vertical(rotated((1.0, 0.0, 0.0), axis, scalar), cos, sin)
        yaw = math.atan2(facing[1], facing[0])
        is_tilted = rotated((0.0, 0.0, 1.0), axis, scalar)[2] < _UPRIGHT
        # Odometry that has restarted must be seen while it is still at zero.
        is_home = (is_odometry[i] or is_anchored[i]) and math.hypot(own[0], own[1]) < NEAR_ZERO
        if gap < timeouts[i] and (not dropped[i] or (gap < _BURST and not is_home)):
            miss = norm(plus(move, row(velocities, i), -gap))
            gate = max(gates[i] + tops[i] * gap / 2, _SCATTERS * math.sqrt(scatters[i]))
            scatters[i] += _LEARNING * (min(miss, gate) ** 2 - scatters[i])
            turn = abs((yaw - yaws[i] + math.pi) % (2 * math.pi) - math.pi)
            has_tipped = is_tilted and not tilted[i]
            if miss > gate or turn > _WILD_TURN + rates[i] * gap or has_tipped:
                dropped[i] = True
                continue
        dropped[i] = False
        tilted[i] = is_tilted
        velocity = ZERO
        if has_twist[i]:
            twist = rotated(row(twists, k), axis, scalar) if in_body[i] else row(twists, k)
            velocity = about_vertical(twist, cos, sin)
        elif gap < 2 * timeouts[i]:
            share = -math.expm1(-gap / _SMOOTHING)
            old = row(velocities, i)
            velocity = plus(plus(old, old, -share), move, share / max(gap, _CLOSEST))
        if dot(velocity, velocity) > tops[i] ** 2:
            velocity = plus(ZERO, velocity, tops[i] / norm(velocity))
        store(places, i, place)
        store(velocities, i, velocity)
        stamps[i] = times[k]
        yaws[i] = yaw
        kept[k] = True
