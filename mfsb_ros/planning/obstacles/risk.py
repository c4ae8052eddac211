"""The share of a planned swarm that is inside an obstacle, between the steps too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.overlap import blocked_share
from mfsb_ros.model.plan import Leg
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.problem import Problem

PARTS = 4  # instants a step at which the risk is evaluated


class EndOverlaps(NamedTuple):
    """The blocked share of each component at the two ends of a leg."""

    sources: Array  # (sources,)
    targets: Array  # (targets,)


def obstacle_budget(scenario: Scenario) -> float:
    """Return the part of the scenario's risk that obstacles may use; walls take half."""
    return (scenario.risk or 0.0) / (2 if any(route.walls for route in scenario.routes) else 1)


def obstacle_risk(scenario: Scenario, world: World, leg: Leg) -> Array:
    """Return each bridge's blocked share at ``PARTS`` instants a step, ``(bridges, instants)``.

    A mean that passes through an obstacle between two instants counts as wholly blocked.
    """
    position = list(scenario.position_indices)
    at = np.arange(leg.steps * PARTS + 1) / PARTS
    means, covariances, _ = leg.moments(scenario.dynamics, at)
    means, covariances = means[..., position], covariances[..., position, :][..., position]
    shares = np.array(
        [blocked_share(world, *pair) for pair in zip(means, covariances, strict=True)]
    )
    for share, path in zip(shares, means, strict=True):
        share[1:][world.blocks_moves(path[:-1], path[1:])] = 1.0
    return shares


def end_overlaps(problem: Problem, world: World) -> EndOverlaps:
    """Return the blocked share of each start and target component. Refuse one over the budget."""
    budget, overlaps = obstacle_budget(problem.scenario), []
    for mixture, key in (problem.initial, problem.source_key), (problem.target, problem.target_key):
        places = mixture.marginal(problem.scenario.position_indices)
        overlaps.append(blocked_share(world, places.means, places.covariances))
        for index in np.flatnonzero((overlaps[-1] > budget) & (mixture.weights > 0)):
            centre = places.means[index]
            raise InfeasibleError(
                f"overlaps {world.nearest_key(centre)}: {overlaps[-1][index]:.1%} of this "
                f"component at {np.round(centre, 3).tolist()} is blocked, and the risk allows "
                f"{100 * budget:.3g}%. Move it or make it smaller",
                key(int(index)),
            )
    return EndOverlaps(*overlaps)
