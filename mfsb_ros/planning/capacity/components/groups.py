"""The transport plan of a fleet: how many robots go from each component to each cell.

This is equation (13) of the paper, with the squared length of the path as the cost of a pair. Under
that cost, robots in the open do not meet (Turpin, Michael and Kumar, CAPT, 2014). The weights are
head counts, so each pair gets a whole number of robots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.obstacles.clearance import clearances
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.planning.capacity.components.cells import Cells, components
from mfsb_ros.planning.transport import Transport

_NEAR = 3.0  # spacings, within which a slow robot counts as any other: it must still make way


class End(NamedTuple):
    """The Gaussians that the bridges start or end with."""

    means: Array  # (bridges, d)
    covariances: Array  # (bridges, d, d)


class Groups(NamedTuple):
    """The pairs of the transport plan. Each becomes a bridge."""

    robots: Indices  # (robots,): the pair that each robot's mass is part of
    slots: Indices  # (robots,): the same for each slot of the target
    cells: Indices  # (bridges,): the cell that each pair ends in
    start: End
    end: End
    lengths: Array  # (robots,): the metres from each robot to the centre of its pair's cell
    ranks: Array  # (bridges,): the order of routing; lowest for the pair nearest to the target

    @property
    def sizes(self) -> Indices:
        """The number of robots of each pair."""
        return np.bincount(self.robots)


def matching_costs(lengths: Array, slowness: Array, spacing: float) -> Array:
    """Return the cost of paths of these ``lengths`` to robots with this relative ``slowness``."""
    return lengths**2 + (slowness**2 - 1) * np.maximum(lengths - _NEAR * spacing, 0.0) ** 2


def transported(starts: Array, speeds: Array, cells: Cells) -> Groups:
    """Return the pairs that take robots at ``starts``, with these top ``speeds``, to the cells."""
    free, targets = cells.free, cells.clusters
    sources = components(starts, free, each=len(cells) == len(starts))
    lengths = cells.lengths(starts)
    slowness = (speeds.max() / speeds)[:, None]
    closed = np.isinf(lengths)
    costs = matching_costs(np.where(closed, 0.0, lengths), slowness, free.spacing)
    costs[closed] = len(costs) * costs.max() + 1
    mean_costs = _sums(costs, sources.labels) / sources.sizes[:, None]
    heads = _heads(mean_costs, sources.sizes, targets.sizes)
    source, cell = np.nonzero(heads)
    sizes = heads[source, cell]

    robots = _shared(sources.labels, source, sizes, costs[:, cell])
    own = lengths[np.arange(len(starts)), cell[robots]]
    if np.isinf(own).any():
        robot = np.isinf(own).argmax()
        raise InfeasibleError(
            f"cannot be reached by the robot at {np.round(starts[robot], 3).tolist()}: the "
            f"obstacles leave it no way that is {free.passage}"
        )
    start = _fitted(starts, robots, free)
    positions = cells.slots.positions
    slots = _shared(targets.labels, cell, sizes, cdist(positions, start.means, "sqeuclidean"))
    nearness = np.where(closed, 0.0, lengths).mean(axis=1) / speeds
    ranks = np.bincount(robots, nearness) / sizes
    return Groups(robots, slots, cell, start, _fitted(positions, slots, free), own, ranks)


def _heads(costs: Array, sources: Indices, targets: Indices) -> Indices:
    """Return how many robots go from each source to each target."""
    total = sources.sum()
    shares = Transport(sources / total, targets / total).solve(costs)
    return np.round(total * shares).astype(np.int64)


def _shared(labels: Indices, owners: Indices, sizes: Indices, costs: Array) -> Indices:
    """Return the pair of each point. The pairs of one component take the parts that suit them.

    ``labels`` ``(points,)`` and ``owners`` ``(pairs,)`` are components, and ``costs`` is
    ``(points, pairs)``.
    """
    pairs = np.empty(len(labels), dtype=np.int64)
    for component in np.unique(owners):
        points, own = np.flatnonzero(labels == component), np.flatnonzero(owners == component)
        shared_out = own.repeat(sizes[own])
        if len(own) > 1:
            shared_out = shared_out[linear_sum_assignment(costs[np.ix_(points, shared_out)])[1]]
        pairs[points] = shared_out
    return pairs


def _fitted(points: Array, pairs: Indices, free: FreeSpace) -> End:
    """Return each pair's moments. A mean that no robot could drive to becomes its nearest point."""
    sizes = np.bincount(pairs)
    means = _sums(points, pairs) / sizes[:, None]
    away = points - means[pairs]
    order = np.lexsort((np.linalg.norm(away, axis=1), pairs))
    nearest = points[order[sizes.cumsum() - sizes]]
    is_clear = clearances(free.grid, nearest, means, free.standing) >= free.standing
    means = np.where(is_clear[:, None], means, nearest)
    return End(means, _sums(away[:, :, None] * away[:, None], pairs) / sizes[:, None, None])


def _sums(rows: Array, labels: Indices) -> Array:
    """Return the sum of the ``rows`` that have each label."""
    sizes = np.bincount(labels)
    return np.add.reduceat(rows[np.argsort(labels, kind="stable")], sizes.cumsum() - sizes)
