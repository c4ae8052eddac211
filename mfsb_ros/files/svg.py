"""Draw the shapes of an SVG file, with their fills and strokes."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from PIL import Image, ImageDraw

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import MEGABYTE, read_bytes
from mfsb_ros.numerics.arrays import Array

MAX_BYTES = 8 * MEGABYTE
_PIXELS = 800  # along the longer side
_CURVE_POINTS = 16  # for each curved piece of a path
_MOST_SHAPES = 5000


def read_svg(path: Path) -> Image.Image:
    """Return the picture on a clear background. Clips and filters are ignored."""
    data = read_bytes(path, MAX_BYTES)
    with in_file(path):
        try:
            import svgelements as svg
        except ImportError:
            raise InputError("needs the Python package svgelements") from None
        try:
            elements = list(svg.SVG.parse(io.BytesIO(data)).elements())
            shown = [e for e in elements if e.values.get("visibility") != "hidden"]
            shapes = [(e, _lines(svg.Path(e))) for e in shown if isinstance(e, svg.Shape)]
        except (
            ParseError,
            ValueError,
            TypeError,
            AttributeError,
            LookupError,
            RecursionError,
            ArithmeticError,
        ):
            raise InputError("is damaged, or is not an SVG picture") from None
        if any(
            isinstance(e, svg.Image) or (isinstance(e, svg.Text) and (e.text or "").strip())
            for e in shown
        ):
            raise InputError("holds text or a bitmap; convert that to paths, or save it as a PNG")
        shapes = [(shape, lines) for shape, lines in shapes if lines]
        if not 0 < len(shapes) <= _MOST_SHAPES:
            raise InputError(f"must have 1 to {_MOST_SHAPES} shapes, got {len(shapes)}")
        return _drawn(shapes)


def _lines(path: Any) -> list[Array]:
    lines: list[list[Any]] = []
    for piece in abs(path):
        kind = type(piece).__name__
        if kind == "Move" or not lines:
            lines.append([])
        straight = kind in ("Move", "Line", "Close")
        lines[-1] += (
            [piece.end] if straight else list(piece.npoint(np.linspace(0, 1, _CURVE_POINTS)))
        )
    return [np.array([(p[0], p[1]) for p in line], dtype=float) for line in lines if len(line) > 1]


def _drawn(shapes: list[tuple[Any, list[Array]]]) -> Image.Image:
    points = np.vstack([line for _, lines in shapes for line in lines])
    widest = max(_stroke_width(shape) for shape, _ in shapes)
    low, size = points.min(axis=0) - widest, np.ptp(points, axis=0) + 2 * widest
    if not 0 < size.max() < np.inf:
        raise InputError("has no extent")
    scale = _PIXELS / size.max()
    picture = Image.new("RGBA", tuple(np.ceil(scale * size).astype(int) + 1))
    for shape, lines in shapes:
        lines = [scale * (line - low) for line in lines]
        if fill := _colour(shape.fill):
            picture.paste(fill, mask=_inside(lines, picture.size, shape.values.get("fill-rule")))
        for line in lines if (stroke := _colour(shape.stroke)) else ():
            width = max(round(scale * _stroke_width(shape)), 1)
            ImageDraw.Draw(picture).line(list(map(tuple, line)), stroke, width, "curve")
    return picture


def _inside(lines: list[Array], size: tuple[int, int], rule: str | None) -> Image.Image:
    windings = np.zeros(size[::-1], dtype=np.int16)
    for line in lines:
        ring, (x, y) = Image.new("1", size), line.T
        ImageDraw.Draw(ring).polygon(list(map(tuple, line)), 1)
        windings += np.asarray(ring) * np.int16(1 if x @ np.roll(y, 1) >= y @ np.roll(x, 1) else -1)
    return Image.fromarray((windings % 2 if rule == "evenodd" else windings) != 0)


def _colour(paint: Any) -> tuple[int, ...] | None:
    if paint is None or paint.value is None or paint.alpha < 128:
        return None
    return paint.red, paint.green, paint.blue, 255


def _stroke_width(shape: Any) -> float:
    return float(shape.implicit_stroke_width or 0.0) if _colour(shape.stroke) else 0.0
