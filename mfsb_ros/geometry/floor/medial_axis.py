"""The medial axis of the free space: the lines that run along the middle of every passage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay

from mfsb_ros.geometry.obstacles.clearance import blocked_moves
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices

_MOST_SAMPLES = 200_000  # along the obstacles, their corners aside
_RIM_SIDES = 60  # of a ring around everything, which only closes the axis
_LONGEST = 1.5  # of a link, in spacings of the samples
_SHAKE = 1e-7  # of the extent: far above rounding, and far below any clearance


class MedialAxis(NamedTuple):
    """A graph in free space."""

    nodes: Array  # (nodes, 2)
    links: Indices  # (links, 2)


def medial_axis(world: World, corners: Array, spacing: float) -> MedialAxis:
    """Return the axis within the box ``corners`` ``(2, 2)``.

    It is the Voronoi diagram of samples that lie about ``spacing`` metres apart on the edges.
    """
    low, high = corners
    perimeter = float(shapely.length(world.rings).sum())
    spacing = max(spacing, perimeter / _MOST_SAMPLES)
    rings = shapely.segmentize(world.rings, spacing)
    stride = 2 * float((high - low).sum()) / _RIM_SIDES
    rim = shapely.box(*(low - stride / 4), *(high + stride / 4)).exterior.segmentize(stride)
    nodes, links = _voronoi(np.unique(shapely.get_coordinates(np.append(rings, rim)), axis=0))

    is_free = ((nodes >= low) & (nodes <= high)).all(axis=1)
    is_free[is_free] = ~world.blocks(nodes[is_free])
    links = links[is_free[links].all(axis=1)]
    links = links[~blocked_moves(world, nodes[links[:, 0]], nodes[links[:, 1]])]
    renumbered = is_free.cumsum() - 1
    return _subdivided(nodes[is_free], renumbered[links], _LONGEST * spacing)


def _subdivided(nodes: Array, links: Indices, longest: float) -> MedialAxis:
    """Halve the links until none is over ``longest``.

    Between two corners the axis is one straight link, on which a path could not leave a door.
    """
    while True:
        is_long = np.linalg.norm(nodes[links[:, 0]] - nodes[links[:, 1]], axis=1) > longest
        if not is_long.any():
            return MedialAxis(nodes, links)
        one, other = links[is_long].T
        middles = len(nodes) + np.arange(len(one))
        nodes = np.vstack([nodes, (nodes[one] + nodes[other]) / 2])
        links = np.vstack([links[~is_long], np.c_[one, middles], np.c_[middles, other]])


def _voronoi(samples: Array) -> tuple[Array, Indices]:
    """Return the circumcentres of the Delaunay triangles, and the pairs that share a side."""
    middle = samples.mean(axis=0)
    centred = samples - middle
    # Straight walls and pixel corners are degenerate for a triangulation, so shake them a little.
    shake = np.random.default_rng(0).standard_normal(samples.shape)
    mesh = Delaunay(centred + _SHAKE * np.abs(centred).max() * shake)
    corners = mesh.points[mesh.simplices]
    a = corners[:, 1] - corners[:, 0]
    b = corners[:, 2] - corners[:, 0]
    # From the first corner, the centre is |a|² b - |b|² a, turned a right angle, over 2 a x b.
    reach = b * (a**2).sum(axis=1, keepdims=True) - a * (b**2).sum(axis=1, keepdims=True)
    area = 2 * (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    centres = corners[:, 0] + reach[:, ::-1] * [1, -1] / np.where(area, area, 1e-30)[:, None]
    one, side = np.nonzero(mesh.neighbors > np.arange(len(corners))[:, None])
    return centres + middle, np.column_stack([one, mesh.neighbors[one, side]])
