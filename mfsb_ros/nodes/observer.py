"""Listen to the controllers and the swarm, for nodes that are outside the control loop."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from mfsb_ros import msg
from mfsb_ros.errors import InputError
from mfsb_ros.fleet.coordinates import Coordinates
from mfsb_ros.fleet.state import Share
from mfsb_ros.mission.status import Status
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.values import LARGEST
from mfsb_ros.nodes.base import BaseNode, best_effort, latched, seconds_of
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.messages import is_answerable, rows_of, share_of
from mfsb_ros.numerics.arrays import Array

_GONE = 2.0  # seconds of silence


class Observer:
    """Keeps the latest of everything. The fast topics are read only when ``poll`` is called."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._statuses: dict[str, tuple[float, Status]] = {}
        self._shares: dict[str, tuple[float, Share]] = {}
        self._array: tuple[float, float, Array] | None = None
        node.create_subscription(msg.Status, "status", self._on_status, latched(20))
        self._share_inbox = Inbox(node, [("shares", msg.Share)], best_effort(200))
        self._array_inbox = Inbox(node, [("states", msg.AgentArray)], best_effort())

    @property
    def statuses(self) -> dict[str, Status]:
        """The status of each controller that is heard."""
        return _recent(self._statuses)

    @property
    def shares(self) -> list[Share]:
        """The share of each controller that is heard."""
        return [share for _, share in sorted(_recent(self._shares).items())]

    @property
    def array(self) -> tuple[float, Array] | None:
        """The stamp and the rows of the array of states, if there is one."""
        return (
            self._array[1:] if self._array and time.monotonic() - self._array[0] < _GONE else None
        )

    def poll(self) -> None:
        """Read what has come."""
        now = time.monotonic()
        for name, message in {m.controller: m for _, m in self._share_inbox.drain()}.items():
            try:
                self._shares[name] = now, share_of(message)
            except InputError as error:
                self._node.refuse("shares", error)
        if (message := self._array_inbox.take(0)) is not None:
            try:
                self._array = now, seconds_of(message), rows_of(message)
            except InputError as error:
                self._node.refuse("states", error)

    def measure(self, scenario: Scenario) -> tuple[float, Array]:
        """Return a stamp, and the states of the healthy robots then; there may be none."""
        if shares := self.shares:
            rows = np.vstack([share.rows[share.healthy] for share in shares])
            return max(s.stamp for s in shares), Coordinates(scenario).states(
                rows[:, :3], rows[:, 3:6]
            )
        stamp, rows = self.array or (0.0, np.zeros((0, 1)))
        return stamp, rows[(np.abs(rows) < LARGEST).all(axis=1)]

    def stopped(self) -> Array:
        """Return where the robots stand that are not healthy."""
        places = np.vstack([np.zeros((0, 3)), *(s.rows[~s.healthy, :3] for s in self.shares)])
        return places[np.isfinite(places).all(axis=1)]

    def _on_status(self, message: Any) -> None:
        if is_answerable(message):
            self._statuses[message.controller] = time.monotonic(), Status.of(message)
        else:
            self._node.refuse("status", InputError("is not a node's full name", "controller"))


def _recent(table: dict[str, tuple[float, Any]]) -> dict[str, Any]:
    for name in [name for name, (heard, _) in table.items() if time.monotonic() - heard > _GONE]:
        del table[name]
    return {name: item for name, (_, item) in table.items()}
