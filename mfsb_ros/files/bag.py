"""Bags in rosbag2's format, written and read without ROS."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from rosbags import interfaces
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer, WriterError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mfsb_ros.errors import InputError, MfsbError

_VERSION: Final = 8  # Jazzy's


class BagWriter:
    """A new ``folder`` with an SQLite file. ``definitions`` are ``.msg`` texts, by type."""

    def __init__(self, folder: Path, definitions: Mapping[str, str]) -> None:
        self.folder, self._types = folder, get_typestore(Stores.EMPTY)
        for kind, text in definitions.items():
            self._types.register(get_types_from_msg(text, kind))
        try:
            self._writer = Writer(folder, version=_VERSION)
            self._writer.open()
        except WriterError:
            raise InputError(f"{folder} exists already, and is left as it is") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder} cannot be made: {error}") from None
        self._connections: dict[str, Any] = {}

    def add_topic(self, topic: str, kind: str, *, latched: bool) -> None:
        """Declare a topic, and whether a player should latch it."""
        never, durability = interfaces.QosTime(0, 0), interfaces.QosDurability
        qos = interfaces.Qos(
            history=interfaces.QosHistory.KEEP_LAST,
            depth=10,
            reliability=interfaces.QosReliability.RELIABLE,
            durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
            deadline=never,
            lifespan=never,
            liveliness=interfaces.QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=never,
            avoid_ros_namespace_conventions=False,
        )
        self._connections[topic] = self._writer.add_connection(
            topic, kind, typestore=self._types, offered_qos_profiles=[qos]
        )

    def write(self, topic: str, data: bytes) -> None:
        """Add a serialised message, at the time of the wall clock."""
        with self._on_disk():
            self._writer.write(self._connections[topic], time.time_ns(), data)

    def save(self) -> None:
        """Put all on the disk. The library would do that only at the end."""
        with self._on_disk():
            self._writer.storage.conn.commit()  # type: ignore[union-attr]

    def close(self) -> None:
        """Write the metadata too."""
        with self._on_disk():
            self._writer.close()

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise MfsbError(f"cannot be written: {error}", file=str(self.folder)) from None


def read_bag(path: Path, leaves: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Yield the messages on the topics of these last names, each with its topic.

    ``path`` is a bag's folder or its one file. After a crash, the folder has no metadata.
    """
    if not path.exists():
        raise InputError("does not exist")
    files = [path]
    if path.is_dir() and not (path / "metadata.yaml").exists():
        files = sorted([*path.glob("*.db3"), *path.glob("*.mcap")])
    if not files:
        raise InputError("is not a bag: it has no metadata.yaml, .db3 or .mcap file")
    try:
        with AnyReader(files) as reader:
            ours = ("mfsb_ros/", "std_msgs/msg/String")
            wanted = [
                connection
                for connection in reader.connections
                if connection.topic.rpartition("/")[2] in leaves
                and connection.msgtype.startswith(ours)
            ]
            for connection, _, data in reader.messages(wanted) if wanted else ():
                yield connection.topic, reader.deserialize(data, connection.msgtype)
    except Exception as error:  # each storage and codec has errors of its own
        raise InputError(f"cannot be read as a bag: {error}") from None
