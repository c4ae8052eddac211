"""The share of a planned swarm that is inside an obstacle, between the steps too."""

from __future__ import annotations

import numpy as np

from mfsb_ros.geometry.obstacles.clearance import blocked_moves
from mfsb_ros.geometry.obstacles.overlap import blocked_share
from mfsb_ros.model.plan import Leg
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array

PARTS = 4  # instants a step at which the risk is evaluated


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
    means = means[..., position]
    covariances = covariances[..., position, :][..., position]
    shares = np.array(
        [blocked_share(world, *pair) for pair in zip(means, covariances, strict=True)]
    )
    for share, path in zip(shares, means, strict=True):
        share[1:][blocked_moves(world, path[:-1], path[1:])] = 1.0
    return shares
