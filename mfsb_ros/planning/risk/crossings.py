"""The share of a planned swarm that ever touches an obstacle or passes a wall.

It is at most the share that starts there, plus the expected number of entries. That is the flux of
the swarm through the boundary, by Rice's formula. The flux of agents with a velocity depends only
on their distribution at each instant, so the bound holds for every policy that keeps the mixture.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from mfsb_ros.geometry.obstacles.clearance import edge_grid, edges_near
from mfsb_ros.geometry.obstacles.overlap import blocked_share
from mfsb_ros.model.plan import Leg, PlanData
from mfsb_ros.model.route import Wall
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import discretise
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import matvec, transposed, whitening
from mfsb_ros.planning.prepare.rest import velocity_indices

_PARTS = 10, 30, 90, 270  # straight moves in a step, tried in turn
_SETTLED = 0.05  # the change in the bound that is worth no finer moves
_REACH = 5.5  # standard deviations, beyond which an edge is not crossed
_NODES = (np.arange(3) + 0.5) / 3  # the quantiles along an edge at which the flux is taken


def crossing_bound(plan: PlanData) -> float:
    """Return the bound for a whole plan, up to its horizon."""
    bound = _bound(plan, _PARTS[0])
    # A swarm may be pinched thin against a wall for a moment, which few instants would miss. The
    # paths of agents with no velocity are rough: more instants would only count more returns.
    smooth = velocity_indices(plan.scenario.dynamics, plan.scenario.position_indices)
    if not smooth:
        return bound
    for parts in _PARTS[1:]:
        coarse = bound
        bound = _bound(plan, parts)
        if abs(bound - coarse) <= _SETTLED * bound:
            break
    return bound


def _bound(plan: PlanData, parts: int) -> float:
    """Return the bound, with each step cut into so many ``parts``."""
    scenario = plan.scenario
    total = 0.0
    position = list(scenario.position_indices)
    world = scenario.world
    heights = [] if world is None or len(position) < 3 else _heights(scenario, world)
    walls = [wall for route in scenario.routes for wall in route.walls]
    window_ends = np.array([end for wall in walls for end in wall.during or ()])
    for leg in plan.legs:
        is_first = leg is plan.legs[0]
        at = np.r_[np.arange(leg.steps * parts + 1) / parts, (window_ends - leg.start) / leg.step]
        at = np.unique(np.round(at.clip(0, leg.steps), 10))
        means, covariances, loops = leg.moments(scenario.dynamics, at)
        seconds = leg.start + leg.step * at
        for b, name in enumerate(leg.routes):
            cross = _cross_covariances(scenario, leg, at, b, covariances[b], loops[b])
            moves = _Moves(means[b], covariances[b], cross)
            own = scenario.route_named(name).walls if scenario.routes else ()
            share = sum(moves.through(wall, seconds, is_first) for wall in (*own, *heights))
            if world is not None and len(world.edges):
                share += moves.into(world, position[:2], is_first)
            total += leg.weights[b] * min(share, 1.0)
    return min(float(total), 1.0)


def _heights(scenario: Scenario, world: World) -> list[Wall]:
    up = np.eye(scenario.dynamics.state_size)[scenario.position_indices[2]]
    return [Wall(sign * up, offset) for sign, offset in world.height_bounds]


def _cross_covariances(
    scenario: Scenario, leg: Leg, at: Array, bridge: int, covariances: Array, loops: Array
) -> Array:
    """Return the covariance of each instant's state with the one before, ``(moves, n, n)``."""
    k = np.floor(at[:-1] + 1e-9).astype(np.int64)
    size = covariances.shape[1]
    part = discretise(scenario.dynamics, leg.start + leg.step * at[:-1], leg.step * np.diff(at))
    held = leg.gains[bridge, k] @ leg.covariances[bridge, k] @ transposed(loops[:-1])
    return part.own[..., :size] @ covariances[:-1] + part.own[..., size:] @ held


class _Moves:
    """The middle and the length of a bridge's short moves, which are jointly Gaussian."""

    def __init__(self, means: Array, covariances: Array, cross: Array) -> None:
        self._means = means
        self._covariances = covariances
        before = covariances[:-1]
        after = covariances[1:]
        both = cross + transposed(cross)
        self._middles = (means[:-1] + means[1:]) / 2
        self._steps = np.diff(means, axis=0)
        self._spreads = (before + after + both) / 4
        self._scatter = before + after - both
        self._ties = (after - before + cross - transposed(cross)) / 2  # of the step with the middle

    def through(self, wall: Wall, seconds: Array, is_first: bool) -> float:
        """Return the share past a wall when it opens, plus the crossings while it is open."""
        normal = wall.normal
        applies = wall.applies(seconds)
        variance, tie = (part @ normal @ normal for part in (self._spreads, self._ties))
        gap = (wall.offset - self._middles @ normal) / np.sqrt(variance)
        drift = self._steps @ normal + tie * gap / np.sqrt(variance)
        onward = _positive_part(drift, self._scatter @ normal @ normal - tie**2 / variance)
        flux = _density(gap) / np.sqrt(variance) * onward
        tails = ndtr(
            (self._means @ normal - wall.offset) / np.sqrt(self._covariances @ normal @ normal)
        )
        share = flux[applies[:-1] & applies[1:]].sum()
        # One that was open when the leg began has been counted since the leg before.
        if applies.any() and (is_first or not applies[0]):
            share += tails[applies.argmax()]
        return float(share)

    def into(self, world: World, plane: list[int], is_first: bool) -> float:
        """Return the entries into the obstacles, with the share that starts in one."""
        block = np.ix_(range(len(self._middles)), plane, plane)
        middles = self._middles[:, plane]
        spreads = self._spreads[block]
        box = _REACH * np.sqrt(np.einsum("kii->ki", spreads))
        move, edge = edges_near(edge_grid(world), middles, box)
        # In these coordinates a move's middle is a standard normal, and the free side is left.
        white = whitening(spreads)
        ties = (white @ self._ties[block] @ transposed(white))[move]
        scatter = (white @ self._scatter[block] @ transposed(white))[move] - ties @ transposed(ties)
        start, end = (matvec(white[move], world.edges[edge, i] - middles[move]) for i in (0, 1))
        along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
        normals = along[:, ::-1] * [1, -1]
        height = (start * normals).sum(axis=1)
        low, high = (ndtr((point * along).sum(axis=1)) for point in (start, end))
        quantiles = ndtri(np.clip(low + _NODES[:, None] * (high - low), 1e-12, 1 - 1e-12))
        points = height[:, None] * normals + quantiles[..., None] * along
        steps = matvec(white, self._steps[:, plane])[move] + matvec(ties, points)
        variance = (matvec(scatter, normals) * normals).sum(axis=1)
        onward = _positive_part((steps * normals).sum(axis=-1), variance).mean(axis=0)
        share = _density(height) * (high - low) @ onward
        if is_first:
            spread = self._covariances[np.ix_([0], plane, plane)]
            share += blocked_share(world, self._means[:1, plane], spread)[0]
        return float(share)


def _positive_part(mean: Array, variance: Array) -> Array:
    """Return ``E max(x, 0)`` of a Gaussian."""
    deviation = np.sqrt(np.maximum(variance, 1e-300))
    return mean * ndtr(mean / deviation) + deviation * _density(mean / deviation)


def _density(z: Array) -> Array:
    return np.exp(-(np.minimum(np.abs(z), 40.0) ** 2) / 2) / np.sqrt(2 * np.pi)
