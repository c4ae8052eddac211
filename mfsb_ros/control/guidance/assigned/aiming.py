"""The compiled search for the point of a track that a robot should drive toward."""

from __future__ import annotations

import numpy as np

from mfsb_ros.control.guidance.stopped import COMFORTABLE, Sight, past_stopped, room_of
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.triples import Triple, norm, plus, row, store

_OFF_TRACK = 2.0  # a metre off the track counts as this many on it, so that no door is skipped
_POSSIBLE = 0.25  # margins that a line to the track must keep
_LANE = 0.85  # of the track's own clearance, which that line keeps too


@kernel
def aim(
    points: Array,
    remaining: Array,
    rooms: Array,
    everything: Sight,
    positions: Array,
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
        path, left, position = points[tracks[pair]], remaining[tracks[pair]], row(positions, pair)
        sight = _beside(everything, path, position, radii[pair], 2 * lookahead)
        comfortable = radii[pair] + COMFORTABLE * margin
        room = 0.99 * room_of(sight, position, position, comfortable)
        clear = room_of(sight, position, position, lookahead) if search else 0.0
        possible = min(radii[pair] + _POSSIBLE * margin, room)
        joined = _join(path, left, position, least[pair], sight, 0.0)
        if room_of(sight, position, row(path, joined), possible) < possible:
            other = _join(path, left, position, least[pair], sight, possible) if search else -1
            seen[pair] = other >= 0
            if seen[pair]:
                joined = other
        offsets[pair] = norm(plus(row(path, joined), position, -1.0))
        # The nearest point worth aiming at lies beyond any wait or loop of the track.
        nearest = _onward(left, joined, margin)
        is_off = offsets[pair] > margin
        if is_off and room_of(sight, position, row(path, nearest), possible) < possible:
            nearest = joined
        aimed = _onward(left, joined, lookahead)
        while aimed > nearest:
            # Cutting the corner would bring all lanes together at its tip.
            needed = max(_LANE * min(rooms[tracks[pair], joined : aimed + 1].min(), clear), room)
            is_onward = left[aimed] < left[nearest]
            if is_onward and room_of(sight, position, row(path, aimed), needed) >= needed:
                break
            aimed = nearest + (aimed - nearest) * 2 // 3
        toward = plus(row(path, aimed), position, -1.0)
        store(directions, pair, past_stopped(everything, position, toward, comfortable, possible))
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
def _join(
    path: Array, left: Array, position: Triple, least: float, sight: Sight, room: float
) -> int:
    """Return the best sample to join at, of those in sight with this ``room``; or -1."""
    best, cheapest = -1, np.inf
    for k in range(len(path)):
        if k and left[k] < least:
            break
        cost = _OFF_TRACK * norm(plus(row(path, k), position, -1.0)) + left[k]
        if cost <= cheapest and not (room and room_of(sight, position, row(path, k), room) < room):
            best, cheapest = k, cost
    return best


@kernel
def _beside(sight: Sight, path: Array, position: Triple, radius: float, reach: float) -> Sight:
    """Keep the stopped robots near ``position`` that the track goes around.

    One that lies on the track would hide all of it. The safety filter slides the robot past that.
    """
    kept = np.zeros(len(sight.stopped), dtype=np.bool_)
    for index in range(len(kept)):
        body = row(sight.stopped, index)
        kept[index] = norm(plus(body, position, -1.0)) < reach
        if not kept[index]:
            continue
        for k in range(len(path)):
            kept[index] &= norm(plus(body, row(path, k), -1.0)) > radius + sight.radii[index]
    return Sight(sight.grid, sight.stopped[kept], sight.radii[kept])
