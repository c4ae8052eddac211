"""The action ``send_swarm``: each of its goals goes to the orchestrator, and hears back from it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse

from mfsb_ros.action import SendSwarm
from mfsb_ros.mission.planner.link import GoalSender
from mfsb_ros.mission.status import Status
from mfsb_ros.nodes.runtime.base import BaseNode


class GoalServer(ActionServer):
    """Calls ``on_goal`` with each goal's message and its sender.

    rclpy expects a callback that runs until the goal ends, but one that waits keeps the executor
    busy. So a goal executes with no callback, and gets one only to deliver its result.
    """

    def __init__(self, node: BaseNode, on_goal: Callable[[Any, GoalSender], None]) -> None:
        self._on_goal = on_goal
        super().__init__(
            node,
            SendSwarm,
            "send_swarm",
            partial(_conclude, SendSwarm.Result()),  # rclpy demands a default
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=60,
        )

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        """Schedule a callback only if one is given. ``goal_handle.execute`` calls this."""
        if execute_callback is not None:
            super().notify_execute(goal_handle, execute_callback)

    def _accept(self, handle: Any) -> None:
        handle.execute()
        self._on_goal(handle.request, _ActionSender(self, handle))


class _ActionSender:
    """A ``GoalSender`` at the other end of the action."""

    def __init__(self, server: GoalServer, handle: Any) -> None:
        self._server = server
        self._handle = handle

    @property
    def has_cancelled(self) -> bool:
        return bool(self._handle.is_cancel_requested)

    def feedback(self, message: str, status: Status | None) -> None:
        feedback = SendSwarm.Feedback(phase=SendSwarm.Feedback.PLANNING, message=message)
        if status is not None:
            feedback.phase = status.phase
            feedback.elapsed = status.elapsed
            feedback.horizon = status.horizon
            feedback.arrived = status.arrived
        self._handle.publish_feedback(feedback)

    def finish(self, success: bool, message: str) -> None:
        result = SendSwarm.Result(success=success, message=message)
        self._server.notify_execute(self._handle, partial(_conclude, result))


def _conclude(result: Any, handle: Any) -> Any:
    if handle.is_cancel_requested:
        handle.canceled()
    elif result.success:
        handle.succeed()
    else:
        handle.abort()
    return result
