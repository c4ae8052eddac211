"""The messages of an SQLite file of any version of rosbag2, whether or not it was closed."""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mfsb_ros.files.recording.bag.topic import Topic, TopicFilter

MAGIC = b"SQLite format 3\0"


def messages(file: Path, wanted: TopicFilter) -> Iterator[tuple[Topic, bytes]]:
    """Yield the serialised messages of the ``wanted`` topics, in the order they were written."""
    with _address(file.resolve()) as uri, closing(sqlite3.connect(uri, uri=True)) as database:
        topics = {number: topic for number, topic in _topics(database).items() if wanted(topic)}
        numbers = ", ".join(map(str, topics))
        query = f"SELECT topic_id, data FROM messages WHERE topic_id IN ({numbers}) ORDER BY id"
        for number, data in database.execute(query):
            yield topics[number], data


@contextmanager
def _address(file: Path) -> Iterator[str]:
    """After a crash, SQLite mends a file from the journal beside it. To do so it must write."""
    beside = [file.with_name(file.name + ending) for ending in ("-wal", "-journal")]
    journals = [journal for journal in beside if journal.exists()]
    if all(os.access(path, os.W_OK) for path in (file, file.parent, *journals)):
        yield f"{file.as_uri()}?mode=rw"
    elif not journals:
        yield f"{file.as_uri()}?immutable=1"
    else:
        with TemporaryDirectory() as folder:
            for path in (file, *journals):
                shutil.copyfile(path, Path(folder, path.name))
            yield Path(folder, file.name).as_uri()


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    definitions = {}
    if "message_definitions" in tables:  # Humble has none
        query = (
            "SELECT topic_type, encoded_message_definition FROM message_definitions "
            "WHERE encoding = 'ros2msg'"
        )
        definitions = dict(database.execute(query))
    return {
        int(number): Topic(name, kind, definitions.get(kind, ""))
        for number, name, kind in database.execute("SELECT id, name, type FROM topics")
    }
