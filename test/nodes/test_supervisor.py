import signal
import subprocess
import sys

import pytest


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_nothing_outlives_the_supervisor(number):
    stubborn = "trap '' INT TERM; sleep 600 & echo up; wait"
    command = [sys.executable, "-m", "mfsb_ros.nodes.launching.supervisor", "sh", "-c", stubborn]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as supervisor:
        assert supervisor.stdout.readline() == b"up\n"
        supervisor.send_signal(number)
        # The pipe closes only when the last process that holds it has gone.
        assert supervisor.communicate(timeout=60)[0] == b""
    assert supervisor.returncode == 0
