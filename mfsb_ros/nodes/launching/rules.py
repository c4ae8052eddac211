"""What the launch files decide about their nodes. It can be tested without ``launch``."""

from __future__ import annotations

import signal
from collections.abc import Mapping
from typing import Any

from mfsb_ros.errors import InfeasibleError, InputError
from mfsb_ros.files.gazebo.sdf import RELEASES
from mfsb_ros.nodes.runtime.settings import SETTINGS

FLAG = ("true", "false", "True", "False")
# The default, the description and any choices of each argument of `gazebo.launch.py`.
GAZEBO_ARGUMENTS: dict[str, tuple[Any, ...]] = {
    "scenario": ("course", "A scenario file or an example's name."),
    "fleet": ("", "A fleet file or an example's name, in place of `robots`."),
    "robots": ("12", "Without a fleet: how many robots."),
    "platform": ("", "Without a fleet: diff_drive, holonomic or drone. Default: what fits."),
    "weightless": ("false", "Drones have no rotors and no weight, and start in the air.", FLAG),
    "wind": ("", "The wind's velocity in m/s, as x,y. Default: none."),
    "headless": ("false", "Run Gazebo's server without its window.", FLAG),
    "release": ("harmonic", "The release of Gazebo.", tuple(RELEASES)),
    "seed": ("0", "The seed of the robots' starting positions."),
    "autostart": ("true", "Start once all is ready.", FLAG),
}
_ON_ROS_TIME = ("controller", "watchdog")  # following a simulator's clock costs much of a core
_BAD_INPUT = InputError.exit_code, InfeasibleError.exit_code
_INTERRUPTED = -signal.SIGINT, 128 + signal.SIGINT  # Ctrl-C may reach a node before the launch


def gazebo_arguments(**given: str) -> dict[str, str]:
    """Return the arguments that ``gazebo.launch.py`` has when it is ``given`` these."""
    return {name: default for name, (default, *_) in GAZEBO_ARGUMENTS.items()} | given


def node_parameters(
    node: str, given: Mapping[str, str], fixed: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a node's parameters: the arguments that are ``given`` and set, and the ``fixed``."""
    parameters: dict[str, Any] = {}
    for key, setting in SETTINGS[node].items():
        if text := given.get(key):
            parameters[key] = text if isinstance(setting.default, str) else _parsed(key, text)
    parameters |= fixed
    if node not in _ON_ROS_TIME:
        parameters.pop("use_sim_time", None)
    return parameters


def ends_launch(name: str, code: int, *, vital: bool) -> bool:
    """Return whether a process's exit ends the launch. Raise if the launch has failed by it.

    One that is not ``vital`` ends it only over bad input, which shows before any robot moves.
    """
    if not (vital or code in _BAD_INPUT):
        return False
    if code and code not in _INTERRUPTED:
        raise RuntimeError(f"the {name} has failed with the exit code {code}; see above")
    return True


def _parsed(key: str, text: str) -> bool | float:
    if text in FLAG:
        return text.lower() == "true"
    try:
        return float(text)
    except ValueError:
        raise RuntimeError(f"{key}: expected a number, true or false; got {text!r}") from None
