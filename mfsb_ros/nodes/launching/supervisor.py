"""Run a command so that nothing it starts outlives this process: Gazebo tends to.

Usage: ``python -m mfsb_ros.nodes.launching.supervisor COMMAND...``
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import time

_GRACE = 3.0  # seconds between the request to end and the kill


def main(command: list[str]) -> int:
    """Return the command's exit code, or 0 if it was asked to end or its parent died."""
    asked: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: asked.append(number))
    parent = os.getppid()
    child = subprocess.Popen(command, start_new_session=True)
    while child.poll() is None and not asked and os.getppid() == parent:
        time.sleep(0.05)
    code = child.returncode or 0
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE)
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
