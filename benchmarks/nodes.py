"""The nodes as processes, over DDS on this host."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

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
from mfsb_ros.nodes.convert.states import Reading, fill
from mfsb_ros.nodes.runtime.base import best_effort
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.simulation.placement import place

SECONDS = 20


@contextlib.contextmanager
def running(kind, name=None, **parameters):
    with tempfile.TemporaryDirectory() as folder:
        for key, value in parameters.items():
            if isinstance(value, mfsb_ros.Plan | dict):
                parameters[key] = path = f"{folder}/{key}"
                Path(path).write_text(json.dumps(value)) if isinstance(value, dict) else value.save(
                    path
                )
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
    """Return a process's seconds of processor time, and its resident megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(
        fields[21]
    ) * os.sysconf("SC_PAGE_SIZE") / 2**20


def measure(controller, period, count, send, answered):
    """Send ``count`` streams, spread over the period, and time each state to its next command."""
    waiting, delays, began, sent, since = [[] for _ in range(count)], [], time.monotonic(), 0, None
    while since is None or time.monotonic() < since[0] + SECONDS:
        while began + sent * period / count <= time.monotonic():
            waiting[sent % count].append(time.time())
            send(sent % count, waiting[sent % count][-1])
            sent += 1
        for stream, stamp, moving in answered():
            now = time.time()
            delays += [(now, now - at) for at in waiting[stream] if at <= stamp + 1e-6]
            waiting[stream] = [at for at in waiting[stream] if at > stamp + 1e-6]
            if since is None and moving:
                since = time.monotonic() + 1, time.time() + 1, usage(controller)[0]
        time.sleep(0.001)
    load = (usage(controller)[0] - since[2]) / (SECONDS + 1)
    late = np.array([delay for at, delay in delays if at > since[1]])
    return (
        f"{(late < period).mean():.2%} within a period; 99% within "
        f"{1e3 * np.quantile(late, 0.99):.1f} ms; {load:.0%} of a core"
    )


def stamped(data, seconds):
    """Return a serialised message with another stamp."""
    return data[:4] + np.array([seconds, seconds % 1 * 1e9]).astype("<u4").tobytes() + data[12:]


def stamp_in(data):
    return np.frombuffer(data, "<u4", 2, 4) @ [1, 1e-9]


def array_node():
    """10,000 agents and 15 bridges at 50 Hz; the time is to the command's arrival."""
    plan = mfsb_ros.solve(
        mfsb_ros.load_scenario(many_components(8) | {"horizon": 30, "steps": 300})
    )
    with running("controller", plan=plan, rate=50, autostart=True) as controller, probe() as node:
        publisher, rng = node.create_publisher(AgentArray, "states", 1), np.random.default_rng(0)
        inbox = Inbox(node, [("commands", AgentArray)], rclpy.qos.QoSProfile(depth=10), raw=True)
        draws, first = rng.standard_normal((10_000, 4)), []
        bridges = rng.choice(15, 10_000, p=plan.legs[0].weights)

        def send(_, now):
            planned = plan.mixture(now - first[0] if first else 0.0)
            states = planned.means[bridges] + np.einsum(
                "aij,aj->ai", np.linalg.cholesky(planned.covariances)[bridges], draws
            )
            publisher.publish(array_message(now, states))

        def answered():
            for _, data in inbox.drain():
                first.append(stamp_in(data))
                yield 0, first[-1], True

        yield measure(controller, 0.02, 1, send, answered)


def fleet_node():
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
        message, messages = Odometry(), []
        # Two poses in turn, since one that never changes counts as frozen.
        for spot in np.vstack([places, places + 1e-6]).tolist():
            fill(message, Reading(0.0, "map", spot, (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0)))
            messages.append(serialize_message(message))

        def send(robot, now):
            publishers[robot].publish(stamped(messages[robot + 100 * (int(20 * now) % 2)], now))

        def answered():
            return [(robot, stamp_in(data), any(data[-48:])) for robot, data in inbox.drain()]

        yield measure(controller, 0.05, 100, send, answered)


def soak(minutes=20):
    """Six robots, sent back and forth across the course."""
    fleet = {"defaults": {"radius": 0.1, "max_speed": 0.8, "max_turn_rate": 3}, "robots": 6}
    with contextlib.ExitStack() as stack:
        nodes = {
            kind: stack.enter_context(
                running(
                    kind,
                    fleet=fleet,
                    **({"scenario": "course"} if kind in ("planner", "simulator") else {}),
                )
            )
            for kind in ("planner", "controller", "simulator", "watchdog", "visualizer")
        }
        client, began, missions = stack.enter_context(Client(timeout=120)), time.monotonic(), 0
        # The visualizer draws only while someone listens.
        Inbox(stack.enter_context(probe()), [("markers", MarkerArray)], best_effort())
        while client.status().phase != "ready":
            pass
        while time.monotonic() < began + 60 * minutes:
            client.send(position=[3.5 * (-1) ** missions, missions % 3 - 1])
            missions += 1
            memory = ", ".join(f"{kind} {usage(process)[1]:.0f}" for kind, process in nodes.items())
            yield f"{(time.monotonic() - began) / 60:.1f} min, {missions} missions; MB: {memory}"
