"""Markers as messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mfsb_ros.plotting.markers.marker import MarkerData

_AXES = {"LINE_LIST": "x", "POINTS": "xy", "TEXT_VIEW_FACING": "z"}  # of the scale, that count
_SPACE = 0.5  # of a letter's height; left at zero, rviz makes a space over a metre wide


class MarkerSender:
    """Each array is the whole picture: what an earlier one showed and it lacks is deleted."""

    def __init__(self, publisher: Any, frame: str) -> None:
        self._publisher = publisher
        self._frame = frame
        self._shown: set[tuple[str, int]] = set()
        self._points: dict[tuple[str, int], list[Any]] = defaultdict(list)  # of each marker

    @property
    def is_watched(self) -> bool:
        """Whether anyone is looking."""
        return bool(self._publisher.get_subscription_count())

    def update(self, markers: Iterable[MarkerData]) -> None:
        """Change the markers in place, so that nothing flickers."""
        messages = {(data.name, data.number): self._marker(data) for data in markers}
        for name, number in self._shown - messages.keys():
            messages[name, number] = self._bare(ns=name, id=number, action=Marker.DELETE)
        self._shown |= messages.keys()
        self._publisher.publish(MarkerArray(markers=list(messages.values())))

    def replace(self, markers: Iterable[MarkerData]) -> None:
        """Clear all markers, and then show these."""
        messages = [self._marker(data) for data in markers if len(data.points)]
        self._publisher.publish(
            MarkerArray(markers=[self._bare(action=Marker.DELETEALL), *messages])
        )

    def _bare(self, **fields: Any) -> Any:
        """The stamp stays zero, which suits any clock."""
        marker = Marker(**fields)
        marker.header.frame_id = self._frame
        marker.pose.orientation.w = 1.0
        return marker

    def _marker(self, data: MarkerData) -> Any:
        kind = getattr(Marker, data.kind)
        action = Marker.ADD if len(data.points) else Marker.DELETE
        marker = self._bare(ns=data.name, id=data.number, type=kind, action=action, text=data.text)
        for axis in _AXES.get(data.kind, "xyz"):
            setattr(marker.scale, axis, float(data.size))
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = data.colour
        points = self._points_of(data)
        if data.text:
            marker.pose.position = points[0]
            marker.scale.x = _SPACE * float(data.size)
        else:
            marker.points = points
        if kind == Marker.TRIANGLE_LIST:  # with a colour each, they are not lit, and so not dark
            # rviz multiplies the two opacities, and blends only if the marker's own is below one.
            face = ColorRGBA(r=marker.color.r, g=marker.color.g, b=marker.color.b, a=1.0)
            marker.colors = [face] * (len(points) // 3)
        return marker

    def _points_of(self, data: MarkerData) -> list[Any]:
        """Overwrite the marker's last points: making new ones would cost several times as much."""
        points = self._points[data.name, data.number]
        points += [Point() for _ in range(len(data.points) - len(points))]
        for point, row in zip(points, data.points.tolist(), strict=False):
            point.x, point.y, point.z = row
        return points[: len(data.points)]
