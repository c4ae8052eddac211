"""Least-effort mean paths, and the mean field that they share.

A *path* stacks the mean state and the feedforward command of each step, ``(N, n + m)``. The
two-point problem is solved as one banded system, which stays accurate over unstable horizons
where the Gramian formula does not.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import matvec, transposed
from mfsb_ros.planning.problem import Problem


@dataclass(frozen=True, eq=False)
class Field:
    """What one bridge feels of all the others."""

    path: Array  # (N, n + m): the swarm's mean path
    drive: Array  # (N, n): what it adds to each step of any bridge's mean
    coupling_cost: Array  # (N, n + m): what a unit of a bridge's path costs the rest of the swarm

    @classmethod
    def of(cls, problem: Problem, path: Array, costate: Array) -> Field:
        """Return the field of a swarm with this mean path and mean costate.

        ``path`` is ``(N, n + m)`` and ``costate`` is ``(N, n)``.
        """
        coupling = problem.transitions.field
        return cls(path, matvec(coupling, path), matvec(transposed(coupling), costate))

    @classmethod
    def of_swarm(cls, problem: Problem, weights: Array, paths: Array, costates: Array) -> Field:
        """Return the field of bridges with these weights, paths and costates.

        They are ``(bridges,)``, ``(bridges, N, n + m)`` and ``(bridges, N, n)``. The weighted mean
        is the one in equation (26d) of the paper.
        """
        path, costate = (np.einsum("b,bki->ki", weights, part) for part in (paths, costates))
        return cls.of(problem, np.ascontiguousarray(path), costate)


def free_field(problem: Problem) -> Field:
    """Return the field of a swarm with no walls, where the mean steers itself.

    This is equation (17) of the paper: the mean's part of its equation (16).
    """
    own = problem.transitions.own + problem.transitions.field
    ends = np.concatenate([problem.initial.mean, problem.target.mean])[None]
    paths, costates = _steer(problem, own, ends, None)
    return Field.of_swarm(problem, np.ones(1), paths, costates)


class MeanPath(NamedTuple):
    """The least-effort mean of one pair of components."""

    path: Array  # (N, n + m): μ and v
    costate: Array  # (N, n): the multipliers of the mean's dynamics


class MeanPaths:
    """The least-effort mean path of every pair of components, in a given field.

    A path is affine in its two ends, so one base path and ``2 n`` responses serve all pairs.

    In the free field these are the means of equation (18) of the paper. Less the swarm's mean they
    are its equation (20), and average to zero as its equation (19) asks.
    """

    def __init__(self, problem: Problem, field: Field) -> None:
        size = problem.size
        self.field = field
        self._starts = problem.initial.means - problem.initial.mean
        self._ends = problem.target.means - problem.target.mean
        centre = np.concatenate([problem.initial.mean, problem.target.mean])
        ends = np.vstack([centre, np.eye(2 * size)])
        self._paths, self._costates = _steer(problem, problem.transitions.own, ends, field)
        commands = self._paths[:, :, size:].reshape(len(ends), -1)
        self._effort = problem.step * commands @ commands.T
        self._coupling_costs = self._paths.reshape(len(ends), -1) @ field.coupling_cost.ravel()

    @property
    def base(self) -> Array:
        """The path between the means of the two mixtures."""
        return self._paths[0]

    def between(self, source: int, target: int) -> MeanPath:
        """Return the path and the costate of one pair."""
        mix = np.concatenate([[1.0], self._starts[source], self._ends[target]])
        paths, costates = self._paths, self._costates
        return MeanPath(
            (mix @ paths.reshape(len(mix), -1)).reshape(paths.shape[1:]),
            (mix @ costates.reshape(len(mix), -1)).reshape(costates.shape[1:]),
        )

    def prices(self) -> Array:
        """Return the effort plus the coupling cost of every pair, ``(sources, targets)``."""
        size = self._starts.shape[1]
        left = np.pad(self._starts, ((0, 0), (1, size)))
        left[:, 0] = 1.0
        right = np.pad(self._ends, ((0, 0), (1 + size, 0)))
        # A pair's mix of the responses is left + right, and its price is quadratic in that.
        leaving, arriving = (
            ((side @ self._effort + self._coupling_costs) * side).sum(axis=1)
            for side in (left, right)
        )
        return leaving[:, None] + arriving + 2 * left @ self._effort @ right.T

    def shift_effort(self, start: Array, end: Array) -> float:
        """Return the effort of moving each end by a draw from its covariance: a unit of cost.

        ``start`` and ``end`` are ``(n, n)``.
        """
        size = len(start)
        form = self._effort[1:, 1:]
        return float((form[:size, :size] * start).sum() + (form[size:, size:] * end).sum())


def _steer(problem: Problem, own: Array, ends: Array, field: Field | None) -> tuple[Array, Array]:
    """Return the path and the costate for each row ``[x_0, x_N]`` of ``ends`` ``(rows, 2 n)``.

    With ``own = [A B]``, they minimise ``step Σ |u_k|²`` under ``x_{k+1} = A x_k + B u_k``, so
    ``u_k = -Bᵀ p_{k+1} / (2 step)`` and ``p_k = Aᵀ p_{k+1}``. The unknowns alternate ``x_0, p_1,
    x_1, ..., p_N, x_N``. The ``field`` adds its drive and its coupling cost to the first row alone.
    """
    size = problem.size
    steps = problem.steps
    scale = problem.scale
    drift = own[:, :, :size]
    inputs = own[:, :, size:]
    forward = drift * scale / scale[:, None]
    authority = inputs @ transposed(inputs) / (2 * problem.step * np.outer(scale, scale))
    unit = 1 / (steps * np.abs(authority).max())

    width = 2 * size - 1
    bands = np.zeros((2 * width + 1, (2 * steps + 1) * size))
    rows, columns = np.indices((size, size))

    def fill(block_rows: Array, shift: int, blocks: Array) -> None:
        first = (block_rows + shift) * size
        bands[width + rows - columns - shift * size, first[:, None, None] + columns] = blocks

    dynamics, balance = np.arange(1, 2 * steps, 2), np.arange(2, 2 * steps, 2)
    fill(np.array([0, 2 * steps]), 0, np.eye(size))
    fill(dynamics, -1, forward)
    fill(dynamics, 0, -unit * authority)
    fill(dynamics, 1, -np.eye(size))
    fill(balance, -1, -np.eye(size))
    fill(balance, 1, transposed(forward[1:]))

    coupling_cost = np.zeros((len(ends), steps, own.shape[2]))
    known = np.zeros((len(ends), 2 * steps + 1, size))
    known[:, 0] = ends[:, :size] / scale
    known[:, -1] = ends[:, size:] / scale
    if field is not None:
        coupling_cost[0] = field.coupling_cost
        pushed = matvec(inputs, field.coupling_cost[:, size:]) / (2 * problem.step)
        known[0, dynamics] = (pushed - field.drive) / scale
        known[0, balance] = -field.coupling_cost[1:, :size] * scale / unit
    solved = solve_banded((width, width), bands, known.reshape(len(ends), -1).T, check_finite=False)
    solved = solved.T.reshape(known.shape)
    costates = solved[:, dynamics] * unit / scale
    gradient = matvec(transposed(inputs), costates) + coupling_cost[..., size:]
    commands = -gradient / (2 * problem.step)
    paths = np.concatenate([solved[:, :-1:2] * scale, commands], axis=2)
    return np.ascontiguousarray(paths), np.ascontiguousarray(costates)
