"""``mfsb demo``: the three nodes as processes, with no need of ``ros2 launch``."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from mfsb_ros.cli.arguments import DEFAULT_AGENTS
from mfsb_ros.cli.main import main
from mfsb_ros.errors import InputError
from mfsb_ros.files.examples import locate
from mfsb_ros.files.outputs import check_outputs
from mfsb_ros.files.scenario.reader import load_scenario
from mfsb_ros.plotting.figures.formats import picture_format


def demo(options: Namespace) -> int:
    """Plan, fly and report, over ROS 2 if it is there."""
    scenario = locate(options.scenario, "scenarios")
    agents = DEFAULT_AGENTS if options.agents is None else options.agents
    if options.plot:
        picture_format(options.plot)  # refused now, and not after the flight
        check_outputs([options.plot], [scenario])
    if load_scenario(scenario).initial is None:
        raise InputError(
            "is 'measured', and the demo has no robots to measure", "initial", scenario
        )
    if find_spec("rclpy") and find_spec("mfsb_ros.msg"):
        print(f"Flying {agents} agents through the planner, controller and simulator nodes.")
        print("The first run takes longer, since it compiles the solver.", flush=True)
        code = _over_ros(scenario, agents, options)
    else:
        print(
            "ROS 2 and the built messages are not available, so this runs in one process.",
            flush=True,
        )
        plot = ["--plot", options.plot] if options.plot else []
        code = main(
            ["simulate", scenario, "--agents", str(agents), "--seed", str(options.seed), *plot]
        )
    if options.plot and not code:
        print(f"The picture is {options.plot}")
    return code


def _over_ros(scenario: str, agents: int, options: Namespace) -> int:
    settings = {
        "planner": {"scenario": scenario},
        "controller": {"lockstep": True, "autostart": True},
        "simulator": {
            "lockstep": True,
            "agents": agents,
            "seed": options.seed,
            "plot": options.plot or "",
            "exit_when_done": True,
        },
    }
    # On this host alone and in a domain of its own, so that no real robot can hear it.
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_DOMAIN_ID": str(1 + os.getpid() % 100),
        "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}",
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    nodes: list[subprocess.Popen[bytes]] = []
    with TemporaryDirectory() as folder:
        file = Path(folder, "settings.yaml")
        file.write_text(
            json.dumps({f"/**/{name}": {"ros__parameters": own} for name, own in settings.items()})
        )
        remap = ["--ros-args", "-r", f"__ns:=/demo_{os.getpid()}", "--params-file", str(file)]
        try:
            for name in settings:
                command = [sys.executable, "-m", f"mfsb_ros.nodes.{name}", *remap]
                nodes.append(subprocess.Popen(command, env=environment, stderr=sys.stdout.fileno()))
            while all(node.poll() is None for node in nodes):
                time.sleep(0.1)
        finally:
            for node in nodes:
                node.send_signal(signal.SIGINT)
            codes = [node.wait() for node in nodes]
    return next((code for code in codes if code), 0)
