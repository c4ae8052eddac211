"""A crowd under real nodes, in real time, as the simulator's true positions judge it."""

import contextlib
import json
import subprocess
import time

import numpy as np

from benchmarks.nodes import probe, running, usage  # it keeps DDS on this host

# isort: split
from mfsb_ros.msg import AgentArray
from std_msgs.msg import String

import mfsb_ros
from mfsb_ros.files.examples import locate
from mfsb_ros.nodes.runtime.base import best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.simulation.placement import place

SCENARIO = "gates"
FLEET = "crowd"
SHARED_RATE = 10  # Hz; seven nodes share this host
KILLED_AT = 30.0  # seconds into the flight
DOWN = 5.0  # seconds from the kill to the restart
PATIENCE = 600.0  # seconds; a first run compiles


def strips(count):
    """Return the names of the robots in ``count`` strips across where the simulator stands them."""
    fleet = mfsb_ros.load_fleet(locate(FLEET, "fleets"))
    scenario = mfsb_ros.load_scenario(locate(SCENARIO, "scenarios"))
    across = place(scenario, fleet, np.random.default_rng(0)).positions[:, 0]
    names = fleet.each("name")[across.argsort()]
    return [" ".join(part) for part in np.array_split(names, count)]


def fly(rate, parts, *, watchdog=False, victim=None):
    """Fly with a controller for each of ``parts``, which lists the robots of each by its name.

    The controller called ``victim`` is killed on the way, and started again.
    """
    with contextlib.ExitStack() as stack:

        def start(kind, name=None, **parameters):
            name = name or kind
            nodes[name] = stack.enter_context(running(kind, name, fleet=FLEET, **parameters))

        def start_controller(name):
            start("controller", name, rate=rate, robots=parts[name], autostart=True)

        nodes = {}
        node = stack.enter_context(probe())
        commands = Inbox(node, [("/fleet_commands", AgentArray)], best_effort(200))
        scores = Inbox(node, [("scores", String)], latched())
        start("planner", scenario=SCENARIO)
        start("simulator", scenario=SCENARIO, rate=rate)
        for name in parts:
            start_controller(name)
        if watchdog:
            start("watchdog", rate=rate, timeout=0.5)

        def pause():
            time.sleep(0.1)
            for name, process in nodes.items():
                if process.poll() is not None:
                    raise subprocess.CalledProcessError(process.returncode, name)
            if time.monotonic() > deadline:
                raise TimeoutError("the flight has not ended")

        deadline = time.monotonic() + PATIENCE
        while not any(np.reshape(m.values, (-1, 5))[:, 1:].any() for _, m in commands.drain()):
            pause()
        began = time.monotonic()
        used_before = {name: usage(nodes[name]).seconds for name in parts if name != victim}
        commanded = 0
        killed = None
        while (result := scores.take(0)) is None:
            pause()
            commanded += sum(len(m.values) // m.width for _, m in commands.drain())
            now = time.monotonic()
            if victim and killed is None and now > began + KILLED_AT:
                nodes.pop(victim).kill()
                killed = now
            elif killed and victim not in nodes and now > killed + DOWN:
                start_controller(victim)
        seconds = time.monotonic() - began
        used = max(usage(nodes[name]).seconds - before for name, before in used_before.items())
    found = json.loads(result.data)
    return {
        "robots": found["agents"],
        "rate (Hz)": rate,
        "commands a second to each robot": commanded / found["agents"] / seconds,
        "busiest controller (% of a core)": round(100 * used / seconds),
        "promised (s)": round(found["promised"], 1),
        "took (s)": "never" if found["gave_up"] else round(found["seconds"], 1),
        "robots with a contact": found["contacts"],
    }


def four_controllers():
    """The example `gates` under one controller node, and under four with a strip of it each."""
    one = {"controller": ""}
    four = {f"controller_{number}": names for number, names in enumerate(strips(4), 1)}
    yield {"controllers": "one"} | fly(20, one)
    yield {"controllers": "one"} | fly(SHARED_RATE, one, watchdog=True)
    name = f"four, of which one is killed at {KILLED_AT:g} s and started {DOWN:g} s later"
    yield {"controllers": name} | fly(SHARED_RATE, four, watchdog=True, victim="controller_2")
