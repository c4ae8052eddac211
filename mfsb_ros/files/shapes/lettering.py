"""Text as pixels, in the font that its user names."""

from __future__ import annotations

import difflib
import io
import reprlib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont, features

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import beside, read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_count, refusing
from mfsb_ros.model import values
from mfsb_ros.model.occupancy import MAX_CELLS
from mfsb_ros.numerics.arrays import Mask

MAX_LETTERS = 200
MAX_FONT_BYTES = 128 * MEGABYTE
_DEFAULT_FONT = "DejaVu Sans"  # which Matplotlib brings
_FONT_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc", ".woff", ".woff2", ".pfb")
_FONT_SIZE = 96  # pixels, so that a stroke is several wide
_BORDER = 20  # pixels around lettering, for letters that overhang their box
_HALF = 128
_REGULAR = ("regular", "book", "normal", "roman")


def lettering(text: Any, font: Any = None, folder: Path | None = None) -> Mask:
    """Return the pixels of ``text``, row 0 lowest. ``font`` is a family or a file in ``folder``."""
    from matplotlib import ft2font

    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"expected letters, got {reprlib.repr(text)}; put them in quotes", "text")
    text = unicodedata.normalize("NFC", str(text))
    if not text.strip() or len(text) > MAX_LETTERS:
        raise InputError(f"must have 1 to {MAX_LETTERS} letters, got {text[:40]!r}", "text")
    path = _font_file(_DEFAULT_FONT if font is None else font, folder)
    data = read_bytes(path, MAX_FONT_BYTES)
    damaged = f"{path.name!r} is damaged, or is not an outline font"
    with refusing(OSError, RuntimeError, Image.DecompressionBombError, cause=damaged, key="font"):
        known = ft2font.FT2Font(str(path)).get_charmap()
        face = ImageFont.truetype(io.BytesIO(data), _FONT_SIZE)
        for letter in text.replace("\n", ""):
            if ord(letter) not in known:
                raise InputError(
                    f"the font {face.getname()[0]} has no letter {letter!r}; set 'font' to a font "
                    "file or an installed family that has it",
                    "text",
                )
        mask = _drawn(text, face)
    if not mask.any():
        raise InputError(f"{text!r} draws nothing", "text")
    return mask


def lettering_guesses(text: str) -> tuple[str, ...]:
    """Return a warning if ``text`` needs a layout that this Pillow cannot do."""
    is_complex = any(
        unicodedata.bidirectional(letter) in ("R", "AL") or unicodedata.category(letter) == "Mc"
        for letter in text
    )
    if is_complex and not features.check("raqm"):
        return ("its letters were set singly from left to right, as Pillow lacks Raqm or FriBiDi",)
    return ()


def _drawn(text: str, face: ImageFont.FreeTypeFont) -> Mask:
    box = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), text, face, align="center")
    left, top, right, bottom = map(int, box)
    size = (right - left + 2 * _BORDER, bottom - top + 2 * _BORDER)
    check_count(size[0] * size[1], 2 * MAX_CELLS, "pixels", "text")
    canvas = Image.new("L", size)
    corner = (_BORDER - left, _BORDER - top)
    ImageDraw.Draw(canvas).text(corner, text, fill=255, font=face, align="center")
    return np.asarray(canvas)[::-1] >= _HALF


def _font_file(font: Any, folder: Path | None) -> Path:
    from matplotlib import font_manager

    name = values.text(font, "font")
    if name.lower().endswith(_FONT_SUFFIXES) or "/" in name or "\\" in name:
        return beside(folder, name, "font")
    with suppress(ValueError):
        wanted = font_manager.FontProperties(family=[name])
        return Path(font_manager.findfont(wanted, fallback_to_default=False))
    # Matplotlib's list knows no styles by name, and no font that is newer than its cache.
    files = {name.lower(): (name, file) for name, file in _installed()}
    if name.lower() in files:
        return Path(files[name.lower()][1])
    near = difflib.get_close_matches(name.lower(), files, 1)
    hint = f"; did you mean '{files[near[0]][0]}'?" if near else ""
    raise InputError(f"{name!r} is neither a font file nor an installed family{hint}", "font")


def _installed() -> Iterator[tuple[str, str]]:
    """Yield each font's name, such as ``DejaVu Sans Bold``, and its file."""
    from matplotlib import font_manager

    listed = {entry.fname for entry in font_manager.fontManager.ttflist}
    for file in sorted(listed | set(font_manager.findSystemFonts())):
        with suppress(OSError):
            family, style = ImageFont.truetype(file).getname()
            yield f"{family} {style}", file
            if str(style).lower() in _REGULAR:
                yield str(family), file
