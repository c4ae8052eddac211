"""Stand robots in a start distribution, clear of each other and of obstacles."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import head_counts
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root
from mfsb_ros.numerics.vectors import in_space

_TRIES = 2000
_HOVER = 1.0  # metres: the height of a drone in a flat scenario


def place(scenario: Scenario, fleet: Fleet, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return positions ``(robots, 3)`` and yaws. For a measured start, they are the origins."""
    if scenario.initial is None:
        for index, settings in enumerate(fleet.robots):
            if settings.origin is None:
                raise InputError(
                    "is needed to simulate a measured start",
                    f"robots[{index}].origin",
                    fleet.source,
                )
        return fleet.origins[:, :3].copy(), fleet.origins[:, 3].copy()
    start, radii = scenario.initial.marginal(scenario.position_indices), fleet.each("radius")
    world = scenario.world and replace(scenario.world, robot_radius=radii.max() + fleet.margin)
    components = np.repeat(np.arange(len(start)), head_counts(start.weights, len(fleet)))
    roots, count = root(start.covariances), start.means.shape[1]
    places = np.zeros((len(fleet), count))
    for robot, component in enumerate(components):
        for attempt in range(_TRIES):
            # A start too small for the bodies grows until they fit.
            spread = roots[component] + np.eye(count) * radii[robot] * (attempt // 20) / 8
            places[robot] = spot = start.means[component] + spread @ rng.standard_normal(count)
            gaps = np.linalg.norm(places[:robot] - spot, axis=1) - radii[:robot] - radii[robot]
            free = (gaps >= fleet.margin).all() and not (world and world.blocks(spot[None])[0])
            if free and not _walled_off(scenario, start.means[component], spot):
                break
        else:
            raise InfeasibleError(
                f"has no room for {len(fleet)} robots", f"initial[{component}]", scenario.source
            )
    positions = in_space(places)
    if count < 3:
        positions[fleet.each("platform") == "drone", 2] = _HOVER
    return positions, rng.uniform(-np.pi, np.pi, len(fleet))


def _walled_off(scenario: Scenario, centre: Array, spot: Array) -> bool:
    return bool(scenario.world and scenario.world.blocks_moves(centre[None], spot[None])[0])
