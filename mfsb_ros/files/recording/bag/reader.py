"""This package's messages in a bag. What other topics hold is never looked at."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from mfsb_ros.errors import InputError
from mfsb_ros.files.recording.bag import mcap, sqlite
from mfsb_ros.files.recording.bag.compression import ZSTD_MAGIC, decompress_file, decompressed
from mfsb_ros.files.recording.bag.topic import Topic, TopicFilter, decoded

_OURS = ("mfsb_ros/msg/", "std_msgs/msg/String")
_STORAGE = re.compile(r"(.+?)(?:_(\d+))?\.(?:db3|mcap)(?:\.zstd)?")  # a name and a part's number
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_bag(path: Path, leaves: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Yield the messages on the topics of these last names, each with its topic.

    ``path`` is a bag's folder or one of its files.
    """

    def wanted(topic: Topic) -> bool:
        return topic.name.rpartition("/")[2] in leaves and topic.kind.startswith(_OURS)

    if not path.exists():
        raise InputError("does not exist")
    for file in _files(path) if path.is_dir() else [path]:
        try:
            for topic, data in _messages(file, wanted):
                compression = "zstd" if data.startswith(ZSTD_MAGIC) else ""
                yield topic.name, decoded(topic, decompressed(data, compression))
        except Exception as error:  # each storage and codec has errors of its own
            part = "" if file == path else file.name
            raise InputError(f"cannot be read as a bag: {error}", part) from None


def _files(folder: Path) -> list[Path]:
    """Return the files that the metadata lists. A crash leaves none, and then all count."""
    if listed := _listed(folder / "metadata.yaml"):
        for name in listed:
            if not (folder / name).exists():
                raise InputError(f"lists the file {name}, which is missing", "metadata.yaml")
        return [folder / name for name in listed]
    parts: dict[tuple[str, int], Path] = {}
    for file in sorted(folder.glob("*")):
        # A crash may leave a part that is still empty, or a half-compressed twin of a whole one.
        if (match := _STORAGE.fullmatch(file.name)) and file.is_file() and file.stat().st_size:
            parts.setdefault((match[1], int(match[2] or 0)), file)
    if not parts:
        raise InputError("is not a bag: it has no .db3 or .mcap file with anything in it")
    return [parts[key] for key in sorted(parts)]


def _listed(metadata: Path) -> list[str]:
    try:
        about = yaml.load(metadata.read_bytes(), _LOADER)["rosbag2_bagfile_information"]
        return [Path(name).name for name in about["relative_file_paths"]]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []


def _messages(file: Path, wanted: TopicFilter) -> Iterator[tuple[Topic, bytes]]:
    with file.open("rb") as stream:
        start = stream.read(len(sqlite.MAGIC))
    if start.startswith(sqlite.MAGIC):
        yield from sqlite.messages(file, wanted)
    elif start.startswith(mcap.MAGIC):
        yield from mcap.messages(file, wanted)
    elif start.startswith(ZSTD_MAGIC):
        with TemporaryDirectory() as folder:
            copy = Path(folder, "unpacked")
            decompress_file(file, copy)
            yield from _messages(copy, wanted)
    elif start.startswith(b"#ROSBAG"):
        raise ValueError("it is a bag of ROS 1")
    else:
        raise ValueError("it is neither an SQLite nor an MCAP file")
