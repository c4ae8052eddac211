"""A goal sent to a running planner: the targets of a scenario file, and no more."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mfsb_ros.files.document import items, mapping, parse_document
from mfsb_ros.files.scenario import schema
from mfsb_ros.files.scenario.mixtures import MixtureReader
from mfsb_ros.files.scenario.reader import parse_goals
from mfsb_ros.files.shapes.lettering import lettering
from mfsb_ros.geometry.shapes.ellipses import ellipses
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array

_ROOMY = 1.15  # spacings between the robots in a text that has no width
_GOAL = {
    "properties": {
        key: schema.SCENARIO["properties"][key]
        for key in ("target", "horizon", "steps", "heading", "mission")
    }
}


def parse_goal(text: str, scenario: Scenario, folder: Path | None) -> tuple[Goal, ...]:
    """Return the legs that ``text`` asks for in ``scenario``. A missing horizon is automatic."""
    given = mapping(parse_document(text), _GOAL)
    if "mission" not in given:
        given.setdefault("horizon", "auto")
    else:
        legs = items(given["mission"], "mission", schema.MAX_LEGS)
        given["mission"] = [
            {"horizon": "auto", **leg} if isinstance(leg, Mapping) else leg for leg in legs
        ]
    return parse_goals(
        given, MixtureReader(scenario.dynamics, scenario.position_indices, scenario.limits, folder)
    )


def shape_goal(
    shape: dict[str, Any], horizon: float, scenario: Scenario, fleet: Fleet | None, states: Array
) -> tuple[Goal, ...]:
    """Return the leg to a ``polygon`` or a ``text``, with what it lacks taken from the swarm.

    That is its height in 3-D, and a text's ``center`` and ``width``.
    """
    centre = states[:, scenario.position_indices].mean(axis=0).tolist()
    usual: dict[str, Any] = {"altitude": centre[2]} if len(centre) == 3 else {}
    if "text" in shape:
        usual |= {
            "center": centre[:2],
            "width": _width(shape["text"], scenario, fleet, len(states)),
        }
    reader = MixtureReader(scenario.dynamics, scenario.position_indices, scenario.limits, None)
    return parse_goals({"target": usual | shape, "horizon": horizon or "auto"}, reader)


def _width(text: str, scenario: Scenario, fleet: Fleet | None, count: int) -> float:
    """Return a width at which the letters hold the robots; for points, that of the usual target."""
    if fleet is None or fleet.is_ideal:
        outlines = ellipses(scenario.target, scenario.position_indices[:2])
        return float(np.ptp(outlines.reshape(-1, 2), axis=0).max())
    mask = lettering(text)
    pixel = _ROOMY * fleet.spacing * math.sqrt(count / mask.sum())
    return pixel * float(np.ptp(np.flatnonzero(mask.any(axis=0))) + 1)
