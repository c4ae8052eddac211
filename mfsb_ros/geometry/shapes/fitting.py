"""Fit a Gaussian mixture to points, by seeded expectation-maximisation."""

from __future__ import annotations

import math
import warnings
from typing import NamedTuple

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.numerics.arrays import Array

_SAMPLE = 4000  # more points than this add time and no shape
# The numbers of components to try. They thin out, as one more matters less and less.
_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 64)
_PATIENCE = 3  # worse counts in a row that end the search: one may be an unlucky fit
_COVERED = 0.2  # nats of divergence from the even density, below which an area is covered
_TOLERANCE = 2e-3  # the gain in mean log-likelihood at which a fit stops
_MOST_ITERATIONS = 100
_SURFACE_COUNT = 40  # components: a curved surface gains from every one more, so none is best
_ROUNDING = 1e-12  # of the squared extent: a smaller variance is lost in the second moments
_LEAST_LOG = -100.0  # shares that underflow are slow to compute


class Fit(NamedTuple):
    """A mixture, and how well it explains the points."""

    mixture: Mixture
    log_likelihood: float  # the mean over the points


def fit_points(points: Array, spread: float, count: int | None, seed: int) -> Mixture:
    """Fit ``count`` components, each at least ``spread`` wide. None chooses the count by BIC.

    ``points`` is ``(points, d)``.
    """
    points = _thinned(points, seed)
    distinct = len(np.unique(points, axis=0))
    if count is not None:
        if count > distinct:
            raise InputError(f"{count} cannot be fitted to {distinct} points", "components")
        return fit_exactly(points, spread, count, seed).mixture
    best = None
    least = np.inf
    worse = 0
    size = points.shape[1]
    for tried in (c for c in _COUNTS if c <= distinct):
        mixture, likelihood = fit_exactly(points, spread, tried, seed)
        parameters = tried * (1 + size + size * (size + 1) / 2)
        score = parameters * np.log(len(points)) - 2 * len(points) * likelihood
        if score < least:
            best = mixture
            least = score
            worse = 0
        else:
            worse += 1
        if worse == _PATIENCE:
            break
    assert best is not None
    return best


def fit_area(points: Array, area: float, spread: float, count: int | None, seed: int) -> Mixture:
    """Fit points drawn evenly over an ``area``. None takes the fewest that cover it well.

    ``points`` is ``(points, 2)``.
    """
    if count is not None:
        return fit_points(points, spread, count, seed)
    points = _thinned(points, seed)
    low = 0
    high = len(_COUNTS) - 1
    best = None
    while low <= high:  # a bisection, as more components cover better
        middle = (low + high) // 2
        mixture, likelihood = fit_exactly(points, spread, _COUNTS[middle], seed)
        # The even density has the log-likelihood -log(area); the rest is the divergence from it.
        if -np.log(area) - likelihood < _COVERED:
            best = mixture
            high = middle - 1
        else:
            low = middle + 1
    return mixture if best is None else best


def fit_surface(points: Array, spread: float, count: int | None, seed: int) -> Mixture:
    """Fit ``points`` ``(points, 3)`` of a surface, any stride of which is an even sample."""
    points = points[:: math.ceil(len(points) / _SAMPLE)]
    count = count or min(_SURFACE_COUNT, len(np.unique(points, axis=0)))
    return fit_points(points, spread, count, seed)


def fit_exactly(points: Array, spread: float, count: int, seed: int) -> Fit:
    """Return a fit of ``count`` components to ``points`` ``(points, d)``."""
    size = points.shape[1]
    if count == 1:
        scatter = np.atleast_2d(np.cov(points.T, bias=True))
        covariance = scatter + spread**2 * np.eye(size)
        fit = np.trace(np.linalg.solve(covariance, scatter))
        likelihood = -(fit + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        return Fit(
            Mixture(np.ones(1), points.mean(axis=0)[None], covariance[None]), float(likelihood)
        )
    from sklearn.cluster import KMeans  # a second to import, so only when needed
    from threadpoolctl import threadpool_limits

    centre = points.mean(axis=0)
    # Threads cost more than they save on so few points, and far more on a busy machine.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")  # clusters that have not quite converged still serve
        labels = KMeans(count, n_init=1, random_state=seed).fit(points - centre).labels_
        weights, means, covariances, likelihood = _maximised(points - centre, labels, count, spread)
    order = np.lexsort(np.round(means.T[::-1], 9))
    order = order[weights[order] > 1e-9]
    return Fit(Mixture(weights[order], means[order] + centre, covariances[order]), likelihood)


def _maximised(
    points: Array, labels: np.ndarray, count: int, spread: float
) -> tuple[Array, Array, Array, float]:
    """Return the weights, means, covariances and mean log-likelihood that EM finds from clusters.

    A Gaussian's log-density is linear in ``(1, x, x xᵀ)``, and its moments are means of those. So
    each half of an iteration is one product of matrices, for all the components at once.
    """
    size = points.shape[1]
    squares = np.einsum("pi,pj->pij", points, points).reshape(len(points), -1)
    features = np.column_stack([np.ones(len(points)), points, squares])
    floor = max(spread**2, _ROUNDING * squares.max()) * np.eye(size)

    def moments(shares: Array) -> tuple[Array, Array, Array]:
        sums = shares @ features
        masses = sums[:, 0] + 1e-15
        means = sums[:, 1 : 1 + size] / masses[:, None]
        second = sums[:, 1 + size :].reshape(count, size, size) / masses[:, None, None]
        return masses / masses.sum(), means, second - means[:, :, None] * means[:, None] + floor

    weights, means, covariances = moments((labels == np.arange(count)[:, None]).astype(float))
    likelihood = -np.inf
    for _ in range(_MOST_ITERATIONS):
        precisions = np.linalg.inv(covariances)
        linear = np.einsum("kij,kj->ki", precisions, means)
        constant = (linear * means).sum(axis=1) + np.linalg.slogdet(2 * np.pi * covariances)[1]
        terms = [np.log(weights) - constant / 2, linear, -precisions.reshape(count, -1) / 2]
        logs = np.column_stack(terms) @ features.T
        peaks = logs.max(axis=0)
        shares = np.exp(np.maximum(logs - peaks, _LEAST_LOG))
        totals = shares.sum(axis=0)
        weights, means, covariances = moments(shares / totals)
        before = likelihood
        likelihood = float(np.mean(peaks + np.log(totals)))
        if abs(likelihood - before) < _TOLERANCE:
            break
    return weights, means, covariances, likelihood


def _thinned(points: Array, seed: int) -> Array:
    if len(points) <= _SAMPLE:
        return points
    return points[np.random.default_rng(seed).choice(len(points), _SAMPLE, replace=False)]
