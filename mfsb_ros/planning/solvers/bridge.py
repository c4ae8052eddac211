"""A bridge: one Gaussian steered to another. What the solvers are asked, and what they return."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.constraints.chance import ChanceConstraints, ConstraintMoments
from mfsb_ros.planning.means import Field, MeanPaths


@dataclass(frozen=True, eq=False)
class Task:
    """Steer one start component to one target component, within ``constraints``.

    This is equation (25) of the paper; with no constraints and no interaction, equation (6).
    """

    source: int
    target: int
    constraints: ChanceConstraints
    near: Bridge | None = None  # a solution of a similar task, to start from


@dataclass(frozen=True, eq=False)
class Bridge:
    """The policy ``u = v_k + K_k (x - μ_k)``. For an infeasible task, the least bad one.

    The policy is equation (7) of the paper.
    """

    path: Array  # (N, n + m): μ and v
    costate: Array  # (N, n): the multipliers of the mean's dynamics
    gains: Array  # (N, m, n)
    covariances: Array  # (N + 1, n, n)
    multipliers: Array  # (constraints,): the cost of a unit less room in each constraint
    feasible: bool
    restart: Any = None  # the solver's own state

    def cost(self, step: float) -> float:
        """Return ``E ∫ |u|² dt``, equation (8a) of the paper."""
        return step * self._squares

    @cached_property
    def _squares(self) -> float:
        """``Σ_k E |u_k|²``."""
        commands = self.path[:, self.covariances.shape[1] :]
        return float(np.vdot(commands, commands)) + feedback_cost(1.0, self.gains, self.covariances)

    def moments(self, constraints: ChanceConstraints, field: Field) -> ConstraintMoments:
        """Return the room and the standard deviation of each constraint."""
        return constraints.moments(self.path, self.gains, self.covariances, field.path)

    def overshoot(self, constraints: ChanceConstraints, field: Field) -> Array:
        """Return the standard deviations by which each constraint is broken; negative if kept."""
        room, deviation = self.moments(constraints, field)
        return constraints.quantile - room / deviation


class Solver(Protocol):
    """Solves the bridges of one problem."""

    lazy: bool  # whether to solve only the bridges that the transport plan asks for

    def covariance_bounds(self) -> Array:
        """Return a lower bound on the feedback cost of every pair, ``(sources, targets)``."""

    def expect(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Learn which pairs of components are likely to be asked for next."""

    def alone(self, task: Task, paths: MeanPaths, tolerance: float) -> Bridge:
        """Solve one bridge in a fixed field, to the relative ``tolerance`` in its cost."""

    def together(
        self, tasks: Sequence[Task], weights: Array, paths: MeanPaths, tolerance: float
    ) -> list[Bridge]:
        """Solve the bridges that make up the swarm, with the field that they cause.

        This is equation (26) of the paper, for the fixed ``weights`` ``(bridges,)``.
        """


def feedback_cost(step: float, gains: Array, covariances: Array) -> float:
    """Return ``step Σ_k tr(K_k Σ_k K_kᵀ)``.

    ``gains`` is ``(N, m, n)`` and ``covariances`` is ``(N + 1, n, n)``.
    """
    return step * float(np.vdot(gains @ covariances[:-1], gains))
