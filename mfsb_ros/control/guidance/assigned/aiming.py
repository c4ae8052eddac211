"""The compiled search for the point of a track that a robot should drive toward."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.geometry.clearance import EdgeGrid, clearance
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import ZERO, Triple, between_segments, norm, plus, row, store, unit

_OFF_TRACK = 2.0  # a metre off the track counts as this many on it, so that no door is skipped
_COMFORTABLE = 0.9  # margins that a line to that point keeps from the obstacles
_POSSIBLE = 0.25  # margins that a line to the track must keep
_LANE = 0.85  # of the track's own clearance, which that line keeps too
_SWEEPS = 3  # over the stopped robots, so that a row of them is passed as one


class Sight(NamedTuple):
    """What hides a point: the obstacles, and stopped robots of these ``radii``."""

    grid: EdgeGrid
    stopped: Array
    radii: Array


@kernel
def aim(
    points: Array,
    remaining: Array,
    rooms: Array,
    everything: Sight,
    places: Array,
    radii: Array,
    tracks: Indices,
    least: Array,
    margin: float,
    lookahead: float,
    search: bool,
) -> tuple[Array, Array, Array, Mask]:
    """Return the fields of ``Aim``. No robot joins a track with less than ``least`` metres left."""
    count = len(tracks)
    directions, lengths = np.zeros((count, 3)), np.empty(count)
    offsets, seen = np.empty(count), np.ones(count, dtype=np.bool_)
    for pair in range(count):
        path, left, place = points[tracks[pair]], remaining[tracks[pair]], row(places, pair)
        sight = _beside(everything, path, place, radii[pair], 2 * lookahead)
        comfortable = radii[pair] + _COMFORTABLE * margin
        room = 0.99 * room_of(sight, place, place, comfortable)
        clear = room_of(sight, place, place, lookahead) if search else 0.0
        possible = min(radii[pair] + _POSSIBLE * margin, room)
        joined = _join(path, left, place, least[pair], sight, 0.0)
        if room_of(sight, place, row(path, joined), possible) < possible:
            other = _join(path, left, place, least[pair], sight, possible) if search else -1
            joined, seen[pair] = joined if other < 0 else other, other >= 0
        offsets[pair] = norm(plus(row(path, joined), place, -1.0))
        # The nearest point worth aiming at lies beyond any wait or loop of the track.
        nearest = _onward(left, joined, margin)
        if (
            offsets[pair] > margin
            and room_of(sight, place, row(path, nearest), possible) < possible
        ):
            nearest = joined
        aimed = _onward(left, joined, lookahead)
        while aimed > nearest:
            # Cutting the corner would bring all lanes together at its tip.
            needed = max(_LANE * min(rooms[tracks[pair], joined : aimed + 1].min(), clear), room)
            if (
                left[aimed] < left[nearest]
                and room_of(sight, place, row(path, aimed), needed) >= needed
            ):
                break
            aimed = nearest + (aimed - nearest) * 2 // 3
        toward = plus(row(path, aimed), place, -1.0)
        store(directions, pair, past_stopped(everything, place, toward, comfortable, possible))
        lengths[pair] = norm(toward) + left[aimed]
    return directions, lengths, offsets, seen


@kernel
def _onward(left: Array, sample: int, metres: float) -> int:
    """Return the first sample that is so many ``metres`` nearer the end, or the last."""
    later = sample
    while later + 1 < len(left) and left[later] > left[sample] - metres:
        later += 1
    return later


@kernel
def _join(path: Array, left: Array, place: Triple, least: float, sight: Sight, room: float) -> int:
    """Return the best sample to join at, of those in sight with this ``room``; or -1."""
    best, cheapest = -1, np.inf
    for k in range(len(path)):
        if k and left[k] < least:
            break
        cost = _OFF_TRACK * norm(plus(row(path, k), place, -1.0)) + left[k]
        if cost <= cheapest and not (room and room_of(sight, place, row(path, k), room) < room):
            best, cheapest = k, cost
    return best


@kernel
def _beside(sight: Sight, path: Array, place: Triple, radius: float, reach: float) -> Sight:
    """Keep the stopped robots near ``place`` that the track goes around.

    One that lies on the track would hide all of it. The safety filter slides the robot past that.
    """
    kept = np.zeros(len(sight.stopped), dtype=np.bool_)
    for index in range(len(kept)):
        body = row(sight.stopped, index)
        kept[index] = norm(plus(body, place, -1.0)) < reach
        for k in range(len(path) if kept[index] else 0):
            kept[index] &= norm(plus(body, row(path, k), -1.0)) > radius + sight.radii[index]
    return Sight(sight.grid, sight.stopped[kept], sight.radii[kept])


@kernel
def room_of(sight: Sight, start: Triple, end: Triple, most: float) -> float:
    """Return how near a move comes to anything, up to ``most``."""
    for index in range(len(sight.stopped)):
        offset = plus(row(sight.stopped, index), start, -1.0)
        most = min(
            most, norm(between_segments(offset, plus(end, start, -1.0), ZERO)) - sight.radii[index]
        )
    return clearance(sight.grid, start, end, most)


@kernel
def past_stopped(sight: Sight, place: Triple, toward: Triple, room: float, least: float) -> Triple:
    """Return the direction of ``toward``, turned just enough to pass the stopped robots."""
    left = right = 0.0  # the span of angles that they block, counted from it
    length, heading = norm(toward), math.atan2(toward[1], toward[0])
    for _ in range(_SWEEPS):
        for index in range(len(sight.stopped)):
            body, reach = plus(row(sight.stopped, index), place, -1.0), sight.radii[index] + room
            # One that stands at the point itself cannot be passed, and one above need not be.
            if norm(body) < length and abs(body[2]) < reach < norm(plus(body, toward, -1.0)) + room:
                angle = (math.atan2(body[1], body[0]) - heading + math.pi) % (2 * math.pi) - math.pi
                half = math.asin(min(reach / norm(body), 1.0))
                if angle - half < left and angle + half > right:
                    left, right = max(left, angle + half), min(right, angle - half)
    for turn in (left, right) if left < -right else (right, left):
        way = (math.cos(heading + turn), math.sin(heading + turn), 0.0)
        if turn and clearance(sight.grid, place, plus(place, way, 3 * room), least) >= least:
            return way
    return unit(toward)
