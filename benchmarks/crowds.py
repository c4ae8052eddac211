"""A crowd under real nodes, in real time, as the simulator's true positions judge it."""

import contextlib
import json
import os
import subprocess
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.nodes import probe, running, usage  # it keeps DDS on this host

# isort: split
from mfsb_ros.msg import AgentArray, Status
from std_msgs.msg import String

import mfsb_ros
from mfsb_ros.files.examples import locate
from mfsb_ros.nodes.runtime.base import best_effort, latched
from mfsb_ros.nodes.runtime.inbox import Inbox
from mfsb_ros.simulation.placement import place

SCENARIO, FLEET = "gates", "crowd"
SHARED_RATE = 10  # Hz; seven nodes share this host
KILLED_AT, DOWN = 30.0, 5.0  # seconds into the flight, and until the restart
PATIENCE = 600.0  # seconds; a first run compiles


@dataclass
class Run:
    scores: dict
    rate: float  # commands a second to each robot
    cores: dict  # each node's share of a core during the flight
    load: float  # the host's load average at its end
    outage: float | None  # seconds from the kill until that controller's robots move again

    def flight(self):
        scores = self.scores
        return (
            f"{scores['seconds']:.1f} s of a promised {scores['promised']:.1f} s"
            f"{', and gave up' * scores['gave_up']}; {scores['arrived']:.1%} arrived, cover "
            f"{scores['cover']:.2f}, {scores['contacts']} contacts, least gap "
            f"{100 * scores['least_gap']:.1f} cm, {scores['replans']} replans; load {self.load:.1f}"
        )

    def work(self):
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.cores.items())
        return f"{self.rate:.1f} commands a second; of a core: {shares}"

    def controllers(self):
        return np.array([share for name, share in self.cores.items() if "controller" in name])


def strips(count):
    """Return the names of the robots in ``count`` strips across where the simulator stands them."""
    fleet = mfsb_ros.load_fleet(locate(FLEET, "fleets"))
    scenario = mfsb_ros.load_scenario(locate(SCENARIO, "scenarios"))
    across = place(scenario, fleet, np.random.default_rng(0)).positions[:, 0]
    return [" ".join(part) for part in np.array_split(fleet.each("name")[across.argsort()], count)]


def fly(rate, parts, *, watchdog=False, victim=None):
    """Fly with a controller for each of ``parts``, the robots by its name. Kill the ``victim``."""
    with contextlib.ExitStack() as stack:

        def start(kind, name=None, **parameters):
            name = name or kind
            nodes[name] = stack.enter_context(running(kind, name, fleet=FLEET, **parameters))

        def start_controller(name):
            start("controller", name, rate=rate, robots=parts[name], autostart=True)

        node, nodes = stack.enter_context(probe()), {}
        commands = Inbox(node, [("/fleet_commands", AgentArray)], best_effort(200))
        statuses = Inbox(node, [("status", Status)], latched(20))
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
        began, before = time.monotonic(), {name: usage(p)[0] for name, p in nodes.items()}
        rows, killed, outage = 0, None, None
        while (result := scores.take(0)) is None:
            pause()
            rows += sum(len(message.values) // message.width for _, message in commands.drain())
            flying = {s.controller for _, s in statuses.drain() if s.phase == Status.RUNNING}
            now = time.monotonic()
            if victim and killed is None and now > began + KILLED_AT:
                nodes.pop(victim).kill()
                killed, before[victim] = now, 0.0
            elif killed and victim not in nodes and now > killed + DOWN:
                start_controller(victim)
            elif killed and victim in nodes and outage is None and f"/{victim}" in flying:
                outage = now - killed
        seconds, found = time.monotonic() - began, json.loads(result.data)
        cores = {name: (usage(p)[0] - before[name]) / seconds for name, p in nodes.items()}
        return Run(found, rows / found["agents"] / seconds, cores, os.getloadavg()[0], outage)


def crowd_nodes():
    """The example `gates`: 2,000 robots, with a planner, a controller and a simulator at 20 Hz."""
    run = fly(20, {"controller": ""})
    yield run.work()
    yield run.flight()


def four_controllers():
    """The same at 10 Hz with a watchdog: one controller, and four with a strip of it each."""
    one = fly(SHARED_RATE, {"controller": ""}, watchdog=True)
    yield f"one: {one.work()}"
    yield f"one: {one.flight()}"
    parts = {f"controller_{number}": names for number, names in enumerate(strips(4), 1)}
    four = fly(SHARED_RATE, parts, watchdog=True)
    shares = four.controllers() / four.rate / (one.controllers() / one.rate)
    yield f"four: {four.work()}"
    yield f"four: for a command, each works {shares.min():.0%} to {shares.max():.0%} of the one"
    yield f"four: {four.flight()}"
    hit = fly(SHARED_RATE, parts, watchdog=True, victim="controller_2")
    back = "never flies again" if hit.outage is None else f"flies again {hit.outage:.1f} s after it"
    yield f"the second is killed at {KILLED_AT:g} s and started {DOWN:g} s later, and {back}"
    yield f"killed: {hit.flight()}"
