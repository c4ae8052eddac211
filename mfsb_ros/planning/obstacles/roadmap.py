"""A graph of the free space: a lattice for the open, and the medial axis for every passage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices

_LATTICE = 3000  # nodes, whatever the area
_SAMPLES = 200_000  # the most points along the obstacles, their corners aside
_SQUEEZE = 0.5  # the extra cost of a metre with half the wanted clearance
_FINEST = 16  # the most points along an obstacle in one pitch of the lattice
_RIM_SPACING = 4  # pitches between the points of the rim, which only closes the medial axis
_OVERLAP = 1.5  # a link is surely free if the clearances of its ends add up to this many lengths
_PROBES = (0.25, 0.5, 0.75)  # where the clearance along any other link is measured
_SLENDER = 4  # a link off the axis may be this many times longer than its clearance
_MARGIN_CLEARANCES = 3  # the room to go around everything in an open plane,
_MARGIN_SHARE = 0.05  # and the share of the extent that is added to it
_SHAKE = 1e-7  # of the extent: far above rounding, and far below any clearance
_NEIGHBOURHOOD = 2.3  # pitches: just over √5, so that a lattice node links in 16 directions
_AXIS_LINKS = 2  # from a node of the medial axis to the lattice
_END_LINKS = 48  # from an end to any nodes: many, as the nearest may all be behind a wall
_DIRECT_LINKS = 8  # from an end to other ends, so that a short move stays straight


@dataclass(frozen=True, eq=False)
class Roadmap:
    """The first nodes are the ``ends`` that it was built for."""

    nodes: Array  # (nodes, 2)
    clearance: Array  # (nodes,) metres
    graph: sparse.csr_matrix  # lengths, raised where a swarm would have to squeeze
    islands: Array  # (obstacles, 2): a point in each that can be passed on either side

    @classmethod
    def build(cls, world: World, ends: Array, wanted: float, least: float) -> Roadmap:
        """Join all places with ``least`` clearance, preferring those with the ``wanted`` one.

        ``ends`` is ``(ends, 2)``.
        """
        low, high = _extent(world, ends, wanted)
        pitch = float(np.sqrt(np.prod(high - low) / _LATTICE))
        perimeter = float(shapely.length(world.rings).sum())
        spacing = max(min(wanted / 2, pitch), perimeter / _SAMPLES, pitch / _FINEST)
        rim = shapely.box(*(low - pitch), *(high + pitch)).exterior
        lines = np.append(
            shapely.segmentize(world.rings, spacing), rim.segmentize(_RIM_SPACING * pitch)
        )
        samples = np.unique(shapely.get_coordinates(lines), axis=0)
        tree = cKDTree(samples)

        axes = [np.arange(a + pitch / 2, b, pitch) for a, b in zip(low, high, strict=True)]
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        centres, ridges, gates = _medial_axis(samples)
        nodes = np.vstack([ends, lattice, centres])
        axis = len(nodes) - len(centres)
        clearance = tree.query(nodes)[0]
        usable = (clearance >= least) & ((nodes >= low) & (nodes <= high)).all(axis=1)
        usable[usable] = ~world.blocks(nodes[usable])
        usable[: len(ends)] = True

        links = _links(nodes, usable, clearance > min(wanted, pitch) / 2, len(ends), axis, pitch)
        links = np.vstack([ridges + axis, links])
        gaps = np.r_[gates, np.full(len(links) - len(gates), np.inf)]
        kept = usable[links].all(axis=1)
        links, gaps = links[kept], np.minimum(gaps[kept], clearance[links[kept]].min(axis=1))
        starts, stops = nodes[links[:, 0]], nodes[links[:, 1]]
        lengths = np.linalg.norm(stops - starts, axis=1)
        # Two free discs that overlap hold the line between their centres.
        sure = np.sqrt(np.maximum(clearance**2 - spacing**2 / 4, 0.0))
        doubtful = np.flatnonzero(sure[links].sum(axis=1) <= _OVERLAP * lengths)
        for share in _PROBES:
            probes = starts[doubtful] + share * (stops - starts)[doubtful]
            gaps[doubtful] = np.minimum(gaps[doubtful], tree.query(probes)[0])
        leaving = links.min(axis=1) < len(ends)
        floor = np.maximum(
            least, lengths / _SLENDER * (np.arange(len(links)) >= kept[: len(gates)].sum())
        )
        free = leaving | (gaps >= floor)
        doubtful = doubtful[free[doubtful]]
        free[doubtful] = ~world.blocks_moves(starts[doubtful], stops[doubtful])

        squeeze = np.maximum(wanted / np.maximum(gaps, least) - 1, 0.0)
        costs = lengths * (1 + _SQUEEZE * squeeze**2) + 1e-9 * pitch
        pairs, first = np.unique(links[free] @ [len(nodes), 1], return_index=True)
        graph = sparse.csr_matrix(
            (costs[free][first], np.divmod(pairs, len(nodes))), shape=(len(nodes),) * 2
        )
        return cls(nodes, clearance, graph.maximum(graph.T).tocsr(), islands(world))


def _extent(world: World, ends: Array, wanted: float) -> tuple[Array, Array]:
    """Return the corners of the arena, or of a box that leaves room to go around everything."""
    if world.arena is not None:
        return np.array(world.arena.bounds[:2]), np.array(world.arena.bounds[2:])
    points = np.vstack([ends, world.edges[:, 0]])
    margin = _MARGIN_CLEARANCES * wanted + _MARGIN_SHARE * np.ptp(points, axis=0).max()
    return points.min(axis=0) - margin, points.max(axis=0) + margin


def _medial_axis(samples: Array) -> tuple[Array, Indices, Array]:
    """Return the Voronoi vertices of ``samples``, its ridges, and the clearance of their gates."""
    middle = samples.mean(axis=0)
    # Straight walls and pixel corners are degenerate for a triangulation, so shake them a little.
    shaken = samples - middle
    shaken += (
        _SHAKE * np.abs(shaken).max() * np.random.default_rng(0).standard_normal(samples.shape)
    )
    mesh = Delaunay(shaken)
    corners = shaken[mesh.simplices]
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    reach = b * (a**2).sum(axis=1, keepdims=True) - a * (b**2).sum(axis=1, keepdims=True)
    area = 2 * (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    centres = corners[:, 0] + reach[:, ::-1] * [1, -1] / np.where(area, area, 1e-30)[:, None]
    one, side = np.nonzero(mesh.neighbors > np.arange(len(corners))[:, None])
    other = mesh.neighbors[one, side]
    left, right = corners[one, (side + 1) % 3], corners[one, (side + 2) % 3]
    gate = (left + right) / 2
    through = ((centres[one] - gate) * (centres[other] - gate)).sum(axis=1) < 0
    gates = np.where(through, np.linalg.norm(left - right, axis=1) / 2, np.inf)
    return centres + middle, np.column_stack([one, other]), gates


def _links(
    nodes: Array, usable: np.ndarray, roomy: np.ndarray, ends: int, axis: int, pitch: float
) -> Indices:
    """Return candidate links within the lattice, from the axis to it, and from the ends to all."""
    everywhere = np.flatnonzero(usable)
    lattice = everywhere[everywhere < axis]
    tree = cKDTree(nodes[lattice])
    links = [lattice[tree.query_pairs(_NEIGHBOURHOOD * pitch, output_type="ndarray")]]
    spine = everywhere[(everywhere >= axis) & roomy[everywhere]]
    for origins, targets, count in (
        (spine, lattice, _AXIS_LINKS),
        (np.arange(ends), everywhere, _END_LINKS),
        (np.arange(ends), np.arange(ends), _DIRECT_LINKS),
    ):
        among = tree if targets is lattice else cKDTree(nodes[targets])
        nearest = among.query(nodes[origins], range(1, min(count, len(targets)) + 1))[1]
        links.append(np.column_stack([origins.repeat(nearest.shape[1]), targets[nearest].ravel()]))
    return np.vstack(links)


def islands(world: World) -> Array:
    """Return a point ``(islands, 2)`` in each obstacle that can be passed on either side."""
    parts = shapely.get_parts(world.region)
    if world.arena is not None:
        parts = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
    points = shapely.get_coordinates(shapely.point_on_surface(parts)) if len(parts) else []
    return np.array(sorted(map(tuple, points))).reshape(-1, 2)
