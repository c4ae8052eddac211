"""This package's own messages, to and from plain data. A malformed one raises ``InputError``."""

from __future__ import annotations

import array
import hashlib
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mfsb_ros import msg
from mfsb_ros.control.guidance.guidance import Census
from mfsb_ros.errors import InputError
from mfsb_ros.fleet.state import FleetState
from mfsb_ros.fleet.tracked_bodies import Bodies
from mfsb_ros.mission.peers import PeerState
from mfsb_ros.mission.phase import SHARED, Phase
from mfsb_ros.mission.state import MissionState
from mfsb_ros.model import values
from mfsb_ros.nodes.base import header, seconds_of
from mfsb_ros.numerics.arrays import Array

_ORDER = [field.name for field in fields(MissionState) if field.name not in ("bridges", "phase")]
_NAMES = ("retired", "forgotten")
_WIDTH = 10  # numbers a robot in ``Share.rows``
_BODY = 7  # and a body in ``Share.bodies``
_FARTHEST = 1e9  # metres; a robot beyond it counts as never seen
_LATEST = 2**32  # seconds; the most that a ROS stamp holds


def doubles(numbers: Array) -> array.array[float]:
    """Return an array as a message field, without a Python object for each number."""
    return array.array("d", np.ascontiguousarray(numbers, dtype=np.float64).tobytes())


def array_message(seconds: float, rows: Array) -> Any:
    """Return an ``AgentArray``."""
    return msg.AgentArray(header=header(seconds, "map"), width=rows.shape[1], values=doubles(rows))


def rows_of(message: Any) -> Array:
    """Return the rows of an ``AgentArray``."""
    if not message.width or not len(message.values) or len(message.values) % message.width:
        raise InputError(
            f"{len(message.values)} numbers are not rows of width {message.width}", "values"
        )
    return np.frombuffer(message.values).reshape(-1, message.width)


def plan_id(data: bytes) -> str:
    """Return the name by which all nodes know the contents of a plan file."""
    return hashlib.sha256(data).hexdigest()[:12]


def share_message(peer: PeerState, frame: str) -> Any:
    """Return a ``Share``."""
    bridges, robots = peer.mission.bridges, peer.robots
    order = msg.Order(
        **{name: getattr(peer.mission, name) for name in _ORDER},
        phase=peer.mission.phase.value,
        legs=len(bridges),
        bridges=array.array("i", bridges.astype(np.int32).tobytes()),
    )
    rows = np.column_stack([robots.positions, robots.velocities, robots.ahead, robots.yaws])
    rows[~robots.known] = np.nan
    return msg.Share(
        header=header(peer.stamp, frame),
        controller=peer.controller,
        names=peer.names,
        rows=doubles(rows),
        healthy=robots.healthy.tolist(),
        total=doubles(peer.total),
        order=order,
        doubts=doubles(np.column_stack([robots.drift, robots.claimed])),
        leaving=peer.leaving,
        instance=peer.instance,
        body_names=peer.bodies.names,
        bodies=doubles(np.column_stack(peer.bodies[1:])),
        masses=doubles(peer.census.masses),
        cells=array.array("i", peer.census.cells.astype(np.int32).tobytes()),
        ways=doubles(peer.census.ways),
    )


def is_answerable(status: Any) -> bool:
    """Return whether a ``Status`` names a node, whose services can then be called."""
    name = status.controller
    return bool(name.startswith("/") and len(name) < 200 and values.ROS_NAME.fullmatch(name))


def peer_state_of(message: Any) -> PeerState:
    """Undo ``share_message``."""
    count, order = len(message.names), message.order
    if len(message.rows) != count * _WIDTH or len(message.healthy) != count:
        raise InputError(f"do not fit the {count} names", "rows")
    if len(order.bridges) % max(order.legs, 1) or order.legs > max(len(order.bridges), 100):
        raise InputError(f"do not fit the {order.legs} legs", "order.bridges")
    phase = Phase(values.choice(order.phase, "order.phase", SHARED))
    values.array([0.0, *message.total], "total", (None,))  # it is empty while nothing moves
    for name in ("stamp", "began", "elapsed", "halted", "released", "rostered"):
        # A later order must be able to outrank it, or the emergency stop could not latch.
        if not abs(getattr(order, name)) < _LATEST:
            raise InputError("is not a time in seconds", f"order.{name}")
    rows = np.array(message.rows).reshape(count, _WIDTH)
    seen = (np.abs(rows) < _FARTHEST).all(axis=1)
    rows[~seen] = np.nan
    bridges = np.array(order.bridges, dtype=np.int64)
    bridges = (
        bridges.reshape(order.legs, -1)
        if len(bridges) and order.legs
        else bridges[:0].reshape(0, 0)
    )
    positions, velocities, ahead, yaws = np.split(rows, [3, 6, 9], axis=1)
    healthy = np.array(message.healthy, dtype=bool) & seen
    robots = FleetState.reported(positions, velocities, yaws[:, 0], ahead, healthy)
    if len(message.doubts):
        if len(message.doubts) != 4 * count:
            raise InputError(f"do not fit the {count} names", "doubts")
        doubts = np.array(message.doubts).reshape(count, 4)
        drift = values.array(doubts[:, 0], "doubts", (count,)).clip(0.0)
        placed = (np.abs(doubts[:, 1:]) < _FARTHEST).all(axis=1, keepdims=True)
        robots = replace(robots, drift=drift, claimed=np.where(placed, doubts[:, 1:], np.nan))
    bodies = values.array([0.0, *message.bodies], "bodies", (None,))[1:]
    if len(bodies) != _BODY * len(message.body_names):
        raise InputError(f"do not fit the {len(message.body_names)} names", "bodies")
    bodies = bodies.reshape(-1, _BODY)
    decided = {name: getattr(order, name) for name in _ORDER}
    decided |= {name: tuple(decided[name]) for name in _NAMES}
    return PeerState(
        message.controller,
        seconds_of(message),
        tuple(message.names),
        robots,
        np.array(message.total),
        MissionState(**decided, phase=phase, bridges=np.maximum(bridges, -1)),
        message.leaving,
        message.instance,
        Bodies(tuple(message.body_names), bodies[:, :3], bodies[:, 3:6], bodies[:, 6]),
        _census_of(message),
    )


def _census_of(message: Any) -> Census:
    cells, ways = np.array(message.cells, dtype=np.int64), np.array(message.ways, dtype=np.float64)
    if len(cells) not in (0, len(message.names)) or len(ways) != len(cells):
        raise InputError(f"do not fit the {len(message.names)} names", "cells")
    masses = values.array(np.r_[0.0, message.masses], "masses", (None,))[1:]
    return Census(
        masses.clip(0.0), cells.clip(-1), np.where(ways < _FARTHEST, ways.clip(0.0), _FARTHEST)
    )
