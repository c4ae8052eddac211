"""Flown paths as one CSV for a spreadsheet, or as Skybrush's ZIP of a CSV for each drone."""

from __future__ import annotations

import codecs
import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.files.disk import PathLike, write_atomically
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.simulation.sampling import SAMPLE_RATE

MAX_PATHS = 100_000
MAX_ROWS = 20_000_000  # 1,000 drones for half an hour
_SHEET_ROWS = 2**20  # that Excel and LibreOffice load
_SKYBRUSH_HEADER = "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n"
_LONGEST_STEM = 120  # letters, to leave room for a folder where the archive is unpacked
_BATCH = 256  # drones whose paths are gathered at a time
# What starts with a letter, and is still read as a truth value, a missing value or a date.
_READ_AS_VALUE = re.compile(
    r"(true|false|nan|na|n/a|null|none|inf|infinity)\s*"
    r"|(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)[-\s./,]*\d[-\s./,\d]*",
    re.IGNORECASE,
)
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def export_format(path: PathLike) -> str:
    """Return the suffix of an export's file name, if it is one that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".zip"):
        raise InputError(
            "an export's name must end in .csv, for a spreadsheet, or in .zip, for Skybrush",
            file=os.fspath(path),
        )
    return suffix


def check_size(robots: int, seconds: float = 0.0) -> None:
    """Refuse the export of a flight that is expected to be too large."""
    if robots > MAX_PATHS:
        raise InputError(f"takes up to {MAX_PATHS:,} agents, got {robots:,}", "--export")
    rows = round(robots * (seconds * SAMPLE_RATE + 1))
    if rows > MAX_ROWS:
        raise InputError(
            f"{robots:,} paths of {seconds:.0f} s at {SAMPLE_RATE} Hz are {rows:,} rows, above "
            f"the limit of {MAX_ROWS:,}; fly fewer, or a shorter mission",
            "--export",
        )


def export_paths(path: PathLike, names: Sequence[str], samples: Sequence[Array]) -> tuple[str, ...]:
    """Write ``samples`` at ``SAMPLE_RATE``, each ``(robots, dimensions)``, and return warnings."""
    if export_format(path) == ".zip":
        write_atomically(path, _skybrush(names, samples))
        return ()
    write_atomically(path, _table(names, samples))
    if (rows := len(names) * len(samples)) >= _SHEET_ROWS:
        return (f"the export has {rows:,} rows, and a spreadsheet loads only {_SHEET_ROWS:,}",)
    return ()


def _table(names: Sequence[str], samples: Sequence[Array]) -> bytes:
    buffer = io.BytesIO()
    if not all(name.isascii() for name in names):
        buffer.write(codecs.BOM_UTF8)  # without it, Excel reads the local code page
    buffer.write(b"time,name,x,y,z\n")
    rows = [f",{_cell(name).replace('%', '%%')},%.3f,%.3f,%.3f\n" for name in names]
    for index, positions in enumerate(samples):
        time = f"{index / SAMPLE_RATE:.1f}"
        buffer.write(((time + time.join(rows)) % _coordinates(positions)).encode())
    return buffer.getvalue()


def _cell(name: str) -> str:
    """Return a name as a cell of text. Quotes alone do not keep a spreadsheet from reading it."""
    if not name[0].isalpha() or _READ_AS_VALUE.fullmatch(name):
        name = f"'{name}"  # a name that has one gets a second, so that all stay distinct
    return name if re.fullmatch(r"[\w'-]+", name) else '"' + name.replace('"', '""') + '"'


def _skybrush(names: Sequence[str], samples: Sequence[Array]) -> bytes:
    # No lights are planned, and white is what Skybrush assumes without them.
    rows = "".join(
        f"{index * 1000 // SAMPLE_RATE},%.3f,%.3f,%.3f,255,255,255\n"
        for index in range(len(samples))
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for stem, path in zip(_stems(names), _paths(samples), strict=True):
            archive.writestr(f"{stem}.csv", _SKYBRUSH_HEADER + rows % _coordinates(path))
    return buffer.getvalue()


def _paths(samples: Sequence[Array]) -> Iterator[Array]:
    """Yield each robot's path ``(samples, dimensions)``, without a second copy of them all."""
    for first in range(0, len(samples[0]), _BATCH):
        yield from np.stack([positions[first : first + _BATCH] for positions in samples], axis=1)


def _stems(names: Sequence[str]) -> Iterator[str]:
    """Yield file names that are safe and distinct on any disk, escaped as in a URL."""
    taken = set()
    for number, name in enumerate(names, 1):
        stem = re.sub(r"^-|[^A-Za-z0-9_-]", lambda found: _escaped(found[0]), name)
        if stem.lower() in taken or len(stem) > _LONGEST_STEM or _WINDOWS_DEVICE.fullmatch(stem):
            stem = f"{stem[:_LONGEST_STEM]}~{number}"
        taken.add(stem.lower())
        yield stem


def _escaped(letter: str) -> str:
    return "".join(f"%{byte:02X}" for byte in letter.encode())


def _coordinates(positions: Array) -> tuple[float, ...]:
    """Return x, y and z of each row in turn, to the millimetre. Missing axes are 0."""
    return tuple((to_3d(positions).round(3) + 0.0).ravel().tolist())  # the sum turns -0.0 into 0.0
