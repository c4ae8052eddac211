"""Find Gazebo, and speak to it through `pipe.cc`."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

SOURCE = Path(__file__).with_suffix(".cc")
PROGRAM = "gz_pipe"


def lack():
    """Return what is missing to run Gazebo and hear it, or nothing."""
    if not shutil.which("gz"):
        return "needs Gazebo Harmonic: there is no `gz` on the path"
    if not (shutil.which("g++") and _found("include/gz/transport*")):
        return "needs g++ and the headers of Gazebo's transport"
    return ""


def _found(pattern):
    prefixes = [Path(shutil.which("gz")).resolve().parents[1]]
    prefixes += map(Path, filter(None, os.environ.get("CMAKE_PREFIX_PATH", "").split(os.pathsep)))
    return [path for prefix in prefixes for path in sorted(prefix.glob(pattern))]


def build(folder):
    """Compile the program in a folder, and return its path."""
    wanted = re.compile(r"libgz-(transport|msgs)\d*\.so")  # Jetty's have no number
    libraries = [path for path in _found("lib/libgz-*.so") if wanted.fullmatch(path.name)]
    headers = _found("include/gz/*")
    headers += {path.parents[1] for path in headers}
    program = Path(folder, PROGRAM)
    command = ["g++", "-std=c++17", "-w", SOURCE, "-o", program, "-Wl,--copy-dt-needed-entries"]
    command += [f"-I{path}" for path in headers]
    command += [*libraries, *(f"-Wl,-rpath,{path.parent}" for path in libraries)]
    subprocess.run(command, check=True)
    return program


class Pipe:
    """`heard` maps topics to the least seconds between messages, and `said` maps them to types."""

    def __init__(self, program, heard, said=None, environment=None):
        words = [word for topic in heard for word in ("hear", topic, str(heard[topic]))]
        words += [word for topic in said or {} for word in ("say", topic, said[topic])]
        ends = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([program, *words], env=environment, text=True, **ends)

    def __iter__(self):
        """Yield each topic and message, until the pipe is closed. A zero has no key."""
        with self._process.stdout as lines:
            for line in lines:
                if line.endswith("\n"):
                    topic, _, text = line.partition(" ")
                    yield topic, json.loads(text)

    def say(self, topic, message):
        print(topic, json.dumps(message), file=self._process.stdin, flush=True)

    def close(self):
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()


def numbers(message, keys):
    return [float(message.get(key, 0.0)) for key in keys]


def seconds(time):
    whole, nanoseconds = numbers(time, ("sec", "nsec"))
    return whole + 1e-9 * nanoseconds
