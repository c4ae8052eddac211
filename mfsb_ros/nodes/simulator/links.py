"""The simulator's side of the topics. Each link publishes states and collects their answers."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.fleet.commands import Command, Commands
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.msg import AgentArray
from mfsb_ros.nodes.base import BaseNode, best_effort, seconds_of
from mfsb_ros.nodes.commands import command_of, command_type
from mfsb_ros.nodes.inbox import Inbox
from mfsb_ros.nodes.messages import array_message, rows_of
from mfsb_ros.nodes.simulator.senders import StateSenders
from mfsb_ros.numerics.arrays import Array, Indices


class Answers(NamedTuple):
    """The robots that have been sent a command, and those commands."""

    robots: Indices
    commands: Commands


class ArrayLink:
    """One array each way."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._publisher = node, node.create_publisher(AgentArray, "states", 1)
        self._latest: Any = None
        node.create_subscription(AgentArray, "commands", self._on_commands, 1)

    def publish(self, stamp: float, rows: Array) -> None:
        """Send the states."""
        self._publisher.publish(array_message(stamp, rows))

    def take(self, shape: tuple[int, ...], stamp: float | None) -> Array | None:
        """Return new commands; with a ``stamp``, only those that answer it."""
        message, self._latest = self._latest, None
        if message is None or not _answers(message, stamp):
            return None
        try:
            return values.array(rows_of(message), "values", shape)
        except InputError as error:
            self._node.refuse("commands", error)
            return None

    def _on_commands(self, message: Any) -> None:
        self._latest = message


class FleetLink:
    """Each robot's own topics."""

    def __init__(self, node: BaseNode, fleet: Fleet) -> None:
        self.states, self._count = StateSenders(node, fleet), len(fleet)
        topics = [(robot.command_topic, command_type(robot, fleet)) for robot in fleet.robots]
        self._inbox = Inbox(node, topics, best_effort())
        self._answers: dict[int, Command] = {}

    def take(self, stamp: float | None) -> Answers | None:
        """Return new commands; with a ``stamp``, only once all robots have answered it."""
        for robot, message in self._inbox.drain():
            if _answers(message, stamp):
                self._answers[robot] = command_of(message)
        if len(self._answers) < (1 if stamp is None else self._count):
            return None
        answers, self._answers = dict(sorted(self._answers.items())), {}
        return Answers(np.array(list(answers)), Commands.of(list(answers.values())))


def _answers(message: Any, stamp: float | None) -> bool:
    return (
        stamp is None or not hasattr(message, "header") or abs(seconds_of(message) - stamp) < 1e-7
    )
