"""Convex free regions: the half-planes that separate a move from every obstacle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.kernels import copy, kernel

_GROUP = 12  # neighbouring edges that are passed over together when far or hidden
_WIDENING = 1.5  # each round looks this much further than the nearest group that still waits


class HalfPlanes(NamedTuple):
    """Faces ``normal · p ≤ offset``, each around one move."""

    owners: Indices  # (faces,): the move that each belongs to
    normals: Array  # (faces, 2), of unit length
    offsets: Array  # (faces,)


class Faces:
    """Finds half-planes ``normal · p ≤ offset`` whose intersection holds no edge of a world."""

    def __init__(self, world: World) -> None:
        self._edges = np.ascontiguousarray(world.edges.reshape(-1, 4))
        groups = math.ceil(len(self._edges) / _GROUP)
        padded = np.minimum(np.arange(groups * _GROUP), len(self._edges) - 1)
        corners = self._edges[padded].reshape(-1, 2 * _GROUP, 2)
        centres = (corners.min(axis=1) + corners.max(axis=1)) / 2
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        self._circles = np.column_stack([centres, radii])

    def around(
        self, starts: Array, ends: Array, metrics: Array, reach: float = math.inf
    ) -> HalfPlanes:
        """Return the faces around the moves from ``starts`` to ``ends``, both ``(moves, 2)``.

        Moves must be free. Faces go nearest first, in the distance ``|metric · p|`` of each move,
        and edges beyond ``reach`` metres may be left out. ``metrics`` is ``(moves, 2, 2)``.
        """
        moves = np.ascontiguousarray(np.hstack([starts, ends]))
        found = _separate(self._edges, self._circles, moves, np.array(metrics, order="C"), reach)
        return HalfPlanes(found[:, 0].astype(np.int64), found[:, 1:3], found[:, 3])


@kernel
def _separate(edges: Array, circles: Array, moves: Array, metrics: Array, reach: float) -> Array:
    """Return a row for each face: its move, the two coordinates of its normal, and its offset.

    The nearest edge that is left gives the next face, and all others are cut to their part inside
    it. Groups of edges join that work only as the search widens to their ``circles``.
    """
    found = np.empty((8 * len(moves), 4))
    total = 0
    waiting = np.empty(len(circles), dtype=np.int64)
    work = np.empty((len(edges), 8))  # an edge's open part; its distance, direction and offset
    for index in range(len(moves)):
        move = moves[index]
        metric = metrics[index]
        first = total
        x, y = (move[0] + move[2]) / 2, (move[1] + move[3]) / 2
        half = math.hypot(move[2] - x, move[3] - y)
        # A metre is at least this long in the metric.
        least = abs(metric[0, 0] * metric[1, 1] - metric[0, 1] * metric[1, 0])
        least /= math.hypot(
            math.hypot(metric[0, 0], metric[0, 1]), math.hypot(metric[1, 0], metric[1, 1])
        )
        for group in range(len(circles)):
            waiting[group] = group
        groups = len(circles)
        held = 0
        shell = 0.0
        tested = first
        while groups or held:
            kept = 0
            beyond = math.inf
            for rank in range(groups):
                group = waiting[rank]
                cx, cy, radius = circles[group, 0], circles[group, 1], circles[group, 2]
                gap = math.sqrt((cx - x) ** 2 + (cy - y) ** 2) - radius - half
                hidden = gap > reach
                for f in range(tested, total):
                    hidden |= found[f, 1] * cx + found[f, 2] * cy - radius >= found[f, 3]
                if hidden:
                    continue
                if gap > shell:
                    waiting[kept] = group
                    kept = kept + 1
                    beyond = min(beyond, gap)
                    continue
                for edge in range(_GROUP * group, min(_GROUP * (group + 1), len(edges))):
                    if _box_gap(edges, edge, x, y) > reach + half:
                        continue
                    for column in range(4):
                        work[held, column] = edges[edge, column]
                    if _clip(work[held], found[first:total]) >= 0:
                        _measure(work[held], move, metric)
                        held += 1
            groups = kept
            shell = _WIDENING * beyond + half
            tested = total
            while held:
                best = 0
                for item in range(held):
                    if work[item, 4] < work[best, 4]:
                        best = item
                if work[best, 4] > beyond * least:
                    break  # a group that still waits may be nearer
                if total == len(found):
                    found, full = np.empty((2 * total, 4)), found
                    copy(full, found)
                found[total, 0] = index
                for column in range(3):
                    found[total, 1 + column] = work[best, 5 + column]
                total = total + 1
                held = held - 1
                copy(work[held : held + 1], work[best:])
                for item in range(held - 1, -1, -1):
                    cut = _clip(work[item], found[total - 1 : total])
                    if cut < 0:
                        held -= 1
                        copy(work[held : held + 1], work[item:])
                    elif cut:
                        _measure(work[item], move, metric)
    return found[:total]


@kernel
def _box_gap(edges: Array, edge: int, x: float, y: float) -> float:
    """Return a lower bound on the distance of a point from an edge."""
    ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
    return max(max(min(ax, bx), -max(ax, bx)), max(min(ay, by), -max(ay, by)))


@kernel
def _clip(edge: Array, faces: Array) -> int:
    """Cut ``edge`` in place to its part inside all faces. Return -1 for none, 1 for less."""
    changed = 0
    for f in range(len(faces)):
        limit = faces[f, 3] - 1e-9 * (1 + abs(faces[f, 3]))
        a = faces[f, 1] * edge[0] + faces[f, 2] * edge[1] - limit
        b = faces[f, 1] * edge[2] + faces[f, 2] * edge[3] - limit
        if a >= 0 and b >= 0:
            return -1
        if a > 0 or b > 0:
            share = a / (a - b)
            end = 0 if a > 0 else 2
            x, y = edge[0] + share * (edge[2] - edge[0]), edge[1] + share * (edge[3] - edge[1])
            edge[end] = x
            edge[end + 1] = y
            changed = 1
    return changed


@kernel
def _measure(edge: Array, move: Array, metric: Array) -> None:
    """Store in ``edge[4:]`` its distance from a move that does not cross it, and their face."""
    best = math.inf
    gx = 0.0
    gy = 0.0
    for case in range(4):  # each end of the edge against the move, and then the reverse
        point, line, sign = (edge, move, 1.0) if case < 2 else (move, edge, -1.0)
        px = point[2 * (case % 2)] - line[0]
        py = point[2 * (case % 2) + 1] - line[1]
        lx, ly = line[2] - line[0], line[3] - line[1]
        px, py = metric[0, 0] * px + metric[0, 1] * py, metric[1, 0] * px + metric[1, 1] * py
        lx, ly = metric[0, 0] * lx + metric[0, 1] * ly, metric[1, 0] * lx + metric[1, 1] * ly
        along = min(max((px * lx + py * ly) / (lx * lx + ly * ly + 1e-300), 0.0), 1.0)
        dx, dy = sign * (px - along * lx), sign * (py - along * ly)
        if dx * dx + dy * dy < best:
            best = dx * dx + dy * dy
            gx, gy = dx, dy
    nx, ny = metric[0, 0] * gx + metric[1, 0] * gy, metric[0, 1] * gx + metric[1, 1] * gy
    length = math.hypot(nx, ny)
    nx, ny = (nx / length, ny / length) if length else (1.0, 0.0)
    edge[4] = math.sqrt(best)
    edge[5], edge[6] = nx, ny
    edge[7] = min(nx * edge[0] + ny * edge[1], nx * edge[2] + ny * edge[3])
