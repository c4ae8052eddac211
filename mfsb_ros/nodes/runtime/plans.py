"""Receive plans, from the topic or a file, without holding up the node."""

from __future__ import annotations

import array
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mfsb_ros.errors import in_file
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import read_bytes
from mfsb_ros.model import values
from mfsb_ros.model.plan import PlanData
from mfsb_ros.msg import Plan
from mfsb_ros.nodes.convert.messages import plan_id
from mfsb_ros.nodes.runtime.base import BaseNode, latched, seconds_of
from mfsb_ros.numerics.background import in_background

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class ReceivedPlan(Generic[Prepared]):
    """A plan that is ready for use."""

    id: str
    prepared: Prepared
    message: Any  # the ``Plan`` that it came in, or that holds its file

    @property
    def stamp(self) -> float:
        """When the states that it starts from were measured."""
        return seconds_of(self.message)


class PlanFeed(Generic[Prepared]):
    """Unpacks and prepares plans on a worker thread.

    A bad ``file`` raises at once. A bad message is logged and kept as ``problem``.
    """

    def __init__(
        self,
        node: BaseNode,
        file: str,
        prepare: Callable[[PlanData], Prepared],
        topic: str = "plan",
    ) -> None:
        self._node = node
        self._prepare = prepare
        self._topic = topic
        self._pending: deque[Any] = deque(maxlen=4)
        self._working: Future[ReceivedPlan[Prepared]] | None = None
        self.problem = ""
        self._stored: ReceivedPlan[Prepared] | None = None
        if file:
            with in_file(file):
                data = read_bytes(file, plan_file.MAX_BYTES)
                self._stored = self._open(Plan(id=plan_id(data), data=array.array("B", data)))
        self.rewind()
        node.create_subscription(
            Plan, topic, lambda message: self._pending.append(message), latched()
        )

    def rewind(self) -> None:
        """Drop the plans that are on their way. The one from the file comes next, if any."""
        self._pending.clear()
        self._working = None
        if self._stored is not None:
            self._working = Future()
            self._working.set_result(self._stored)

    def poll(self) -> ReceivedPlan[Prepared] | None:
        """Return the next plan, if one is ready."""
        if self._working is None and self._pending:
            message = self._pending.popleft()
            self._working = in_background(lambda: self._open(message))
        if self._working is None or not self._working.done():
            return None
        done = self._working
        self._working = None
        if error := done.exception():
            self.problem = f"the last one was refused: {error}"
            self._node.refuse(self._topic, error)
            return None
        self.problem = ""
        return done.result()

    def _open(self, message: Any) -> ReceivedPlan[Prepared]:
        data = bytes(message.data)
        values.positive(message.handover, "handover", or_zero=True)
        return ReceivedPlan(plan_id(data), self._prepare(plan_file.decode(data)), message)
