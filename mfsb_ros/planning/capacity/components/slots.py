"""The slots of a start or a target: where each robot stands in an even cover of it.

Each entry gets its share of the robots and is covered by itself (``entries``). The slots of all are
then moved a body apart, and warnings say how they differ from what was asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mfsb_ros.errors import InfeasibleError, under_key
from mfsb_ros.geometry.floor.free_space import FreeSpace
from mfsb_ros.geometry.floor.spacing import spaced, stacked_pairs
from mfsb_ros.geometry.shapes.cover import gaussian_samples
from mfsb_ros.model.mixture import Mixture, head_counts
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.vectors import clip_norm
from mfsb_ros.planning.capacity.components.entries import Cover, cover_of, entries_of

_PLENTY = 20_000  # samples in all, as long as each robot gets
_FEWEST_EACH = 16  # at least this many, below which Lloyd's algorithm stalls,
_MOST_EACH = 40  # and at most this many
_TRIMMED = 0.03  # the share of a shape that may be out of reach without a warning
_MOVED = 0.25  # spacings, from which a slot counts as off its spot
_OFF_POINT = 0.1  # margins, from which a slot is no longer on the point that was asked for
_MANY = 0.1  # the share of such slots from which a shape counts as widened


@dataclass(frozen=True, eq=False)
class Slots:
    """An even cover of a mixture, or of the shapes that it was fitted to."""

    positions: Array  # (robots, dimensions)
    components: Indices  # (robots,): the component that each stands in
    entries: Indices  # (robots,): the entry of the file that each belongs to
    samples: Array  # (samples, dimensions): what they cover, each robot's share about equally
    owners: Indices  # (samples,): the slot that each belongs to
    warnings: tuple[str, ...]
    area: Any = None  # shapely polygons: those of its entries that are areas, if any
    plane: str = "xy"  # in which they all lie


def reachable_slots(mixture: Mixture, starts: Array, free: FreeSpace, key: str) -> Slots:
    """Return a slot for each robot at ``starts``, on the floor that it stands on."""
    whole = find_slots(mixture, len(starts), free, key)
    if free.lattice is None:
        return whole
    regions = free.lattice.regions(starts)
    ends = free.lattice.regions(whole.positions)
    if (regions < 0).any() or np.array_equal(np.sort(regions), np.sort(ends)):
        return whole
    floors = []
    first = 0
    for region in np.unique(regions):
        own = starts[regions == region]
        floor = free.around(own)
        weights = np.zeros(len(mixture))
        for entry in entries_of(mixture):
            held = np.isin(whole.components, entry.components) & (ends == region)
            weights[entry.components] = held.sum() / len(entry.components)
        reached = replace(mixture, weights=weights) if weights.any() else mixture
        slots = find_slots(reached, len(own), floor, key)
        owners = slots.owners + first
        floors.append((slots.positions, slots.components, slots.entries, slots.samples, owners))
        first += len(own)
    uneven = f"{key} lies on floors that are not connected, so each is covered by its own robots"
    positions, components, entries, samples, owners = map(np.concatenate, zip(*floors, strict=True))
    warnings = *whole.warnings, uneven
    return Slots(positions, components, entries, samples, owners, warnings, whole.area, whole.plane)


def find_slots(mixture: Mixture, count: int, free: FreeSpace, key: str) -> Slots:
    """Return ``count`` slots in a mixture of positions. Errors and warnings name ``key``."""
    entries = entries_of(mixture)
    each = int(np.clip(_PLENTY // count, _FEWEST_EACH, _MOST_EACH))
    weights = np.array([mixture.weights[entry.components].sum() for entry in entries])
    # Among equals, an entry that is taken by an obstacle or a stopped robot goes empty first.
    blocked = ~free.holds(mixture.means[[entry.components[0] for entry in entries]])
    heads = head_counts(np.where(blocked, (1 - 1e-6) * weights, weights), count)
    names = [f"{key}[{index}]" if len(entries) > 1 else key for index in range(len(entries))]
    covers = {}
    for index in np.flatnonzero(heads).tolist():
        with under_key(names[index]):
            covers[index] = cover_of(mixture, entries[index], int(heads[index]), each, free)
    entry_of = np.repeat(np.arange(len(entries)), heads)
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
        own = entry_of == index
        among = np.array(entries[index].components)
        components[own] = among[cdist(positions[own], mixture.means[among]).argmin(axis=1)]
        warnings += [f"{names[index]} {text}" for text in _changes(cover, positions[own], free)]
    following = _following(samples, ideal, positions, free)
    return Slots(positions, components, entry_of, *following, tuple(warnings), *_areas(mixture))


def _changes(cover: Cover, positions: Array, free: FreeSpace) -> Iterator[str]:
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


def _areas(mixture: Mixture) -> tuple[Any, str]:
    """Return the union of a mixture's areas and their plane; no area if they differ in that."""
    shapes = [shape for shape in mixture.shapes if shape.area is not None]
    if len({shape.plane for shape in shapes}) != 1:
        return None, "xy"
    area = shapes[0].area if len(shapes) == 1 else shapely.union_all([s.area for s in shapes])
    shapely.prepare(area)
    return area, shapes[0].plane


def _thinned(samples: Array, count: int) -> Array:
    """Return ``count`` samples, so that the robots of all entries weigh alike."""
    return samples[np.linspace(0, len(samples), count, endpoint=False).astype(np.int64)]


def _following(
    samples: Array, ideal: Array, slots: Array, free: FreeSpace
) -> tuple[Array, Indices]:
    """Return the samples and their slots. One that had to move takes a body's room with it."""
    squash = free.squash(slots.shape[1])
    owners = cKDTree(ideal * squash).query(samples * squash)[1]
    moved = np.linalg.norm(slots - ideal, axis=1) > _OFF_POINT * free.margin
    moved |= np.bincount(owners, minlength=len(slots)) == 0
    if not moved.any():
        return samples, owners
    size = slots.shape[1]
    each = len(samples) // len(slots)
    ball = gaussian_samples(np.zeros(size), np.eye(size) * (free.spacing / 4) ** 2, each)
    ball = clip_norm(ball, np.full(len(ball), free.spacing / 2))
    new = np.flatnonzero(moved).repeat(len(ball))
    kept = ~moved[owners]
    around = slots[new] + np.tile(ball, (moved.sum(), 1))
    around = np.where(free.allows(slots[new], around)[:, None], around, slots[new])
    return np.vstack([samples[kept], around]), np.r_[owners[kept], new]
