"""Goals from rviz: a point from 2D Goal Pose, or a polygon from Publish Point."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import Point32, PointStamped, PolygonStamped, PoseStamped

from mfsb_ros.mission.planner.drawing import Corner, Drawing
from mfsb_ros.mission.status import REFUSED
from mfsb_ros.nodes.runtime.base import BaseNode, latched


class RvizTools:
    """``send`` gets one point, or a polygon's corners. They are published for the visualizer."""

    def __init__(
        self,
        node: BaseNode,
        frame: str,
        send: Callable[[Sequence[Corner]], None],
        tell: Callable[[str], None],
    ) -> None:
        self._frame = frame
        self._send = send
        self._tell = tell
        self._drawing = Drawing()
        self._publisher = node.create_publisher(PolygonStamped, "goal_outline", latched())
        node.create_subscription(PoseStamped, "goal_pose", self._on_pose, 1)
        node.create_subscription(PointStamped, "clicked_point", self._on_point, 20)

    def step(self) -> None:
        """Drop a drawing that was left unfinished."""
        if self._drawing.expire(time.monotonic()):
            self._show(())
            self._tell("the unfinished polygon is dropped")

    def clear(self) -> None:
        """Take away the outline of the last goal, unless the next is being drawn."""
        self._show(self._drawing.corners)

    def _on_pose(self, message: Any) -> None:
        if point := self._point(message, message.pose.position):
            self._drawing = Drawing()
            self._send([point])
            self._show([point])

    def _on_point(self, message: Any) -> None:
        if not (point := self._point(message, message.point)):
            return
        if polygon := self._drawing.click(time.monotonic(), point):
            self._send(polygon)
            self._show([*polygon, polygon[0]])
            return
        count = len(self._drawing.corners)
        self._show(self._drawing.corners)
        advice = "click the first again to send it" if count >= 3 else "click the next"
        self._tell(f"drawing a polygon, with {count} of its corners; {advice}")

    def _point(self, message: Any, position: Any) -> Corner | None:
        if (frame := message.header.frame_id).lstrip("/") != self._frame.lstrip("/"):
            self._tell(f"{REFUSED}: it is in the frame {frame!r}; the fleet's is {self._frame!r}")
        elif not math.hypot(position.x, position.y) < 1e9:
            self._tell(f"{REFUSED}: its position is not finite")
        else:
            return position.x, position.y
        return None

    def _show(self, corners: Sequence[Corner]) -> None:
        message = PolygonStamped()
        message.header.frame_id = self._frame
        message.polygon.points = [Point32(x=x, y=y) for x, y in corners]
        self._publisher.publish(message)
