"""The controller's side of the array topics."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from rclpy.duration import Duration

from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.array_controller import ArrayController
from mfsb_ros.mission.controller.tick_scheduler import ClockWatch
from mfsb_ros.msg import AgentArray
from mfsb_ros.nodes.controller.reports import Reports
from mfsb_ros.nodes.convert.messages import array_message, rows_of
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, seconds_of

_STALE = 0.5  # seconds without states, or three periods if that is longer


class ArrayLink:
    """Answers each array of states with an array of commands."""

    is_idle = True  # a tick is never half done

    def __init__(self, node: BaseNode, reports: Reports) -> None:
        self._node = node
        self._reports = reports
        settings = node.settings
        period = 1 / settings.rate if settings.rate else None
        name = node.get_fully_qualified_name()
        self.controller = ArrayController(
            name, period, settings.policy, settings.autostart, settings.seed
        )
        self._publisher = node.create_publisher(AgentArray, "commands", 1)
        node.create_subscription(AgentArray, "states", self._on_states, best_effort())
        self._clock = ClockWatch(simulated=True)
        self._heard = 0.0  # when states last came
        self._malformed = ""
        self._answer: Any = None
        self._listened = 0.0  # when states last came while somebody listened

    def step(self) -> float:
        """Notice when the states cease. In lockstep the simulator waits, so nothing is lost."""
        silent = time.monotonic() - self._heard > max(_STALE, 3 * self.controller.period)
        if silent and not self.controller.stale and not self._node.settings.lockstep:
            self.controller.stale = True
            self._send_zeros()
        return 0.05

    def diagnose(self) -> dict[str, str]:
        """Return what is wrong, by name."""
        problems = self.controller.problems()
        if self._malformed:
            problems["states"] = self._malformed
        if self._publisher.get_subscription_count():
            self._listened = self._heard
        elif self._heard - self._listened > _STALE:  # a simulator that exits sends no more states
            problems["commands"] = (
                f"nobody subscribes to {self._publisher.topic_name} as an AgentArray"
            )
        return problems

    def close(self) -> None:
        """Leave no command standing."""
        self._send_zeros()
        self._publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _on_states(self, message: Any) -> None:
        try:
            states = rows_of(message)
        except InputError as error:
            self._malformed = str(error)
            self._node.refuse("states", error)
            return
        controller = self.controller
        self._heard = time.monotonic()
        self._malformed = ""
        now = max(seconds_of(message), 0.0) or self._node.now
        if self._node.settings.lockstep and self._answer is not None and now == controller.now:
            self._publisher.publish(self._answer)  # asked again; a second draw would differ
            return
        if jump := self._clock.advance(now, self._heard, controller.period):
            controller.clock_jumped(jump)
        commands = controller.tick(now, states)
        if commands is None:
            self._send_zeros()
        else:
            self._answer = answer = array_message(0.0, commands)
            answer.header = message.header
            self._publisher.publish(answer)
            self._reports.mean_field(controller)

    def _send_zeros(self) -> None:
        if self._answer is not None and not self._node.settings.lockstep:
            self._publisher.publish(
                array_message(self.controller.now, np.zeros_like(rows_of(self._answer)))
            )
