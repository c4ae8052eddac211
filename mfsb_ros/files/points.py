"""Point files: one position a row, as a spreadsheet or a person saves them."""

from __future__ import annotations

import csv
import math
import re

import numpy as np

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import MEGABYTE, PathLike, decode, read_bytes
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array

MAX_BYTES = 64 * MEGABYTE
MAX_POINTS = 1_000_000

Row = tuple[int, list[str]]  # a line's number, and its cells

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a lost value, though it looks like a comment or a title.
_LOST = re.compile(r"#(NV|N/[A-Z]|[A-Z/0]+[!?])(\W|$)")


def read_points(path: PathLike, widths: tuple[int, ...]) -> Array:
    """Return the rows of a file, which must have one of ``widths`` columns of numbers.

    Titles, blank rows and ``#`` comments are passed over. A header that names ``x`` and ``y``
    (and ``z``, ``vx``, ``vy``, ``vz``) picks those columns from among any others.
    """
    with in_file(path):
        text = decode(read_bytes(path, MAX_BYTES)).replace("\u2212", "-")
        lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if _has_content(line)]
        if len(lines) > MAX_POINTS + 100:
            raise InputError(f"has more than the limit of {MAX_POINTS} points")
        if not lines:
            raise InputError("holds no points")
        delimiter = _delimiter([line for _, line in lines[-20:]])
        rows = [(number, _cells(number, line, delimiter)) for number, line in lines]
        columns, body = _columns(rows)
        if len(columns) not in widths:
            raise InputError(
                f"has {len(columns)} columns of numbers, and {' or '.join(map(str, widths))} are "
                "expected; a header with x and y picks them from among others",
                f"line {body[0][0]}",
            )
        table = [[_cell(number, cells, column) for column in columns] for number, cells in body]
        marks = {mark for row in table for cell in row for mark in ".," if mark in cell}
        if len(marks) == 2:
            raise InputError("mixes '.' and ',' in its numbers, so the decimal mark is unclear")
        return np.array([[float(cell.replace(",", ".")) for cell in row] for row in table])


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


def _columns(rows: list[Row]) -> tuple[list[int], list[Row]]:
    """Return the columns to read, and the rows after any title and header."""
    for index, (_, cells) in enumerate(rows):
        names = [
            re.sub(r"[\s_]*([(\[].*|_[mck]?m|_ft|_in|_px)$", "", cell.lower()) for cell in cells
        ]
        if "x" in names and "y" in names and index + 1 < len(rows):
            wanted = [name for name in ("x", "y", "z", "vx", "vy", "vz") if name in names]
            for name in wanted:
                if names.count(name) > 1:
                    raise InputError(f"has two columns named {name}", f"line {rows[index][0]}")
            columns = [names.index(name) for name in wanted]
            _check_header(rows[index], columns, rows[index + 1 :])
            return columns, rows[index + 1 :]
        numeric = [
            i for i, cell in enumerate(cells) if _NUMBER.fullmatch(cell) or _LOST.match(cell)
        ]
        # A row with a number in it is data, so a typing slip in the first row is not a title.
        if numeric and not (len(numeric) == 1 and index + 1 < len(rows) and _is_title(cells)):
            filled = sorted({i for _, row in rows[index:] for i, cell in enumerate(row) if cell})
            return filled, rows[index:]
    raise InputError("holds no points")


def _check_header(header: Row, columns: list[int], body: list[Row]) -> None:
    line, names = header
    for name in (names[column] for column in columns):
        if not re.fullmatch(r"v?[xyz][\s_(\[]*(m|met(re|er)s?|m/s)?[)\]\s]*", name.lower()):
            raise InputError(f"the column {name[:40]!r} is not in metres", f"line {line}")
    for number, cells in body:
        if any(cells[len(names) :]):
            raise InputError(
                f"has more columns than the {len(names)} of its header", f"line {number}"
            )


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
