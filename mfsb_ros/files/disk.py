"""Bytes and text on disk: bounded reads, decoding, and writes that are all or nothing."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
import stat
from pathlib import Path

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.guards import MEGABYTE, check_bytes

PathLike = str | os.PathLike[str]

# The UTF-32 marks come first: the little-endian one begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, most: int) -> bytes:
    """Return the contents of a file of at most ``most`` bytes."""
    data = bytearray()
    try:
        with open(path, "rb") as file:
            # One read of the limit would set that much memory aside, however small the file.
            while len(data) <= most and (piece := file.read(MEGABYTE)):
                data += piece
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}", file=os.fspath(path)) from None
    with in_file(path):
        check_bytes(len(data), most)
    return bytes(data)


def decode(data: bytes) -> str:
    """Return text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so only names and comments can differ.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text:
        raise InputError("is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return text.replace("\xa0", " ").rstrip("\x1a")


def write_atomically(path: PathLike, data: bytes) -> None:
    """Write a file so that a crash or a full disk leaves the old one whole."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=os.fspath(path)) from None


def beside(folder: Path | None, name: object, key: str) -> Path:
    """Return the path that a file in ``folder`` names under ``key``."""
    if folder is None:
        raise InputError("cannot name a file here", key)
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"expected a file name, got {name!r}", key)
    path = folder / os.path.expanduser(name.replace("\\", "/"))
    if not os.path.isfile(path):
        raise InputError(f"there is no file {os.fspath(path)!r}", key)
    return path
