"""Serialised messages, read and written field by field, many times faster than rclpy would."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any

import numpy as np

DAMAGE = (struct.error, ValueError)  # what a ``Reader`` raises
# A message begins with two bytes that name its encoding, and two of options.
_BIG_ENDIAN = b"\0\0"
_LITTLE_ENDIAN = b"\0\1"
_NO_OPTIONS = b"\0\0"
_REMEMBERED = 64  # lists of names


def is_plain_cdr(data: bytes) -> bool:
    """Return whether a message is in ROS 2's usual encoding. XCDR2 aligns its doubles otherwise."""
    return data.startswith((_LITTLE_ENDIAN, _BIG_ENDIAN))


class Reader:
    """Reads plain CDR in either byte order. Any other message raises one of ``DAMAGE``."""

    def __init__(self, data: bytes) -> None:
        if not is_plain_cdr(data):
            raise ValueError("it is not in plain CDR")
        self._order = "<" if data[1] else ">"
        self._body = memoryview(data)[4:]
        self._at = 0

    def numbers(self, layout: str, alignment: int) -> tuple[Any, ...]:
        """Return the fields of a ``struct`` layout."""
        at = _aligned(self._at, alignment)
        layout = self._order + layout
        self._at = at + struct.calcsize(layout)
        return struct.unpack_from(layout, self._body, at)

    def count(self) -> int:
        """Return a ``uint32``, such as the length of a sequence."""
        return self.numbers("I", 4)[0]

    def sequence(self, kind: str, width: int = 1) -> np.ndarray:
        """Return, flat, a sequence whose entries are ``width`` numbers of a NumPy type."""
        count = self.count() * width
        dtype = np.dtype(self._order + kind)
        at = _aligned(self._at, dtype.itemsize) if count else self._at
        self._at = at + count * dtype.itemsize
        return np.frombuffer(self._body, dtype, count, at)

    def text(self) -> str:
        """Return a string."""
        length = self.count()
        self._at += length
        return bytes(self._body[self._at - length : self._at - 1]).decode(errors="replace")

    def texts(self, likely: tuple[str, ...] = ()) -> tuple[str, ...]:
        """Return a sequence of strings. The ``likely`` ones take a single comparison."""
        at = _aligned(self._at, 4)
        block = _block(likely)
        if self._order == "<" and bytes(self._body[at : at + len(block)]) == block:
            self._at = at + len(block)
            return likely
        return tuple(self.text() for _ in range(self.count()))

    def skip_labelled(self, before: int, after: int) -> None:
        """Pass a sequence of records: ``before`` bytes, a string, and ``after`` bytes of doubles.

        The bytes before the string must be aligned as its length is, to four.
        """
        count = self.count()
        length_at = struct.Struct(self._order + "I").unpack_from
        body = self._body
        at = self._at
        for _ in range(count):
            at += before + 4 + length_at(body, at + before)[0]
            at = _aligned(at, 8) + after
        self._at = at

    def header(self) -> tuple[float, str]:
        """Return a header's stamp and frame."""
        seconds, nanoseconds = self.numbers("iI", 4)
        return seconds + 1e-9 * nanoseconds, self.text()


class Writer:
    """Writes what a ``Reader`` reads."""

    def __init__(self) -> None:
        self.body = bytearray()

    def numbers(self, layout: str, alignment: int, *numbers: float) -> None:
        """Add the fields of a ``struct`` layout."""
        self._add(struct.pack("<" + layout, *numbers), alignment)

    def sequence(self, kind: str, numbers: np.ndarray, width: int = 1) -> None:
        """Add ``numbers``, row after row, as a sequence with ``width`` of them in an entry."""
        self.numbers("I", 4, numbers.size // width)
        if numbers.size:
            numbers = numbers.astype("<" + kind, copy=False)
            self._add(numbers.tobytes(), numbers.itemsize)

    def text(self, text: str) -> None:
        """Add a string."""
        data = text.encode() + b"\0"
        self._add(struct.pack("<I", len(data)) + data, 4)

    def texts(self, texts: tuple[str, ...]) -> None:
        """Add a sequence of strings."""
        self._add(_block(texts), 4)

    def header(self, seconds: float, frame: str) -> None:
        """Add a header."""
        self.numbers("iI", 4, *divmod(round(seconds * 1e9), 10**9))
        self.text(frame)

    def message(self) -> bytes:
        """Return all that was added, as a publisher takes it."""
        return _LITTLE_ENDIAN + _NO_OPTIONS + self.body

    def _add(self, data: bytes, alignment: int) -> None:
        self.body += bytes(-len(self.body) % alignment)
        self.body += data


def _aligned(offset: int, alignment: int) -> int:
    return offset + -offset % alignment


@lru_cache(_REMEMBERED)
def _block(texts: tuple[str, ...]) -> bytes:
    writer = Writer()
    writer.numbers("I", 4, len(texts))
    for text in texts:
        writer.text(text)
    return bytes(writer.body)
