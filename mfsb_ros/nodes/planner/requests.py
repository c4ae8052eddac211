"""What a goal asks for, whether it comes from the action or from rviz."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.files.scenario.goal import parse_goal, shape_goal
from mfsb_ros.mission.planner.drawing import Corner
from mfsb_ros.mission.planner.jobs import GoalRequest
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.numerics.arrays import Array


def action_request(goal: Any, scenario: Scenario, fleet: Fleet | None) -> GoalRequest:
    """Return the request of a ``SendSwarm`` goal. Its errors show when its job runs."""
    if goal.text and not goal.mission:
        shape = {"text": goal.text}
        if goal.width:
            shape["width"] = goal.width
        if goal.position:
            shape["center"] = list(goal.position[:2])
        if len(goal.position) == 3:
            shape["altitude"] = goal.position[2]
        return GoalRequest(partial(shape_goal, shape, goal.horizon, scenario, fleet))

    def legs(_: Array) -> tuple[Goal, ...]:
        if goal.text:
            raise InputError("cannot be given together with 'mission'", "text")
        return parse_goal(goal.mission, scenario, Path(goal.folder) if goal.folder else None)

    position = tuple(goal.position)
    return GoalRequest(legs if goal.mission else None, position, goal.spread, goal.horizon)


def clicked_request(
    corners: Sequence[Corner], scenario: Scenario, fleet: Fleet | None
) -> GoalRequest:
    """Return the request to gather at one point, or to fill a polygon."""
    if len(corners) == 1:
        return GoalRequest(position=corners[0])
    polygon = {"polygon": [list(corner) for corner in corners]}
    return GoalRequest(partial(shape_goal, polygon, 0.0, scenario, fleet))
