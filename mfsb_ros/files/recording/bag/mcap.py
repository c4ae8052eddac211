"""The messages of an MCAP file, read from the front, since a crash leaves it without its index.

The format is specified at https://mcap.dev/spec.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from mfsb_ros.files.recording.bag.compression import decompressed
from mfsb_ros.files.recording.bag.topic import Topic, TopicFilter

MAGIC = b"\x89MCAP0\r\n"
_FOOTER = 0x02
_SCHEMA = 0x03
_CHANNEL = 0x04
_MESSAGE = 0x05
_CHUNK = 0x06
_DATA_END = 0x0F
_RECORD = struct.Struct("<BQ")  # its opcode and its length
_MESSAGE_HEADER = 22  # bytes: the channel, a sequence number and two times


def messages(file: Path, wanted: TopicFilter) -> Iterator[tuple[Topic, bytes]]:
    """Yield the serialised messages of the ``wanted`` topics, in the order they were written."""
    schemas: dict[int, tuple[str, str]] = {}  # each type and its definition
    topics: dict[int, Topic] = {}
    with file.open("rb") as stream:
        stream.seek(len(MAGIC))
        for opcode, record in _records(stream, file.stat().st_size):
            if opcode == _SCHEMA:
                number = _number(record, 2)
                kind, encoding, text = _texts(record, 3)
                schemas[number] = kind, text if encoding == "ros2msg" else ""
            elif opcode == _CHANNEL:
                number = _number(record, 2)
                schema = _number(record, 2)
                topic = Topic(_texts(record, 1)[0], *schemas.get(schema, ("", "")))
                if wanted(topic):
                    topics[number] = topic
            elif opcode == _MESSAGE and (number := _number(record, 2)) in topics:
                record.seek(_MESSAGE_HEADER)
                yield topics[number], record.read()


def _records(stream: BinaryIO, end: int) -> Iterator[tuple[int, BinaryIO]]:
    """Yield each whole record before the offset ``end``, and in place of a chunk those in it."""
    while stream.tell() + _RECORD.size <= end:
        opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
        if opcode in (_DATA_END, _FOOTER) or stream.tell() + length > end:
            return
        record = io.BytesIO(stream.read(length))
        if opcode == _CHUNK:
            contents = _contents(record)
            yield from _records(io.BytesIO(contents), len(contents))
        else:
            yield opcode, record


def _contents(chunk: BinaryIO) -> bytes:
    chunk.seek(24)  # past two times and a size
    checksum = _number(chunk, 4)
    (compression,) = _texts(chunk, 1)
    contents = decompressed(chunk.read(_number(chunk, 8)), compression)
    if checksum and checksum != zlib.crc32(contents):
        raise ValueError("a chunk of it is damaged")
    return contents


def _number(record: BinaryIO, size: int) -> int:
    return int.from_bytes(record.read(size), "little")


def _texts(record: BinaryIO, count: int) -> list[str]:
    return [record.read(_number(record, 4)).decode(errors="replace") for _ in range(count)]
