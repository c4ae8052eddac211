"""Nav2's maps: a YAML file and a bitmap."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from PIL import Image

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import beside
from mfsb_ros.files.document import mapping, read_document
from mfsb_ros.files.scenario import schema
from mfsb_ros.files.shapes.images import read_picture
from mfsb_ros.model import values
from mfsb_ros.model.occupancy import OccupancyMap

_UNKNOWN = 205  # the grey of unexplored cells
_TRACE = 0.005  # of a map: less of that grey is the edge of a wall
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
                f"must lie between 0 and 'occupied_thresh' ({values.as_typed(occupied)}, at most "
                f"1), got {values.as_typed(free)}",
                "free_thresh",
            )
        shade, alpha = _shades(read_picture(beside(path.parent, given["image"], "image")))
        levels = np.arange(256)
        occupancy = (levels if negate else 255 - levels) / 255
        # In scale mode, a shade just above the threshold still rounds to an occupancy of 0.
        reach = _ROUNDS_TO_FREE * (occupied - free) if mode == "scale" else 0.0
        is_free = levels == 0 if mode == "raw" else occupancy <= free + reach + 1e-9
        blocked = ~is_free[shade]
        if mode != "raw":
            blocked |= alpha < 255
        if is_free[_UNKNOWN] and (share := np.mean(shade == _UNKNOWN)) > _TRACE and not negate:
            notes.append(
                f"free_thresh: {values.as_typed(free)} makes grey {_UNKNOWN} free, which map "
                f"savers write for unexplored space; {share:.0%} of this map has it. Write 0.196 "
                "to keep out of it"
            )
        told = tuple(f"{path}: {note}" for note in notes)
        return OccupancyMap(blocked[::-1], given["resolution"], given["origin"], told)


def _map_keys(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the keys that Nav2 reads, and a warning for each slip of its tools that was mended."""
    document = read_document(path)
    known = schema.MAP["properties"]
    notes = []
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
    is_missing = not os.path.isfile(path.parent / os.path.expanduser(named))
    if is_missing and os.path.isfile(path.parent / nearby):
        given["image"] = nearby
        notes.append(f"image: there is no {named!r}, so the {nearby!r} beside this file is used")
    return given, notes


def _shades(image: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Return the grey level and the opacity of each pixel, from 0 to 255."""
    if image.mode.startswith("I"):  # sixteen bits, which `convert` would clip
        return (np.asarray(image) >> 8).astype(np.uint8), np.full((1, 1), 255)
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image), np.full((1, 1), 255)
    pixels = np.asarray(image.convert("RGBA").convert("LA"))
    return pixels[..., 0], pixels[..., 1]
