"""Pictures as shades of grey: Nav2 maps, masks and lettering."""

from __future__ import annotations

import difflib
import io
import os
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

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
_UNKNOWN = 205  # the grey of unexplored cells
_TRACE = 0.005  # of a map: less of that grey is the edge of a wall
_COLOURED = 40  # of 255, between the strongest and the weakest of red, green and blue
_ROUNDS_TO_FREE = 0.005  # half a percent, as Nav2 keeps an occupancy in whole percents


def read_map(path: Path) -> OccupancyMap:
    """Read a map as Nav2's map server does. Every cell that it would not call free is blocked."""
    with in_file(path):
        given, notes = _map_keys(path)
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
        shade, alpha = _shades(_open(beside(path.parent, given["image"], "image")))
        levels = np.arange(256)
        occupancy = (levels if negate else 255 - levels) / 255
        # In scale mode, a shade just above the threshold still rounds to an occupancy of 0.
        reach = _ROUNDS_TO_FREE * (occupied - free) if mode == "scale" else 0.0
        is_free = levels == 0 if mode == "raw" else occupancy <= free + reach + 1e-9
        blocked = ~is_free[shade] | ((alpha < 255) & (mode != "raw"))
        if is_free[_UNKNOWN] and (share := np.mean(shade == _UNKNOWN)) > _TRACE and not negate:
            notes.append(
                f"free_thresh: {free:g} makes grey {_UNKNOWN} free, which map savers write for "
                f"unexplored space; {share:.0%} of this map has it. Write 0.196 to keep out of it"
            )
        told = tuple(f"{path}: {note}" for note in notes)
        return OccupancyMap(blocked[::-1], given["resolution"], given["origin"], told)


def _map_keys(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the keys that Nav2 reads, and a warning for each slip of its tools that was mended."""
    document, known, notes = read_document(path), schema.MAP["properties"], []
    if isinstance(document, Mapping):
        for key in set(document) - set(known):
            for near in difflib.get_close_matches(str(key), set(known) - set(document), 1, 0.75):
                notes.append(f"{key}: is ignored; did you mean '{near}'?")
        origin = document.get("origin")
        document = {key: value for key, value in document.items() if key in known}
        if isinstance(origin, list) and len(origin) == 3 and "nan" in str(origin[2]).lower():
            document["origin"] = [*origin[:2], 0.0]
            notes.append("origin: its yaw is not a number, and is taken as 0")
    given = mapping(document, schema.MAP)
    named = str(given["image"]).replace("\\", "/")
    nearby = PurePosixPath(named).name
    if not os.path.isfile(path.parent / os.path.expanduser(named)) and os.path.isfile(
        path.parent / nearby
    ):
        given["image"] = nearby
        notes.append(f"image: there is no {named!r}, so the {nearby!r} beside this file is used")
    return given, notes


def read_mask(path: Path) -> Mask:
    """Return the opaque pixels that are dark or coloured, row 0 lowest; or, if none, the opaque.

    A light colour that runs around the whole picture is its background.
    """
    if path.suffix.lower() == ".svg":
        from mfsb_ros.files.svg import read_svg

        picture = read_svg(path)
    else:
        picture = _open(path)
    shade, alpha = _shades(picture)
    opaque, marked = alpha >= _HALF, shade < _HALF
    if picture.mode in ("P", "RGB", "RGBA", "CMYK"):
        colours = np.asarray(picture.convert("RGBA"))[..., :3].astype(np.int16)
        coloured = np.ptp(colours, axis=2) > _COLOURED
        if opaque.all():
            rim = np.vstack([colours[0], colours[-1], colours[:, 0], colours[:, -1]])
            coloured &= np.abs(colours - np.median(rim, axis=0)).max(axis=2) > _COLOURED
        marked |= coloured
    mask = opaque & marked
    if (not mask.any() and opaque.all()) or not opaque.any():
        raise InputError("has no dark pixel to cover, and no coloured one", file=str(path))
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


def _open(path: Path) -> Image.Image:
    data = read_bytes(path, MAX_BYTES)
    with in_file(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            image = Image.open(io.BytesIO(data), formats=("PPM", "PNG", "BMP", "JPEG"))
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            image.load()
        except Image.DecompressionBombError:
            raise InputError(f"has more than the limit of {MAX_CELLS} pixels") from None
        except (OSError, ValueError, SyntaxError, EOFError):
            raise InputError("is damaged, or is not a PGM, PNG, BMP or JPEG picture") from None
    return image


def _shades(image: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Return the grey level and the opacity of each pixel, from 0 to 255."""
    if image.mode.startswith("I"):  # sixteen bits, which `convert` would clip
        return (np.asarray(image) >> 8).astype(np.uint8), np.full((1, 1), 255)
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image), np.full((1, 1), 255)
    pixels = np.asarray(image.convert("RGBA").convert("LA"))
    return pixels[..., 0], pixels[..., 1]
