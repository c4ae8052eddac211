"""Shapes as marker messages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mfsb_ros.plotting.markers.shape import Shape

_AXES = {"LINE_LIST": "x", "POINTS": "xy", "TEXT_VIEW_FACING": "z"}  # of the scale, that count
_SPACE = 0.5  # of a letter's height; left at zero, rviz makes a space over a metre wide


class MarkerSender:
    """Each array is the whole picture: what an earlier one showed and it lacks is deleted."""

    def __init__(self, publisher: Any, frame: str) -> None:
        self._publisher, self._frame = publisher, frame
        self._shown: set[tuple[str, int]] = set()
        self._points: dict[tuple[str, int], list[Any]] = defaultdict(list)  # of each marker

    @property
    def is_watched(self) -> bool:
        """Whether anyone is looking."""
        return bool(self._publisher.get_subscription_count())

    def update(self, shapes: Iterable[Shape]) -> None:
        """Change the markers in place, so that nothing flickers."""
        markers = {(shape.name, shape.number): self._marker(shape) for shape in shapes}
        for name, number in self._shown - markers.keys():
            markers[name, number] = self._bare(ns=name, id=number, action=Marker.DELETE)
        self._shown |= markers.keys()
        self._publisher.publish(MarkerArray(markers=list(markers.values())))

    def replace(self, shapes: Iterable[Shape]) -> None:
        """Clear all markers, and then show these."""
        markers = [self._marker(shape) for shape in shapes if len(shape.points)]
        self._publisher.publish(
            MarkerArray(markers=[self._bare(action=Marker.DELETEALL), *markers])
        )

    def _bare(self, **fields: Any) -> Any:
        """The stamp stays zero, which suits any clock."""
        marker = Marker(**fields)
        marker.header.frame_id, marker.pose.orientation.w = self._frame, 1.0
        return marker

    def _marker(self, shape: Shape) -> Any:
        kind, action = (
            getattr(Marker, shape.kind),
            Marker.ADD if len(shape.points) else Marker.DELETE,
        )
        marker = self._bare(
            ns=shape.name, id=shape.number, type=kind, action=action, text=shape.text
        )
        for axis in _AXES.get(shape.kind, "xyz"):
            setattr(marker.scale, axis, float(shape.size))
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = shape.colour
        points = self._points_of(shape)
        if shape.text:
            marker.pose.position, marker.scale.x = points[0], _SPACE * float(shape.size)
        else:
            marker.points = points
        if kind == Marker.TRIANGLE_LIST:  # with a colour each, they are not lit, and so not dark
            # rviz multiplies the two opacities, and blends only if the marker's own is below one.
            face = ColorRGBA(r=marker.color.r, g=marker.color.g, b=marker.color.b, a=1.0)
            marker.colors = [face] * (len(points) // 3)
        return marker

    def _points_of(self, shape: Shape) -> list[Any]:
        """Overwrite the marker's last points: making new ones would cost several times as much."""
        points = self._points[shape.name, shape.number]
        points += [Point() for _ in range(len(shape.points) - len(points))]
        for point, row in zip(points, shape.points.tolist(), strict=False):
            point.x, point.y, point.z = row
        return points[: len(shape.points)]
