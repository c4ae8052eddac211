"""Point clouds, as scanners and their tools save them."""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
from pathlib import Path

import numpy as np

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import decode, read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_bytes, check_count, refusing
from mfsb_ros.files.shapes import meshes
from mfsb_ros.files.shapes.tables import HEADER_LINES, read_table
from mfsb_ros.model.values import LARGEST
from mfsb_ros.numerics.arrays import Array

MAX_BYTES = 256 * MEGABYTE
MAX_POINTS = 10_000_000
_MOST_UNPACKED = 1024 * MEGABYTE
_MOST_FIELDS = 10_000
_PLAIN = (".xyz", ".xyzn", ".xyzrgb", ".pts", ".asc")  # x, y and z come first in each row
_UNREAD = (".las", ".laz", ".e57", ".dae", ".fbx", ".npy", ".npz", ".xlsx", ".xls", ".ods")
_HEADER = re.compile(r"\b(p?x|east\w*|north\w*|units?|[mck]m|in|ft)(\b|_)", re.IGNORECASE)
_DAMAGED = "is damaged, or is not in the PCD format"


def read_positions(path: Path, widths: tuple[int, ...]) -> tuple[Array, tuple[str, ...]]:
    """Return the points of a cloud, a mesh or a table, and what was guessed.

    A table must have one of ``widths`` coordinates. Points that a scanner missed are left out.
    """
    suffix = path.suffix.lower()
    guesses: tuple[str, ...] = ()
    with in_file(path):
        if suffix in _UNREAD:
            raise InputError("is in a format that is not read; export it as CSV, PLY, PCD or XYZ")
        if suffix in meshes.SUFFIXES:
            points, faces, guesses = meshes.read_mesh(path)
            if len(faces):  # which may each have their own copy of a corner
                points = points[np.lexsort(points.T[::-1])]
                points = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
        elif suffix == ".pcd":
            points = _pcd(read_bytes(path, MAX_BYTES))
        elif suffix in _PLAIN and (plain := _plain(read_bytes(path, MAX_BYTES))) is not None:
            points = plain
        else:
            return read_table(path, widths, has_velocities=False)
        points = points[(np.abs(points) < LARGEST).all(axis=1)]
        if not len(points):
            raise InputError("holds no points")
        if 3 not in widths:
            raise InputError("is a point cloud, and needs a position of 2 or 3 coordinates")
    return points, guesses


def _plain(data: bytes) -> Array | None:
    """Return the first three columns; or None for a table with a header or another layout."""
    text = decode(data)
    if re.match(r"\s*[^\s\d+.-]", text) and _HEADER.search(text[:2000]):
        return None
    check_count(text.count("\n") - HEADER_LINES, MAX_POINTS, "points")
    text = re.sub(r"(?m)^ *\d+ *$", "", text)  # PTS counts the points of each scan
    try:
        return _columns(text.encode(), (0, 1, 2))
    except (ValueError, IndexError):
        return None


def _columns(data: bytes, columns: tuple[int, ...]) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty file
        return np.loadtxt(io.BytesIO(data), usecols=columns, ndmin=2).reshape(-1, len(columns))


def _pcd(data: bytes) -> Array:
    try:
        import pypcd4
    except ImportError:
        raise InputError(
            "needs the Python package pypcd4, which is the extra 'pcd'; run: pip install pypcd4"
        ) from None
    end = re.search(rb"(?m)^DATA[ \t]+\w+[ \t\r]*\n", data[:MEGABYTE])
    if end is None:
        raise InputError(_DAMAGED)
    lines = data[: end.end()].decode("ascii", "replace").splitlines()
    body = data[end.end() :]
    header = {words[0]: words[1:] for words in map(str.split, lines) if words}
    with refusing(ValueError, LookupError, TypeError, RuntimeError, struct.error, cause=_DAMAGED):
        # pypcd4 knows only version 0.7, which added keys to the older ones.
        fields = header.get("FIELDS") or header["COLUMNS"]
        ones = ["1"] * len(fields)
        count = math.prod(map(int, header.get("POINTS") or header["WIDTH"] + header["HEIGHT"]))
        metadata = pypcd4.MetaData.parse_header(
            [
                f"FIELDS {' '.join(fields)}",
                f"SIZE {' '.join(header.get('SIZE', ['4'] * len(fields)))}",
                f"TYPE {' '.join(header.get('TYPE', ['F'] * len(fields)))}",
                f"COUNT {' '.join(header.get('COUNT', ones))}",
                f"WIDTH {count}",
                f"POINTS {count}",
                f"DATA {header['DATA'][0]}",
            ]
        )
        if not set("xyz") <= set(fields):
            raise InputError(f"has no fields x, y and z, but {' '.join(fields)[:80]}")
        check_count(metadata.points, MAX_POINTS, "points")
        check_count(sum(metadata.count), _MOST_FIELDS, "numbers for each point")
        size = metadata.points * np.dot(metadata.size, metadata.count).item()
        check_bytes(size, _MOST_UNPACKED, unpacked=True)
        if header["DATA"] == ["ascii"]:  # pypcd4 takes no tabs, and no space at the end of a row
            starts = np.cumsum([0, *metadata.count])
            points = _columns(body, tuple(starts[fields.index(axis)] for axis in "xyz"))
        elif header["DATA"] != ["binary"] and struct.unpack_from("<II", body)[1] != size:
            raise InputError(_DAMAGED)
        else:
            stream = io.BytesIO(metadata.compose_header().encode() + body)
            rows = pypcd4.PointCloud.from_fileobj(io.BufferedReader(stream)).pc_data
            points = np.column_stack([rows[axis] for axis in "xyz"]).astype(float)
    if len(points) != metadata.points:
        raise InputError(f"is damaged: it has {len(points)} of its {metadata.points} points")
    return points
