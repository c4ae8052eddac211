"""Point files: one position a row, as a spreadsheet or a person saves them."""

from __future__ import annotations

import csv
import math
import re

import numpy as np

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import MEGABYTE, PathLike, decode, read_bytes
from mfsb_ros.files.units import axis_of, column_scales
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array

MAX_BYTES = 64 * MEGABYTE
MAX_POINTS = 1_000_000

Row = tuple[int, list[str]]  # a line's number, and its cells

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a lost value, though it looks like a comment or a title.
_LOST = re.compile(r"#(NV|N/[A-Z]|[A-Z/0]+[!?])(\W|$)")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sums?|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count|"
    r"std(ev)?|σ|Σ",
    re.IGNORECASE,
)
_AXES = ("x", "y", "z", "vx", "vy", "vz")
_FEWEST_SUMMED = 4  # rows; among fewer, a point may well be the sum of the others


def read_points(path: PathLike, widths: tuple[int, ...]) -> Array:
    """Return the rows of a file in metres. It must have one of ``widths`` columns of numbers.

    Titles, blank rows, ``#`` comments and rows of totals are passed over. A header that names ``x``
    and ``y`` (and ``z``, ``vx``, ``vy``, ``vz``) picks those columns from among any others.
    """
    with in_file(path):
        text = decode(read_bytes(path, MAX_BYTES)).replace("\u2212", "-")
        numbered = list(enumerate(text.split("\n"), 1))
        lines = [(n, line) for n, line in numbered if _has_content(line)]
        if len(lines) > MAX_POINTS + 100:
            raise InputError(f"has more than the limit of {MAX_POINTS} points")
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
        body = [row for row in rows[first:] if not _is_summary(row[1])] or rows[first:]
        columns = _columns(above, body)
        if len(columns) not in widths:
            raise InputError(
                f"has {len(columns)} columns of numbers, and {' or '.join(map(str, widths))} are "
                "expected; a header with x and y picks them from among others",
                f"line {body[0][0]}",
            )
        scales = column_scales(above, columns, max(len(cells) for _, cells in body))
        table = [[_cell(number, cells, column) for column in columns] for number, cells in body]
        marks = {mark for row in table for cell in row for mark in ".," if mark in cell}
        if len(marks) == 2:
            raise InputError("mixes '.' and ',' in its numbers, so the decimal mark is unclear")
        points = np.array([[float(cell.replace(",", ".")) for cell in row] for row in table])
        return (points[:-1] if _ends_in_totals(points) else points) * scales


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
    for index, (_, cells) in enumerate(rows):
        is_last = index + 1 == len(rows)
        if {"x", "y"} <= set(map(axis_of, cells)) and not is_last:
            headed = True
            continue
        numeric = [cell for cell in cells if _NUMBER.fullmatch(cell) or _LOST.match(cell)]
        # A row with a number in it is data, so a typing slip in the first row is not a title.
        if (headed and re.search(r"\d", "".join(cells))) or (
            numeric and (is_last or headed or not (len(numeric) == 1 and _is_title(cells)))
        ):
            return index
    raise InputError("holds no points")


def _columns(above: list[Row], body: list[Row]) -> list[int]:
    """Return the columns that a header names, or else those that are filled."""
    for line, cells in reversed(above):
        names = list(map(axis_of, cells))
        if "x" not in names or "y" not in names:
            continue
        for name in _AXES:
            if names.count(name) > 1:
                raise InputError(f"has two columns named {name}", f"line {line}")
        for number, row in body:
            if any(row[len(names) :]):
                raise InputError(
                    f"has more columns than the {len(names)} of its header", f"line {number}"
                )
        return [names.index(name) for name in _AXES if name in names]
    return sorted({index for _, row in body for index, cell in enumerate(row) if cell})


def _is_summary(cells: list[str]) -> bool:
    return any(cell[:1].isalpha() and _SUMMARY.fullmatch(cell.rstrip(": ")) for cell in cells)


def _ends_in_totals(points: Array) -> bool:
    """Return whether the last row holds the sums of the others, and lies outside them all."""
    rest, last = points[:-1], points[-1]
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
