"""Match robots to tracks, and let neighbours swap them.

The cost is the squared distance. Under it a robot that stands in another's way moves on,
and the other takes its slot, which also ends a deadlock (Okumura and Défago, TSWAP, 2022).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mfsb_ros.control.guidance.assigned.tracks import Tracks
from mfsb_ros.control.guidance.stopped import StoppedBodies
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.planning.capacity.components.groups import matching_costs

INTERVAL = 0.5  # seconds between two rounds of swapping
_NEIGHBOURS = 7  # robots whose tracks each considers, itself included; and as many slots
_LOYALTY = 0.1  # spacings by which a robot's own track seems shorter, so that noise swaps nothing
_AT_HAND = 6.0  # spacings to a track; taking one further off would undo the choice of doors
_HIDDEN = 100.0  # spacings added to the distance to a track that is not in sight and at hand
_RESOLUTION = 1e3  # costs in a squared spacing; the matching is exact only for whole numbers


def first_match(points: Array, positions: Array) -> Indices:
    """Return each robot's track, of those that are now at ``points``; -1 if there are too few."""
    taken = cKDTree(points).query(positions)[1]
    if len(set(taken)) < len(taken):
        robots, matched = linear_sum_assignment(cdist(positions, points, "sqeuclidean"))
        taken = np.full(len(positions), -1)
        taken[robots] = matched
    return taken.astype(np.int64)


def swapped(
    tracks: Tracks,
    time: float,
    positions: Array,
    stopped: StoppedBodies,
    held: Indices,
    moving: Mask,
) -> Indices:
    """Return each robot's track after a round of swapping among the ``moving`` ones.

    Tracks of stopped robots may be taken, in exchange for others.
    """
    fleet = tracks.fleet
    robots = np.flatnonzero(moving & (held >= 0))
    count, total = len(robots), len(tracks.points)
    # A swap would undo a timed track's detour. Once its time is up, there is none left.
    if not count or total < 2 or (tracks.timed and time < tracks.end):
        return held
    own, here = held[robots], positions[robots]
    near = cKDTree(here).query(here, range(1, min(_NEIGHBOURS, count) + 1))[1]
    ends = cKDTree(tracks.slots).query(here, range(1, min(_NEIGHBOURS, total) + 1))[1]
    offers = np.column_stack([own, own[near], ends]) + total * np.arange(count)[:, None]
    rows, offered = np.divmod(np.unique(offers), total)
    aim = tracks.aim(time, positions, stopped, robots[rows], offered, search=False)
    kept = offered == own[rows]
    at_hand = aim.seen & (aim.offsets < _AT_HAND * fleet.spacing)
    lengths = aim.lengths / fleet.spacing
    lengths[~at_hand & ~kept] += _HIDDEN
    lengths[kept] = np.maximum(lengths[kept] - _LOYALTY, 0.0)
    speeds = fleet.each("max_speed")
    costs = matching_costs(lengths, speeds.max() / speeds[robots[rows]], 1.0)
    weights = sparse.csr_matrix(
        (np.round(_RESOLUTION * costs) + 1, (rows, offered)), (count, total)
    )
    result = held.copy()
    result[robots] = taken = min_weight_full_bipartite_matching(weights)[1]
    robbed = np.flatnonzero(~moving & np.isin(held, taken))
    result[robbed] = np.setdiff1d(own, taken)[: len(robbed)]
    return result
