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

_JITTER = 1e-6  # of the largest variance: a singular component has no density without it


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian mixture, ``p(x) = Σ_i w_i N(x; μ_i, Σ_i)``, as ``Plan.mixture`` returns it.

    It has ``k`` components over states of length ``n``. Its arrays must not be changed.

    Attributes:
        weights: The ``w_i``, shape ``(k,)``. They are normalised to sum to 1.
        means: The ``μ_i``, shape ``(k, n)``, in the units of the state.
        covariances: The ``Σ_i``, shape ``(k, n, n)``. They may be singular.
    """

    weights: Array
    means: Array
    covariances: Array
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
        fitted: set[int] = set()
        for shape in self.shapes:
            if shape.components.stop > len(self) or fitted.intersection(shape.components):
                raise InputError("do not match the components", "shapes")
            fitted.update(shape.components)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def mean(self) -> Array:
        """The mean of the whole mixture, ``Σ_i w_i μ_i``, shape ``(n,)``."""
        return self.weights @ self.means

    def key(self, name: str, component: int) -> str:
        """Return the file key of the entry that a component comes from, in the mixture ``name``."""
        if self.shapes and self.shapes[0].count == len(self):
            return name
        # All the components of a shape come from one entry.
        entry = component
        for shape in self.shapes:
            entry -= min(max(component - shape.first, 0), shape.count - 1)
        return f"{name}[{entry}]"

    def marginal(self, coordinates: Sequence[int]) -> Mixture:
        """Return the mixture of some coordinates alone. Its shapes stay those of the position."""
        kept = list(coordinates)
        covariances = self.covariances[:, kept][:, :, kept]
        return Mixture(self.weights, self.means[:, kept], covariances, self.shapes)

    def sample(self, count: int, rng: np.random.Generator, *, exact: bool = False) -> Array:
        """Draw states from the mixture.

        Args:
            count: How many states to draw.
            rng: The source of randomness, such as ``numpy.random.default_rng(0)``.
            exact: Whether each component gets its weight's share of ``count``, rounded. By
                default, each state picks its component independently.

        Returns:
            The states, shape ``(count, n)``, in a random order.
        """
        if exact:
            counts = head_counts(self.weights, count)
            drawn = rng.permutation(np.repeat(np.arange(len(self)), counts))
        else:
            drawn = rng.choice(len(self), size=count, p=self.weights)
        normal = rng.standard_normal((count, self.means.shape[1]))
        return self.means[drawn] + matvec(root(self.covariances)[drawn], normal)

    def distances(self, points: Array) -> Array:
        """Return each point's Mahalanobis distance from each component, ``(points, k)``.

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
        log_peaks = np.log(np.einsum("kii->ki", self._whitening())).sum(axis=1)
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights) + log_peaks - self.distances(points) ** 2 / 2
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def _whitening(self) -> Array:
        jitter = _JITTER * (self.covariances.max() or 1.0)
        return whitening(self.covariances + jitter * np.eye(self.means.shape[1]))


def head_counts(weights: Array, total: int) -> Indices:
    """Split ``total`` in proportion to ``weights`` ``(k,)``, by largest remainder."""
    exact = total * weights / weights.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    by_remainder = np.argsort(np.round(counts - exact, 9), kind="stable")
    counts[by_remainder[: total - counts.sum()]] += 1
    return counts
