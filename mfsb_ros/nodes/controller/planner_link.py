"""The controller's own goals for the planner, with which it spreads drones out to land them."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from rclpy.action import ActionClient

from mfsb_ros.action import SendSwarm
from mfsb_ros.nodes.runtime.base import BaseNode

# The stop that makes a goal needless ends it too, unless it overtook the goal on the way. To cancel
# at once would have the planner stop again, and that might undo what a person has asked for since.
_GRACE = 0.5  # seconds


@dataclass(eq=False)
class _Goal:
    accepted: Any  # rclpy's future of the handle
    ended: Any = None  # and that of the result
    failure: Future[str] = field(default_factory=Future)
    dropped: float = math.inf  # when it was first seen to be unwanted


class PlannerLink:
    """A ``landing.Planner`` over the action ``send_swarm``."""

    def __init__(self, node: BaseNode, *, is_needed: bool) -> None:
        # A client is woken by the feedback of everybody's goals.
        self._action: Any = ActionClient(node, SendSwarm, "send_swarm") if is_needed else None
        self._goals: list[_Goal] = []

    def is_heard(self) -> bool:
        """Return whether a goal can be sent."""
        return self._action is not None and bool(self._action.server_is_ready())

    def send(self, mission: str) -> Future[str]:
        """Send a goal. Its result is why it failed, or nothing. Cancelling that ends the goal."""
        self._goals.append(_Goal(self._action.send_goal_async(SendSwarm.Goal(mission=mission))))
        return self._goals[-1].failure

    def step(self) -> None:
        """Pass on the results that have come, and the cancellations."""
        self._goals = [goal for goal in self._goals if self._stays_open(goal)]

    def _stays_open(self, goal: _Goal) -> bool:
        now = time.monotonic()
        if goal.failure.cancelled():
            goal.dropped = min(goal.dropped, now)
        if not goal.accepted.done():
            return True
        if goal.ended is None:
            goal.ended = goal.accepted.result().get_result_async()
        if goal.ended.done():
            result = goal.ended.result().result
            if not goal.failure.cancelled():
                goal.failure.set_result("" if result.success else result.message or "it has failed")
            return False
        if now - goal.dropped > _GRACE:
            goal.accepted.result().cancel_goal_async()
            return False
        return True
