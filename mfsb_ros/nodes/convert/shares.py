"""The topic ``shares``, written and read as bytes, so that no robot costs a Python object."""

from __future__ import annotations

from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import numpy as np

from mfsb_ros.control.estimation.tracked_bodies import BodyStates
from mfsb_ros.control.guidance.guidance import Census
from mfsb_ros.control.state import FleetState
from mfsb_ros.errors import InputError
from mfsb_ros.mission.controller.peers import PeerState
from mfsb_ros.mission.phase import SHARED, Phase
from mfsb_ros.mission.state import MissionState
from mfsb_ros.model import values
from mfsb_ros.msg import Share
from mfsb_ros.nodes.convert.cdr import DAMAGE, Reader, Writer
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.numerics.arrays import Array

_ORDER = [field.name for field in fields(MissionState) if field.name not in ("bridges", "phase")]
_WIDTH = 10  # numbers a robot in ``Share.rows``
_BODY = 7  # and a body in ``Share.bodies``
_FARTHEST = 1e9  # metres; a robot beyond it counts as never seen
_LATEST = 2**32  # seconds; the most that a ROS stamp holds
_ROSTERS = 64  # controllers whose robots' names are remembered


class ShareFeed:
    """Hears the controllers. Up to ``depth`` messages may queue."""

    def __init__(self, node: BaseNode, depth: int) -> None:
        self._node = node
        self._inbox = Inbox(node, [("shares", Share)], best_effort(depth), raw=True)
        self._names: dict[str, tuple[str, ...]] = {}  # that each controller listed last

    def latest(self, ignored: int | None = None) -> list[PeerState]:
        """Return each controller's newest share since the last call, but for one instance's."""
        messages = {}
        states = []
        for _, data in self._inbox.drain():
            try:
                message = share_fields(data, self._names)
            except InputError as error:
                self._node.refuse("shares", error)
                continue
            if len(self._names) > _ROSTERS:
                self._names.clear()
            self._names[message.controller] = message.names
            if message.instance != ignored:
                messages[message.controller, message.instance] = message
        for message in messages.values():
            try:
                states.append(peer_state(message))
            except InputError as error:
                self._node.refuse("shares", error)
        return states


def serialised_share(peer: PeerState, frame: str) -> bytes:
    """Return a ``Share``, in the order of its fields."""
    out = Writer()
    order = peer.mission
    robots = peer.robots
    rows = np.column_stack([robots.positions, robots.velocities, robots.ahead, robots.yaws])
    rows[~robots.known] = np.nan
    out.header(peer.stamp, frame)
    out.text(peer.controller)
    out.texts(peer.names)
    out.sequence("f8", rows)
    out.sequence("u1", robots.healthy)
    out.sequence("f8", peer.total)
    out.numbers("d", 8, order.stamp)
    for text in order.author, order.phase.value, order.reason, order.plan:
        out.text(text)
    out.numbers("2dI", 8, order.began, order.elapsed, len(order.bridges))
    out.sequence("i4", order.bridges)
    out.numbers("3d", 8, order.halted, order.released, order.rostered)
    out.texts(order.retired)
    out.texts(order.forgotten)
    out.numbers("B", 1, order.landing)
    out.sequence("f8", np.column_stack([robots.inflation, robots.claimed]))
    out.numbers("?", 1, peer.leaving)
    out.numbers("Q", 8, peer.instance)
    out.texts(peer.bodies.names)
    out.sequence("f8", np.column_stack(peer.bodies[1:4]))
    out.sequence("f8", peer.census.masses)
    out.sequence("i4", peer.census.cells)
    out.sequence("f8", peer.census.ways)
    return out.message()


def share_fields(data: bytes, likely: dict[str, tuple[str, ...]]) -> Any:
    """Return the fields of a ``Share``, given the names that each controller is likely to list."""
    share = SimpleNamespace()
    order = SimpleNamespace()
    try:
        read = Reader(data)
        share.stamp, _ = read.header()
        share.controller = read.text()
        share.names = read.texts(likely.get(share.controller, ()))
        share.rows, share.healthy, share.total = map(read.sequence, ("f8", "u1", "f8"))
        (order.stamp,) = read.numbers("d", 8)
        order.author, order.phase, order.reason, order.plan = (read.text() for _ in range(4))
        order.began, order.elapsed, order.legs = read.numbers("2dI", 8)
        order.bridges = read.sequence("i4")
        order.halted, order.released, order.rostered = read.numbers("3d", 8)
        order.retired = read.texts()
        order.forgotten = read.texts()
        (order.landing,) = read.numbers("B", 1)
        share.order = order
        share.doubts = read.sequence("f8")
        (share.leaving,) = read.numbers("?", 1)
        (share.instance,) = read.numbers("Q", 8)
        share.body_names = read.texts()
        share.bodies = read.sequence("f8")
        share.masses, share.cells, share.ways = map(read.sequence, ("f8", "i4", "f8"))
    except DAMAGE:
        raise InputError("it is cut short, or is not in plain CDR") from None
    return share


def peer_state(message: Any) -> PeerState:
    """Check the fields of a ``Share``, and return them as plain data."""
    count = len(message.names)
    order = message.order
    if len(message.rows) != count * _WIDTH or len(message.healthy) != count:
        raise InputError(f"do not fit the {count} names", "rows")
    if len(order.bridges) % max(order.legs, 1) or order.legs > max(len(order.bridges), 100):
        raise InputError(f"do not fit the {order.legs} legs", "order.bridges")
    phase = Phase(values.choice(order.phase, "order.phase", SHARED))
    for name in ("stamp", "began", "elapsed", "halted", "released", "rostered"):
        # A later order must be able to outrank it, or the emergency stop could not latch.
        if not abs(getattr(order, name)) < _LATEST:
            raise InputError("is not a time in seconds", f"order.{name}")
    rows = np.array(message.rows, dtype=np.float64).reshape(count, _WIDTH)
    is_near = np.abs(rows) < _FARTHEST
    seen = np.ones(count, dtype=bool)
    if not is_near.all():
        seen = is_near.all(axis=1)
        rows[~seen] = np.nan
    bridges = np.array(order.bridges, dtype=np.int64)
    if len(bridges) and order.legs:
        bridges = bridges.reshape(order.legs, -1)
    else:
        bridges = np.zeros((0, 0), dtype=np.int64)
    positions = rows[:, :3]
    velocities = rows[:, 3:6]
    ahead = rows[:, 6:9]
    healthy = np.array(message.healthy, dtype=bool) & seen
    robots = FleetState.reported(positions, velocities, rows[:, 9], ahead, healthy)
    if len(message.doubts):
        if len(message.doubts) != 4 * count:
            raise InputError(f"do not fit the {count} names", "doubts")
        doubts = np.array(message.doubts, dtype=np.float64).reshape(count, 4)
        inflation = np.maximum(values.array(doubts[:, 0], "doubts", (count,)), 0.0)
        claiming = np.flatnonzero(np.isfinite(doubts[:, 1]))
        claiming = claiming[(np.abs(doubts[claiming, 1:]) < _FARTHEST).all(axis=1)]
        robots.inflation[:] = inflation
        robots.claimed[claiming] = doubts[claiming, 1:]
    bodies = _finite(message.bodies, "bodies")
    if len(bodies) != _BODY * len(message.body_names):
        raise InputError(f"do not fit the {len(message.body_names)} names", "bodies")
    bodies = bodies.reshape(-1, _BODY)
    decided = {name: getattr(order, name) for name in _ORDER}
    return PeerState(
        message.controller,
        message.stamp,
        message.names,
        robots,
        _finite(message.total, "total"),
        MissionState(**decided, phase=phase, bridges=np.maximum(bridges, -1)),
        message.leaving,
        message.instance,
        BodyStates(message.body_names, bodies[:, :3], bodies[:, 3:6], bodies[:, 6]),
        _census_of(message),
    )


def _census_of(message: Any) -> Census:
    cells = np.array(message.cells, dtype=np.int64)
    distances = np.array(message.ways, dtype=np.float64)
    if len(cells) not in (0, len(message.names)) or len(distances) != len(cells):
        raise InputError(f"do not fit the {len(message.names)} names", "cells")
    masses = _finite(message.masses, "masses")
    distances = np.where(distances < _FARTHEST, np.maximum(distances, 0.0), _FARTHEST)
    return Census(np.maximum(masses, 0.0), np.maximum(cells, -1), distances)


def _finite(numbers: Array, key: str) -> Array:
    """Return a checked copy of ``numbers``, of which there may be none."""
    return values.array(numbers, key, (None,)) if len(numbers) else np.zeros(0)
