"""A new bag, in Jazzy's format, that stays whole up to its last save whenever its writer dies."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mfsb_ros.errors import InputError, MfsbError
from mfsb_ros.files.disk import write_atomically

_VERSION = 8  # of the metadata
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
# The pragmas are those of rosbag2's preset "resilient". Unlike a rollback journal, a write-ahead
# log keeps what is unsaved out of the file, and lets no reader hold up the writer.
_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
BEGIN;
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE metadata(
    id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE topics(
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(
    id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE messages(
    id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
INSERT INTO schema VALUES (4, 'mfsb_ros');
COMMIT;
"""
# In the numbers of rmw: keep the last ten, reliably, with no deadlines.
_QOS = """\
- history: 1
  depth: 10
  reliability: 1
  durability: {durability}
  deadline: {{sec: 0, nsec: 0}}
  lifespan: {{sec: 0, nsec: 0}}
  liveliness: 1
  liveliness_lease_duration: {{sec: 0, nsec: 0}}
  avoid_ros_namespace_conventions: false"""
_TRANSIENT_LOCAL = 1
_VOLATILE = 2


@dataclass
class _TopicEntry:
    number: int
    about: dict[str, str]
    messages: int = 0


class BagWriter:
    """A new ``folder`` with an SQLite file. ``definitions`` are ``.msg`` texts, by type."""

    def __init__(self, folder: Path, definitions: Mapping[str, str]) -> None:
        self.folder = folder
        self._file = folder / f"{folder.name}_0.db3"  # `ros2 bag reindex` needs the number
        self._types = get_typestore(Stores.EMPTY)
        for kind, text in definitions.items():
            self._types.register(get_types_from_msg(text, kind))
        self._hashes: dict[str, str] = {}
        self._topics: dict[str, _TopicEntry] = {}
        if folder.exists():
            raise InputError(f"{folder} exists already, and is left as it is")
        try:
            folder.mkdir(parents=True)
            self._database = sqlite3.connect(self._file.absolute())  # never taken for a URI
            self._database.executescript(_SCHEMA)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder} cannot be made: {error}") from None

    def add_topic(self, topic: str, kind: str, *, latched: bool) -> None:
        """Declare a topic, and whether a player should latch it."""
        qos = _QOS.format(durability=_TRANSIENT_LOCAL if latched else _VOLATILE)
        number = len(self._topics) + 1
        with self._on_disk():
            about = {
                "name": topic,
                "type": kind,
                "serialization_format": "cdr",
                "offered_qos_profiles": qos,
                "type_description_hash": self._declared(kind),
            }
            row = number, *about.values()
            self._database.execute("INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)", row)
        self._topics[topic] = _TopicEntry(number, about)

    def write(self, topic: str, data: bytes) -> None:
        """Add a serialised message, at the time of the wall clock."""
        entry = self._topics[topic]
        row = entry.number, time.time_ns(), data
        try:
            self._database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", row)
        except sqlite3.Error as error:  # `_on_disk` would cost as much as the insertion
            raise self._failure(error) from None
        entry.messages += 1

    def save(self) -> None:
        """Put all on the disk, and into the file itself for those who copy or read only that."""
        with self._on_disk():
            self._database.commit()
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        """Write the metadata too, and leave a plain file that needs no log."""
        with self._on_disk(), closing(self._database):
            about = self._metadata()
            row = _VERSION, yaml.dump(about, Dumper=_DUMPER)
            self._database.execute("INSERT INTO metadata VALUES (NULL, ?, ?)", row)
            self.save()
            with suppress(sqlite3.OperationalError):  # it is locked while someone reads it
                self._database.execute("PRAGMA journal_mode = DELETE")
        text = yaml.dump({"rosbag2_bagfile_information": about}, Dumper=_DUMPER)
        write_atomically(self.folder / "metadata.yaml", text.encode())

    def _declared(self, kind: str) -> str:
        """Store a type's definition, once, and return its hash."""
        if kind not in self._hashes:
            self._hashes[kind] = self._types.hash_rihs01(kind)
            text, _ = self._types.generate_msgdef(kind, ros_version=2)
            self._database.execute(
                "INSERT INTO message_definitions VALUES (NULL, ?, 'ros2msg', ?, ?)",
                (kind, text, self._hashes[kind]),
            )
        return self._hashes[kind]

    def _metadata(self) -> dict[str, Any]:
        first, last = (
            self._database.execute(f"SELECT {end}(timestamp) FROM messages").fetchone()[0] or 0
            for end in ("MIN", "MAX")
        )

        def span() -> dict[str, Any]:  # anew each time, or YAML would write an alias
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": sum(topic.messages for topic in self._topics.values()),
            }

        return span() | {
            "version": _VERSION,
            "storage_identifier": "sqlite3",
            "ros_distro": "mfsb_ros",
            "relative_file_paths": [self._file.name],
            "files": [span() | {"path": self._file.name}],
            "topics_with_message_count": [
                {"topic_metadata": topic.about, "message_count": topic.messages}
                for topic in self._topics.values()
            ],
            "compression_format": "",
            "compression_mode": "",
            "custom_data": None,
        }

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> MfsbError:
        return MfsbError(f"cannot be written: {error}", file=str(self.folder))
