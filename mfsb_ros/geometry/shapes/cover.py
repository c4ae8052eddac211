"""Spread points evenly over a shape, which is given by many samples of it."""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree
from scipy.special import ndtri

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root

_ROUNDS = 30  # of Lloyd's algorithm; later ones improve the cover by under a percent
_MOST_QUERIES = 300_000  # samples times rounds; a crowd's cover is good after a few rounds
_FEWEST_ROUNDS = 2
_SNAPPED = (0, 5)  # the rounds that begin with each centre on its nearest sample
_MOST_PROBES = 4_000_000  # in the box around an area, however little of it the area fills
_NEIGHBOURS = 1.3  # times the usual gap, up to which two listed points are joined by a line
_FEWEST_JOINED = 6  # fewer listed points are spots to gather at, not a figure


def even_cover(samples: Array, count: int) -> Array:
    """Return ``count`` k-means centres of ``samples`` ``(samples, d)``, by Lloyd's algorithm."""
    centres = _halved(samples, count)
    if count == 1:
        return centres
    tree = cKDTree(samples, balanced_tree=False, compact_nodes=False)
    rounds = min(max(_MOST_QUERIES // len(samples), _FEWEST_ROUNDS), _ROUNDS)
    for turn in range(rounds):
        if turn in _SNAPPED:  # a centre in the gap between two letters would stay there
            centres = samples[tree.query(centres)[1]]
        nearest = cKDTree(centres).query(samples)[1]
        sizes = np.bincount(nearest, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(nearest, axis, count) for axis in samples.T])
        centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
    return centres


def mean_square_gap(samples: Array, points: Array) -> float:
    """Return the mean squared distance from ``samples`` to the nearest of ``points``."""
    return float(np.mean(cKDTree(points).query(samples)[0] ** 2))


def area_samples(area: shapely.Geometry, count: int) -> Array:
    """Return about ``count`` points ``(points, 2)`` spread evenly over an ``area``."""
    box = np.array(area.minimum_rotated_rectangle.exterior.coords)
    probes = min(count * shapely.Polygon(box).area / area.area, _MOST_PROBES)
    points = box[0] + _spread_evenly(int(probes), 2) @ (box[[1, 3]] - box[0])
    shapely.prepare(area)
    return points[shapely.contains_xy(area, *points.T)]


def gaussian_samples(mean: Array, covariance: Array, count: int) -> Array:
    """Return ``count`` points ``(points, d)`` of a Gaussian, with no clumps, in mirrored pairs."""
    normal = ndtri(_spread_evenly(count // 2, len(mean)))
    return mean + np.vstack([normal, -normal]) @ root(covariance)


def line_samples(points: Array, count: int) -> Array:
    """Return about ``count`` samples of the figure that joins neighbouring ``points`` (k, d)."""
    lone = np.ones(len(points), dtype=bool)
    pairs = np.zeros((0, 2), dtype=np.int64)
    if len(points) >= _FEWEST_JOINED:
        tree = cKDTree(points)
        usual = np.median(tree.query(points, 2)[0][:, 1])
        pairs = tree.query_pairs(_NEIGHBOURS * usual, output_type="ndarray")
        lone[pairs] = False
    ends = points[np.vstack([pairs, np.flatnonzero(lone)[:, None].repeat(2, axis=1)])]
    each = math.ceil(count / len(ends))
    along = ((np.arange(each) + 0.5) / each)[:, None]
    return (ends[:, :1] + along * (ends[:, 1:] - ends[:, :1])).reshape(-1, points.shape[1])


def _halved(samples: Array, count: int) -> Array:
    """Return the centres of ``count`` equal parts, each cut across its longest extent."""
    samples = np.resize(samples, (max(len(samples), count), samples.shape[1]))
    edges = np.array([0, count])  # of the parts, counted in centres
    while True:
        firsts = edges * len(samples) // count
        sizes = np.diff(firsts)
        centres = np.add.reduceat(samples, firsts[:-1]) / sizes[:, None]
        if len(centres) == count:
            return centres
        away = samples - centres.repeat(sizes, axis=0)
        scatter = np.add.reduceat(away[:, :, None] * away[:, None], firsts[:-1])
        along = (away * np.linalg.eigh(scatter)[1][..., -1].repeat(sizes, axis=0)).sum(axis=1)
        # One sort serves all parts, as each has a range of keys to itself.
        keys = np.arange(len(sizes)).repeat(sizes) + along / (3 * np.abs(along).max() + 1e-300)
        samples = samples[np.argsort(keys)]
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) // 2)


def _spread_evenly(count: int, dimensions: int) -> Array:
    """Return a Kronecker sequence in the unit cube, on the generalised golden ratio."""
    polynomial = np.r_[1.0, np.zeros(dimensions - 1), -1.0, -1.0]  # x^(d + 1) - x - 1
    ratio = np.roots(polynomial).real.max()
    return (0.5 + np.arange(1, count + 1)[:, None] / ratio ** np.arange(1, dimensions + 1)) % 1
