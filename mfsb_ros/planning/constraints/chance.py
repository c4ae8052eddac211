"""Chance constraints in the one form that the solvers know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.matrices import matvec, sandwich, transposed
from mfsb_ros.planning.problem import Problem

# Every constraint counts this share of a typical deviation as noise. It rounds off the root at
# zero, where a noise-free swarm would else be pinched flat and need endless gain to spread again.
BLUR = 3e-3


class ConstraintMoments(NamedTuple):
    """Where a bridge stands against each constraint."""

    room: Array  # (constraints,): the offset less the mean
    deviation: Array  # (constraints,): the standard deviation


@dataclass(frozen=True, eq=False)
class ChanceConstraints:
    """``cᵀ m + dᵀ m̄ + z sqrt(cᵀ Z c + w) ≤ offset``, one in each entry of the arrays.

    ``m`` and ``Z`` are the mean and covariance of a bridge's ``[x; u]`` at ``step``, and ``m̄`` is
    the swarm's mean. Walls, limits and instants between two steps all take this form.

    It is equation (23) of the paper, extended to the command and the mean field.
    """

    step: Indices
    direction: Array  # c, (constraints, n + m)
    field: Array  # d, (constraints, n + m)
    noise: Array  # w
    quantile: Array  # z
    offset: Array
    time: Array  # seconds; for messages
    label: np.ndarray  # the file key of the cause; for messages

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, kept: Mask | Indices) -> ChanceConstraints:
        return ChanceConstraints(*(getattr(self, part.name)[kept] for part in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[ChanceConstraints]) -> ChanceConstraints:
        """Return all constraints of ``parts``, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @classmethod
    def none(cls, problem: Problem) -> ChanceConstraints:
        """Return no constraints."""
        wide = np.zeros((0, problem.transitions.own.shape[2]))
        flat = np.zeros(0)
        return cls(flat.astype(np.int64), wide, wide, flat, flat, flat, flat, flat.astype(object))

    @classmethod
    def half_spaces(
        cls,
        problem: Problem,
        at: Array,
        normals: Array,
        offsets: Array,
        quantiles: Array,
        labels: np.ndarray | str,
    ) -> ChanceConstraints:
        """Return ``normal · x ≤ offset`` at the instants ``at``, counted in steps from 0 to N.

        ``normals`` is ``(constraints, n)``; the other arrays are ``(constraints,)``.
        """
        step = np.minimum(np.floor(at + 1e-9).astype(np.int64), problem.steps - 1)
        direction = np.pad(normals, ((0, 0), (0, problem.transitions.own.shape[2] - problem.size)))
        field = np.zeros_like(direction)
        noise = np.zeros(len(at))
        within = np.flatnonzero(at - step > 1e-9)
        if len(within):
            part = discretise(
                problem.scenario.dynamics,
                problem.times[step[within]],
                problem.step * np.round(at - step, 9)[within],
                problem.step,
            )
            direction[within] = matvec(transposed(part.own), normals[within])
            field[within] = matvec(transposed(part.field), normals[within])
            noise[within] = sandwich(normals[within, None], part.noise)[:, 0, 0]
        noise += (BLUR * np.linalg.norm(normals * problem.scale, axis=1)) ** 2
        label = np.broadcast_to(np.asarray(labels, dtype=object), at.shape)
        time = problem.start + problem.step * at
        return cls(step, direction, field, noise, quantiles, offsets, time, label)

    def pinched(self, problem: Problem) -> Mask:
        """Mark constraints that face each other too closely for the noise of a single step.

        No policy keeps them, which an iterative solver would be slow to find out.
        """
        seen, steered = np.split(self.direction, [problem.size], axis=1)
        added = np.einsum("ri,rij,rj->r", seen, problem.transitions.noise[self.step - 1], seen)
        is_unavoidable = (self.step > 0) & ~steered.any(axis=1)
        least = np.sqrt(np.where(is_unavoidable, added, 0.0) + self.noise)
        spare = self.offset - self.quantile * least
        normals = np.c_[self.direction, self.field]
        order = np.lexsort((*np.abs(normals).T, self.step))
        one = order[:-1]
        other = order[1:]
        facing = (self.step[one] == self.step[other]) & ~(normals[one] + normals[other]).any(axis=1)
        tight = facing & (spare[one] + spare[other] < 0)
        return np.isin(np.arange(len(self)), [one[tight], other[tight]])

    def moments(
        self, path: Array, gains: Array, covariances: Array, swarm: Array
    ) -> ConstraintMoments:
        """Return each constraint's room ``offset - mean``, and its standard deviation.

        ``path`` and the swarm's mean path ``swarm`` are ``(N, n + m)``, ``gains`` is ``(N, m, n)``
        and ``covariances`` is ``(N + 1, n, n)``.
        """
        size = covariances.shape[1]
        mean = (self.direction * path[self.step] + self.field * swarm[self.step]).sum(axis=1)
        seen = self.direction[:, :size] + np.einsum(
            "ri,rij->rj", self.direction[:, size:], gains[self.step]
        )
        variance = np.einsum("ri,rij,rj->r", seen, covariances[self.step], seen) + self.noise
        return ConstraintMoments(self.offset - mean, np.sqrt(np.maximum(variance, 1e-300)))
