"""The words and the units of a table's columns, as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.numerics.arrays import Array

_METRE = "(met(er|re)[sn]?)"
_INCH = 0.0254
_LENGTHS = {
    f"m|{_METRE}": 1.0,
    f"mm|milli{_METRE}": 1e-3,
    f"cm|[cz]enti{_METRE}": 1e-2,
    f"dm|de[cz]i{_METRE}": 0.1,
    f"km|kilo{_METRE}": 1e3,
    f"[uµμ]m|microns?|micro{_METRE}": 1e-6,
    "inch(es)?|zoll": _INCH,
    "ft|feet|foot": 0.3048,
    "yd|yards?": 0.9144,
}
_NO_LENGTHS = "px|pixels?|cells?|deg(rees?)?|°|rad(ians?)?|lat(itude)?|lo?ng?|longitude|%|miles?"
_FILLERS = {"pos", "position", "coord", "coordinate", "point", "pose", "target", "goal", "in", "s"}
_LONGEST = 3  # words in the name of a column; more make a sentence
_SENSE = re.compile("east|west|north|south|up|down|forward|left|right", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{]\s*(.*?)\s*[)\]}]")


def plain_words(name: str) -> list[str]:
    """Return the words of a column's name that are no unit: ``x`` for ``pos_x (mm)``."""
    words = _words(name)
    if words[:1] == ["px"]:  # first in a name, it is the position along x, and not pixels
        words[0] = "x"
    return [word for word in words if word not in _FILLERS and not _is_unit(word)]


def is_unit(cell: str) -> bool:
    """Return whether a cell holds a unit and no name."""
    return bool(_words(cell)) and all(_is_unit(word) or word == "in" for word in _words(cell))


def column_scales(
    above: Sequence[tuple[int, list[str]]], header: int, columns: list[int], width: int
) -> Array:
    """Return the metres in a unit of each of ``columns``, in a table ``width`` columns wide.

    ``above`` are the numbered lines over the data. The one numbered ``header``, or one with a cell
    for each column, gives each its unit. Any other gives all columns theirs, if it says something
    like "in mm" or "units: mm".
    """
    own: dict[int, float] = {}
    common = 1.0
    for line, cells in above:
        text = " ".join(cells)
        said = re.search(r"(?:\bunits?\W+(?:are |is )?|\bin\s+|[(\[])([a-zµμ°]+)", text.lower())
        is_note = re.match(r"\W*units?\b", text.lower()) or sum(map(bool, cells)) < min(width, 2)
        is_note = is_note or any(len(_words(cell)) > _LONGEST for cell in cells)
        if line == header or (len(cells) == width and not is_note):
            for column in columns:
                if column < len(cells) and (scale := _scale(cells[column], line, line == header)):
                    own[column] = scale
        elif said and _is_unit(said[1]):
            common = _scale(said[1], line)
    if len(scales := set(own.values())) == 1:  # "x, y (mm)" gives the unit once for both
        common = scales.pop()
    return np.array([own.get(column, common) for column in columns])


def _scale(name: str, line: int, is_name: bool = False) -> float:
    """Return the metres in the unit that a cell names, or 0 if it names none."""
    words = _words(name)
    bracketed = _BRACKETED.search(name)
    lengths = [length for word in words if (length := _length(word))]
    if words[-1:] == ["in"] or words[-2:] == ["in", "s"]:
        lengths.append(_INCH)
    unknown = bracketed and bracketed[1] and not lengths and not _SENSE.fullmatch(bracketed[1])
    if words[:1] == ["px"] and is_name:
        words = words[1:]
    if unknown or len(set(lengths)) > 1 or any(re.fullmatch(_NO_LENGTHS, word) for word in words):
        raise InputError(
            f"the column {name[:40]!r} is not in metres, or in another unit of length that is "
            "known; convert it to m, mm, cm, km, in or ft",
            f"line {line}",
        )
    return lengths[0] if lengths else 0.0


def _is_unit(word: str) -> bool:
    return bool(_length(word) or re.fullmatch(_NO_LENGTHS, word))


def _length(word: str) -> float:
    return next((scale for unit, scale in _LENGTHS.items() if re.fullmatch(unit, word)), 0.0)


def _words(name: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?=[XYZ]\b|[XYZ][^a-z])|(?<=\b[xyzXYZ])(?=[cmk]m\b)", " ", name)
    return re.findall(r"[a-zµμ]+|[°%]", parted.lower())
