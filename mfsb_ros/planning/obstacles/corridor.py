"""A corridor: for each step, a convex free region that holds the swarm at both of its ends.

Consecutive regions overlap, so the swarm can neither cut a corner nor jump a thin wall.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from mfsb_ros.geometry.faces import Faces
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import whitening
from mfsb_ros.planning.constraints.chance import ChanceConstraints
from mfsb_ros.planning.problem import Problem

LABEL = "the clearance from the obstacles"
_EVEN = 0.03  # the part of the risk that all faces share evenly, however far they are
_FAR = 10.0  # standard deviations, beyond which a face carries no risk to speak of
_LEAST_LOG = -300.0  # keeps the needs of a step from all underflowing to zero
_END_ROOM = 1.1  # times the risk at an end, since the faces share it only about by need
_MOST_AT_END = 0.45  # at one half, a chance constraint changes sides
_ROUNDING = 0.1  # of a spread's trace, added in every direction of its metric


@dataclass(frozen=True, eq=False)
class Track:
    """Where a bridge is expected at each step, in position coordinates."""

    means: Array  # (N + 1, d)
    covariances: Array  # (N + 1, d, d)
    refuges: Array  # (N, 2): a free point for a step whose straight move is blocked


class Corridors:
    """Builds the constraints of corridors in one problem."""

    def __init__(self, problem: Problem, world: World) -> None:
        self._problem, self._world, self._faces = problem, world, Faces(world)

    def constraints(self, track: Track, budget: float, parts: int) -> ChanceConstraints:
        """Return constraints that keep all but ``budget`` of a bridge in ``track``'s corridor.

        They stand at both ends of each step, and between them where it is cut into ``parts``.
        """
        problem, position = self._problem, list(self._problem.scenario.position_indices)
        step, normals, offsets = self._regions(track)
        pieces, budgets = [], _budgets(track, step, normals, offsets, budget)[step]
        for share in np.linspace(0.0, 1.0, parts + 1):
            means, covariances = (
                (1 - share) * part[step] + share * part[step + 1]
                for part in (track.means, track.covariances)
            )
            deviation = np.sqrt(np.einsum("ri,rij,rj->r", normals, covariances, normals))
            room = (offsets - (normals * means).sum(axis=1)) / deviation
            # The root of each face's tail: near faces get the risk, and those that press get even.
            need = np.exp(np.maximum(log_ndtr(-room) / 2, _LEAST_LOG))
            risk = (1 - _EVEN) * need / np.bincount(step, need)[step]
            risk = budgets * (risk + _EVEN / np.bincount(step)[step])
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

    def _regions(self, track: Track) -> tuple[np.ndarray, Array, Array]:
        """Return each face's step, normal and offset."""
        starts, ends = track.means[:-1, :2].copy(), track.means[1:, :2].copy()
        blocked = self._world.blocks_moves(starts, ends)
        starts[blocked] = ends[blocked] = track.refuges[blocked]
        spread = track.covariances[:-1, :2, :2] + track.covariances[1:, :2, :2]
        step, normals, offsets = self._faces.around(starts, ends, face_metrics(spread))
        if track.means.shape[1] == 3:
            normals, every = np.pad(normals, ((0, 0), (0, 1))), np.arange(len(starts))
            for sign, height in zip((-1.0, 1.0), self._world.heights, strict=True):
                if np.isfinite(height):
                    step = np.r_[step, every]
                    normals = np.vstack([normals, np.tile([0.0, 0.0, sign], (len(every), 1))])
                    offsets = np.r_[offsets, np.full(len(every), sign * height)]
        return step, normals, offsets


def _budgets(track: Track, step: Indices, normals: Array, offsets: Array, budget: float) -> Array:
    """Return the risk of each step. Near a given end, it is no less than that end's faces take.

    A face hides more than the obstacle behind it, so an end that keeps the risk may not keep them.
    """
    budgets = np.full(len(track.means) - 1, budget)
    for end, own in (0, step == 0), (-1, step == len(budgets) - 1):
        mean, spread = track.means[end], track.covariances[end]
        deviations = np.sqrt((normals[own] @ spread * normals[own]).sum(axis=1))
        taken = _END_ROOM * ndtr((normals[own] @ mean - offsets[own]) / deviations).sum()
        if taken > budget:
            away = ((track.means[:-1] + track.means[1:]) / 2 - mean) @ whitening(spread).T
            near = np.exp(-(away**2).sum(axis=1) / 2)
            budgets = np.maximum(budgets, near * min(taken, _MOST_AT_END))
    return budgets


def face_metrics(spreads: Array) -> Array:
    """Return the metric in which faces are found. A thin one would turn them along itself.

    ``spreads`` are covariances in the plane. They and the metrics are ``(k, 2, 2)``.
    """
    return whitening(
        spreads + _ROUNDING * np.trace(spreads, axis1=1, axis2=2)[:, None, None] * np.eye(2)
    )


def gaussian_faces(world: World, faces: Faces, mean: Array, spread: Array) -> tuple[Array, Array]:
    """Return the normals of the faces around a free Gaussian position, and their distances in σ."""
    _, normals, offsets = faces.around(
        mean[None, :2], mean[None, :2], face_metrics(spread[None, :2, :2])
    )
    if len(mean) == 3:
        normals = np.vstack([np.pad(normals, ((0, 0), (0, 1))), [[0, 0, -1], [0, 0, 1]]])
        offsets = np.r_[offsets, -world.heights[0], world.heights[1]]
    return normals, (offsets - normals @ mean) / np.sqrt((normals @ spread * normals).sum(axis=1))
