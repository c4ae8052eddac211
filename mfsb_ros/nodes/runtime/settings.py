"""Every node parameter, stated once. The nodes declare them from here, and the docs list them."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.mission.planner.goal_tracker import ENOUGH, PATIENCE
from mfsb_ros.model import values
from mfsb_ros.model.fleet import POLICIES, Fleet


@dataclass(frozen=True)
class Setting:
    """One parameter of a node. Its type is that of the default."""

    default: bool | int | float | str
    description: str
    low: float = 0
    high: float = math.inf
    options: tuple[str, ...] = ()

    @property
    def constraints(self) -> str:
        """What it may be, in words."""
        if self.options:
            return ", ".join(self.options)
        if isinstance(self.default, str):
            return "text"
        if isinstance(self.default, bool):
            return "true, false"
        if math.isinf(self.high):
            return f"{values.as_typed(self.low)} or more"
        return f"{values.as_typed(self.low)} to {values.as_typed(self.high)}"

    def checked(self, value: Any, key: str) -> Any:
        """Return ``value`` in the right type: ROS would refuse ``1`` for a double."""
        if self.options:
            return values.choice(value, key, self.options)
        if isinstance(self.default, str) and isinstance(value, list):
            return ",".join(map(str, value))
        if isinstance(self.default, bool | str):
            if type(value) is not type(self.default):
                raise InputError(f"expected {self.constraints}, got {reprlib.repr(value)}", key)
            return value
        if isinstance(self.default, int):
            return values.integer(value, key, int(self.low), int(self.high))
        if not self.low <= values.number(value, key) <= self.high:
            raise InputError(f"must be {self.constraints}, got {values.as_typed(value)}", key)
        return float(value)


_FLEET = Setting("", "A fleet file, or an example's name.")
_ROBOTS = Setting(
    "",
    "The names of the robots that this node looks after, with `*` as a wildcard. If it is"
    " empty, they all are.",
)
_SEED = Setting(0, "The seed of all random draws.", high=2**32 - 1)
_SWARM = {
    "fleet": _FLEET,
    "interface": Setting(
        "array",
        "Whether ideal agents without a fleet file share one array each way, or have topics "
        "of their own.",
        options=("array", "topics"),
    ),
    "agents": Setting(
        1000,
        "How many ideal agents there are without a fleet file. On arrays, the controller "
        "takes as many as come.",
        1,
        1_000_000,
    ),
    "rate": Setting(
        0.0,
        "How many commands are sent a second. At 0, ideal agents get one at each step of the "
        "plan, and robots get 20.",
        high=1000,
    ),
    "lockstep": Setting(
        False,
        "Whether the simulator and the controller wait for each other at each step. Set it on"
        " both.",
    ),
    "seed": _SEED,
}
SETTINGS = {
    "planner": {
        "scenario": Setting("", "The scenario file to solve, or an example's name."),
        "plan": Setting(
            "",
            "The file to save the scenario's plan in. Without a scenario, this file is read and "
            "published.",
        ),
        "fleet": Setting("", "A fleet file, to plan for these robots and their bodies."),
        "method": Setting(
            "newton",
            "The solver. `sdp` is the paper's semidefinite program; the others are this package's.",
            options=("newton", "sdp", "auto"),
        ),
        "measured": Setting(
            False, "Plan from where the robots are, whatever the scenario's `initial`."
        ),
        "replan": Setting(
            True, "Plan anew when robots stray, leave or join, or the map blocks them."
        ),
        "preview_goals": Setting(
            False, "A goal from rviz only shows its plan, and waits for a start."
        ),
        "min_arrived": Setting(
            ENOUGH,
            "The share of the robots that must reach the target for a goal to succeed.",
            high=1,
        ),
        "patience": Setting(
            PATIENCE, "The seconds without progress after which a goal ends, or a preview.", 1
        ),
    },
    "controller": {
        "plan": Setting("", "A plan file to load. Plans on the topic are taken as well."),
        **_SWARM,
        "robots": _ROBOTS,
        "policy": Setting(
            "weighted",
            "How ideal agents without a fleet file get their commands from the plan.",
            options=POLICIES,
        ),
        "autostart": Setting(False, "Start the mission once the plan and the robots are there."),
        "min_robots": Setting(
            0, "How many healthy robots a start needs. At 0, it needs all of them.", high=1_000_000
        ),
    },
    "simulator": {
        "plan": Setting("", "A plan file to start from, in place of the first plan on the topic."),
        "scenario": Setting(
            "", "A scenario whose start places a fleet's robots before there is a plan."
        ),
        **_SWARM,
        "speed": Setting(
            0.0,
            "The most simulated seconds that pass in a real one, in lockstep. At 0 there is no "
            "limit.",
        ),
        "lag": Setting(
            0.1, "The time constant with which a fleet's robots follow a velocity, in seconds."
        ),
        "delay": Setting(0.0, "The seconds that each of a fleet's messages takes."),
        "loss": Setting(0.0, "The share of a fleet's messages that is lost.", high=0.99),
        "pose_noise": Setting(
            0.0, "The standard deviation of the noise on a fleet's poses, in metres and radians."
        ),
        "faults": Setting(
            "", "The [faults](deployment.md#rehearsing-faults) that a fleet's robots play."
        ),
        "report": Setting("", "A JSON file for the scores."),
        "plot": Setting("", "A PNG, SVG, PDF, GIF or MP4 file for a picture of the flight."),
        "exit_when_done": Setting(
            False, "Exit once the scores are out. The exit code is 1 if a fleet gave up."
        ),
    },
    "watchdog": {
        "fleet": _FLEET,
        "robots": _ROBOTS,
        "timeout": Setting(
            0.3, "The seconds without a command after which a robot is stopped.", 0.02, 60
        ),
        "rate": Setting(20.0, "How many times a second it checks, and sends its stops.", 1, 1000),
    },
    "recorder": {
        "bag": Setting("", "The folder to make. By default it is named by the date and the time."),
        "fleet": Setting("", "A fleet file, whose robots' topics are recorded too."),
    },
    "visualizer": {
        "plan": Setting("", "A plan file to show until one comes on the topic."),
        "fleet": Setting("", "A fleet file, for the frame and the robots' size."),
        "rate": Setting(5.0, "How many times a second the markers are sent.", 0.1, 60),
        "max_agents": Setting(2000, "The most agents that are drawn.", 1, 1_000_000),
    },
}


def fleet_of(settings: Any) -> Fleet | None:
    """Return the fleet that a node's settings name, or ideal agents on their own topics."""
    if settings.fleet:
        return load_fleet(locate(settings.fleet, "fleets"))
    if getattr(settings, "interface", "array") == "array":  # not every node has these two
        return None
    policy = getattr(settings, "policy", "weighted")
    return Fleet.numbered(settings.agents, policy, platform="model", command="accel_stamped")
