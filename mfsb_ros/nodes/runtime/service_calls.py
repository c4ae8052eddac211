"""Call other projects' services, in order for each robot, without holding up the node."""

from __future__ import annotations

import importlib
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mfsb_ros.mission.drones.autopilots import Call
from mfsb_ros.nodes.runtime.base import BaseNode

_HEAD_START = 0.02  # seconds after which the next call is made, even with no answer to the last
_PATIENCE = 3.0  # seconds after which a call counts as unanswered


@dataclass(frozen=True)
class _Sent:
    robot: int
    service: str
    future: Any
    time: float


class ServiceCalls:
    """Clients for the ``expected`` calls are made now, so that they are connected when needed."""

    def __init__(self, node: BaseNode, expected: Iterable[Call]) -> None:
        self._node, self._clients = node, dict[str, Any]()
        self._queues: dict[int, deque[Call]] = {}
        self._sent: list[_Sent] = []
        for call in expected:
            package, _, name = call.type.split("/")
            try:
                kind = getattr(importlib.import_module(f"{package}.srv"), name)
            except (ImportError, AttributeError):
                continue  # it is needed only if the call is made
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
        now, waiting = time.monotonic(), []
        for sent in self._sent:
            if sent.future.done():
                if not getattr(sent.future.result(), "success", True):
                    self._node.warn(f"{sent.service} has refused")
            elif now - sent.time > _PATIENCE:
                self._node.warn(f"{sent.service} does not answer")
            else:
                waiting.append(sent)
        self._sent, busy = waiting, {s.robot for s in waiting if now - s.time < _HEAD_START}
        for robot, queue in self._queues.items():
            if queue and robot not in busy:
                self._send(robot, queue.popleft(), now)
        return any(self._queues.values())

    def _send(self, robot: int, call: Call, now: float) -> None:
        if obstacle := self.obstacle(call):
            return self._node.warn(obstacle)
        client = self._clients[call.service]
        request = client.srv_type.Request()
        _fill(request, call.fields)
        self._sent.append(_Sent(robot, call.service, client.call_async(request), now))


def _fill(message: Any, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        else:
            setattr(message, name, value)
