"""Real nodes as processes, in a DDS domain of their own, and a node to probe them with."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest
from fork_server import Fork

if not (find_spec("rclpy") and find_spec("mfsb_ros.msg")):
    pytest.skip("needs ROS 2 and the built messages: use scripts/with-ros", allow_module_level=True)

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from mfsb_ros import msg
from mfsb_ros.nodes.runtime.base import best_effort, latched

PATIENCE = 120  # seconds; only a failure waits this long
_COUNT = itertools.count()


def fresh_domain():
    """Test processes that run side by side have different thirds of the domains."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw2")[2:]) % 3
    return 1 + 33 * worker + (os.getpid() + next(_COUNT)) % 33


class Process:
    def __init__(self, popen, log):
        self.popen, self._log = popen, log

    @property
    def log(self):
        return self._log.read_text()

    def end(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        assert self.popen.wait(30) == (-number if number == signal.SIGKILL else 0), self.log
        assert "Traceback" not in self.log, self.log


class Graph:
    def __init__(self, folder):
        self.folder, self.domain, self.processes = folder, fresh_domain(), []
        self.environment = os.environ | {
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(folder),
            "ROS_HOME": str(folder),
        }
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=self.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.statuses = self.listen(msg.Status, "status", latched(20))

    def file(self, name, content):
        (self.folder / name).write_text(json.dumps(content))
        return str(self.folder / name)

    def start(self, kind, name=None, prefix=(), namespace="/", **parameters):
        """Start a node: as a fork, or else as a new interpreter under the command ``prefix``."""
        name = name or kind
        file = self.file(
            f"{name}.yaml", {"/**": {"ros__parameters": {"use_sim_time": False} | parameters}}
        )
        names = "-r", f"__node:={name}", "-r", f"__ns:={namespace}"
        arguments = "-m", f"mfsb_ros.nodes.{kind}", "--ros-args", *names, "--params-file", file
        if prefix:
            return self.spawn(name, *prefix, sys.executable, *arguments)
        return self.fork(name, *arguments)

    def fork(self, name, *arguments):
        """Start Python with these arguments, more quickly than ``spawn`` would."""
        log = self._new_log(name)
        self.processes.append(Process(Fork(arguments, log, self.environment), log))
        return self.processes[-1]

    def spawn(self, name, *command):
        log = self._new_log(name)
        with open(log, "w") as file:
            popen = subprocess.Popen(command, stdout=file, stderr=file, env=self.environment)
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    def _new_log(self, name):
        return self.folder / f"{name}_{len(self.processes)}.log"

    def listen(self, kind, topic, qos=None):
        heard = []
        self.node.create_subscription(
            kind, topic, lambda message: heard.append(message), qos or best_effort(50)
        )
        return heard

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            logs = time.monotonic() > deadline and "\n".join(p.log[-1500:] for p in self.processes)
            assert logs is False, f"{self.statuses[-1:]}\n{logs}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def meanwhile(self, call):
        """Return what ``call`` does, and keep the probe's timers running while it waits."""
        with ThreadPoolExecutor() as pool:
            self.until((future := pool.submit(call)).done)
        return future.result()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def status(self, condition):
        """Wait for a new status that meets a condition, or has a phase."""
        self.statuses.clear()
        meets = condition if callable(condition) else lambda status: status.phase == condition
        return self.until(lambda: self.statuses and meets(self.statuses[-1]) and self.statuses[-1])

    def close(self):
        for process in self.processes:
            with contextlib.suppress(ProcessLookupError):
                process.popen.send_signal(signal.SIGINT)
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.popen.wait(10)
            process.popen.kill()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
