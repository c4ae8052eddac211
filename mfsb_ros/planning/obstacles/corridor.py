"""A corridor: for each step, a convex free region that holds the swarm at both of its ends.

Consecutive regions overlap, so the swarm can neither cut a corner nor jump a thin wall.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from mfsb_ros.geometry.obstacles.clearance import blocked_moves
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.geometry.obstacles.overlap import blocked_share
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import whitening
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.obstacles.risk import obstacle_budget
from mfsb_ros.planning.problem import Problem

LABEL = "the clearance from the obstacles"
_EVEN = 0.03  # the part of the risk that all faces share evenly, however far they are
_FAR = 10.0  # standard deviations, beyond which a face carries no risk to speak of
_LEAST_LOG = -300.0  # keeps the needs of a step from all underflowing to zero
_END_ROOM = 0.1  # of the risk at an end, by which it may rise before the commands take effect
_LEAST_ROOM = 1e-4  # of a step's risk, that no end commits, so that every face gets some
_MOST_AT_END = 0.45  # at one half, a chance constraint changes sides
_ROUNDING = 0.1  # of a spread's trace, added in every direction of its metric


@dataclass(frozen=True, eq=False)
class Reference:
    """Where a bridge is expected at each step, in position coordinates."""

    means: Array  # (N + 1, d)
    covariances: Array  # (N + 1, d, d)
    refuges: Array  # (N, 2): a free point for a step whose straight move is blocked


class Corridors:
    """Builds the constraints of corridors in one problem."""

    def __init__(self, problem: Problem, world: World) -> None:
        self._problem = problem
        self._world = world
        self._faces = Faces(world)

    def constraints(self, reference: Reference, budget: float, parts: int) -> ChanceConstraints:
        """Return constraints that keep all but ``budget`` of a bridge in ``reference``'s corridor.

        They stand at both ends of each step, and between them where it is cut into ``parts``.
        """
        problem = self._problem
        position = list(problem.scenario.position_indices)
        step, normals, offsets = self._regions(reference)
        budgets, committed = self._budgets(reference, step, normals, offsets, budget)
        pieces = []
        for share in np.linspace(0.0, 1.0, parts + 1):
            means, covariances = (
                (1 - share) * part[step] + share * part[step + 1]
                for part in (reference.means, reference.covariances)
            )
            deviation = np.sqrt(np.einsum("ri,rij,rj->r", normals, covariances, normals))
            room = (offsets - (normals * means).sum(axis=1)) / deviation
            log_tails = log_ndtr(-room)
            risk = committed[step] * _shares(step, log_tails)
            risk += (budgets - committed)[step] * _balanced_shares(step, log_tails)
            at = step + share
            free = (at > 0) & (at < problem.steps)  # the ends are given, and checked exactly
            # A far face only keeps the solution from leaping to it, and once a step is enough.
            free &= (room < _FAR) | (share == 1)
            whole = normals[free] @ np.eye(problem.size)[position]
            quantiles = -ndtri(risk[free])
            pieces.append(
                ChanceConstraints.half_spaces(
                    problem, at[free], whole, offsets[free], quantiles, LABEL
                )
            )
        return ChanceConstraints.join(pieces)

    def _budgets(
        self, reference: Reference, step: Indices, normals: Array, offsets: Array, budget: float
    ) -> tuple[Array, Array]:
        """Return the risk of each step, and the part of it that a given end has committed.

        No command changes an end at once, so near it each face must get the tail that the end has
        there. A face hides more than its obstacle, so together they may take more than the risk.
        """
        middles = (reference.means[:-1] + reference.means[1:]) / 2
        budgets = np.full(len(middles), budget)
        committed = np.zeros(len(middles))
        for end, own in (0, step == 0), (-1, step == len(middles) - 1):
            mean, spread = reference.means[end], reference.covariances[end]
            deviations = np.sqrt((normals[own] @ spread * normals[own]).sum(axis=1))
            log_tails = log_ndtr((normals[own] @ mean - offsets[own]) / deviations)
            tails = np.exp(log_tails)
            if ((1 + _END_ROOM) * tails <= budget * _balanced_shares(step[own], log_tails)).all():
                continue
            taken = tails.sum()
            near = nearness(middles, mean, spread)
            allowed = min(taken + self._room_at_end(mean, spread, taken), _MOST_AT_END)
            budgets = np.maximum(budgets, near * allowed)
            committed = np.maximum(committed, near * min(taken, (1 - _LEAST_ROOM) * allowed))
        return budgets, committed

    def _room_at_end(self, mean: Array, spread: Array, taken: float) -> float:
        """Return the risk that may be added near an end whose faces have ``taken`` so much."""
        blocked = blocked_share(self._world, mean[None], spread[None])[0]
        left = obstacle_budget(self._problem.scenario) - blocked
        # A measured component may be past the risk by itself, while the swarm as a whole keeps it.
        return float(min(_END_ROOM * taken, left / 2 if left > 0 else np.inf))

    def _regions(self, reference: Reference) -> tuple[np.ndarray, Array, Array]:
        """Return each face's step, normal and offset."""
        starts = reference.means[:-1, :2].copy()
        ends = reference.means[1:, :2].copy()
        blocked = blocked_moves(self._world, starts, ends)
        starts[blocked] = reference.refuges[blocked]
        ends[blocked] = reference.refuges[blocked]
        spread = reference.covariances[:-1, :2, :2] + reference.covariances[1:, :2, :2]
        step, normals, offsets = self._faces.around(starts, ends, face_metrics(spread))
        if reference.means.shape[1] == 3:
            normals = np.pad(normals, ((0, 0), (0, 1)))
            every = np.arange(len(starts))
            for sign, offset in self._world.height_bounds:
                step = np.r_[step, every]
                normals = np.vstack([normals, np.tile([0.0, 0.0, sign], (len(every), 1))])
                offsets = np.r_[offsets, np.full(len(every), offset)]
        return step, normals, offsets


def nearness(positions: Array, mean: Array, spread: Array) -> Array:
    """Return how near ``positions`` ``(k, d)`` are to a Gaussian: 1 at its mean, and 0 far away."""
    away = (positions - mean) @ whitening(spread).T
    return np.exp(-(away**2).sum(axis=1) / 2)


def _shares(step: Indices, log_needs: Array) -> Array:
    """Return each face's share of the needs of its step."""
    needs = np.exp(np.maximum(log_needs, _LEAST_LOG))
    return needs / np.bincount(step, needs)[step]


def _balanced_shares(step: Indices, log_tails: Array) -> Array:
    """Return each face's share of its step's risk: a little for all, the rest by ``√tail``."""
    return (1 - _EVEN) * _shares(step, log_tails / 2) + _EVEN / np.bincount(step)[step]


def face_metrics(spreads: Array) -> Array:
    """Return the metric in which faces are found. A thin one would turn them along itself.

    ``spreads`` are covariances in the plane. They and the metrics are ``(k, 2, 2)``.
    """
    traces = np.trace(spreads, axis1=1, axis2=2)[:, None, None]
    return whitening(spreads + _ROUNDING * traces * np.eye(2))


def gaussian_faces(world: World, faces: Faces, mean: Array, spread: Array) -> tuple[Array, Array]:
    """Return the normals of the faces around a free Gaussian position, and their distances in σ."""
    _, normals, offsets = faces.around(
        mean[None, :2], mean[None, :2], face_metrics(spread[None, :2, :2])
    )
    if len(mean) == 3:
        normals = np.vstack([np.pad(normals, ((0, 0), (0, 1))), [[0, 0, -1], [0, 0, 1]]])
        offsets = np.r_[offsets, -world.heights[0], world.heights[1]]
    return normals, (offsets - normals @ mean) / np.sqrt((normals @ spread * normals).sum(axis=1))
