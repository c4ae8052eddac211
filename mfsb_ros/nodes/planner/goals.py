"""The action that sends the swarm somewhere, and rviz's goal tool."""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import GoalEvent
from rclpy.task import Future
from std_srvs.srv import Trigger

from mfsb_ros.action import SendSwarm
from mfsb_ros.errors import MfsbError
from mfsb_ros.files.goal import parse_goal
from mfsb_ros.mission.goal import GoalTracker, Step
from mfsb_ros.mission.jobs import GoalRequest
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.nodes.base import BaseNode, Every
from mfsb_ros.nodes.observer import Observer
from mfsb_ros.nodes.planner.job_runner import JobRunner

_PATIENCE = 10.0  # seconds for the robots' states to be heard


class Goals:
    """One goal at a time: a new one replaces the last, whose plan runs on until then."""

    def __init__(
        self, node: BaseNode, runner: JobRunner, observer: Observer, scenario: Scenario
    ) -> None:
        self._node, self._runner, self._observer, self._scenario = node, runner, observer, scenario
        self.goal: GoalTracker | None = None
        self._handle: Any = None  # None for a goal from rviz
        self._request: Any = None  # until its job has begun
        self._since = 0.0
        self._clients: dict[str, Any] = {}
        self._call_due = Every(0.5)
        self._server = ActionServer(
            node,
            SendSwarm,
            "send_swarm",
            partial(_conclude, SendSwarm.Result()),
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=60,
        )
        node.create_subscription(PoseStamped, "goal_pose", self._on_pose, 1)

    def step(self) -> None:
        """Move the goal along."""
        now, statuses = time.monotonic(), self._observer.statuses
        for controller in statuses:  # made early, so that they are connected when needed
            for verb in ("start", "stop"):
                self._client(controller, verb)
        if self.goal is None:
            return
        if self._handle is not None and self._handle.is_cancel_requested:
            for controller in statuses:
                self._call(controller, "stop")
            return self.finish(False, "cancelled")
        step, why = self.goal.advance(now, list(statuses.values()))
        if step in (Step.SUCCEED, Step.FAIL):
            return self.finish(step is Step.SUCCEED, why)
        if self._request is not None:
            self._begin(now)
        elif step is Step.START and self._call_due.fire():
            self._call(min(statuses), "start")
        if self._handle is not None:
            feedback = SendSwarm.Feedback(phase=SendSwarm.Feedback.PLANNING, message=why)
            if self.goal.flying and statuses:
                for name in ("phase", "elapsed", "horizon", "arrived"):
                    setattr(feedback, name, getattr(statuses[min(statuses)], name))
            self._handle.publish_feedback(feedback)

    def finish(self, success: bool, message: str) -> None:
        """End the goal."""
        self._runner.abandon()
        self._runner.tell(f"the goal {'is reached' if success else 'has ended'}: {message}")
        if self._handle is not None:
            result = SendSwarm.Result(success=success, message=message)
            self._server.notify_execute(self._handle, partial(_conclude, result))
        self.goal = self._handle = self._request = None

    def _accept(self, handle: Any) -> None:
        # Only marked as executing: a callback that waited for the end would keep the executor busy.
        handle._update_state(GoalEvent.EXECUTE)
        self._take(handle.request, handle)

    def _take(self, request: Any, handle: Any) -> None:
        if self.goal is not None:
            self.finish(False, "replaced by a newer goal")
        self._runner.abandon()
        self._since, self._request, self._handle = time.monotonic(), request, handle
        self.goal = GoalTracker(self._since, list(self._observer.statuses.values()))

    def _begin(self, now: float) -> None:
        try:
            stamp, states = self._observer.measure(self._scenario)
        except MfsbError as error:
            return self.finish(False, str(error))
        if len(states):
            request, self._request = self._read(self._request), None
            self._runner.begin(
                "a new goal", lambda job: job.send(self._scenario, request, states), stamp
            )
        elif now - self._since > _PATIENCE:
            self.finish(False, "no robot's state is known; is a controller running?")

    def _read(self, goal: Any) -> GoalRequest:
        folder = Path(goal.folder) if goal.folder else None
        legs = partial(parse_goal, goal.mission, self._scenario, folder) if goal.mission else None
        return GoalRequest(legs, tuple(goal.position), goal.spread, goal.horizon)

    def _on_pose(self, message: Any) -> None:
        frame = self._runner.fleet.frame if self._runner.fleet else "map"
        if message.header.frame_id.lstrip("/") != frame.lstrip("/"):
            return self._node.warn(
                f"ignored a goal in the frame {message.header.frame_id!r}; the fleet's is {frame!r}"
            )
        self._take(
            SendSwarm.Goal(position=[message.pose.position.x, message.pose.position.y]), None
        )

    def _client(self, controller: str, verb: str) -> Any:
        name = f"{controller}/{verb}"
        if name not in self._clients:
            self._clients[name] = self._node.create_client(Trigger, name)
        return self._clients[name]

    def _call(self, controller: str, verb: str) -> None:
        def note(future: Future) -> None:
            if not future.result().success:
                self._runner.tell(f"{controller} refused to {verb}: {future.result().message}")

        self._client(controller, verb).call_async(Trigger.Request()).add_done_callback(note)


def _conclude(result: Any, handle: Any) -> Any:
    if handle.is_cancel_requested:
        handle.canceled()
    else:
        (handle.succeed if result.success else handle.abort)()
    return result
