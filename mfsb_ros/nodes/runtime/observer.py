"""Listen to the controllers and the swarm, for nodes that are outside the control loop."""

from __future__ import annotations

import time
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from mfsb_ros import msg
from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.control.estimation.tracked_bodies import Bodies
from mfsb_ros.control.state import FleetState, Stopped
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.peers import PeerState
from mfsb_ros.mission.phase import IN_FLIGHT, Phase
from mfsb_ros.mission.status import Status
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.values import LARGEST
from mfsb_ros.nodes.convert.messages import is_answerable, rows_of
from mfsb_ros.nodes.convert.shares import ShareFeed
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, latched, seconds_of
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.numerics.arrays import Array

_GONE = 2.0  # seconds of silence


class Snapshot(NamedTuple):
    """States ``(robots, n)``, and when they were measured."""

    stamp: float
    states: Array


class Observer:
    """Keeps the latest of everything. The fast topics are read only when ``poll`` is called."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._statuses: dict[str, tuple[float, Status]] = {}
        self._stamps: dict[str, float] = {}  # of the statuses
        self._problems: dict[str, list[str]] = {}
        self._shares: dict[str, tuple[float, PeerState]] = {}
        self._array: tuple[float, Snapshot] | None = None
        node.create_subscription(msg.Status, "status", self._on_status, latched(20))
        self._share_feed = ShareFeed(node, 200)
        self._array_inbox = Inbox(node, [("states", msg.AgentArray)], best_effort())

    @property
    def statuses(self) -> dict[str, Status]:
        """The status of each controller that is heard."""
        return {name: status for name, (_, status) in _recent(self._statuses).items()}

    @property
    def problems(self) -> dict[str, str]:
        """What those controllers say is wrong, by name."""
        lines = (line for name in self.statuses for line in self._problems[name])
        return {name: text for name, _, text in (line.partition(": ") for line in lines)}

    @property
    def robots(self) -> FleetState:
        """The robots of all controllers that are heard."""
        peers = sorted(_recent(self._shares).items())
        return FleetState.join([peer.robots for _, (_, peer) in peers])

    @property
    def names(self) -> list[str]:
        """The names of ``robots``."""
        return [
            name for _, (_, peer) in sorted(_recent(self._shares).items()) for name in peer.names
        ]

    @property
    def bodies(self) -> Bodies:
        """The tracked bodies, as the first controller by name sees them."""
        return next((p.bodies for _, (_, p) in sorted(_recent(self._shares).items())), Bodies())

    def stopped(self, fleet: Fleet | None) -> Stopped:
        """Return where robots and tracked bodies stand that will not make way."""
        radius = fleet.each("radius").max() if fleet else 0.0
        return self.robots.stopped().joined(self.bodies.standing(radius))

    @property
    def array(self) -> Snapshot | None:
        """The array of states, if there is one."""
        return self._array[1] if self._array and time.monotonic() - self._array[0] < _GONE else None

    def poll(self) -> None:
        """Read what has come, and forget the controllers that are gone."""
        self._statuses, self._shares = _recent(self._statuses), _recent(self._shares)
        now = time.monotonic()
        self._shares |= {peer.controller: (now, peer) for peer in self._share_feed.latest()}
        if (message := self._array_inbox.take(0)) is not None:
            try:
                self._array = now, Snapshot(seconds_of(message), rows_of(message))
            except InputError as error:
                self._node.refuse("states", error)

    def measure(self, scenario: Scenario) -> Snapshot:
        """Return the states of the healthy robots; there may be none."""
        if stamps := [peer.stamp for _, peer in _recent(self._shares).values()]:
            robots = self.robots
            states = Coordinates(scenario).states(robots.positions, robots.velocities)
            return Snapshot(max(stamps), states[robots.healthy])
        stamp, rows = self.array or (0.0, np.zeros((0, 1)))
        return Snapshot(stamp, rows[(np.abs(rows) < LARGEST).all(axis=1)])

    def flight(self, stamp: float) -> Status | None:
        """Return the status of a mission in flight, with ``elapsed`` brought up to ``stamp``."""
        for name, status in self.statuses.items():
            if status.phase in IN_FLIGHT:
                ahead = (stamp - self._stamps[name]) * (status.phase != Phase.PAUSED)
                return replace(status, elapsed=max(status.elapsed + ahead, 0.0))
        return None

    def present(self, fleet: Fleet | None) -> Fleet | None:
        """Return the robots of ``fleet`` whose states ``measure`` gives, in that order."""
        names = list(compress(self.names, self.robots.healthy.tolist()))
        if fleet is None or not names or fleet.named(names).sum() < len(names):
            return fleet
        return fleet.reordered(names)

    def _on_status(self, message: Any) -> None:
        if is_answerable(message):
            self._statuses[message.controller] = time.monotonic(), Status.of(message)
            self._stamps[message.controller] = seconds_of(message)
            self._problems[message.controller] = list(message.problems)
        else:
            self._node.refuse("status", InputError("is not a node's full name", "controller"))


def _recent(table: dict[str, tuple[float, Any]]) -> dict[str, tuple[float, Any]]:
    return {name: entry for name, entry in table.items() if time.monotonic() - entry[0] <= _GONE}
