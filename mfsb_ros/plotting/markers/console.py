"""The state of the mission in words, and the goal that a person has clicked."""

from __future__ import annotations

import textwrap

import numpy as np

from mfsb_ros.geometry.view import View
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import BAD_NEWS, Status
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.markers.shape import RED, WHITE, YELLOW, Colour, Shape, circles, segments

_COLUMNS, _LINES = 90, 3  # of the planner's news
_LETTERS = 10  # units


class Console:
    """Remembers when the swarm arrived, since the mission's clock runs on."""

    def __init__(self) -> None:
        self.news = ""  # the planner's latest
        self.outline = np.zeros((0, 3))  # of the last goal from rviz, until it has a plan
        self._arrival: tuple[str, float] | None = None

    def seconds(self, status: Status | None) -> float:
        """Return the time in the plan, held from the moment of arrival."""
        if status is None or not np.isfinite(status.elapsed):
            return 0.0
        if self._arrival and (self._arrival[0] != status.plan or self._arrival[1] > status.elapsed):
            self._arrival = None
        if status.phase == Phase.ARRIVED:
            self._arrival = self._arrival or (status.plan, status.elapsed)
            return self._arrival[1]
        return status.elapsed

    def shapes(self, status: Status | None, view: View) -> list[Shape]:
        """Return the mission's line, the planner's under it, and the outline of a goal."""
        unit, bad = view.unit, self.news.startswith(BAD_NEWS)
        mission = textwrap.fill(self._mission(status), _COLUMNS, max_lines=2)
        news = "" if self.news.startswith("published") else self.news
        news = textwrap.fill(news, _COLUMNS, max_lines=_LINES)
        colour, corners = (
            RED if bad else YELLOW,
            self.outline + np.array([0, 0, view.low[2] + unit]),
        )
        lines = np.vstack([segments(corners[None]), circles(corners, 4 * unit, 10)])
        return [
            self._text("mission", mission, view, 1, WHITE),
            self._text("planner", news, view, -1, colour),
            Shape("goal", "LINE_LIST", lines, 1.5 * unit, colour),
        ]

    def _mission(self, status: Status | None) -> str:
        if status is None:
            return "no controller is heard"
        head, seconds = str(status.phase), self.seconds(status)
        if status.phase == Phase.ARRIVED:
            head += f" after {seconds:.1f} s"
        elif status.plan:
            head += f" at {seconds:.1f} of {status.horizon:.1f} s"
        counts = f"{status.healthy} of {status.robots} healthy"
        counts += f", {status.arrived:.0%} at the target" * bool(status.plan)
        line = f"{head} | {counts}"
        return f"{line} | {status.reason}" if status.reason else line

    @staticmethod
    def _text(name: str, text: str, view: View, side: int, colour: Colour) -> Shape:
        """The two texts grow away from each other, from a line near the top of the caption."""
        height = _LETTERS * view.unit
        shift = 0.6 * height + side * height * (0.15 + 0.5 * (1 + text.count("\n")))
        place: Array = view.caption + shift * np.array([0, 1.0, view.is_solid])
        return Shape(name, "TEXT_VIEW_FACING", place[None][: bool(text)], height, colour, text)
