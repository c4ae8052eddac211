"""An even cover of one entry of a start or a target: a Gaussian, an area, a surface or points.

Only the part that robots can reach and stand in is covered. ``slots`` joins the entries' covers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.shapes.cover import area_samples, even_cover, gaussian_samples, line_samples
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, sandwich, spectral

_FEWEST_SAMPLES = 1000
_HOPELESS = 0.02  # with less than this share within reach, the shape is in the wrong place
_NUDGED = 2.0  # spacings by which a single point may be moved off an obstacle
_PACKING = 0.8  # the share of an ellipse that bodies fill, margins included
_MOST_STRETCH = 1.5  # of a few slots toward their Gaussian's spread; a row stays a row
_OUTSIDE = 0.25  # spacings from the nearest sample, from which a centre is outside the shape
_WIDER = 1.2  # times its variance, from which a Gaussian counts as widened
_MATCHED = 4  # points a robot, up to which two robots might choose the same one


@dataclass(frozen=True, eq=False)
class Entry:
    """One entry of the file: a shape, or a single Gaussian."""

    components: range
    shape: Shape | None


@dataclass(frozen=True, eq=False)
class Cover:
    """Where the robots of one entry would stand, and the samples that they cover."""

    positions: Array  # in free space, and not yet a body apart
    samples: Array
    blocked: float  # the share of the entry that was left out
    widened: bool = False
    points: Array | None = None  # that were asked for, if there is one for each robot


def entries_of(mixture: Mixture) -> list[Entry]:
    """Return the entries that a mixture was written as, in their order."""
    entries = {shape.first: Entry(shape.components, shape) for shape in mixture.shapes}
    fitted = {component for entry in entries.values() for component in entry.components}
    entries |= {k: Entry(range(k, k + 1), None) for k in range(len(mixture)) if k not in fitted}
    return [entries[first] for first in sorted(entries)]


def is_exact(mixture: Mixture, robots: int, spacing: float) -> bool:
    """Return whether a mixture of positions is exact points, and no more of them than robots.

    Those are listed points, and Gaussians that are narrower than a body and get one robot at most.
    """
    points = 0
    for entry in entries_of(mixture):
        if entry.shape is None:
            first = entry.components[0]
            is_narrow = np.trace(mixture.covariances[first]) < spacing**2
            if not is_narrow or mixture.weights[first] * robots > 1.5:
                return False
            points += 1
        elif entry.shape.points is None or entry.shape.is_surface:
            return False
        else:
            points += len(entry.shape.points)
    return points <= robots


def cover_of(mixture: Mixture, entry: Entry, count: int, each: int, free: FreeSpace) -> Cover:
    """Return ``count`` slots in one entry, from about so many samples for ``each``."""
    shape = entry.shape
    first = entry.components[0]
    wanted = max(each * count, _FEWEST_SAMPLES)
    if shape is None:
        return _gaussian(mixture.means[first], mixture.covariances[first], count, wanted, free)
    if shape.points is None:
        samples = shape.positions(area_samples(shape.area, wanted))
        if shape.altitude is not None and shape.plane == "xy":
            samples[:, 2] = np.clip(shape.altitude, *free.heights)
        return _evenly(samples, count, free)
    if shape.is_surface:
        return _evenly(shape.points[:: max(len(shape.points) // wanted, 1)], count, free)
    points, usable = np.array(shape.points), free.holds(shape.points)
    if len(points) == count and usable.any():
        return _on_each(points, free)
    if usable.sum() < count:
        return _evenly(line_samples(points, wanted), count, free)
    points = points[usable]
    centres = even_cover(points[:: math.ceil(len(points) / wanted)], count)
    if len(points) <= _MATCHED * count:
        chosen = linear_sum_assignment(cdist(centres, points, "sqeuclidean"))[1]
    else:
        chosen = cKDTree(points).query(centres)[1]
    return Cover(points[chosen], points, 1 - float(usable.mean()))


def _on_each(points: Array, free: FreeSpace) -> Cover:
    """Return a slot on each point, or beside it if it is too near an obstacle."""
    slots = points.copy()
    blocked = ~free.holds(points)
    reach = np.eye(points.shape[1]) * (_NUDGED * free.spacing / 2) ** 2
    for index in np.flatnonzero(blocked):
        around = gaussian_samples(points[index], reach, _FEWEST_SAMPLES)
        slots[index] = _nearest(_within_reach(around, free), points[index, None])[0]
    return Cover(slots, slots, float(blocked.mean()), points=points)


def _evenly(samples: Array, count: int, free: FreeSpace) -> Cover:
    """Return the k-means centres of the ``samples`` that are within reach."""
    usable = _within_reach(samples, free)
    centres = even_cover(usable, count)
    # The centre of a bent part, such as a letter's, may lie outside it.
    nearest = _nearest(usable, centres)
    gaps = np.linalg.norm(nearest - centres, axis=1)
    outside = ~free.holds(centres) | (gaps > _OUTSIDE * free.spacing)
    centres[outside] = nearest[outside]
    return Cover(centres, usable, 1 - len(usable) / len(samples))


def _gaussian(mean: Array, covariance: Array, count: int, wanted: int, free: FreeSpace) -> Cover:
    """Return ``count`` slots with a Gaussian's own spread, or a wider one if bodies need it."""
    if count == 1 and np.trace(covariance) < free.spacing**2:
        return _on_each(mean[None], free)
    squash = free.squash(len(mean))
    squashed = np.outer(squash, squash)
    roomy = _widened(covariance * squashed, count, free.spacing) / squashed
    samples = gaussian_samples(mean, roomy, wanted)
    usable = _within_reach(samples, free)
    centres = even_cover(usable * squash, count) / squash
    centre = usable.mean(axis=0)
    # The centres of k-means lie further in than what they cover. Give them its spread.
    hair = (1e-3 * free.spacing) ** 2 * np.eye(len(mean))
    scale = root(np.cov(usable.T, bias=True) + hair)
    whitened = (centres - centres.mean(axis=0)) @ np.linalg.inv(scale)
    stretch = spectral(
        whitened.T @ whitened / count, lambda levels: np.maximum(levels, _MOST_STRETCH**-2) ** -0.5
    )
    owners = cKDTree(centres * squash).query(usable * squash)[1]
    shifts = centre + whitened @ stretch @ scale - centres
    centres = centres + shifts
    moved = usable + shifts[owners]
    blocked = ~free.holds(centres)
    centres[blocked] = _nearest(usable, centres[blocked])
    widened = bool(np.trace(roomy) > _WIDER * np.trace(covariance))
    moved = np.where(free.allows(usable, moved)[:, None], moved, usable)
    return Cover(centres, moved, 1 - len(usable) / len(samples), widened)


def _widened(covariance: Array, count: int, spacing: float) -> Array:
    """Return a covariance whose ellipse at two standard deviations holds ``count`` bodies."""
    levels, axes = np.linalg.eigh(covariance)
    spreads = np.sqrt(np.maximum(levels, 0.0))
    while _PACKING * np.prod(4 * spreads / spacing + 1) < count:
        spreads = spreads + spacing / 20
    return sandwich(axes, np.diag(spreads**2))


def _within_reach(samples: Array, free: FreeSpace) -> Array:
    """Return the ``samples`` at which a robot can come and stand, or say why hardly any is so."""
    usable = free.holds(samples)
    if usable.mean() >= _HOPELESS:
        return samples[usable]
    centre = samples.mean(axis=0)
    where = np.round(centre, 3).tolist()
    if free.world and (free.allows(samples, samples) & ~free.world.blocks(samples)).mean() > 0.5:
        raise InfeasibleError(
            f"cannot be reached at {where}: the obstacles leave no way there that is {free.passage}"
        )
    obstacle = free.world.nearest_key(centre) if free.world else "an obstacle"
    if free.world and (~free.world.blocks(samples)).mean() > 0.5:
        raise InfeasibleError(
            f"is too near {obstacle} at {where}: a robot stands {free.standing:.3g} m from it, for "
            f"its radius and the fleet's 'margin' of {free.margin:g} m"
        )
    raise InfeasibleError(f"overlaps {obstacle} at {where}, where no robot can stand. Move it")


def _nearest(samples: Array, points: Array) -> Array:
    return samples[cKDTree(samples).query(points)[1]]
