"""Receive plans, from the topic or a file, without holding up the node."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mfsb_ros.errors import in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import read_bytes
from mfsb_ros.mission.worker import in_background
from mfsb_ros.model.plan import PlanData
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.base import BaseNode, latched, seconds_of
from mfsb_ros.nodes.messages import plan_id

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Arrival(Generic[Prepared]):
    """A plan that is ready for use."""

    id: str
    prepared: Prepared
    replaces: str = ""
    stamp: float = 0.0


class PlanFeed(Generic[Prepared]):
    """A bad ``file`` raises at once. A bad message is logged and kept as ``problem``."""

    def __init__(self, node: BaseNode, file: str, prepare: Callable[[PlanData], Prepared]) -> None:
        self._node, self._prepare = node, prepare
        self._pending: deque[Any] = deque(maxlen=4)
        self._working: Future[Arrival[Prepared]] | None = None
        self.problem = ""
        if file:
            with in_file(file):
                self._working = Future()
                self._working.set_result(self._open(read_bytes(file, plan_file.MAX_BYTES)))
        node.create_subscription(
            Plan, "plan", lambda message: self._pending.append(message), latched()
        )

    def poll(self) -> Arrival[Prepared] | None:
        """Return the next plan, if one is ready."""
        if self._working is None and self._pending:
            message = self._pending.popleft()
            self._working = in_background(
                lambda: self._open(bytes(message.data), message.replaces, seconds_of(message))
            )
        if self._working is None or not self._working.done():
            return None
        done, self._working = self._working, None
        if error := done.exception():
            self.problem = f"the last one was refused: {error}"
            self._node.refuse("plan", error)
            return None
        self.problem = ""
        return done.result()

    def _open(self, data: bytes, replaces: str = "", stamp: float = 0.0) -> Arrival[Prepared]:
        return Arrival(plan_id(data), self._prepare(plan_file.decode(data)), replaces, stamp)
