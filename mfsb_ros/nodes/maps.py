"""The map that a scenario takes from a topic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from mfsb_ros.errors import InputError
from mfsb_ros.model.occupancy import MAX_CELLS, MapTopic, OccupancyMap
from mfsb_ros.nodes.base import BaseNode, best_effort, latched, seconds_of
from mfsb_ros.nodes.inbox import Inbox


class MapFeed:
    """A bad message is logged and kept as ``problem``, and the last good map holds."""

    def __init__(self, node: BaseNode, source: MapTopic, frame: str) -> None:
        self._node, self.source, self._frame = node, source, frame.lstrip("/")
        topics = [(source.topic, OccupancyGrid)]
        # Map servers latch, and a latched subscriber hears no other kind of publisher.
        self._inboxes = [Inbox(node, topics, qos) for qos in (best_effort(), latched())]
        self._latest: OccupancyMap | None = None
        self.problem = f"no map has come on {source.topic}"

    def poll(self) -> OccupancyMap | None:
        """Return the map, if it has changed."""
        messages = [message for inbox in self._inboxes for _, message in inbox.drain()]
        if not messages:
            return None
        try:
            new, old = self._read(max(messages, key=seconds_of)), self._latest
        except InputError as error:
            self.problem = f"the last map on {self.source.topic} was refused: {error}"
            self._node.refuse(self.source.topic, error)
            return None
        self.problem, self._latest = "", new
        same = old and old.has_grid_of(new) and np.array_equal(old.blocked, new.blocked)
        return None if same else new

    def _read(self, message: Any) -> OccupancyMap:
        info, frame = message.info, message.header.frame_id.lstrip("/")
        if frame != self._frame:
            raise InputError(f"is {frame!r}, and the fleet's is {self._frame!r}", "frame_id")
        if not 0 < info.width * info.height == len(message.data) <= MAX_CELLS:
            raise InputError(
                f"has {len(message.data)} cells for a grid of {info.width} by {info.height}", "data"
            )
        cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
        blocked = (cells < 0) | (cells > 100 * self.source.free_thresh)
        if blocked.all():
            raise InputError("has no free cell; check 'free_thresh'", "data")
        place, turn = info.origin.position, info.origin.orientation
        origin = np.array([place.x, place.y, 2 * math.atan2(turn.z, turn.w)])
        return OccupancyMap(blocked, round(info.resolution, 7), origin)  # it is a float32
