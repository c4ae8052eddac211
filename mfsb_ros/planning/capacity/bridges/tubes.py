"""The walls of each bridge's tube, and the covariances that fit between them.

A wall is a chance constraint, ``z √(aᵀΣa) ≤ room``, as in equation (23) of the paper. Bodies add
the opposite kind: a Gaussian must be large enough to hold its robots. So in a passage it becomes
thin and long. Both are settled at some steps, the knots, and covariance steering joins those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mfsb_ros.geometry.obstacles.clearance import clearances, edge_grid
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import kernel
from mfsb_ros.numerics.matrices import root, sandwich, whitening

_REACH = 4.5  # standard deviations, beyond which an obstacle adds no risk worth counting


class Tube(NamedTuple):
    """Half-spaces that hold the bodies of a bridge at a step. Each ``(walls,)``."""

    bridges: Indices
    steps: Indices
    normals: Array  # (walls, d), of unit length
    rooms: Array  # metres from the mean, over the move from that step to the next

    def risks(self, covariances: Array) -> Array:
        """Return a bound on the share past a wall, ``(bridges, N + 1)``: the sum of the tails.

        ``covariances`` ``(bridges, N + 1, d, d)`` are those of the position.
        """
        own = covariances[self.bridges, self.steps]
        spreads = np.sqrt(np.einsum("wa,wab,wb->w", self.normals, own, self.normals))
        count, instants = covariances.shape[:2]
        flat = self.bridges * instants + self.steps
        tails = ndtr(-self.rooms / spreads)
        return np.minimum(np.bincount(flat, tails, count * instants), 1.0).reshape(count, instants)


def tube(
    scenario: Scenario, times: Array, routes: tuple[str, ...], means: Array, covariances: Array
) -> Tube:
    """Return the walls around Gaussians of position, ``(bridges, N + 1, ...)``, at ``times``."""
    size = means.shape[2]
    world = scenario.world
    parts = [Tube(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, size)), np.zeros(0))]

    def add(normal: Array, offset: float, applies: Array) -> None:
        bridges, steps = np.nonzero(np.broadcast_to(applies, means.shape[:2]))
        normals = np.tile(normal, (len(steps), 1))
        parts.append(Tube(bridges, steps, normals, offset - means[bridges, steps] @ normal))

    if world is not None and len(world.bare.edges):
        parts.append(_obstacles(scenario, means, covariances))
    if world is not None and size == 3:
        for sign, offset in world.height_bounds:
            add(np.array([0.0, 0.0, sign]), offset, np.array(True))
    for route in scenario.routes:
        for wall in route.walls:
            if wall.bounds_only(scenario.position_indices):
                normal = wall.normal[list(scenario.position_indices)]
                length = np.linalg.norm(normal)
                taken = np.array(routes) == route.name
                add(normal / length, wall.offset / length, np.outer(taken, wall.applies(times)))
    return Tube(*map(np.concatenate, zip(*parts, strict=True)))


def _obstacles(scenario: Scenario, means: Array, covariances: Array) -> Tube:
    """Return the planes that part each move from the obstacles, less the radius of a body."""
    assert scenario.world is not None
    world = scenario.world.bare
    radius = scenario.world.robot_radius
    instants = means.shape[1]
    starts = means[..., :2].reshape(-1, 2)
    ends = np.concatenate([means[:, 1:, :2], means[:, -1:, :2]], axis=1).reshape(-1, 2)
    flat = covariances[..., :2, :2].reshape(-1, 2, 2)
    reaches = radius + _REACH * np.sqrt(flat[:, 0, 0] + flat[:, 1, 1])
    near = np.flatnonzero(clearances(edge_grid(world), starts, ends, reaches) < reaches)
    if not len(near):
        return Tube(near, near, np.zeros((0, means.shape[2])), np.zeros(0))
    metrics = whitening(flat[near] + (radius / 2) ** 2 * np.eye(2))  # of a Gaussian of bodies
    found = Faces(world).around(starts[near], ends[near], metrics, reaches[near].max())
    moves = near[found.owners]
    furthest = np.maximum(*((found.normals * end[moves]).sum(axis=1) for end in (starts, ends)))
    rooms = found.offsets - furthest - radius
    kept = rooms < reaches[moves]
    normals = np.pad(found.normals[kept], ((0, 0), (0, means.shape[2] - 2)))
    bridges, steps = np.divmod(moves[kept], instants)
    return Tube(bridges, steps, normals, rooms[kept])


def free_covariances(first: Array, last: Array, done: Array) -> Array:
    """Return covariances ``(bridges, instants, d, d)`` on the way from ``first`` to ``last``.

    Their roots move in a straight line. ``done`` ``(bridges, instants)`` runs from 0 to 1.
    """
    share = done[..., None, None]
    roots = (1 - share) * root(first)[:, None] + share * root(last)[:, None]
    return roots @ roots


def fitted(covariances: Array, walls: Tube, knots: Indices, sigmas: float, least: float) -> Array:
    """Return the ``covariances`` at ``knots``, narrowed to keep ``sigmas`` from the ``walls``.

    A wall counts at the knots before and after its step. No spread falls below ``least`` metres.
    """
    after = np.minimum(np.searchsorted(knots, walls.steps, side="right"), len(knots) - 1)
    spreads = np.maximum(walls.rooms / sigmas, least)
    narrowed = covariances.copy()
    order = np.argsort(spreads)  # the nearest wall often settles the others
    _narrow(narrowed, walls.bridges[order], after[order], walls.normals[order], spreads[order])
    return narrowed


def with_room(covariances: Array, headings: Array, sizes: Indices, spacing: float) -> Array:
    """Return ``covariances`` ``(bridges, knots, d, d)``, lengthened until their bodies fit.

    Bodies that are spread evenly over a length ``L`` have the variance ``L² / 12``.
    ``headings`` ``(bridges, knots, d)`` have unit length, or are zero where a bridge stands.
    """
    across = np.eye(headings.shape[2]) - headings[..., :, None] * headings[..., None, :]
    widths = np.sqrt(12 * np.linalg.eigvalsh(sandwich(across, covariances)).clip(0.0))
    in_a_row = sizes[:, None] / (widths / spacing + 1).prod(axis=2)
    needed = (np.maximum(in_a_row - 1, 0.0) * spacing) ** 2 / 12
    along = np.einsum("bka,bkac,bkc->bk", headings, covariances, headings)
    lacking = np.maximum(needed - along, 0.0)[..., None, None]
    return covariances + lacking * headings[..., :, None] * headings[..., None, :]


@kernel
def _narrow(
    covariances: Array, bridges: Indices, after: Indices, normals: Array, spreads: Array
) -> None:
    """Condition each covariance along each normal, just enough to bring its spread down."""
    size = normals.shape[1]
    pulled = np.empty(size)
    for wall in range(len(bridges)):
        for knot in range(after[wall] - 1, after[wall] + 1):
            matrix = covariances[bridges[wall], knot]
            variance = 0.0
            for row in range(size):
                pulled[row] = 0.0
                for column in range(size):
                    pulled[row] += matrix[row, column] * normals[wall, column]
                variance += pulled[row] * normals[wall, row]
            cut = max(variance - spreads[wall] ** 2, 0.0) / variance**2
            for row in range(size):
                for column in range(size):
                    matrix[row, column] -= cut * pulled[row] * pulled[column]
