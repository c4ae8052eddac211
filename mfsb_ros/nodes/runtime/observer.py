"""Listen to the controllers and the swarm, for nodes that are outside the control loop."""

from __future__ import annotations

from typing import Any

from mfsb_ros import msg
from mfsb_ros.errors import InputError
from mfsb_ros.mission.monitor import Snapshot, SwarmMonitor
from mfsb_ros.mission.status import Status
from mfsb_ros.nodes.convert.messages import is_answerable, rows_of
from mfsb_ros.nodes.convert.shares import ShareFeed
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, latched, seconds_of
from mfsb_ros.nodes.runtime.inbox import Inbox


class Observer(SwarmMonitor):
    """A monitor that is fed from topics. The fast ones are read only when ``poll`` is called."""

    def __init__(self, node: BaseNode) -> None:
        super().__init__()
        self._node = node
        node.create_subscription(msg.Status, "status", self._on_status, latched(20))
        self._share_feed = ShareFeed(node, 200)
        self._array_inbox = Inbox(node, [("states", msg.AgentArray)], best_effort())

    def poll(self) -> None:
        """Read the shares and the states that have come."""
        for share in self._share_feed.latest():
            self.note_share(share)
        if (message := self._array_inbox.take(0)) is not None:
            try:
                self.note_array(Snapshot(seconds_of(message), rows_of(message)))
            except InputError as error:
                self._node.refuse("states", error)

    def _on_status(self, message: Any) -> None:
        if is_answerable(message):
            self.note_status(seconds_of(message), Status.of(message))
        else:
            self._node.refuse("status", InputError("is not a node's full name", "controller"))
