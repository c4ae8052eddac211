"""Pictures as shades of grey: Nav2 maps, masks and lettering."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files import schema
from mfsb_ros.files.disk import MEGABYTE, beside, read_bytes
from mfsb_ros.files.document import mapping, read_document
from mfsb_ros.model import values
from mfsb_ros.model.occupancy import MAX_CELLS, OccupancyMap
from mfsb_ros.numerics.arrays import Mask

MAX_BYTES = 128 * MEGABYTE
MAX_LETTERS = 200
_HALF = 128  # of 255: between dark and light, and between clear and opaque
_FONT_SIZE = 96  # pixels, so that a stroke is several wide
_BORDER = 20  # pixels around lettering, for letters that overhang their box
_ROUNDS_TO_FREE = 0.005  # half a percent, as Nav2 keeps an occupancy in whole percents


def read_map(path: Path) -> OccupancyMap:
    """Read a map as Nav2's map server does. Every cell that it would not call free is blocked."""
    with in_file(path):
        given = mapping(read_document(path), schema.MAP)
        mode = given.get("mode", "trinary")
        mode = values.choice(str(mode).lower(), "mode", schema.MAP["properties"]["mode"]["enum"])
        negate = given.get("negate", 0)
        negate = negate if isinstance(negate, bool) else values.integer(negate, "negate", 0, 1)
        free, occupied = (values.number(given[k], k) for k in ("free_thresh", "occupied_thresh"))
        if not 0 <= free <= occupied <= 1:
            raise InputError(
                f"must lie between 0 and 'occupied_thresh' ({occupied:g}, at most 1), got {free:g}",
                "free_thresh",
            )
        shade, alpha = _read_shades(beside(path.parent, given["image"], "image"))
        levels = np.arange(256)
        occupancy = (levels if negate else 255 - levels) / 255
        # In scale mode, a shade just above the threshold still rounds to an occupancy of 0.
        reach = _ROUNDS_TO_FREE * (occupied - free) if mode == "scale" else 0.0
        is_free = levels == 0 if mode == "raw" else occupancy <= free + reach + 1e-9
        blocked = ~is_free[shade] | ((alpha < 255) & (mode != "raw"))
        return OccupancyMap(blocked[::-1], given["resolution"], given["origin"])


def read_mask(path: Path) -> Mask:
    """Return the dark, opaque pixels of a picture, row 0 lowest; or, if none, the opaque ones."""
    shade, alpha = _read_shades(path)
    opaque = alpha >= _HALF
    mask = opaque & (shade < _HALF)
    if (not mask.any() and opaque.all()) or not opaque.any():
        raise InputError("has no dark pixel to cover", file=str(path))
    return (mask if mask.any() else opaque)[::-1]


def lettering(text: str) -> Mask:
    """Return the pixels of ``text`` in DejaVu Sans, which Matplotlib brings; row 0 lowest."""
    from matplotlib import font_manager

    if not text.strip() or len(text) > MAX_LETTERS:
        raise InputError(f"must have 1 to {MAX_LETTERS} letters, got {text[:40]!r}", "text")
    file = font_manager.findfont("DejaVu Sans")
    missing = set(map(ord, text.replace("\n", ""))) - set(font_manager.get_font(file).get_charmap())
    if missing:
        raise InputError(f"the font has no letter {chr(min(missing))!r}", "text")
    font = ImageFont.truetype(file, _FONT_SIZE)
    box = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), text, font, align="center")
    canvas = Image.new("L", (int(box[2]) + 2 * _BORDER, int(box[3]) + 2 * _BORDER))
    ImageDraw.Draw(canvas).text((_BORDER, _BORDER), text, fill=255, font=font, align="center")
    mask = np.asarray(canvas)[::-1] >= _HALF
    if not mask.any():
        raise InputError(f"{text!r} draws nothing", "text")
    return mask


def _read_shades(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the grey level and the opacity of each pixel, from 0 to 255."""
    data = read_bytes(path, MAX_BYTES)
    with in_file(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            image = Image.open(io.BytesIO(data), formats=("PPM", "PNG", "BMP", "JPEG"))
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # sixteen bits, which `convert` would clip
                return (np.asarray(image) >> 8).astype(np.uint8), np.full((1, 1), 255)
            if image.mode == "L" and "transparency" not in image.info:
                return np.asarray(image), np.full((1, 1), 255)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
        except Image.DecompressionBombError:
            raise InputError(f"has more than the limit of {MAX_CELLS} pixels") from None
        except (OSError, ValueError, SyntaxError, EOFError):
            raise InputError("is damaged, or is not a PGM, PNG, BMP or JPEG picture") from None
    return pixels[..., 0], pixels[..., 1]
