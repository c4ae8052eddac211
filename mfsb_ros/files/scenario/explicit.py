"""A scenario in the explicit form of its file, with nothing left to defaults or other files."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from mfsb_ros.files.scenario.schema import SCENARIO_VERSION
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.world import Polygon, World


def explicit_form(scenario: Scenario) -> dict[str, Any]:
    """Return the mapping that ``parse_scenario`` turns into ``scenario``, less its cells."""
    return {
        "version": SCENARIO_VERSION,
        "dynamics": {key: asdict(value) for key, value in scenario.dynamics.schedules().items()},
        "position_indices": scenario.position_indices,
        "initial": "measured" if scenario.initial is None else _mixture(scenario.initial),
        "mission": [
            {
                "target": _mixture(goal.target),
                "horizon": goal.horizon or "auto",
                "steps": goal.steps,
                "hold": goal.hold,
                "heading": goal.heading,
            }
            for goal in scenario.goals
        ],
        "routes": [
            {"name": route.name, "half_spaces": [asdict(wall) for wall in route.walls]}
            for route in scenario.routes
        ],
        "limits": scenario.limits and asdict(scenario.limits),
        "map": scenario.map_topic and asdict(scenario.map_topic),
        "risk": scenario.risk,
        "mission_risk": scenario.mission_risk,
        "risk_allocation": scenario.risk_allocation,
    } | ({} if scenario.world is None else _world(scenario.world))


def _mixture(mixture: Mixture) -> list[dict[str, Any]]:
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    return [
        {"weight": weight, "mean": mean, "covariance": spread} for weight, mean, spread in parts
    ]


def _world(world: World) -> dict[str, Any]:
    obstacles = [
        {"polygon": shape.corners} if isinstance(shape, Polygon) else {"circle": asdict(shape)}
        for shape in world.obstacles
    ]
    names = ("bounds", "floor", "ceiling", "robot_radius")
    return {"obstacles": obstacles} | {name: getattr(world, name) for name in names}
