"""Make a start or a target fit the free space, or say at once what is in its way."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.obstacles.clearance import clearances, edge_grid
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.geometry.obstacles.overlap import blocked_share
from mfsb_ros.geometry.shapes.cover import area_samples
from mfsb_ros.geometry.shapes.fitting import fit_exactly
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.shape import Shape
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.obstacles.corridor import gaussian_faces
from mfsb_ros.planning.obstacles.risk import obstacle_budget

_TAIL = 0.3  # of the budget, that a fitted component may have in the obstacles
_USED_UP = 0.85  # of the budget, from which an end leaves too little for chance in a finite swarm
_ROOMY = 0.6  # of the budget, that an end takes at the spread that is advised
_SHRINKINGS = np.geomspace(0.99, 0.01, 200)  # of a spread, among which that one is sought
_SAMPLES = 3000  # of a shape
_TRIMMED = 0.03  # the share of a shape that may be blocked without a warning
_HOPELESS = 0.5  # and from which it is in the wrong place
_REFITS = 2  # each with twice the components, while a centre is too near an obstacle
_NEAR = 0.5  # standard deviations
_MOST_COMPONENTS = 48  # of a refit
_NARROWINGS = 30  # of one component, each across its nearest face
_HAIR = 1e-9  # square metres, so that a point has a density


class Fitted(NamedTuple):
    """A mixture, and what its user should know."""

    mixture: Mixture
    warnings: tuple[str, ...] = ()


def in_free_space(scenario: Scenario, mixture: Mixture, name: str, risk_share: float) -> Fitted:
    """Return ``mixture`` with the tails of its fitted shapes drawn in, or refuse it as ``name``.

    Those tails keep to ``risk_share`` of what the whole risk would allow them.
    """
    world = scenario.world
    position = list(scenario.position_indices)
    if world is None:
        return Fitted(mixture)
    budget = obstacle_budget(scenario)
    allowed = _TAIL * risk_share * budget
    warnings = []
    for index in range(len(mixture.shapes)):
        shape = mixture.shapes[index]
        if _overlaps(world, mixture, position)[shape.components].max() > allowed:
            key = mixture.key(name, shape.first)
            mixture, blocked = _refitted(world, mixture, index, position, key)
            mixture = _narrowed(world, mixture, index, position, allowed)
            if blocked > _TRIMMED:
                warnings.append(f"{key} is trimmed: {blocked:.0%} of it is in an obstacle")
    overlaps = _overlaps(world, mixture, position)
    is_over = (overlaps > budget) & (mixture.weights > 0)
    if is_over.any():
        index = int(is_over.argmax())
        centre = mixture.means[index, position]
        raise InfeasibleError(
            f"overlaps {world.nearest_key(centre)}: {100 * overlaps[index]:.3g}% of it is blocked "
            f"around {np.round(centre, 3).tolist()}, and the risk allows {100 * budget:.3g}%. "
            + _remedy(world, mixture, index, position, budget),
            mixture.key(name, index),
        )
    if mixture.weights @ overlaps > _USED_UP * budget:
        worst = int((mixture.weights * overlaps).argmax())
        warnings.append(
            f"{mixture.key(name, worst)} is so near "
            f"{world.nearest_key(mixture.means[worst, position])} that {name} alone takes "
            f"{mixture.weights @ overlaps:.2%} of a risk of {100 * budget:.3g}%, so a flight may "
            f"exceed it by chance. {_remedy(world, mixture, worst, position, budget)}"
        )
    return Fitted(mixture, tuple(warnings))


def _remedy(world: World, mixture: Mixture, index: int, position: list[int], budget: float) -> str:
    """Say what would give one component room, with the widest spread that has it."""
    (mean,), (spread,) = _positions(mixture, range(index, index + 1), position)
    spreads = _SHRINKINGS[:, None, None] ** 2 * spread + _HAIR * np.eye(len(position))
    fits = blocked_share(world, np.tile(mean, (len(spreads), 1)), spreads) <= _ROOMY * budget
    if not fits.any():
        return "Move it away"
    widest = np.sqrt(np.linalg.eigvalsh(spread)[-1])
    scale = _SHRINKINGS[fits].max()
    return (
        f"Move it away, make its spread {scale * widest:.3g} m in place of {widest:.3g} m, or "
        "raise 'risk'"
    )


def _overlaps(world: World, mixture: Mixture, position: list[int]) -> Array:
    spreads = mixture.covariances[:, position][:, :, position] + _HAIR * np.eye(len(position))
    return blocked_share(world, mixture.means[:, position], spreads)


def _refitted(
    world: World, mixture: Mixture, index: int, position: list[int], key: str
) -> tuple[Mixture, float]:
    """Return the mixture with no centre of one shape in an obstacle, and the blocked share."""
    shape = mixture.shapes[index]
    samples = shape.points
    if samples is None:
        samples = shape.positions(area_samples(shape.area, _SAMPLES))
    free = ~world.blocks(samples)
    blocked = 1 - float(free.mean())
    if blocked > _HOPELESS:
        inside = samples[~free][len(samples[~free]) // 2]
        raise InfeasibleError(
            f"overlaps {world.nearest_key(inside)}: {blocked:.0%} of it is blocked. Move "
            "it or make it smaller",
            key,
        )
    samples = samples[free]
    own = shape.components
    fit = Mixture(mixture.weights[own] + 1e-300, *_positions(mixture, own, position))
    least = float(np.sqrt(np.linalg.eigvalsh(fit.covariances).min()))
    most = min(len(np.unique(samples, axis=0)), max(_MOST_COMPONENTS, len(fit)))
    fitted = fit
    for _ in range(_REFITS):
        if not _is_cramped(world, fitted):
            break
        fitted = fit_exactly(samples, least / 4, min(2 * len(fitted), most), 0).mixture
    kept = ~world.blocks(fitted.means)
    if fitted is fit or not kept.any():
        return mixture, blocked
    # The new components keep the velocity and its spread of the old.
    rows = np.r_[: own.start, np.full(kept.sum(), own.start), own.stop : len(mixture)]
    new = np.arange(own.start, own.start + kept.sum())
    weights = mixture.weights[rows]
    means = mixture.means[rows]
    covariances = mixture.covariances[rows]
    weights[new] = mixture.weights[own].sum() * fitted.weights[kept] / fitted.weights[kept].sum()
    means[np.ix_(new, position)] = fitted.means[kept]
    covariances[np.ix_(new, position, position)] = fitted.covariances[kept]
    shapes = _renumbered(mixture.shapes, index, len(new))
    assumed = None if mixture.assumed is None else mixture.assumed[rows]
    return Mixture(weights, means, covariances, shapes, assumed), blocked


def _positions(mixture: Mixture, own: range, position: list[int]) -> tuple[Array, Array]:
    means = mixture.means[np.ix_(own, position)]
    return means, mixture.covariances[np.ix_(own, position, position)]


def _is_cramped(world: World, fit: Mixture) -> bool:
    if world.blocks(fit.means).any():
        return True
    near = _NEAR * np.sqrt(np.linalg.eigvalsh(fit.covariances[:, :2, :2])[:, 0])
    return bool((clearances(edge_grid(world), fit.means, fit.means, near) < near).any())


def _renumbered(shapes: tuple[Shape, ...], index: int, count: int) -> tuple[Shape, ...]:
    more = count - shapes[index].count
    later = (replace(shape, first=shape.first + more) for shape in shapes[index + 1 :])
    return (*shapes[:index], replace(shapes[index], count=count), *later)


def _narrowed(
    world: World, mixture: Mixture, index: int, position: list[int], allowed: float
) -> Mixture:
    """Return the mixture with each component of one shape narrowed across the faces near it."""
    faces = Faces(world)
    covariances = np.array(mixture.covariances)
    for component in mixture.shapes[index].components:
        mean = mixture.means[component, position]
        block = np.ix_([component], position, position)
        if world.blocks(mean[None])[0]:
            continue
        spread = covariances[block][0]
        for _ in range(_NARROWINGS):
            normals, sigmas = gaussian_faces(world, faces, mean, spread)
            tails = ndtr(-sigmas)
            if tails.sum() <= allowed or not sigmas.min() > 0:
                break
            normal = normals[tails.argmax()]
            scale = min(sigmas.min() / -ndtri(allowed / 3), 0.95)  # of the spread along it
            across = spread @ normal
            spread = spread - (1 - scale**2) * np.outer(across, across) / (across @ normal)
        covariances[block] = spread
    return replace(mixture, covariances=covariances)
