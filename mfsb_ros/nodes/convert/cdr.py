"""Serialised messages, read and written field by field, many times faster than rclpy would."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any

import numpy as np

from mfsb_ros.numerics.arrays import Array

LITTLE_ENDIAN = b"\0\1\0\0"  # how a serialised message begins
_REMEMBERED = 64  # lists of names


class Reader:
    """A damaged message raises ``struct.error``, ``IndexError`` or ``ValueError``."""

    def __init__(self, data: bytes) -> None:
        self._order, self._body, self._at = "<" if data[1] & 1 else ">", memoryview(data)[4:], 0

    def numbers(self, layout: str, alignment: int) -> tuple[Any, ...]:
        """Return the fields of a ``struct`` layout."""
        at, layout = self._at + -self._at % alignment, self._order + layout
        self._at = at + struct.calcsize(layout)
        return struct.unpack_from(layout, self._body, at)

    def table(self, rows: int, columns: int) -> Array:
        """Return doubles ``(rows, columns)``."""
        at = self._at + -self._at % 8
        self._at = at + 8 * rows * columns
        return np.frombuffer(self._body[at : self._at], self._order + "f8").reshape(rows, columns)

    def sequence(self, kind: str) -> np.ndarray:
        """Return a sequence of the NumPy type ``kind``."""
        (count,), dtype = self.numbers("I", 4), np.dtype(self._order + kind)
        at = self._at + -self._at % dtype.itemsize * bool(count)  # an empty one is not aligned
        self._at = at + count * dtype.itemsize
        return np.frombuffer(self._body, dtype, count, at)

    def text(self) -> str:
        """Return a string."""
        (length,) = self.numbers("I", 4)
        self._at += length
        return bytes(self._body[self._at - length : self._at - 1]).decode(errors="replace")

    def texts(self, likely: tuple[str, ...] = ()) -> tuple[str, ...]:
        """Return a sequence of strings. The ``likely`` ones take a single comparison."""
        at, block = self._at + -self._at % 4, _block(likely)
        if self._order == "<" and bytes(self._body[at : at + len(block)]) == block:
            self._at = at + len(block)
            return likely
        return tuple(self.text() for _ in range(self.numbers("I", 4)[0]))

    def skip_labelled(self, before: int, after: int) -> None:
        """Pass a sequence of records: ``before`` bytes, a string, and ``after`` bytes of doubles.

        The bytes before the string must be aligned as its length is, to four.
        """
        (count,) = self.numbers("I", 4)
        length_at, body, at = struct.Struct(self._order + "I").unpack_from, self._body, self._at
        for _ in range(count):
            at += before + 4 + length_at(body, at + before)[0]
            at += -at % 8 + after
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

    def sequence(self, kind: str, numbers: np.ndarray) -> None:
        """Add ``numbers``, row after row, as a sequence of the NumPy type ``kind``."""
        self.numbers("I", 4, numbers.size)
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
        return LITTLE_ENDIAN + self.body

    def _add(self, data: bytes, alignment: int) -> None:
        self.body += bytes(-len(self.body) % alignment)
        self.body += data


@lru_cache(_REMEMBERED)
def _block(texts: tuple[str, ...]) -> bytes:
    writer = Writer()
    writer.numbers("I", 4, len(texts))
    for text in texts:
        writer.text(text)
    return bytes(writer.body)
