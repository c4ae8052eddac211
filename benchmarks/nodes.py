"""The nodes as processes, over DDS on this host."""

import cmath
import contextlib
import json
import math
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS="", ROS_DOMAIN_ID="101"
)

import rclpy
from geometry_msgs.msg import TwistStamped
from mfsb_ros.msg import AgentArray
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

import mfsb_ros
from benchmarks import cases
from benchmarks.fleets import BURGER
from benchmarks.random_problems import many_components
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.nodes.client import Client
from mfsb_ros.nodes.convert.messages import array_message
from mfsb_ros.nodes.runtime.base import best_effort, header
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.simulation.placement import place

SECONDS = 20  # for which a node's load is measured
SETTLING = 1.0  # seconds from its first move, before that


class Usage(NamedTuple):
    seconds: float  # of processor time
    megabytes: float  # resident


@contextlib.contextmanager
def running(kind, name=None, **parameters):
    """Run a node. A parameter that is a plan or a mapping is given to it as a file."""
    with tempfile.TemporaryDirectory() as folder:
        for key, value in parameters.items():
            path = Path(folder, key)
            if isinstance(value, dict):
                path.write_text(json.dumps(value))
                parameters[key] = str(path)
            elif isinstance(value, mfsb_ros.Plan):
                value.save(path)
                parameters[key] = str(path)
        Path(folder, "node.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
        command = [
            sys.executable,
            "-m",
            f"mfsb_ros.nodes.{kind}",
            "--ros-args",
            "-r",
            f"__node:={name or kind}",
            "--params-file",
            f"{folder}/node.yaml",
        ]
        with subprocess.Popen([*command, "--log-level", "error"]) as process:
            try:
                yield process
            finally:
                process.send_signal(signal.SIGINT)


@contextlib.contextmanager
def probe():
    rclpy.init()
    try:
        yield rclpy.create_node("probe")
    finally:
        rclpy.shutdown()


def usage(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    user_ticks, system_ticks, pages = int(fields[11]), int(fields[12]), int(fields[21])
    return Usage(
        seconds=(user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK"),
        megabytes=pages * os.sysconf("SC_PAGE_SIZE") / 2**20,
    )


def measure(controller, period, count, send, answered):
    """Send ``count`` streams, spread over the period, and time each state to its next command."""
    waiting = [[] for _ in range(count)]  # the stamps of each stream that have no answer yet
    delays = []
    began = time.monotonic()
    sent = 0
    counts_from = math.inf  # the time from which answers count, once the controller moves
    used_before = None
    while time.time() < counts_from + SECONDS:
        while began + sent * period / count <= time.monotonic():
            stream, stamp = sent % count, time.time()
            waiting[stream].append(stamp)
            send(stream, stamp)
            sent += 1
        for stream, stamp, is_moving in answered():
            now = time.time()
            if now > counts_from:
                delays += [now - at for at in waiting[stream] if at <= stamp + 1e-6]
            waiting[stream] = [at for at in waiting[stream] if at > stamp + 1e-6]
            if used_before is None and is_moving:
                counts_from = now + SETTLING
                used_before = usage(controller).seconds
        if controller.poll() is not None:
            raise subprocess.CalledProcessError(controller.returncode, "controller")
        time.sleep(0.001)
    load = (usage(controller).seconds - used_before) / (SETTLING + SECONDS)
    return {
        "rate (Hz)": round(1 / period),
        "load (% of a core)": round(100 * load),
        "states answered within a period (%)": round(100 * np.mean(np.less(delays, period)), 2),
        "99th percentile of the delay (ms)": 1e3 * np.quantile(delays, 0.99),
    }


def stamped(data, seconds):
    """Return a serialised message with another stamp."""
    return data[:4] + np.array([seconds, seconds % 1 * 1e9]).astype("<u4").tobytes() + data[12:]


def stamp_in(data):
    return np.frombuffer(data, "<u4", 2, 4) @ [1, 1e-9]


def node_load():
    """One controller node, timed from the sending of a state to the arrival of its command."""
    yield {"swarm": "10,000 ideal agents on one topic"} | _agents_on_one_topic()
    yield {"swarm": "100 robots on their own topics"} | _robots_on_own_topics(are_stuck=False)
    yield {"swarm": "the same, all stuck"} | _robots_on_own_topics(are_stuck=True)


def _agents_on_one_topic():
    """10,000 agents and 15 bridges at 50 Hz."""
    plan = mfsb_ros.solve(
        mfsb_ros.load_scenario(many_components(8) | {"horizon": 30, "steps": 300})
    )
    with running("controller", plan=plan, rate=50, autostart=True) as controller, probe() as node:
        publisher = node.create_publisher(AgentArray, "states", 1)
        inbox = Inbox(node, [("commands", AgentArray)], rclpy.qos.QoSProfile(depth=10), raw=True)
        rng = np.random.default_rng(0)
        draws = rng.standard_normal((10_000, 4))
        stamps = []  # of the commands
        bridges = rng.choice(15, 10_000, p=plan.legs[0].weights)

        def send(_, now):
            planned = plan.mixture(now - stamps[0] if stamps else 0.0)
            states = planned.means[bridges] + np.einsum(
                "aij,aj->ai", np.linalg.cholesky(planned.covariances)[bridges], draws
            )
            publisher.publish(array_message(now, states))

        def answered():
            for _, data in inbox.drain():
                stamps.append(stamp_in(data))
                yield 0, stamps[-1], True

        return measure(controller, 0.02, 1, send, answered)


class _Unicycle:
    """A robot that obeys at once. It patches its message's bytes, which keeps the sender light."""

    _POSE, _TWIST = -680, -336  # bytes from the end of an Odometry

    def __init__(self, x, y):
        self._position = complex(x, y)
        self._yaw = self._speed = self._turn_rate = self._time = 0.0
        self._bytes = bytearray(serialize_message(Odometry(header=header(0.0, "map"))))

    def command(self, now, speed, turn_rate):
        self._advance(now)
        self._speed, self._turn_rate = speed, turn_rate

    def odometry(self, now):
        self._advance(now)
        x, y, half = self._position.real, self._position.imag, self._yaw / 2
        pose = x, y, 0.0, 0.0, 0.0, math.sin(half), math.cos(half)
        struct.pack_into("<7d", self._bytes, self._POSE, *pose)
        struct.pack_into("<d", self._bytes, self._TWIST, self._speed)
        return stamped(bytes(self._bytes), now)

    def _advance(self, now):
        seconds, self._time = now - self._time, now
        self._position += cmath.rect(self._speed * seconds, self._yaw)
        self._yaw += self._turn_rate * seconds


def _robots_on_own_topics(*, are_stuck):
    """100 robots in two crowds among obstacles at 20 Hz, their states out of phase."""
    bodies = Fleet.numbered(100, **BURGER)
    plan = mfsb_ros.solve(mfsb_ros.load_scenario(cases.hall(160.0)), fleet=bodies)
    places = place(plan, bodies, np.random.default_rng(0)).positions
    fleet = {"defaults": BURGER, "robots": 100}
    with (
        running("controller", plan=plan, fleet=fleet, autostart=True) as controller,
        probe() as node,
    ):
        publishers = [
            node.create_publisher(Odometry, f"/r{i}/odom", best_effort()) for i in range(100)
        ]
        inbox = Inbox(
            node, [(f"/r{i}/cmd_vel", TwistStamped) for i in range(100)], best_effort(4), raw=True
        )
        robots = [_Unicycle(x, y) for x, y, _ in places.tolist()]

        def send(robot, now):
            publishers[robot].publish(robots[robot].odometry(now))

        def answered():
            for robot, data in inbox.drain():
                speed, *_, turn_rate = struct.unpack_from("<6d", data, len(data) - 48)
                if not are_stuck:
                    robots[robot].command(time.time(), speed, turn_rate)
                yield robot, stamp_in(data), bool(speed or turn_rate)

        return measure(controller, 0.05, 100, send, answered)


def soak(minutes=20):
    """Six robots, sent back and forth across the course, and the memory of each node."""
    fleet = {"defaults": {"radius": 0.1, "max_speed": 0.8, "max_turn_rate": 3}, "robots": 6}
    with contextlib.ExitStack() as stack:
        nodes = {}
        for kind in "planner", "simulator":
            nodes[kind] = stack.enter_context(running(kind, fleet=fleet, scenario="course"))
        for kind in "controller", "watchdog", "visualizer":
            nodes[kind] = stack.enter_context(running(kind, fleet=fleet))
        client = stack.enter_context(Client(timeout=120))
        # The visualizer draws only while someone listens.
        Inbox(stack.enter_context(probe()), [("markers", MarkerArray)], best_effort())
        while client.status().phase != "ready":
            pass
        began = time.monotonic()
        missions = 0
        while time.monotonic() < began + 60 * minutes:
            client.send(position=[-3.5 if missions % 2 else 3.5, missions % 3 - 1])
            missions += 1
            memory = {f"{kind} (MB)": round(usage(node).megabytes) for kind, node in nodes.items()}
            yield {"missions": missions, "minutes": (time.monotonic() - began) / 60} | memory
