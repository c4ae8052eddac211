"""A figure that is filled from the top down.

It is laid out in inches, since markers are sized before anything is drawn, and since
Matplotlib's own layout takes long for a hundred panels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.scenes.top_view import TopView

_HEADER = 0.62  # inches
# The height of a row of scenes, over the width of one.
_FLATTEST = 0.15
_TALLEST_ALONE = 0.8
_TALLEST_BESIDE = 1.2


class _Margins(NamedTuple):
    """The inches that are kept free around a panel."""

    left: float
    right: float
    above: float
    below: float


_AROUND_NUMBERS = _Margins(0.7, 0.2, 0.3, 0.5)
_AROUND_SCALES = _Margins(0.3, 0.35, 0.3, 0.15)  # a perspective has most of its numbers within
_AROUND_PLAIN = _Margins(0.06, 0.06, 0.3, 0.06)


class Sheet:
    """Has a ``headline`` and a line of ``scores``, and under them rows of panels."""

    def __init__(self, headline: str, scores: str, width: float = 8.0) -> None:
        self.figure = Figure()
        self.canvas = FigureCanvasAgg(self.figure)
        self._width = width
        self._height = _HEADER
        self._lines = [(headline, 0.22, 12, "bold"), (scores, 0.46, 9, "normal")]
        self._panels: list[tuple[Axes, float, float, float, float]] = []

    def add_scenes(
        self, scenes: list[Scene], columns: int, tallest: float = np.inf, *, labelled: bool = True
    ) -> None:
        """Attach ``scenes`` to rows of panels, each at most ``tallest`` inches high."""
        has_axes = any(isinstance(scene, TopView) for scene in scenes)
        around = _AROUND_NUMBERS if has_axes else _AROUND_SCALES
        left, right, above, below = around if labelled else _AROUND_PLAIN
        cell = self._width / columns
        width = cell - left - right
        for first in range(0, len(scenes), columns):
            row = scenes[first : first + columns]
            aspect = max(scene.aspect for scene in row)
            aspect = min(
                max(aspect, _FLATTEST), _TALLEST_ALONE if columns == 1 else _TALLEST_BESIDE
            )
            height = min(aspect * width, tallest)
            for column, scene in enumerate(row):
                axes = self._add(column * cell + left, self._height + above, width, height)
                scene.attach(axes, (width, height), labelled=labelled)
            self._height += above + height + below

    def add_chart(self, height: float) -> Axes:
        """Return axes of the whole width, and ``height`` inches."""
        left, right, above, below = _AROUND_NUMBERS
        axes = self._add(left, self._height + above, self._width - left - right, height)
        self._height += above + height + below
        return axes

    def finish(self) -> None:
        """Give the figure its size, and all on it their places."""
        width = self._width
        height = self._height
        self.figure.set_size_inches(width, height)
        for axes, left, top, wide, high in self._panels:
            axes.set_position(
                [left / width, 1 - (top + high) / height, wide / width, high / height]
            )
        for text, top, size, weight in self._lines:
            style = {"ha": "center", "va": "center", "fontsize": size, "fontweight": weight}
            self.figure.text(0.5, 1 - top / height, text, **style)

    def _add(self, left: float, top: float, width: float, height: float) -> Axes:
        axes = self.figure.add_axes([0, 0, 1, 1], label=str(len(self._panels)), anchor="N")
        self._panels.append((axes, left, top, width, height))
        return axes
