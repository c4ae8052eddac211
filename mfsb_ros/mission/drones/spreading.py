"""Where drones must hover so that each has free floor under it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.geometry.obstacles.clearance import blocked_moves, clearances, edge_grid
from mfsb_ros.mission.drones.airspace import Airspace
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices, Mask

# In margins, between bodies as seen from above:
_CROWDED = 0.25  # under which drones are flown apart; the safety filter keeps neighbours further
_ROOMY = 2.0  # which a drone that moves is given, if the floor allows; else it gets one

_STEPS = 4  # candidate spots in the distance between two drones
_MOST_SPOTS = 20_000  # a wider floor gets coarser candidates


@dataclass(frozen=True, eq=False)
class Spreading:
    """What a landing needs first. Masks and pairs are of the rows of an ``Airspace``."""

    landing: Mask  # those that can land, after the flight if there is one
    flown: Mask  # those that take part in the flight
    points: Array  # (flown, 3): where to
    parted: Indices  # (pairs, 2): a drone and what is under it, which the flight parts
    stuck: Indices  # (pairs, 2): the same, where nothing can; both stay in the air
    lacks_room: bool = False  # whether that is for want of floor


class _Attempt(NamedTuple):
    moved: Mask  # those that get new spots
    flown: Mask  # those and the others that take part, which make way and return
    margins: float  # between a new spot and all others
    is_packed: bool = False  # to fill the floor row by row wastes less than the nearest spots do


def spread(
    air: Airspace, landing: Mask, movable: Mask, fleet: Fleet, world: World | None
) -> Spreading:
    """Return how the ``landing`` drones get free floor, if only the ``movable`` can be flown."""
    can_part = movable | movable[:, None]
    stuck = air.under() & landing[:, None] & ~can_part
    free = landing & ~stuck.any(axis=0) & ~stuck.any(axis=1)
    crowded = air.under(_CROWDED * fleet.margin) & free[:, None] & can_part
    if not crowded.any():
        nobody = np.zeros_like(free)
        return Spreading(free, nobody, np.zeros((0, 3)), np.argwhere(crowded), np.argwhere(stuck))
    for attempt in _attempts(air, crowded | crowded.T, free, movable):
        if (positions := _spread_positions(air, attempt, fleet, world)) is not None:
            points = positions[attempt.flown]
            return Spreading(free, attempt.flown, points, np.argwhere(crowded), np.argwhere(stuck))
    return replace(spread(air, landing, np.zeros_like(movable), fleet, world), lacks_room=True)


def _attempts(air: Airspace, crowded: Mask, landing: Mask, movable: Mask) -> Iterator[_Attempt]:
    """Yield attempts to part the ``crowded`` pairs, the least disturbing first."""
    moved = _movers(air, crowded, landing, movable)
    # Those that land are all flown, so that they can make way for each other.
    flown = moved | (landing & movable)
    yield _Attempt(moved, flown, _ROOMY)
    yield _Attempt(moved, flown, 1.0)
    # A drone may be hemmed in by others that stay up. Then those leave the room under it.
    others = movable & ~landing
    if not crowded[~others][:, ~others].any():
        yield _Attempt(others & crowded.any(axis=0), others, _ROOMY)
        yield _Attempt(others & crowded.any(axis=0), others, 1.0)
    yield _Attempt(flown, flown, 1.0, is_packed=True)


def _movers(air: Airspace, crowded: Mask, landing: Mask, movable: Mask) -> Mask:
    """Return one of each ``crowded`` pair: if possible one that lands, and of two the higher."""
    kept = ~movable
    for row in np.lexsort((air.positions[:, 2], landing)):
        kept[row] |= not crowded[row, kept].any()
    return ~kept


def _spread_positions(
    air: Airspace, attempt: _Attempt, fleet: Fleet, world: World | None
) -> Array | None:
    """Return all positions, with each that is moved at a free spot of its own height; or None."""
    moved = attempt.moved
    gap = attempt.margins * fleet.margin
    radius = float(air.radii[moved].max())
    distance = 2 * radius + gap
    reach = distance * (math.sqrt(len(air.names)) + 1)
    spots = _spots(air.positions[moved, :2], reach, distance / _STEPS, fleet, world)
    for row in np.flatnonzero(air.is_known & ~moved):
        spots = _beyond(spots, air.positions[row], air.radii[row] + radius + gap)
    positions = air.positions.copy()
    for row in np.flatnonzero(moved):
        start = positions[row, :2]
        ranked = spots[~_is_barred(air, row, spots, ~attempt.flown, _CROWDED * fleet.margin)]
        if not attempt.is_packed:
            ranked = ranked[np.argsort(cdist([start], ranked)[0], kind="stable")]
        spot = next((spot for spot in ranked if _is_in_sight(world, start, spot)), None)
        if spot is None:
            return None
        positions[row, :2] = spot
        spots = _beyond(spots, spot, distance)
    return positions


def _spots(starts: Array, reach: float, pitch: float, fleet: Fleet, world: World | None) -> Array:
    """Return a grid ``(spots, 2)`` of the free floor within ``reach`` of ``starts``."""
    low, high = starts.min(axis=0) - reach, starts.max(axis=0) + reach
    standing = float(fleet.each("radius").max()) + fleet.margin
    if world is not None:
        standing = max(standing, world.robot_radius)
    if world is not None and world.arena is not None:
        corners = np.reshape(world.arena.bounds, (2, 2))
        low, high = np.maximum(low, corners[0] + standing), np.minimum(high, corners[1] - standing)
    pitch = max(pitch, math.sqrt(np.prod((high - low).clip(0)) / _MOST_SPOTS))
    axes = (np.arange(first, last + 1e-9, pitch) for first, last in zip(low, high, strict=True))
    spots = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    if world is None:
        return spots
    is_clear = clearances(edge_grid(world.bare), spots, spots, standing) > standing - 1e-9
    return spots[is_clear & ~world.bare.blocks(spots)]


def _beyond(spots: Array, centre: Array, distance: float) -> Array:
    return spots[cdist([centre[:2]], spots)[0] > distance - 1e-9]


def _is_barred(air: Airspace, row: int, spots: Array, standing: Mask, slack: float) -> Mask:
    """Return the ``spots`` to which a drone's level path is barred by one that is ``standing``."""
    offsets = air.positions - air.positions[row]
    offsets[air.is_body, 2] = 0.0
    reaches = air.radii + air.radii[row] + slack
    moves = spots - air.positions[row, :2]
    lengths = np.linalg.norm(moves, axis=1) + 1e-9
    barred = np.zeros(len(spots), dtype=bool)
    for other in np.flatnonzero(standing & (np.abs(offsets[:, 2]) < reaches)):
        ahead = moves @ offsets[other, :2] / lengths
        along = np.minimum(ahead, lengths)
        nearest = offsets[other] @ offsets[other] - 2 * along * ahead + along**2
        barred |= (ahead > 0) & (nearest < reaches[other] ** 2)
    return barred


def _is_in_sight(world: World | None, start: Array, spot: Array) -> bool:
    """A spot behind a wall is near, and may be out of reach."""
    return world is None or not blocked_moves(world.bare, start[None], spot[None])[0]
