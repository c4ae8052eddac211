"""What `gazebo.launch.py` starts, without `launch`, and with a judge."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix

import mfsb_ros
from benchmarks.gazebo.judge import Judge, add_contact_sensors
from mfsb_ros.cli.main import main as mfsb
from mfsb_ros.files.examples import config_folder
from mfsb_ros.files.gazebo.run import GazeboRun
from mfsb_ros.nodes.client import Client
from mfsb_ros.nodes.launching.rules import gazebo_arguments, node_parameters

ROOT = Path(__file__).parents[2]


def real_bridge():
    """Return the path of ros_gz_bridge's program, if it is installed."""
    with contextlib.suppress(PackageNotFoundError):
        return Path(get_package_prefix("ros_gz_bridge"), "lib/ros_gz_bridge/parameter_bridge")
    return None


class Stage:
    """`arguments` are the launch's. The nodes are in the domain of `ROS_DOMAIN_ID`.

    `settings` are further parameters, by node. `patience` is in real seconds, for each wait.
    """

    def __init__(self, folder, pipe, *, sensors=True, settings=None, patience=240, **arguments):
        self._folder = Path(folder)
        self._pipe = pipe
        self._patience = patience
        self._settings = settings or {}
        self.processes = {}
        self._run = GazeboRun(gazebo_arguments(**({"headless": "true"} | arguments)), self._folder)
        assert mfsb(self._run.export_arguments()) == 0
        if sensors:
            add_contact_sensors(self._folder / "world.sdf")
        self.fleet = mfsb_ros.load_fleet(self._folder / "fleet.yaml")
        private = self._run.environment({}) | {"GZ_PARTITION": f"mfsb_{os.getpid()}_{id(self)}"}
        homes = dict.fromkeys(("ROS_HOME", "ROS_LOG_DIR", "GZ_HOMEDIR"), str(folder))
        self.environment = os.environ | private | homes

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            stack.callback(self._end_processes)
            for name, command in self._run.commands().items():
                self.spawn(name, *command)
            config = self._run.bridge_file
            if bridge := real_bridge():
                self.spawn("bridge", bridge, "--ros-args", "-p", f"config_file:={config}")
            else:
                self.spawn(
                    "bridge", sys.executable, "-m", "benchmarks.gazebo.relay", self._pipe, config
                )
            for name in self._run.nodes():
                self.start(name)
            self.judge = Judge(self._pipe, self.fleet.each("name").tolist(), self.environment)
            stack.callback(self.judge.close)
            self.client = stack.enter_context(Client(timeout=self._patience))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def spawn(self, name, *command):
        with open(self._folder / f"{name}.log", "a") as log:
            ends = {"stdout": log, "stderr": log}
            self.processes[name] = subprocess.Popen(command, cwd=ROOT, env=self.environment, **ends)

    def start(self, node):
        """Start one of the package's nodes."""
        parameters = node_parameters(node, self._run.given, self._run.nodes()[node])
        own = self._folder / f"{node}.json"
        parameters |= self._settings.get(node, {})
        own.write_text(json.dumps({f"/**/{node}": {"ros__parameters": parameters}}))
        files = ["--params-file", config_folder() / "robots.yaml", "--params-file", own]
        self.spawn(node, sys.executable, "-m", f"mfsb_ros.nodes.{node}", "--ros-args", *files)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def warnings(self):
        """Return the warnings and errors of all processes."""
        lines = (line for name in self.processes for line in self.log(name).splitlines())
        marks = "[WARN]", "[ERROR]", "[Wrn]", "[Err]", "Warning", "Traceback"
        return [line for line in lines if any(mark in line for mark in marks)]

    def until(self, condition):
        deadline = time.monotonic() + self._patience
        while not (result := condition()):
            ended = [name for name, process in self.processes.items() if process.poll() is not None]
            if ended or time.monotonic() > deadline:
                logs = "\n".join(f"{name}:\n{self.log(name)[-1500:]}" for name in self.processes)
                cause = f"{ended} ended" if ended else "timed out"
                raise RuntimeError(f"{cause}\n{logs}")
            time.sleep(0.1)
        return result

    def phase(self, name):
        """Wait for a phase, and return the status."""
        return self.until(lambda: (status := self.client.status()).phase == name and status)

    def wait(self, seconds):
        """Let so much of Gazebo's time pass."""
        end = self.judge.now + seconds
        self.until(lambda: self.judge.now >= end)

    def control(self, request):
        """Do as the window's buttons do, such as `reset: {all: true}` or `pause: true`."""
        self._call("control", "WorldControl", request)

    def move(self, robot, place):
        """Put a robot elsewhere on the ground."""
        self._call(
            "set_pose", "Pose", f'name: "{robot}", position: {{x: {place[0]}, y: {place[1]}}}'
        )

    def _call(self, service, kind, request):
        command = ["gz", "service", "-s", f"/world/mfsb/{service}", "--req", request]
        command += ["--reqtype", f"gz.msgs.{kind}", "--reptype", "gz.msgs.Boolean"]
        command += ["--timeout", "20000"]
        subprocess.run(command, env=self.environment, capture_output=True, check=True)

    def _end_processes(self):
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        for process in self.processes.values():
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(15)
            process.kill()
            process.wait()
