"""Tables of points: one position a row, as a spreadsheet or a person saves them."""

from __future__ import annotations

import csv
import math
import os
import re

import numpy as np

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import PathLike, decode, read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_count
from mfsb_ros.files.shapes.axes import Column, named_axes
from mfsb_ros.files.shapes.units import column_scales, is_unit, plain_words
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array

MAX_BYTES = 64 * MEGABYTE
MAX_POINTS = 1_000_000
HEADER_LINES = 100  # that a file may have beside its points

Row = tuple[int, list[str]]  # a line's number, and its cells

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a lost value, though it looks like a comment or a title.
_LOST = re.compile(r"#(NV|N/[A-Z]|[A-Z/0]+[!?])(\W|$)")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sums?|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count|"
    r"std(ev)?|σ|Σ",
    re.IGNORECASE,
)
_FEWEST_COUNTED = 4  # rows; among fewer, a coordinate may well count up by one
_FEWEST_SUMMED = 4  # rows; among fewer, a point may well be the sum of the others


def read_table(
    path: PathLike, widths: tuple[int, ...], *, has_velocities: bool
) -> tuple[Array, tuple[str, ...]]:
    """Return the rows of a file in metres, with one of ``widths`` columns, and what was guessed.

    Titles, blank rows, ``#`` comments and rows of totals are passed over. A header's names pick the
    axes from among any other columns, and a header that names none is refused.
    """
    guesses: list[str] = []
    with in_file(path):
        rows, above, uncommented = _split(decode(read_bytes(path, MAX_BYTES)))
        body = [row for row in rows if not _is_summary(row[1])] or rows
        header, axes = _header(above, body, uncommented, widths)
        if header:
            names = dict(above)[header]
            if widths[0] == 2 and _has_loose_height(names, axes):
                height = names[axes.pop("z").number]
                guesses.append(f"the column {height[:40]!r} was left out; name it z for heights")
            picked = [axes[axis] for axis in axes if has_velocities or not axis.startswith("v")]
            guesses += _name_guesses(names, axes)
        else:
            body, picked = _unnamed(body, widths, has_velocities, guesses)
        columns = [column.number for column in picked]
        if len(columns) not in widths:
            raise InputError(
                f"has {len(columns)} columns of numbers, and {' or '.join(map(str, widths))} are "
                "expected; a header with x and y picks them from among others",
                f"line {body[0][0]}",
            )
        scales = column_scales(above, header, columns, max(len(cells) for _, cells in body))
        points = _numbers(body, columns)
        if _ends_in_totals(points):
            points = points[:-1]
            guesses.append(f"line {body[-1][0]} holds the sums of the others, and was left out")
        points = points * scales * [column.sign for column in picked] + 0.0  # never -0.0
        return points, tuple(f"{os.path.basename(path)}: {guess}" for guess in guesses)


def _split(text: str) -> tuple[list[Row], list[Row], set[int]]:
    """Return the rows of data, those above them, and the lines of the latter without a ``#``."""
    numbered = list(enumerate(text.replace("\u2212", "-").split("\n"), 1))
    lines = [(number, line) for number, line in numbered if _has_content(line)]
    check_count(len(lines) - HEADER_LINES, MAX_POINTS, "points")
    if not lines:
        raise InputError("holds no points")
    delimiter = _delimiter([line for _, line in lines[-20:]])
    rows = [(number, _cells(number, line, delimiter)) for number, line in lines]
    first = _first_data(rows)
    above = [
        (number, _heading_cells(number, line, delimiter))
        for number, line in numbered[: rows[first][0] - 1]
        if line.strip(' \t\r,;|"#') and not line.startswith("sep=")
    ]
    return rows[first:], above, {number for number, _ in rows[:first]}


def _numbers(body: list[Row], columns: list[int]) -> Array:
    """Return some ``columns`` of the rows, with either decimal mark."""
    table = [[_cell(number, cells, column) for column in columns] for number, cells in body]
    marks = {mark for row in table for cell in row for mark in ".," if mark in cell}
    if len(marks) == 2:
        raise InputError("mixes '.' and ',' in its numbers, so the decimal mark is unclear")
    return np.array([[float(cell.replace(",", ".")) for cell in row] for row in table])


def _has_loose_height(names: list[str], axes: dict[str, Column]) -> bool:
    """Return whether a column such as ``height`` stands beside x and y, as in a flat table."""
    letters = {axis: axis in names[column.number].lower() for axis, column in axes.items()}
    return letters["x"] and not letters.get("z", True)


def _has_content(line: str) -> bool:
    comment = line.lstrip().startswith(("#", "sep=")) and not _LOST.match(line.lstrip())
    return bool(line.strip(' \t,;|"')) and not comment


def _delimiter(lines: list[str]) -> str:
    """Choose from the last rows, which hold data. A comma comes late: it may be a decimal mark."""
    for mark in ";\t|":
        if 2 * sum(mark in line for line in lines) > len(lines) or mark in lines[-1]:
            return mark
    spaced = re.search(r"\d +[-+.\d]", lines[-1]) or "," not in lines[-1]
    return " " if spaced and not re.search(r"[^\d],|,[^\d]", lines[-1]) else ","


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(str(error), f"line {number}") from None
    return [cell.strip() for cell in cells]


def _heading_cells(number: int, line: str, delimiter: str) -> list[str]:
    """Return the cells of a line above the data. A comment need not keep to the delimiter."""
    if not line.lstrip().startswith("#"):
        cells = _cells(number, line, delimiter)
    else:
        line = line.lstrip("# \t")
        mark = next((mark for mark in f"{delimiter.strip()};\t,|" if mark in line), " ")
        cells = [cell.strip('" \r') for cell in line.split(None if mark == " " else mark)]
    # Where spaces part the columns, a unit in brackets belongs to the name before it.
    for index in range(len(cells) - 1, 0, -1):
        if cells[index][:1] in tuple("([") and cells[index - 1][-1:].isalpha():
            cells[index - 1 : index + 1] = [" ".join(cells[index - 1 : index + 1])]
    return cells


def _first_data(rows: list[Row]) -> int:
    """Return the index of the first row after any titles and headers."""
    headed = False
    for index, (line, cells) in enumerate(rows):
        is_last = index + 1 == len(rows)
        if named_axes(cells, line) and not is_last:
            headed = True
            continue
        numeric = [cell for cell in cells if _NUMBER.fullmatch(cell) or _LOST.match(cell)]
        if headed and (numeric or re.search(r"\d", "".join(cells))):
            return index
        # A row with a number in it is data, so a typing slip in the first row is not a title.
        is_title = len(numeric) == 1 and _is_title(cells) and not is_last
        if numeric and not is_title:
            return index
    raise InputError("holds no points")


def _header(
    above: list[Row], body: list[Row], uncommented: set[int], widths: tuple[int, ...]
) -> tuple[int, dict[str, Column]]:
    """Return the line of the header and the axes that it names; 0 and none if there is none."""
    for line, cells in reversed(above):
        axes = named_axes(cells, line)
        names = list(map(plain_words, cells))
        if not axes and 1 in widths and ["x"] in names:
            axes = {a: Column(names.index([a])) for a in ("x", "vx") if [a] in names}
        longer = [number for number, row in body if any(row[len(cells) :])]
        is_prose = bool(longer) or len(cells) > max(len(row) for _, row in body)
        if not axes or (line not in uncommented and is_prose and ["x"] not in names):
            continue
        if longer:
            raise InputError(
                f"has more columns than the {len(cells)} of its header", f"line {longer[0]}"
            )
        return line, axes
    filled = [index for index, cell in enumerate(body[0][1]) if cell]
    for line, cells in reversed(above):
        names_at = [cells[index] for index in filled if index < len(cells) and cells[index]]
        is_header = len(names_at) >= max(2, len(filled) - 1) and not any(cells[filled[-1] + 1 :])
        if line in uncommented and is_header and not all(map(is_unit, names_at)):
            column_scales([(line, cells)], line, filled, len(cells))  # degrees have their own error
            raise InputError(
                f"the header {', '.join(names_at)[:80]!r} does not say which column is which axis; "
                "name them x, y, z or east, north, up, or start a title with '#'",
                f"line {line}",
            )
    return 0, {}


def _name_guesses(cells: list[str], axes: dict[str, Column]) -> list[str]:
    """Return a guess for each name that may or may not be a height."""
    if "z" in axes:
        name = cells[axes["z"].number]
        return [f"the column {name!r} was taken for z"] if "height" in name.lower() else []
    doubtful = [cell for cell in cells if plain_words(cell) in (["depth"], ["h"], ["d"], ["u"])]
    return [f"the column {cell!r} was left out; name it z or down to use it" for cell in doubtful]


def _unnamed(
    body: list[Row], widths: tuple[int, ...], has_velocities: bool, guesses: list[str]
) -> tuple[list[Row], list[Column]]:
    """Return the rows and the columns of a table without names, and add to ``guesses``."""
    line, top = body[0]
    numbering = [str(index) for index in range(len(top))]
    if len(body) > 1 and len(top) > 2 and top == ["", *numbering[:-1]]:  # pandas, with its index
        return body[1:], [Column(index) for index in range(1, len(top))]
    if len(body) > 1 and len(top) > 1 and top == numbering:  # pandas, or a point
        is_header = not any(cell.lstrip("-").isdigit() for _, row in body[1:] for cell in row)
        taken = "the numbers of the columns" if is_header else "a point"
        guesses.append(f"line {line} was taken for {taken}; a header x, y leaves no doubt")
        if is_header:
            body = body[1:]
    indices = sorted({index for _, row in body for index, cell in enumerate(row) if cell})
    firsts = [row[0] for _, row in body]
    counts = len(body) >= _FEWEST_COUNTED and firsts[0] in ("0", "1")
    counts = counts and firsts == [str(int(firsts[0]) + row) for row in range(len(body))]
    if counts and len(indices) not in widths and len(indices) - 1 in widths:
        guesses.append("the first column counts the rows, and was left out")
        indices = indices[1:]
    elif counts and len(indices) == 3:
        guesses.append("the first column was taken for x; if it is an id, add the header id, x, y")
    elif len(indices) == 6 and 3 in widths and not has_velocities:
        colours = [cell for _, row in body for cell in row[3:6]]
        if all(cell.isdecimal() and len(cell) < 4 for cell in colours):
            guesses.append("the last three columns were taken for colours, and left out")
            indices = indices[:3]
    return body, [Column(index) for index in indices]


def _is_summary(cells: list[str]) -> bool:
    return any(cell[:1].isalpha() and _SUMMARY.fullmatch(cell.rstrip(": ")) for cell in cells)


def _ends_in_totals(points: Array) -> bool:
    """Return whether the last row holds the sums of the others, and lies outside them all."""
    rest = points[:-1]
    last = points[-1]
    if len(rest) < _FEWEST_SUMMED or not np.allclose(rest.sum(axis=0), last, rtol=1e-4, atol=1e-9):
        return False
    return bool((np.abs(last) > 1.5 * np.abs(rest).max(axis=0)).any())


def _is_title(cells: list[str]) -> bool:
    missing = cells[0].lower() in ("na", "n/a", "nan", "inf", "none", "null")
    return cells[0][:1].isalpha() and not missing and not re.search(r"\d", cells[0])


def _cell(number: int, cells: list[str], column: int) -> str:
    cell = cells[column] if column < len(cells) else ""
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not abs(value) < LARGEST:
        raise InputError(
            f"column {column + 1} holds {cell[:40]!r}, not a finite number", f"line {number}"
        )
    return cell
