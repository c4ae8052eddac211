"""Which column of a table is which axis, and in which sense, by the names in its header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from mfsb_ros.errors import InputError
from mfsb_ros.files.shapes.units import plain_words

AXES = ("x", "y", "z", "vx", "vy", "vz")
# As in ROS, x is east or forward, y is north or left, and z is up.
_DIRECTIONS = {
    "east(ing)?|forward": ("x", 1),
    "west(ing)?": ("x", -1),
    "north(ing)?|left": ("y", 1),
    "south(ing)?|right": ("y", -1),
    "up|alt(itude)?|elev(ation)?|height": ("z", 1),
    "down": ("z", -1),
}
_INITIALS = {"e": "east", "n": "north", "u": "up", "d": "down", "h": "height"}
_NO_POSITION = re.compile(
    r"v|vel(ocity)?|speed|a|acc(el(eration)?)?|n|norm(al)?|q|quat(ernion)?|orientation|rot(ation)?|"
    r"angular|linear|twist|size|scale|err(or)?|std|sigma|var|gyro"
)
_LONGEST = 4  # words in the name of a column; more make a sentence


class Column(NamedTuple):
    """Where an axis is in a table."""

    number: int  # from 0
    sign: int = 1


def named_axes(cells: Sequence[str], line: int) -> dict[str, Column]:
    """Return the columns that a header names, in the order of ``AXES``; none if it is no header."""
    names = [plain_words(cell) for cell in cells]
    if ["e"] in names and ["n"] in names and ["x"] not in names:
        names = [[_INITIALS.get(word, word) for word in name] for name in names]
    found: dict[str, list[tuple[int, Column]]] = {}
    for index, name in enumerate(names):
        if meaning := _meaning(name):
            axis, sign, rank = meaning
            found.setdefault(axis, []).append((rank, Column(index, sign)))
    if "x" not in found or "y" not in found:
        return {}
    axes = {}
    for axis in (axis for axis in AXES if axis in found):
        best, *others = sorted(found[axis])
        if others and others[0][0] == best[0]:
            raise InputError(f"has two columns named {axis}", f"line {line}")
        axes[axis] = best[1]
    if any(_sense(word) for word in names[axes["x"].number]):
        # Beside north and east, `vx` may be along either.
        return {axis: column for axis, column in axes.items() if not axis.startswith("v")}
    return axes


def _meaning(words: list[str]) -> tuple[str, int, int] | None:
    """Return a name's axis, its sign, and a rank that is the lower the plainer the name is."""
    if len(words) > _LONGEST:
        return None
    letters = [
        word for word in words if re.fullmatch("[pvt]?[xyz]|[xyz](pos|coord)|pos[xyz]", word)
    ]
    senses = [sense for word in words if (sense := _sense(word))]
    others = len(words) - len(letters) - len(senses)
    if len(letters) > 1 or len(senses) > 1 or any(map(_NO_POSITION.fullmatch, words)):
        return None
    is_velocity = bool(letters) and letters[0].startswith("v")
    rank = 2 if others else 0
    if senses and not is_velocity:
        axis, sign = senses[0]
        return axis, sign, rank if letters else rank + 1  # `x_north` says more than `north`
    if letters:
        axis = re.findall("[xyz]", letters[0])[0]
        return f"v{axis}" if is_velocity else axis, 1, rank
    return None


def _sense(word: str) -> tuple[str, int] | None:
    return next((sense for name, sense in _DIRECTIONS.items() if re.fullmatch(name, word)), None)
