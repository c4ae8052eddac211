"""Bags as crashes and other recorders leave them. The rosbags library is the second opinion."""

import json
import os
import re
import shutil
import sqlite3
import struct
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mfsb_ros import InputError
from mfsb_ros.files.recording.bag import BagWriter, read_bag
from mfsb_ros.files.recording.bag.topic import LEADING_FIELDS
from mfsb_ros.files.recording.missions import Recording

ROOT = Path(__file__).parents[2]
STORED = ROOT / "test/data/bag_v1"
STRING = "std_msgs/msg/String"
LEAVES = ("status", "plan", "flown_plan", "fleet", "shares")
# It dies with more unsaved than SQLite's cache holds, as a second of 500 robots is.
CRASH = """
import os, pathlib, signal, sys
from mfsb_ros.files.recording.bag import BagWriter

bag = BagWriter(pathlib.Path(sys.argv[1]), {"std_msgs/msg/String": "string data"})
bag._database.execute(f"PRAGMA journal_mode = {sys.argv[2]}")
bag.add_topic("/words", "std_msgs/msg/String", latched=False)
for count in range(9000):
    bag.write("/words", b"\\0\\1\\0\\0" + (721).to_bytes(4, "little") + b"%720d\\0" % count)
    if count == 999:
        bag.save()
os.kill(os.getpid(), signal.SIGKILL)
"""


def string(text):
    return b"\0\1\0\0" + (len(text) + 1).to_bytes(4, "little") + text.encode() + b"\0"


def words(path):
    return [message.data.strip() for _, message in read_bag(path, ["words"])]


def numbers(count):
    return [str(number) for number in range(count)]


def theirs(folder, texts, storage="SQLITE3", compression="NONE"):
    """Write a bag with the library, and return its one file."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        words = writer.add_connection("/words", STRING, typestore=get_typestore(Stores.ROS2_JAZZY))
        odd = writer.add_connection("/odd", "a/srv/B_Event", msgdef="---\n?", rihs01="RIHS01_0")
        for time, text in enumerate(texts):
            writer.write(words, time, string(text))
            writer.write(odd, time, b"?")
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def changed(folder, script):
    """Return a copy of the stored bag, after some SQL."""
    bag = shutil.copytree(STORED, folder / "bag")
    with closing(sqlite3.connect(bag / "bag_v1.db3")) as database:
        database.executescript(script)
    return bag


@pytest.mark.parametrize("journal", ["WAL", "DELETE"], ids=["now", "as released"])
def test_a_kill_loses_only_what_was_not_saved(tmp_path, monkeypatch, journal):
    bag = tmp_path / "run"
    assert subprocess.run([sys.executable, "-c", CRASH, bag, journal], cwd=ROOT).returncode == -9
    left = {file: file.read_bytes() for file in bag.iterdir()}
    assert len(left) > 1
    if journal == "WAL":
        (found,) = (f for f in left if re.fullmatch(r".+_\d+\.[a-zA-Z0-9]+", f.name))  # by reindex
        with Reader(found) as reader:  # which ignores the log
            assert len(list(reader.messages())) == 1000
    with monkeypatch.context() as read_only:
        read_only.setattr(os, "access", lambda *_: False)
        assert words(bag) == numbers(1000)
    assert left == {file: file.read_bytes() for file in bag.iterdir()}
    assert words(bag) == numbers(1000)


@pytest.mark.parametrize(
    "name", ["run.bag", "run#2", "why?", "100%41 ü", "file:a", "a.mcap", "[a]"]
)
def test_any_name_will_do(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    bag = BagWriter(Path(name), {STRING: "string data"})
    bag.add_topic("/words", STRING, latched=True)
    bag.write("/words", string("hello"))
    bag.save()
    assert words(Path(name)) == ["hello"]
    bag.close()
    assert words(Path(name)) == ["hello"]
    assert os.listdir() == [name]
    assert sorted(os.listdir(name)) == sorted([f"{name}_0.db3", "metadata.yaml"])


def test_a_bag_is_as_the_library_wrote_it(tmp_path):
    bag = BagWriter(tmp_path / "run", {STRING: "string data"})
    bag.add_topic("/fleet", STRING, latched=True)
    bag.write("/fleet", string("hello"))
    bag.close()
    with AnyReader([bag.folder]) as ours, AnyReader([STORED]) as stored:
        ((connection, _, data),) = ours.messages()
        assert ours.deserialize(data, STRING).data == "hello"
        assert connection[1:-1] == stored.connections[-1][1:-1]

    def layout(folder):
        about = yaml.safe_load((folder / "metadata.yaml").read_text())
        about = about["rosbag2_bagfile_information"]
        query = (
            "SELECT m.name, c.name, c.type FROM sqlite_master m, pragma_table_info(m.name) c "
            "WHERE m.name NOT LIKE 'sqlite%'"
        )
        with closing(sqlite3.connect(folder / about["relative_file_paths"][0])) as database:
            return about.keys(), about["files"][0].keys(), database.execute(query).fetchall()

    assert layout(bag.folder) == layout(STORED)


@pytest.mark.parametrize(
    "script",
    [
        "",
        "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3",
        "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''",
        "UPDATE message_definitions SET type_description_hash = 'RIHS01_0'",
        "INSERT INTO topics VALUES (99, '/arm/status', 'a/msg/B', 'protobuf', '{', '')",
    ],
    ids=["as stored", "Humble", "unknown definitions", "other hashes", "a foreign topic"],
)
def test_the_stored_bag_is_read_whole(tmp_path, script):
    with AnyReader([STORED]) as reader:
        expected = [
            (connection.topic, reader.deserialize(data, connection.msgtype))
            for connection, _, data in reader.messages()
            if connection.topic[1:] in LEAVES
        ]
    read = list(read_bag(changed(tmp_path, script), LEAVES))
    assert [topic for topic, _ in read] == [topic for topic, _ in expected]
    for (_, message), (_, whole) in zip(read, expected, strict=True):
        for name, value in vars(message).items():
            if name not in ("header", "order"):
                np.testing.assert_equal(value, getattr(whole, name))


@pytest.mark.parametrize("name", ["AgentArray", "Plan", "Share", "Status"])
def test_the_messages_still_begin_as_a_bag_without_definitions_is_read(name):
    kind = f"mfsb_ros/msg/{name}"
    _, fields = get_types_from_msg((ROOT / f"msg/{name}.msg").read_text(), kind)[kind]
    _, leading = get_types_from_msg(LEADING_FIELDS[kind].replace(", ", "\n"), kind)[kind]
    assert leading == fields[: len(leading)]


def test_strings_of_other_nodes_are_no_fleet_and_no_plan(tmp_path):
    script = f"""
        INSERT INTO topics VALUES (98, '/fleet', '{STRING}', 'cdr', '', '');
        INSERT INTO topics VALUES (99, '/plan', '{STRING}', 'cdr', '', '');
        INSERT INTO messages VALUES (NULL, 98, 0, x'{string("ready").hex()}');
        INSERT INTO messages VALUES (NULL, 98, 0, x'{string(json.dumps({"robots": 9})).hex()}');
        INSERT INTO messages VALUES (NULL, 99, 0, x'{string("ready").hex()}');
    """
    assert len(Recording(changed(tmp_path, script)).fleet) == 3


@pytest.mark.parametrize(("width", "count"), [(0, 0), (4, 0), (4, 3)])
def test_states_without_whole_rows_are_passed_over(tmp_path, width, count):
    whole = Recording(STORED)
    mission = whole.missions[-1]
    second = int(mission.began + mission.ended) // 2
    data = b"\0\1\0\0" + struct.pack(f"<iII4xII{count}d", second, 0, 1, width, count, *[1] * count)
    script = f"""
        DROP TABLE message_definitions;
        INSERT INTO topics VALUES (99, '/states', 'mfsb_ros/msg/AgentArray', 'cdr', '', '');
        INSERT INTO messages VALUES (NULL, 99, 0, x'{data.hex()}');
    """
    frames = Recording(changed(tmp_path, script)).frames(mission)
    assert [frame.stamp for frame in frames] == [frame.stamp for frame in whole.frames(mission)]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "NONE"), ("MCAP", "STORAGE")],
)
def test_other_storages_are_read_with_and_without_metadata(tmp_path, storage, compression):
    theirs(tmp_path / "bag", numbers(5), storage, compression)
    assert words(tmp_path / "bag") == numbers(5)
    (tmp_path / "bag/metadata.yaml").write_text("")
    assert words(tmp_path / "bag") == numbers(5)


@pytest.mark.parametrize("compression", ["NONE", "STORAGE"])
def test_an_mcap_that_was_cut_short_gives_its_whole_chunks(tmp_path, compression):
    file = theirs(tmp_path / "bag", [f"{n:100000}" for n in range(40)], "MCAP", compression)
    data, counts = file.read_bytes(), []
    for share in (0.99, 0.7, 0.5, 0.01):
        file.write_bytes(data[: int(share * len(data))])
        counts.append(len(read := words(file)))
        assert read == numbers(len(read))
    assert counts[0] > counts[2] > counts[3] == 0


def test_the_parts_of_a_split_bag_come_in_order(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    for part in (2, 9, 10):
        theirs(tmp_path / str(part), [str(part)], "MCAP").rename(bag / f"bag_{part}.mcap")
    (bag / "bag_11.mcap").touch()
    assert words(bag) == ["2", "9", "10"]


def test_what_is_wrong_is_named(tmp_path):
    file = theirs(tmp_path / "bag", ["hello"])
    file.write_bytes(b"#ROSBAG V2.0\n")
    with pytest.raises(InputError, match=r"bag\.db3: cannot be read as a bag: .* ROS 1"):
        words(file.parent)
    in_xcdr2 = f"UPDATE messages SET data = x'0007{string('?')[2:].hex()}'"
    with pytest.raises(InputError, match="a message on /fleet is not in plain CDR"):
        list(read_bag(changed(tmp_path / "other", in_xcdr2), ["fleet"]))
    file.unlink()
    with pytest.raises(InputError, match=r"metadata\.yaml: lists the file bag\.db3, which is miss"):
        words(file.parent)
