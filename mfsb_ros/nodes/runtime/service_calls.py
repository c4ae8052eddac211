"""Call other projects' services, in order for each robot, without holding up the node."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.mission.drones.autopilots import Call
from mfsb_ros.nodes.convert.interfaces import message_type
from mfsb_ros.nodes.runtime.base import BaseNode

_HEAD_START = 0.02  # seconds after which the next call is made, even with no answer to the last
_ANSWER_TIMEOUT = 3.0  # seconds after which a call counts as unanswered


@dataclass(frozen=True)
class _SentCall:
    robot: int
    service: str
    future: Any
    time: float


class ServiceCalls:
    """Clients for the ``expected`` calls are made now, so that they are connected when needed."""

    def __init__(self, node: BaseNode, expected: Iterable[Call]) -> None:
        self._node = node
        self._clients: dict[str, Any] = {}
        self._queues: dict[int, deque[Call]] = {}
        self._sent: list[_SentCall] = []
        for call in expected:
            with suppress(InputError):  # the package is needed only if the call is made
                kind = message_type(call.type)
                self._clients[call.service] = node.create_client(kind, call.service)

    def obstacle(self, call: Call) -> str:
        """Return why a call cannot be made, or nothing."""
        if call.service not in self._clients:
            return f"{call.service} needs the ROS package {call.type.split('/')[0]}"
        ready = self._clients[call.service].service_is_ready()
        return "" if ready else f"nobody offers {call.service}"

    def add(self, robot: int, calls: Sequence[Call]) -> None:
        """Queue ``calls`` behind those for the same robot."""
        self._queues.setdefault(robot, deque()).extend(calls)

    def step(self) -> bool:
        """Make the calls that are due, warn of any that fail, and return whether more wait."""
        now = time.monotonic()
        waiting = []
        for sent in self._sent:
            if sent.future.done():
                if not getattr(sent.future.result(), "success", True):
                    self._node.warn(f"{sent.service} has refused")
            elif now - sent.time > _ANSWER_TIMEOUT:
                self._node.warn(f"{sent.service} does not answer")
            else:
                waiting.append(sent)
        self._sent = waiting
        busy = {s.robot for s in waiting if now - s.time < _HEAD_START}
        for robot, queue in self._queues.items():
            if queue and robot not in busy:
                self._send(robot, queue.popleft(), now)
        return any(self._queues.values())

    def _send(self, robot: int, call: Call, now: float) -> None:
        if obstacle := self.obstacle(call):
            self._node.warn(obstacle)
            return
        client = self._clients[call.service]
        request = message_type(call.type).Request()
        _fill(request, call.fields)
        self._sent.append(_SentCall(robot, call.service, client.call_async(request), now))


def _fill(message: Any, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        else:
            setattr(message, name, value)
