"""Every node parameter, stated once. The nodes declare them from here, and the docs list them."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass
from typing import Any

from mfsb_ros.errors import InputError
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet import load_fleet
from mfsb_ros.mission.goal import ENOUGH, PATIENCE
from mfsb_ros.model import values
from mfsb_ros.model.fleet import POLICIES, Fleet


@dataclass(frozen=True)
class Setting:
    """The type is that of the default."""

    default: bool | int | float | str
    description: str
    low: float = 0
    high: float = math.inf
    options: tuple[str, ...] = ()

    @property
    def constraints(self) -> str:
        """What it may be, in words."""
        if isinstance(self.default, bool | str):
            return ", ".join(self.options) or (
                "text" if isinstance(self.default, str) else "true, false"
            )
        return (
            f"{self.low:g} or more"
            if math.isinf(self.high)
            else f"{self.low:g} to {self.high:.10g}"
        )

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
            raise InputError(f"must be {self.constraints}, got {value:g}", key)
        return float(value)


_FLEET = Setting("", "A fleet file, or an example's name.")
_ROBOTS = Setting("", "Which robots of the fleet, by name, with `*` as a wildcard. Empty is all.")
_SEED = Setting(0, "Seed of all random draws.", high=2**32 - 1)
_SWARM = {
    "fleet": _FLEET,
    "interface": Setting(
        "array",
        "Without a fleet: one array each way, or topics for each agent.",
        options=("array", "topics"),
    ),
    "agents": Setting(
        1000,
        "Without a fleet: how many ideal agents. On arrays the controller takes what comes.",
        1,
        1_000_000,
    ),
    "rate": Setting(
        0.0,
        "Commands a second. 0 is the plan's steps for ideal agents, and 20 for robots.",
        high=1000,
    ),
    "lockstep": Setting(False, "Simulator and controller wait for each other. Set it on both."),
    "seed": _SEED,
}
SETTINGS = {
    "planner": {
        "scenario": Setting("", "The scenario file to solve, or an example's name."),
        "plan": Setting("", "Where to save its plan. Without a scenario: a plan file to publish."),
        "fleet": Setting("", "A fleet file, to plan for these robots and their bodies."),
        "method": Setting("newton", "The solver.", options=("newton", "sdp")),
        "measured": Setting(
            False, "Plan from where the robots are, whatever the scenario's `initial`."
        ),
        "replan": Setting(True, "Plan anew when robots stray, leave or join."),
        "preview_goals": Setting(
            False, "A goal from rviz only shows its plan, and waits for a start."
        ),
        "min_arrived": Setting(
            ENOUGH, "The share of the robots that set out which a goal needs at the target.", high=1
        ),
        "patience": Setting(PATIENCE, "Seconds without progress after which a goal ends.", 1),
    },
    "controller": {
        "plan": Setting("", "A plan file to load. Plans on the topic are taken as well."),
        **_SWARM,
        "robots": _ROBOTS,
        "policy": Setting("weighted", "Without a fleet: how bridges are mixed.", options=POLICIES),
        "autostart": Setting(False, "Start the mission once the plan and the robots are there."),
        "min_robots": Setting(0, "Healthy robots that a start needs. 0 is all.", high=1_000_000),
    },
    "simulator": {
        "plan": Setting("", "A plan file to start from, in place of the first plan on the topic."),
        "scenario": Setting(
            "", "With a fleet: place the robots from this, before there is a plan."
        ),
        **_SWARM,
        "speed": Setting(0.0, "In lockstep, the most simulated seconds a second. 0 is no limit."),
        "lag": Setting(0.1, "With a fleet: the time constant of a robot's velocity, in seconds."),
        "delay": Setting(0.0, "With a fleet: seconds that a message takes."),
        "loss": Setting(0.0, "With a fleet: the share of messages lost.", high=0.99),
        "pose_noise": Setting(0.0, "With a fleet: its standard deviation, in metres and radians."),
        "faults": Setting("", "With a fleet: [faults to play](deployment.md#rehearsing-faults)."),
        "report": Setting("", "A JSON file for the scores."),
        "plot": Setting("", "A PNG, SVG or GIF file for a picture of the flight."),
        "exit_when_done": Setting(False, "Exit after the scores, with 1 if a fleet gave up."),
    },
    "watchdog": {
        "fleet": _FLEET,
        "robots": _ROBOTS,
        "timeout": Setting(
            0.3, "Seconds without a command after which a robot is stopped.", 0.02, 60
        ),
        "rate": Setting(20.0, "Checks and stop commands a second.", 1, 1000),
    },
    "recorder": {
        "bag": Setting("", "The folder to make. By default it is named by the date and the time."),
        "fleet": Setting("", "A fleet file, whose robots' topics are recorded too."),
    },
    "visualizer": {
        "plan": Setting("", "A plan file to show until one comes on the topic."),
        "fleet": Setting("", "A fleet file, for the frame and the robots' size."),
        "rate": Setting(5.0, "Updates a second.", 0.1, 60),
        "max_agents": Setting(2000, "The most agents that are drawn.", 1, 1_000_000),
    },
}


def fleet_of(settings: Any) -> Fleet | None:
    """Return the fleet that a node's settings name, or ideal agents on their own topics."""
    if settings.fleet:
        return load_fleet(locate(settings.fleet, "fleets"))
    if getattr(settings, "interface", "array") == "array":
        return None
    policy = getattr(settings, "policy", "weighted")
    return Fleet.numbered(settings.agents, policy, platform="model", command="accel_stamped")
