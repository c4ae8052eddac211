"""The simulator's side of the topics. Each link publishes states and collects their answers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mfsb_ros.control.commands import Commands
from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.msg import AgentArray
from mfsb_ros.nodes.convert.commands import CommandFeed, answers
from mfsb_ros.nodes.convert.messages import array_message, rows_of
from mfsb_ros.nodes.runtime.base import BaseNode
from mfsb_ros.nodes.simulator.senders import StateSenders
from mfsb_ros.numerics.arrays import Array, Indices


class Answers(NamedTuple):
    """The robots that have been sent a command, and those commands."""

    robots: Indices
    commands: Commands


class ArrayTopics:
    """One array each way."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._publisher = node.create_publisher(AgentArray, "states", 1)
        self._latest: Any = None
        node.create_subscription(AgentArray, "commands", self._on_commands, 1)

    def publish(self, stamp: float, rows: Array) -> None:
        """Send the states."""
        self._publisher.publish(array_message(stamp, rows))

    def take(self, shape: tuple[int, ...], stamp: float | None) -> Array | None:
        """Return new commands; with a ``stamp``, only those that answer it."""
        message, self._latest = self._latest, None
        if message is None or not answers(message, stamp):
            return None
        try:
            return values.array(rows_of(message), "values", shape)
        except InputError as error:
            self._node.refuse("commands", error)
            return None

    def _on_commands(self, message: Any) -> None:
        self._latest = message


class FleetTopics:
    """The topics that the fleet file names."""

    def __init__(self, node: BaseNode, fleet: Fleet) -> None:
        self.states = StateSenders(node, fleet)
        self._feed = CommandFeed(node, fleet, np.arange(len(fleet)))
        self._rows = np.zeros((len(fleet), 4))
        self._answered = np.zeros(len(fleet), dtype=bool)

    def take(self, stamp: float | None) -> Answers | None:
        """Return new commands; with a ``stamp``, only once all robots have answered it."""
        for robots, rows in self._feed.drain(stamp):
            self._rows[robots] = rows
            self._answered[robots] = True
        if not (self._answered.any() if stamp is None else self._answered.all()):
            return None
        robots = np.flatnonzero(self._answered)
        self._answered[:] = False
        return Answers(robots, Commands.of(self._rows[robots]))
