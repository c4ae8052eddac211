"""Start nodes as forks of a process that has imported the library and loaded its kernels.

A new interpreter needs seconds for that, which is more than most nodes work in a test. A fork is
still a process of its own, which imports rclpy and its node, and ends as any Python program does.
"""

import atexit
import gc
import importlib
import inspect
import json
import os
import runpy
import signal
import subprocess
import sys
import time
from functools import cache

# Not rclpy, which starts threads as it is imported.
PRELOADED = "controller", "files.plan", "files.scenario.reader", "simulation.simulate"


class Fork:
    """``python -m ...`` or ``python -c ...``, with what the tests use of ``subprocess.Popen``."""

    def __init__(self, arguments, log, environment):
        log.touch()
        self.args = list(map(str, arguments))
        self.pid = _ask(start=self.args, log=str(log), environment=environment)
        self.returncode = None

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask(poll=self.pid)
        return self.returncode

    def wait(self, timeout):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.02)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:  # until it is reaped there, its id cannot be another's
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    server = subprocess.Popen([sys.executable, __file__], env=one_thread, text=True, **pipes)
    atexit.register(server.communicate)
    return server


def _ask(**request):
    print(json.dumps(request), file=_server().stdin, flush=True)
    return json.loads(_server().stdout.readline())


def _serve():
    """Answer requests until they end. Only a fork returns, with the request that has made it."""
    while line := sys.stdin.readline():
        request = json.loads(line)
        if "poll" in request:
            pid, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if pid else None
        elif not (answer := os.fork()):
            return request
        print(json.dumps(answer), flush=True)
    sys.exit()


def _become(start, log, environment):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    file = os.open(log, os.O_WRONLY)
    os.dup2(file, 1)
    os.dup2(file, 2)
    os.environ.clear()
    os.environ.update(environment)
    option, program, *sys.argv[1:] = start
    if option == "-m":
        runpy.run_module(program, run_name="__main__", alter_sys=True)
    else:
        exec(program, {})


if __name__ == "__main__":
    from load_kernels import load_kernels

    for name in PRELOADED:
        importlib.import_module(f"mfsb_ros.{name}")
    load_kernels()
    inspect.getmodule(inspect.currentframe())  # it indexes all modules, for a first line of log
    gc.freeze()  # or a collection in a fork would copy all these pages
    assert len(os.listdir("/proc/self/task")) == 1, "a fork would lack the other threads"
    _become(**_serve())
