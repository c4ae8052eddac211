"""Gaussian mixtures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array, Indices, Mask
from mfsb_ros.numerics.matrices import matvec, root, whitening

_HAIR = 1e-6  # of the largest variance: a singular component has no density without it


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of Gaussians. Weights are relative; covariances may be singular."""

    weights: Array  # (k,), normalised to sum to 1
    means: Array  # (k, n)
    covariances: Array  # (k, n, n)
    shapes: tuple[Shape, ...] = ()  # of positions, that some of the components were fitted to
    assumed: Mask | None = None  # (k, n): the spreads that nobody wrote, which may be widened

    def __post_init__(self) -> None:
        weights = values.array(self.weights, "weights", (None,))
        for index, weight in enumerate(weights):
            values.positive(weight, f"[{index}].weight", or_zero=True)
        if not weights.any():
            raise InputError("every weight is 0")
        if abs(weights.sum() - 1) > 1e-12:
            weights = weights / weights.sum()
        means = values.array(self.means, "means", (len(weights), None))
        size = means.shape[1]
        stack = values.array(self.covariances, "covariances", (len(weights), size, size))
        checked = [values.covariance(c, f"[{i}].covariance", size) for i, c in enumerate(stack)]
        values.assign(self, weights=weights, means=means, covariances=np.array(checked))
        fitted = [
            component for shape in self.shapes for component in shape.components[: len(self) + 1]
        ]
        if len(set(fitted)) < len(fitted) or max(fitted, default=0) >= len(self):
            raise InputError("do not match the components", "shapes")

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def mean(self) -> Array:
        """The mean of the whole mixture."""
        return self.weights @ self.means

    def key(self, name: str, component: int) -> str:
        """Return the file key of the entry that a component comes from, in the mixture ``name``."""
        entry = component - sum(
            min(max(component - shape.first, 0), shape.count - 1) for shape in self.shapes
        )
        entries = len(self) - sum(shape.count - 1 for shape in self.shapes)
        return name if entries == 1 and self.shapes else f"{name}[{entry}]"

    def marginal(self, coordinates: Sequence[int]) -> Mixture:
        """Return the mixture of some coordinates alone. Its shapes stay those of the position."""
        kept = list(coordinates)
        covariances = self.covariances[:, kept][:, :, kept]
        return Mixture(self.weights, self.means[:, kept], covariances, self.shapes)

    def sample(self, count: int, rng: np.random.Generator, *, exact: bool = False) -> Array:
        """Draw states, ``(count, n)``: independently, or with ``exact`` head counts."""
        if exact:
            drawn = rng.permutation(
                np.repeat(np.arange(len(self)), head_counts(self.weights, count))
            )
        else:
            drawn = rng.choice(len(self), size=count, p=self.weights)
        normal = rng.standard_normal((count, self.means.shape[1]))
        return self.means[drawn] + matvec(root(self.covariances)[drawn], normal)

    def distances(self, points: Array) -> Array:
        """Return each point's standard deviations from each component, ``(points, k)``.

        ``points`` is ``(points, n)``.
        """
        columns = [
            np.linalg.norm((points - mean) @ scale.T, axis=1)
            for mean, scale in zip(self.means, self._whitening(), strict=True)
        ]
        return np.stack(columns, axis=1)

    def responsibilities(self, points: Array) -> Array:
        """Return the chance that each point came from each component, ``(points, k)``.

        ``points`` is ``(points, n)``.
        """
        heights = np.log(np.einsum("kii->ki", self._whitening())).sum(axis=1)
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights) + heights - self.distances(points) ** 2 / 2
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def _whitening(self) -> Array:
        hair = _HAIR * (self.covariances.max() or 1.0)
        return whitening(self.covariances + hair * np.eye(self.means.shape[1]))


def head_counts(weights: Array, total: int) -> Indices:
    """Split ``total`` in proportion to ``weights`` ``(k,)``, by largest remainder."""
    exact = total * weights / weights.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 9), kind="stable")[: total - counts.sum()]] += 1
    return counts
