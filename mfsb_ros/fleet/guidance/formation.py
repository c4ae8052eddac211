"""Which robots stand at their places, and which have lost their tracks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mfsb_ros.fleet.guidance.following import ARRIVED
from mfsb_ros.fleet.guidance.tracks import Standing, Tracks
from mfsb_ros.fleet.state import FleetState, Stopped
from mfsb_ros.numerics.arrays import Array, Indices, Mask

_ASTRAY = 8.0  # spacings from its track; making way for others never takes a robot this far


def at_places(
    tracks: Tracks, state: FleetState, stopped: Stopped, held: Indices, dimensions: int
) -> Mask:
    """Return who stands at the end of the track that it has ``held``.

    If a stopped robot is in the way of a place, standing next to that robot will do.
    """
    fleet, places = tracks.fleet, tracks.places[held, :dimensions]
    gaps = np.linalg.norm(state.positions[:, :dimensions] - places, axis=1)
    allowed = np.full(len(held), ARRIVED * fleet.margin)
    points, berths = stopped
    if len(points):
        depth = fleet.spacing - (cdist(places, points[:, :dimensions]) - berths).min(axis=1)
        allowed += np.where(depth > fleet.margin / 2, depth + fleet.spacing, 0.0)
    return (gaps < allowed) & (held >= 0)


class Lags(NamedTuple):
    """How robots keep up with their tracks. Each ``(robots,)``, and zero for the unhealthy."""

    remaining: Array  # spacings to its place
    behind: Array  # spacings more than its track has left
    astray: Mask  # whether it cannot see its track, or is both far from it and late


def lags(tracks: Tracks, time: float, state: FleetState, standing: Standing, held: Indices) -> Lags:
    """Return how the healthy robots keep up with the tracks that they have ``held``."""
    robots, spacing = np.flatnonzero(state.healthy & (held >= 0)), tracks.fleet.spacing
    found = Lags(np.zeros(len(held)), np.zeros(len(held)), np.zeros(len(held), dtype=bool))
    aim = tracks.aim(time, standing, robots, held[robots], search=True)
    behind = aim.lengths - tracks.at(time, held[robots], tracks.remaining)
    found.remaining[robots], found.behind[robots] = aim.lengths / spacing, behind / spacing
    found.astray[robots] = ~aim.seen | (np.minimum(aim.offsets, behind) > _ASTRAY * spacing)
    return found
