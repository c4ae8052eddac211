"""Fit a Gaussian mixture to points, by seeded expectation-maximisation."""

from __future__ import annotations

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
    best, least, worse = None, np.inf, 0
    size = points.shape[1]
    for tried in (c for c in _COUNTS if c <= distinct):
        mixture, likelihood = fit_exactly(points, spread, tried, seed)
        parameters = tried * (1 + size + size * (size + 1) / 2)
        score = parameters * np.log(len(points)) - 2 * len(points) * likelihood
        best, least, worse = (mixture, score, 0) if score < least else (best, least, worse + 1)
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
    for tried in _COUNTS:
        mixture, likelihood = fit_exactly(_thinned(points, seed), spread, tried, seed)
        # The even density has the log-likelihood -log(area); the rest is the divergence from it.
        if -np.log(area) - likelihood < _COVERED:
            break
    return mixture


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
    from sklearn.mixture import GaussianMixture  # a second to import, so only when needed

    centre = points.mean(axis=0)
    model = GaussianMixture(count, reg_covar=spread**2, random_state=seed, tol=_TOLERANCE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit that has not quite converged still serves
        model.fit(points - centre)
    order = np.lexsort(np.round(model.means_.T[::-1], 9))
    order = order[model.weights_[order] > 1e-9]
    mixture = Mixture(
        model.weights_[order], model.means_[order] + centre, model.covariances_[order]
    )
    return Fit(mixture, float(model.lower_bound_))


def _thinned(points: Array, seed: int) -> Array:
    if len(points) <= _SAMPLE:
        return points
    return points[np.random.default_rng(seed).choice(len(points), _SAMPLE, replace=False)]
