"""This package's own messages, to and from plain data. A malformed one raises ``InputError``."""

from __future__ import annotations

import array
import hashlib
from typing import Any

import numpy as np

from mfsb_ros import msg
from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.nodes.runtime.base import header
from mfsb_ros.numerics.arrays import Array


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


def is_answerable(status: Any) -> bool:
    """Return whether a ``Status`` names a node, whose services can then be called."""
    name = status.controller
    return bool(name.startswith("/") and len(name) < 200 and values.ROS_NAME.fullmatch(name))
