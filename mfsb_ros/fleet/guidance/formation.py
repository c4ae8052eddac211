"""Which robots stand at their places, and which have lost their tracks."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from mfsb_ros.fleet.guidance.following import ARRIVED
from mfsb_ros.fleet.guidance.tracks import Standing, Tracks
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.numerics.arrays import Indices, Mask

_ASTRAY = 8.0  # spacings from its track; making way for others never takes a robot this far


def at_places(tracks: Tracks, state: FleetState, held: Indices, dimensions: int) -> Mask:
    """Return who stands at the end of the track that it has ``held``.

    If a stopped robot is in the way of a place, standing next to that robot will do.
    """
    fleet, places = tracks.fleet, tracks.places[held, :dimensions]
    gaps = np.linalg.norm(state.positions[:, :dimensions] - places, axis=1)
    allowed = np.full(len(held), ARRIVED * fleet.margin)
    if len(stopped := state.stopped()[:, :dimensions]):
        reach = fleet.spacing + state.drift[state.known & ~state.healthy].max()
        depth = reach - cKDTree(stopped).query(places)[0]
        allowed += np.where(depth > fleet.margin / 2, depth + fleet.spacing, 0.0)
    return (gaps < allowed) & (held >= 0)


def strayed(tracks: Tracks, time: float, state: FleetState, held: Indices, dimensions: int) -> Mask:
    """Return which healthy robots cannot see their track, or are both far from it and late."""
    robots, astray = np.flatnonzero(state.healthy & (held >= 0)), np.zeros(len(held), dtype=bool)
    aim = tracks.aim(time, Standing.of(state, dimensions), robots, held[robots], search=True)
    behind = aim.lengths - tracks.at(time, held[robots], tracks.remaining)
    astray[robots] = ~aim.seen | (np.minimum(aim.offsets, behind) > _ASTRAY * tracks.fleet.spacing)
    return astray
