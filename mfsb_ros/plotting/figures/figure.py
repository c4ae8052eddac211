"""A plan and its flight as a still picture or an animation, by the file's suffix."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable

import matplotlib

from mfsb_ros.errors import in_file
from mfsb_ros.files.disk import PathLike, write_atomically
from mfsb_ros.model.plan import PlanData
from mfsb_ros.plotting.figures.formats import STILLS, picture_format
from mfsb_ros.plotting.figures.movies import gif, mp4
from mfsb_ros.plotting.figures.still import still
from mfsb_ros.simulation.scoring.scores import Flight

_DPI = 120
# Whatever the user's own settings are: TeX would read names as commands, and an automatic
# layout would move the panels. Publishers refuse the fonts of a PDF's default type.
_SETTINGS = {
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "pdf.fonttype": 42,
}


def draw(
    path: PathLike,
    plan: PlanData,
    flight: Flight | None = None,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a picture of the plan, with the flown paths if there is a ``flight``."""
    suffix = picture_format(path)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(), in_file(path):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a scenario's name
        if suffix in STILLS:
            buffer = io.BytesIO()
            still(plan, flight).savefig(buffer, format=suffix[1:], dpi=_DPI)
            data = buffer.getvalue()
        else:
            movie = gif if suffix == ".gif" else mp4
            data = movie(plan, flight, progress or (lambda _: None))
    write_atomically(path, data)
