"""The goals that send the swarm somewhere, from the action or from rviz."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import GoalEvent
from rclpy.task import Future
from std_srvs.srv import Trigger

from mfsb_ros.action import SendSwarm
from mfsb_ros.errors import MfsbError
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.planner.drawing import Corner
from mfsb_ros.mission.planner.goal_tracker import GoalTracker, Step
from mfsb_ros.mission.planner.jobs import GoalRequest
from mfsb_ros.mission.status import ENDED, REFUSED
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.nodes.planner.job_runner import JobRunner
from mfsb_ros.nodes.planner.map_watch import MapWatch
from mfsb_ros.nodes.planner.requests import action_request, clicked_request
from mfsb_ros.nodes.planner.rviz_tools import RvizTools
from mfsb_ros.nodes.runtime.base import BaseNode, Every
from mfsb_ros.nodes.runtime.observer import Observer

_STOPPING = 1.0  # seconds for a stop to show in the statuses
_PATIENCE = 10.0  # seconds for the robots' states to be heard


@dataclass(eq=False)
class _Goal:
    tracker: GoalTracker
    handle: Any  # None for a goal from rviz
    request: GoalRequest | None  # until its job has begun
    since: float
    is_preview: bool  # whether its plan is only shown, until a person starts it


class Goals:
    """A new goal replaces the last once it has a plan. Until then the last one lives on."""

    def __init__(
        self,
        node: BaseNode,
        runner: JobRunner,
        observer: Observer,
        scenario: Scenario,
        maps: MapWatch,
    ) -> None:
        self._maps = maps
        self._node, self._runner, self._observer, self._scenario = node, runner, observer, scenario
        self._current: _Goal | None = None  # it has a plan
        self._next: _Goal | None = None  # it has none yet
        self._unwanted: set[str] = set()  # plans of ended goals, which nobody may fly on
        self._shown: tuple[str, float] | None = (
            None  # a plan that waits for a start, and until when
        )
        self._clients: dict[str, Any] = {}
        self._call_due, self._stopped = Every(0.5), -_STOPPING
        self._server = ActionServer(
            node,
            SendSwarm,
            "send_swarm",
            partial(_conclude, SendSwarm.Result()),
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=60,
        )
        frame = runner.fleet.frame if runner.fleet else "map"
        self._tools = RvizTools(node, frame, self._on_click, runner.tell)

    @property
    def is_planning(self) -> bool:
        """Whether a goal waits for its first plan."""
        return self._next is not None

    @property
    def is_previewing(self) -> bool:
        """Whether that plan is only to be shown."""
        return self._next is not None and self._next.is_preview

    @property
    def is_starting(self) -> bool:
        """Whether the swarm has yet to set out for a goal."""
        return self.is_planning or (self._current is not None and not self._current.tracker.flying)

    def step(self) -> None:
        """Move the goals along."""
        self._tools.step()
        self._watch_preview()
        for controller in self._observer.statuses:  # made early, to be connected when needed
            for verb in ("start", "stop"):
                self._client(controller, verb)
        # A step after the goal has ended, so that its sender hears the true reason before the stop.
        if self._unwanted and not self.is_planning:
            self._stop_unwanted()
        for goal in filter(None, (self._current, self._next)):
            self._advance(goal)

    def note_plan(self, name: str, replaces: str) -> None:
        """Note a plan that was published: the first of a new goal, or a replan."""
        if self.is_planning:
            self._tools.clear()
        if self.is_previewing:
            wait = self._node.settings.patience
            self._next, self._shown = None, (name, time.monotonic() + wait)
            return self._runner.tell(
                f"this plan is only shown; 'mfsb start' within {wait:g} s flies it"
            )
        if self._shown is not None and not self.is_planning:
            self._runner.tell(f"{ENDED}: a replan has replaced the plan that was shown")
        self._shown = None
        if self._next is not None:
            if self._current is not None:
                self._finish(self._current, False, "replaced by a newer goal")
            self._current, self._next = self._next, None
            self._unwanted.clear()
        if self._current is not None:
            self._current.tracker.add(time.monotonic(), name, replaces)

    def refuse(self, why: str) -> None:
        """End the goal that waits for a plan. The one before it goes on."""
        if self._next is not None:
            self._finish(self._next, False, why)

    def end_all(self, why: str) -> None:
        """End every goal, and forget a plan that is only shown."""
        for goal in filter(None, (self._next, self._current)):
            self._finish(goal, False, why)
        self._unwanted.clear()
        self._shown = None

    def _watch_preview(self) -> None:
        """Withdraw a plan that nobody starts, or a later start would fly a forgotten click."""
        if self._shown is None:
            return
        if any(status.plan == self._shown[0] for status in self._observer.statuses.values()):
            self._shown = None
            self._runner.tell("the plan that was shown has been started")
        elif time.monotonic() > self._shown[1]:
            self._shown = None
            self._runner.withdraw_preview()
            self._runner.tell("the plan that was shown was not started, and is withdrawn")

    def _advance(self, goal: _Goal) -> None:
        now, statuses = time.monotonic(), self._observer.statuses
        if goal.handle is not None and goal.handle.is_cancel_requested:
            for controller in statuses:
                self._call(controller, "stop")
            self._stopped = now
            return self._finish(goal, False, "cancelled", stop=True)
        step, why, stop = goal.tracker.advance(now, list(statuses.values()))
        if step in (Step.SUCCEED, Step.FAIL):
            return self._finish(goal, step is Step.SUCCEED, why, stop=stop)
        if goal.handle is not None:
            feedback = SendSwarm.Feedback(phase=SendSwarm.Feedback.PLANNING, message=why)
            if goal.tracker.flying and statuses:
                for name in ("phase", "elapsed", "horizon", "arrived"):
                    setattr(feedback, name, getattr(statuses[min(statuses)], name))
            goal.handle.publish_feedback(feedback)
        if goal.request is not None:
            self._begin(goal, goal.request, now)
        elif step is Step.START and not self.is_planning and self._call_due.fire():
            self._call(min(statuses), "start")

    def _finish(self, goal: _Goal, success: bool, message: str, *, stop: bool = False) -> None:
        if goal is self._next or not self.is_planning:
            self._runner.abandon()
        verdict = "the goal is reached" if success else ENDED if goal.tracker.plans else REFUSED
        self._runner.tell(f"{verdict}: {message.removeprefix('goal: ')}")
        if goal.handle is not None:
            result = SendSwarm.Result(success=success, message=message)
            self._server.notify_execute(goal.handle, partial(_conclude, result))
        if stop:
            self._unwanted |= goal.tracker.flown_for_it
        self._current, self._next = (
            g if g is not goal else None for g in (self._current, self._next)
        )

    def _stop_unwanted(self) -> None:
        """Call ``stop`` until no controller is heard to fly on."""
        statuses = self._observer.statuses
        flying = [
            name
            for name, status in statuses.items()
            if (status.plan or status.loaded) in self._unwanted
            and status.phase not in (Phase.STOPPED, Phase.EMERGENCY)
        ]
        if statuses and not flying:
            self._unwanted.clear()
        elif self._call_due.fire():
            self._stopped = time.monotonic()
            for controller in flying:
                self._call(controller, "stop")

    def _accept(self, handle: Any) -> None:
        # Only marked as executing: a callback that waited for the end would keep the executor busy.
        handle._update_state(GoalEvent.EXECUTE)
        self._tools.clear()
        self._take(action_request(handle.request, self._scenario, self._runner.fleet), handle)

    def _take(self, request: GoalRequest, handle: Any) -> None:
        self.refuse("replaced by a newer goal")
        self._runner.abandon()
        now, settings = time.monotonic(), self._node.settings
        statuses = list(self._observer.statuses.values())
        tracker = GoalTracker(now, statuses, settings.min_arrived, settings.patience)
        tracker.stopping_until = self._stopped + _STOPPING
        self._next = _Goal(tracker, handle, request, now, handle is None and settings.preview_goals)

    def _begin(self, goal: _Goal, request: GoalRequest, now: float) -> None:
        scenario = self._maps.applied(self._scenario)
        try:
            states = self._observer.measure(scenario).states
        except MfsbError as error:
            return self.refuse(str(error))
        if len(states) and not scenario.awaits_map:
            goal.request = None
            self._runner.begin_measured(
                "a new goal",
                scenario,
                lambda job, states, _: job.send(scenario, request, states),
                replaces=not goal.is_preview,
            )
        elif now - goal.since > _PATIENCE:
            unheard = "no robot's state is known; is a controller running?"
            self.refuse(self._maps.problem if len(states) else unheard)

    def _on_click(self, corners: Sequence[Corner]) -> None:
        self._take(clicked_request(corners, self._scenario, self._runner.fleet), None)

    def _client(self, controller: str, verb: str) -> Any:
        name = f"{controller}/{verb}"
        if name not in self._clients:
            self._clients[name] = self._node.create_client(Trigger, name)
        return self._clients[name]

    def _call(self, controller: str, verb: str) -> None:
        def note(future: Future) -> None:
            if not future.result().success:
                refusal = f"{controller} refused to {verb}: {future.result().message}"
                self._runner.tell(refusal)
                if verb == "start" and self._current is not None:
                    self._current.tracker.refusal = refusal

        self._client(controller, verb).call_async(Trigger.Request()).add_done_callback(note)


def _conclude(result: Any, handle: Any) -> Any:
    if handle.is_cancel_requested:
        handle.canceled()
    else:
        (handle.succeed if result.success else handle.abort)()
    return result
