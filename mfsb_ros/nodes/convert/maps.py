"""The map that a scenario takes from a topic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from mfsb_ros.errors import InputError
from mfsb_ros.model.occupancy import MAX_CELLS, MapTopic, OccupancyMap
from mfsb_ros.model.values import as_typed
from mfsb_ros.nodes.runtime.base import BaseNode, best_effort, latched, seconds_of
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.numerics.arrays import Mask

_EVEN_ODDS = 50  # of a cell, in percent
_MANY = 0.05  # of the cells that are more likely free than not


class MapFeed:
    """Hears maps. A bad one is logged and kept as ``problem``, and the last good one holds."""

    def __init__(self, node: BaseNode, source: MapTopic, frame: str) -> None:
        self._node = node
        self.source = source
        self._frame = frame.lstrip("/")
        topics = [(source.topic, OccupancyGrid)]
        # Map servers latch, and a latched subscriber hears no other kind of publisher.
        self._inboxes = [Inbox(node, topics, qos) for qos in (best_effort(), latched())]
        self._latest: OccupancyMap | None = None
        self._advised = False
        self.problem = f"no map has come on {source.topic}"

    def poll(self) -> OccupancyMap | None:
        """Return the map, if it has changed."""
        messages = [message for inbox in self._inboxes for _, message in inbox.drain()]
        if not messages:
            return None
        try:
            new = self._read(max(messages, key=seconds_of))
            old = self._latest
        except InputError as error:
            self.problem = f"the last map on {self.source.topic} was refused: {error}"
            self._node.refuse(self.source.topic, error)
            return None
        self.problem = ""
        self._latest = new
        same = old and old.has_grid_of(new) and np.array_equal(old.blocked, new.blocked)
        return None if same else new

    def _read(self, message: Any) -> OccupancyMap:
        info = message.info
        frame = message.header.frame_id.lstrip("/")
        if frame != self._frame:
            raise InputError(f"is {frame!r}, and the fleet's is {self._frame!r}", "frame_id")
        if not 0 < info.width * info.height == len(message.data) <= MAX_CELLS:
            raise InputError(
                f"has {len(message.data)} cells for a grid of {info.width} by {info.height}", "data"
            )
        cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
        blocked = (cells < 0) | (cells > round(100 * self.source.free_thresh, 6))
        advice = self._advice(cells, blocked)
        if blocked.all():
            raise InputError("has no free cell; " + (advice or "check 'free_thresh'"), "data")
        if advice and not self._advised:
            self._advised = True
            self._node.warn(f"the map on {self.source.topic} may have false walls: {advice}")
        corner = info.origin.position
        turn = info.origin.orientation
        origin = np.array([corner.x, corner.y, 2 * math.atan2(turn.z, turn.w)])
        return OccupancyMap(blocked, round(info.resolution, 7), origin)  # it is a float32

    def _advice(self, cells: np.ndarray, blocked: Mask) -> str:
        """In a grid of probabilities, floor that was seen only a few times is just below even."""
        floor = (cells >= 0) & (cells < _EVEN_ODDS)
        share = (floor & blocked).sum() / max(floor.sum(), 1)
        if share < _MANY:
            return ""
        threshold = as_typed(self.source.free_thresh)
        return (
            f"'free_thresh: {threshold}' blocks {share:.0%} of the cells that are "
            "more likely free than not; set it to 0.5 for a grid of probabilities such as "
            "Cartographer's, or to 0.99 for a costmap"
        )
