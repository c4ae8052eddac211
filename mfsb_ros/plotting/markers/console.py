"""The state of the mission in words, and the goal that a person has clicked."""

from __future__ import annotations

import textwrap

import numpy as np

from mfsb_ros.geometry.view import View
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.status import BAD_NEWS, Status
from mfsb_ros.plotting.markers.marker import (
    RED,
    WHITE,
    YELLOW,
    Colour,
    MarkerData,
    circles,
    segments,
)

_COLUMNS = 90
_LINES = 3  # of the planner's news
_LETTERS = 10  # units


class Console:
    """Remembers when the swarm arrived, since the mission's clock runs on."""

    def __init__(self) -> None:
        self.news = ""  # the planner's latest
        self.outline = np.zeros((0, 3))  # of the last goal from rviz, until it has a plan
        self._arrived_plan = ""
        self._arrived_at: float | None = None  # seconds into that plan

    def seconds(self, status: Status | None) -> float:
        """Return the time in the plan, held from the moment of arrival."""
        if status is None or not np.isfinite(status.elapsed):
            return 0.0
        if status.plan != self._arrived_plan or status.elapsed < (self._arrived_at or 0.0):
            self._arrived_at = None
        if status.phase != Phase.ARRIVED:
            return status.elapsed
        if self._arrived_at is None:
            self._arrived_plan = status.plan
            self._arrived_at = status.elapsed
        return self._arrived_at

    def markers(self, status: Status | None, view: View) -> list[MarkerData]:
        """Return the mission's line, the planner's under it, and the outline of a goal."""
        unit = view.unit
        mission = textwrap.fill(self._mission(status), _COLUMNS, max_lines=2)
        news = "" if self.news.startswith("published") else self.news
        news = textwrap.fill(news, _COLUMNS, max_lines=_LINES)
        colour = RED if self.news.startswith(BAD_NEWS) else YELLOW
        corners = self.outline + np.array([0, 0, view.low[2] + unit])
        lines = np.vstack([segments(corners[None]), circles(corners, 4 * unit, 10)])
        return [
            self._text("mission", mission, view, 1, WHITE),
            self._text("planner", news, view, -1, colour),
            MarkerData("goal", "LINE_LIST", lines, 1.5 * unit, colour),
        ]

    def _mission(self, status: Status | None) -> str:
        if status is None:
            return "no controller is heard"
        head = str(status.phase)
        seconds = self.seconds(status)
        if status.phase == Phase.ARRIVED:
            head += f" after {seconds:.1f} s"
        elif status.plan:
            head += f" at {seconds:.1f} of {status.horizon:.1f} s"
        counts = f"{status.healthy} of {status.robots} healthy"
        if status.plan:
            counts += f", {status.arrived:.0%} at the target"
        line = f"{head} | {counts}"
        return f"{line} | {status.reason}" if status.reason else line

    @staticmethod
    def _text(name: str, text: str, view: View, side: int, colour: Colour) -> MarkerData:
        """The two texts grow away from each other, from a line near the top of the caption."""
        height = _LETTERS * view.unit
        shift = 0.6 * height + side * height * (0.15 + 0.5 * (1 + text.count("\n")))
        up = np.array([0.0, 1.0, 1.0 if view.is_solid else 0.0])
        points = np.array([view.caption + shift * up]) if text else np.zeros((0, 3))
        return MarkerData(name, "TEXT_VIEW_FACING", points, height, colour, text)
