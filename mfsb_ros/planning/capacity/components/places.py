"""The part of a start or a target that bodies can cover, and an even cover of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError, under_key
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.floor.spacing import spaced, stacked_pairs
from mfsb_ros.geometry.shapes.cover import area_samples, even_cover, gaussian_samples, line_samples
from mfsb_ros.geometry.shapes.ellipses import ellipses
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture, head_counts
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import root, sandwich, spectral
from mfsb_ros.numerics.vectors import clip_norm

_PLENTY = 20_000  # samples in all, as long as each robot gets
_FEWEST_EACH = 16  # at least this many, below which Lloyd's algorithm stalls,
_MOST_EACH = 40  # and at most this many
_FEWEST_SAMPLES = 1000
_TRIMMED = 0.03  # the share of a shape that may be out of reach without a warning
_HOPELESS = 0.02  # with less than this share within reach, the shape is in the wrong place
_NUDGED = 2.0  # spacings by which a single point may be moved off an obstacle
_PACKING = 0.8  # the share of an ellipse that bodies fill, margins included
_MOST_STRETCH = 1.5  # of a few places toward their Gaussian's spread; a row stays a row
_MOVED = 0.25  # spacings, from which a place counts as off its spot
_OFF_POINT = 0.1  # margins, from which a place is no longer on the point that was asked for
_MANY = 0.1  # the share of such places from which a shape counts as widened
_WIDER = 1.2  # the same for a Gaussian, as a factor on its variance
_MATCHED = 4  # points a robot, up to which two robots might choose the same one


@dataclass(frozen=True, eq=False)
class Places:
    """An even cover of a mixture, or of the shapes that it was fitted to."""

    positions: Array  # (robots, dimensions)
    components: Indices  # (robots,): the component that each stands in
    entries: Indices  # (robots,): the entry of the file that each belongs to
    samples: Array  # (samples, dimensions): what they cover, each robot's share about equally
    owners: Indices  # (samples,): the place that each belongs to
    warnings: tuple[str, ...]
    area: Any = None  # shapely polygons: those of its entries that are areas, if any
    plane: str = "xy"  # in which they all lie


@dataclass(frozen=True, eq=False)
class _Part:
    """One entry of the file: a shape, or a single Gaussian."""

    components: range
    shape: Shape | None


def free_space(
    scenario: Scenario, fleet: Fleet, start: Mixture | Array, fields: int = 1
) -> FreeSpace:
    """Return the space open to a fleet that comes from some positions, or a mixture of them.

    So many distance ``fields`` will be computed on its lattice.
    """
    plane = scenario.position_indices[:2]
    targets = [ellipses(goal.target, plane).reshape(-1, 2) for goal in scenario.goals]
    if isinstance(start, Mixture):
        targets.append(ellipses(start, (0, 1)).reshape(-1, 2))
        start = start.means[start.weights > 0]
    return FreeSpace(scenario.world, fleet, start, np.vstack(targets), fields)


def is_exact(mixture: Mixture, robots: int, spacing: float) -> bool:
    """Return whether a mixture of positions is exact points, and no more of them than robots.

    Those are listed points, and Gaussians that are narrower than a body and get one robot at most.
    """
    points = 0
    for part in _parts(mixture):
        if part.shape is None:
            first = part.components[0]
            is_narrow = np.trace(mixture.covariances[first]) < spacing**2
            if not is_narrow or mixture.weights[first] * robots > 1.5:
                return False
            points += 1
        elif part.shape.points is None or part.shape.is_surface:
            return False
        else:
            points += len(part.shape.points)
    return points <= robots


def reachable_places(mixture: Mixture, starts: Array, free: FreeSpace, key: str) -> Places:
    """Return a place for each robot at ``starts``, on the floor that it stands on."""
    whole = find_places(mixture, len(starts), free, key)
    if free.lattice is None:
        return whole
    regions = free.lattice.regions(starts)
    ends = free.lattice.regions(whole.positions)
    if (regions < 0).any() or np.array_equal(np.sort(regions), np.sort(ends)):
        return whole
    parts = []
    first = 0
    for region in np.unique(regions):
        own = starts[regions == region]
        floor = free.around(own)
        weights = np.zeros(len(mixture))
        for part in _parts(mixture):
            held = np.isin(whole.components, part.components) & (ends == region)
            weights[part.components] = held.sum() / len(part.components)
        reached = replace(mixture, weights=weights) if weights.any() else mixture
        places = find_places(reached, len(own), floor, key)
        owners = places.owners + first
        parts.append((places.positions, places.components, places.entries, places.samples, owners))
        first += len(own)
    uneven = f"{key} lies on floors that are not connected, so each is covered by its own robots"
    positions, components, entries, samples, owners = map(np.concatenate, zip(*parts, strict=True))
    warnings = *whole.warnings, uneven
    return Places(
        positions, components, entries, samples, owners, warnings, whole.area, whole.plane
    )


def find_places(mixture: Mixture, count: int, free: FreeSpace, key: str) -> Places:
    """Return ``count`` places in a mixture of positions. Errors and warnings name ``key``."""
    parts = _parts(mixture)
    each = int(np.clip(_PLENTY // count, _FEWEST_EACH, _MOST_EACH))
    weights = np.array([mixture.weights[part.components].sum() for part in parts])
    # Among equals, an entry that is taken by an obstacle or a stopped robot goes empty first.
    blocked = ~free.holds(mixture.means[[part.components[0] for part in parts]])
    heads = head_counts(np.where(blocked, (1 - 1e-6) * weights, weights), count)
    names = [f"{key}[{index}]" if len(parts) > 1 else key for index in range(len(parts))]
    covers = {}
    for index in np.flatnonzero(heads).tolist():
        with under_key(names[index]):
            covers[index] = _cover(mixture, parts[index], int(heads[index]), each, free)
    owners = np.repeat(np.arange(len(parts)), heads)
    ideal = np.vstack([cover.positions for cover in covers.values()])
    samples = np.vstack([_thinned(c.samples, each * len(c.positions)) for c in covers.values()])
    with under_key(key):
        points = [cover.points for cover in covers.values() if cover.points is not None]
        if points and key != "initial":
            _refuse_stacked(np.vstack(points), free)
        positions = spaced(ideal, samples, free)
    components = np.empty(count, dtype=np.int64)
    warnings = []
    for index, cover in covers.items():
        own = owners == index
        among = np.array(parts[index].components)
        components[own] = among[cdist(positions[own], mixture.means[among]).argmin(axis=1)]
        warnings += [f"{names[index]} {text}" for text in _changes(cover, positions[own], free)]
    following = _following(samples, ideal, positions, free)
    return Places(positions, components, owners, *following, tuple(warnings), *_areas(mixture))


def _changes(cover: _Cover, positions: Array, free: FreeSpace) -> Iterator[str]:
    """Say how the ``positions`` of one entry's robots differ from what was asked for."""
    moved = np.linalg.norm(positions - cover.positions, axis=1) > _MOVED * free.spacing
    if cover.blocked > _TRIMMED:
        yield (
            f"is trimmed: {cover.blocked:.0%} of it is out of the robots' reach, or too near an "
            "obstacle for their bodies"
        )
    if cover.widened or moved.mean() > _MANY:
        yield (
            f"is too small for {len(positions)} of the robots, which stand "
            f"{_apart(free, positions)}, so it is widened"
        )
    elif cover.points is not None and cover.blocked <= _TRIMMED:
        off = np.linalg.norm(positions - cover.points, axis=1)
        if off.max() > _OFF_POINT * free.margin:
            yield (
                f"has {np.sum(off > _OFF_POINT * free.margin)} of its points moved, by up to "
                f"{off.max():.2g} m: with the fleet's 'margin', robots stand "
                f"{free.spacing:.3g} m apart and {free.standing:.3g} m from obstacles"
            )


def _areas(mixture: Mixture) -> tuple[Any, str]:
    """Return the union of a mixture's areas and their plane; no area if they differ in that."""
    shapes = [shape for shape in mixture.shapes if shape.area is not None]
    if len({shape.plane for shape in shapes}) != 1:
        return None, "xy"
    area = shapes[0].area if len(shapes) == 1 else shapely.union_all([s.area for s in shapes])
    shapely.prepare(area)
    return area, shapes[0].plane


@dataclass(frozen=True, eq=False)
class _Cover:
    """The places of one entry."""

    positions: Array  # in free space, and not yet a body apart
    samples: Array
    blocked: float  # the share of the entry that was left out
    widened: bool = False
    points: Array | None = None  # that were asked for, if there is one for each robot


def _apart(free: FreeSpace, positions: Array) -> str:
    """Return how far apart robots stand, for a message."""
    if free.squash(positions.shape[1]).min() == 1:
        return f"{free.spacing:.3g} m apart"
    return f"{free.spacing:.3g} m apart, and {free.stacking:.3g} m in height for the downwash"


def _refuse_stacked(points: Array, free: FreeSpace) -> None:
    pairs = stacked_pairs(points, free)
    if len(pairs):
        lower, upper = sorted(np.round(points[min(pairs.tolist())], 3).tolist(), key=lambda p: p[2])
        raise InfeasibleError(
            f"has {lower} in the downwash of {upper}, and {len(pairs) - 1} more such pairs. Drones "
            f"stand {free.stacking:.3g} m apart in height or {free.spacing:.3g} m sideways: tilt "
            "or enlarge the shape, or change 'downwash' in the fleet file"
        )


def _parts(mixture: Mixture) -> list[_Part]:
    parts = {shape.first: _Part(shape.components, shape) for shape in mixture.shapes}
    fitted = {component for part in parts.values() for component in part.components}
    parts |= {k: _Part(range(k, k + 1), None) for k in range(len(mixture)) if k not in fitted}
    return [parts[first] for first in sorted(parts)]


def _cover(mixture: Mixture, part: _Part, count: int, each: int, free: FreeSpace) -> _Cover:
    """Return ``count`` places in one entry, from about so many samples for ``each``."""
    shape = part.shape
    first = part.components[0]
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
    return _Cover(points[chosen], points, 1 - float(usable.mean()))


def _on_each(points: Array, free: FreeSpace) -> _Cover:
    """Return a place on each point, or beside it if it is too near an obstacle."""
    places = points.copy()
    blocked = ~free.holds(points)
    reach = np.eye(points.shape[1]) * (_NUDGED * free.spacing / 2) ** 2
    for index in np.flatnonzero(blocked):
        around = gaussian_samples(points[index], reach, _FEWEST_SAMPLES)
        places[index] = _nearest(_within_reach(around, free), points[index, None])[0]
    return _Cover(places, places, float(blocked.mean()), points=points)


def _evenly(samples: Array, count: int, free: FreeSpace) -> _Cover:
    usable = _within_reach(samples, free)
    centres = even_cover(usable, count)
    # The centre of a bent part, such as a letter's, may lie outside it.
    nearest = _nearest(usable, centres)
    gaps = np.linalg.norm(nearest - centres, axis=1)
    outside = ~free.holds(centres) | (gaps > _MOVED * free.spacing)
    centres[outside] = nearest[outside]
    return _Cover(centres, usable, 1 - len(usable) / len(samples))


def _gaussian(mean: Array, covariance: Array, count: int, wanted: int, free: FreeSpace) -> _Cover:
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
    return _Cover(centres, moved, 1 - len(usable) / len(samples), widened)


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


def _thinned(samples: Array, count: int) -> Array:
    """Return ``count`` samples, so that the robots of all entries weigh alike."""
    return samples[np.linspace(0, len(samples), count, endpoint=False).astype(np.int64)]


def _following(
    samples: Array, ideal: Array, places: Array, free: FreeSpace
) -> tuple[Array, Indices]:
    """Return the samples and their places. One that had to move takes a body's room with it."""
    squash = free.squash(places.shape[1])
    owners = cKDTree(ideal * squash).query(samples * squash)[1]
    moved = np.linalg.norm(places - ideal, axis=1) > _OFF_POINT * free.margin
    moved |= np.bincount(owners, minlength=len(places)) == 0
    if not moved.any():
        return samples, owners
    size = places.shape[1]
    each = len(samples) // len(places)
    ball = gaussian_samples(np.zeros(size), np.eye(size) * (free.spacing / 4) ** 2, each)
    ball = clip_norm(ball, np.full(len(ball), free.spacing / 2))
    new = np.flatnonzero(moved).repeat(len(ball))
    kept = ~moved[owners]
    around = places[new] + np.tile(ball, (moved.sum(), 1))
    around = np.where(free.allows(places[new], around)[:, None], around, places[new])
    return np.vstack([samples[kept], around]), np.r_[owners[kept], new]
