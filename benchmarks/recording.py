"""What the recorder loses of a large fleet: while it runs, and when it is killed."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.nodes import probe, running, stamp_in, stamped, usage

# isort: split
from geometry_msgs.msg import TwistStamped
from mfsb_ros.msg import Share
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from mfsb_ros.files.recording.bag import read_bag
from mfsb_ros.nodes.runtime.base import best_effort
from mfsb_ros.nodes.runtime.inbox import quiet_publisher

ROBOTS = 500
PERIOD = 0.05
SETTLING = 3.0  # seconds of traffic before anything counts


def killed_recorder(kills=3):
    """500 robots' odometry, commands and shares at 20 Hz; SIGKILL after 5 to 10 s of them."""
    with probe() as node:
        streams = _streams(node)
        for seconds in np.random.default_rng(0).uniform(5, 10, kills):
            with tempfile.TemporaryDirectory() as folder:
                yield _one_kill(streams, Path(folder, "run"), seconds)


def _streams(node):
    """Return each topic's publisher and its serialised message."""
    names = [f"r{index}" for index in range(ROBOTS)]
    messages = {f"/{name}/odom": Odometry(child_frame_id="base_link") for name in names}
    messages |= {f"/{name}/cmd_vel": TwistStamped() for name in names}
    messages["/shares"] = Share(names=names, rows=[0.0] * 10 * ROBOTS, healthy=[True] * ROBOTS)
    return [
        (quiet_publisher(node, type(message), topic, best_effort()), serialize_message(message))
        for topic, message in messages.items()
    ]


def _send(streams, seconds):
    """Return the stamp of each round of messages."""
    stamps = []
    end = time.monotonic() + seconds
    while (began := time.monotonic()) < end:
        stamps.append(time.time())
        for publisher, data in streams:
            publisher.publish(stamped(data, stamps[-1]))
        time.sleep(max(0.0, min(began + PERIOD, end) - time.monotonic()))
    return np.array(stamps)


def _one_kill(streams, bag, seconds):
    while any(publisher.get_subscription_count() for publisher, _ in streams):
        time.sleep(0.5)  # until DDS has given up on the last recorder
    with running("recorder", fleet={"robots": ROBOTS}, bag=str(bag)) as recorder:
        while not all(publisher.get_subscription_count() for publisher, _ in streams):
            time.sleep(0.5)
        _send(streams, SETTLING)
        used = usage(recorder).seconds
        sent = _send(streams, seconds)
        load = (usage(recorder).seconds - used) / seconds
        killed = time.time()
        recorder.kill()
        recorder.wait()

    assert list(read_bag(bag, ["shares"]))
    stamps = _stamps(bag)
    assert len(stamps) == len(streams)
    unsaved = sent[sent > min(own.max() for own in stamps) + 1e-4]
    lost = killed - unsaved.min(initial=killed)
    due = sent[sent < killed - 1]
    kept = sum(((own > due[0] - 1e-4) & (own < due[-1] + 1e-4)).sum() for own in stamps)
    return {
        "killed after (s)": seconds,
        "messages sent a second": round(len(sent) * len(streams) / seconds),
        "incomplete time before the kill (s)": lost,
        "messages lost before the last second (%)": 100 * (1 - kept / (len(due) * len(streams))),
        "load (% of a core)": round(100 * load),
    }


def _stamps(bag):
    """Return the stamps of each topic that was sent."""
    (file,) = bag.glob("*.db3")
    query = (
        "SELECT name, substr(data, 1, 12) FROM messages JOIN topics ON topics.id = topic_id "
        "WHERE name != '/fleet'"
    )
    stamps = {}
    with closing(sqlite3.connect(file)) as database:
        for topic, data in database.execute(query):
            stamps.setdefault(topic, []).append(stamp_in(data))
    return [np.array(own) for own in stamps.values()]
