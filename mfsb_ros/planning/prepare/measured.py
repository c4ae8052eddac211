"""Fit a start distribution to where the robots are now."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr

from mfsb_ros.errors import InfeasibleError
from mfsb_ros.geometry.obstacles.clearance import TOUCHING, edge_grid, to_nearest_edge
from mfsb_ros.geometry.obstacles.faces import Faces
from mfsb_ros.geometry.shapes.fitting import fit_points
from mfsb_ros.model import values
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.obstacles.corridor import gaussian_faces
from mfsb_ros.planning.obstacles.risk import obstacle_budget
from mfsb_ros.planning.prepare.rest import rest_spread, velocity_indices

_WIDTH = 0.2  # of the target's narrowest spread: what a lone robot is given
_LEAST_WIDTH = 1e-3  # of the distance to travel, for a target that has no spread
_DEFAULT_WIDTH = 0.01  # metres, where there is no distance to travel either
_GROUPING = 2  # widths: the least spread of a group in the fit
_SHRINKS = (1.0, 0.5, 0.2)  # of the added spread, tried before a group near an obstacle is split
_COINCIDENT = 1e-3  # of the width: robots this close together cannot be split
_CLEAR = 0.1  # of the obstacles' budget: the most that a start component may take
_COASTING = 30  # a component must be able to coast for the horizon over this
_USUAL_HORIZON = 20  # seconds, assumed while the horizon is automatic
_BRAKES = (1.0, 0.5, 0.2, 0.05)  # of the measured velocities, tried in turn
_PUSHES = 4  # off the obstacles: a corner takes one for each wall
_FAR_ENOUGH = 0.99  # of the margin, so that rounding does not move a robot again
_SPEED_SHARE = 0.85  # of the limit, whose polytope lies inside its ball


def measured_start(scenario: Scenario, states: Any) -> Mixture:
    """Return a mixture with one component for each group of ``states``, clear of obstacles.

    Weights are exact head counts, so that robots can be assigned to the bridges.
    """
    states = np.array(values.array(states, "states", (None, scenario.dynamics.state_size)))
    position = list(scenario.position_indices)
    goal = scenario.goals[0]
    world = scenario.world
    narrowest = np.linalg.eigvalsh(goal.target.marginal(position).covariances).min()
    travel = np.linalg.norm((goal.target.mean - states.mean(axis=0))[position])
    width = max(_WIDTH * np.sqrt(max(narrowest, 0.0)), _LEAST_WIDTH * travel) or _DEFAULT_WIDTH
    floor = rest_spread(
        scenario.dynamics,
        scenario.position_indices,
        width,
        goal.horizon,
        goal.steps,
        scenario.limits,
    )
    floor[position] = width
    if world is not None:
        states[:, position] = _clear_of(world, states[:, position], width)
    positions = states[:, position]
    # A component for every few robots would fit better, and plan slower for nothing.
    labels = (
        fit_points(positions, _GROUPING * width, None, 0).responsibilities(positions).argmax(axis=1)
    )
    pending = [states[labels == label] for label in np.unique(labels)]
    parts = []
    room = None if world is None else _Room(scenario, world)
    while pending:
        group = pending.pop(0)
        mean = group.mean(axis=0)
        scatter = np.atleast_2d(np.cov(group.T, bias=True))
        for shrink in _SHRINKS:
            covariance = scatter + np.diag((shrink * floor) ** 2)
            clear = room is None or room.holds(mean, covariance)
            if clear:
                break
        levels, axes = np.linalg.eigh(scatter[np.ix_(position, position)])
        if clear or levels[-1] < (_COINCIDENT * width) ** 2:
            mean, covariance = _within_speed(scenario, mean, covariance)
            if room is not None:
                mean, covariance = room.braked(mean, covariance)
            parts.append((len(group), mean, covariance))
        else:
            side = (group - mean)[:, position] @ axes[:, -1] > 0
            pending += [group[side], group[~side]]
    return Mixture(*map(np.array, zip(*parts, strict=True)))


class _Room:
    """Judges a component as a corridor will, which would push it hard if it cut through it."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._world = world
        self._faces = Faces(world)
        self._budget = obstacle_budget(scenario)
        self._position = list(scenario.position_indices)
        velocity = velocity_indices(scenario.dynamics, scenario.position_indices)
        self._velocity = list(velocity or ())
        self._braking = (scenario.goals[0].horizon or _USUAL_HORIZON) / _COASTING

    def holds(self, mean: Array, covariance: Array) -> bool:
        """Return whether a component is well clear of the half-planes around it."""
        centre = mean[self._position]
        spread = covariance[np.ix_(self._position, self._position)]
        if self._world.blocks(centre[None])[0]:
            return False
        gaps = gaussian_faces(self._world, self._faces, centre, spread)[1]
        return bool(ndtr(-gaps).sum() < _CLEAR * self._budget)

    def braked(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Scale the velocities down until the component does not coast into an obstacle."""
        scale, coast = np.ones(len(mean)), np.eye(len(mean))
        coast[self._position[: len(self._velocity)], self._velocity] = self._braking
        for share in _BRAKES:
            scale[self._velocity] = share
            later = coast * scale
            if self.holds(later @ mean, later @ covariance @ later.T):
                break
        return mean * scale, covariance * np.outer(scale, scale)


def _clear_of(world: World, positions: Array, margin: float) -> Array:
    """Move robots that graze an obstacle, or stand on the floor, to ``margin`` off it."""
    positions = positions.copy()
    if positions.shape[1] == 3:
        positions[:, 2] = np.clip(
            positions[:, 2], world.heights[0] + margin, world.heights[1] - margin
        )
    if not len(world.edges):
        return positions
    for attempt in range(_PUSHES):
        toward = to_nearest_edge(edge_grid(world), positions)
        gap = np.linalg.norm(toward, axis=1)
        blocked = world.blocks(positions[:, :2])
        inside = blocked & (gap > world.robot_radius + TOUCHING)
        if attempt == 0 and inside.any():
            robot = inside.argmax()
            raise InfeasibleError(
                f"robot {robot} at {np.round(positions[robot], 3).tolist()} is inside "
                f"{world.nearest_key(positions[robot, :2])}",
                "initial",
            )
        moved = (blocked | (gap < _FAR_ENOUGH * margin)) & (gap > 0)
        beyond = np.where(blocked, margin, -margin)[moved]  # metres past the edge
        positions[moved, :2] += toward[moved] * (1 + beyond / gap[moved])[:, None]
    return positions


def _within_speed(scenario: Scenario, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """Scale the velocities down until the start itself keeps the speed limit."""
    limits = scenario.limits
    velocity = list(velocity_indices(scenario.dynamics, scenario.position_indices) or ())
    if limits is None or limits.speed is None or not velocity:
        return mean, covariance
    widest = np.linalg.eigvalsh(covariance[np.ix_(velocity, velocity)])[-1]
    top = np.linalg.norm(mean[velocity]) + np.sqrt(chdtri(len(velocity), limits.risk) * widest)
    scale = np.ones(len(mean))
    scale[velocity] = _SPEED_SHARE * limits.speed / max(top, _SPEED_SHARE * limits.speed)
    return mean * scale, covariance * np.outer(scale, scale)
