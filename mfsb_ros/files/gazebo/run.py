"""How Gazebo is started on the files that ``mfsb gazebo`` writes. The launch file only obeys."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mfsb_ros.files.gazebo.sdf import RELEASES

WORLD_FILE = "world.sdf"
BRIDGE_FILE = "bridge.yaml"
FLEET_FILE = "fleet.yaml"


@dataclass(frozen=True)
class GazeboRun:
    """``given`` are the launch's arguments, as texts. The files go in ``folder``."""

    given: Mapping[str, str]
    folder: Path

    @property
    def program(self) -> tuple[str, ...]:
        """The words that start this release of Gazebo."""
        return RELEASES[self.given["release"]].command

    @property
    def bridge_file(self) -> str:
        """The ``config_file`` of ``ros_gz_bridge``."""
        return str(self.folder / BRIDGE_FILE)

    def export_arguments(self) -> list[str]:
        """Return the arguments of ``mfsb`` that write the files."""
        given = self.given
        words = ["gazebo", given["scenario"], f"--fleet={given['fleet'] or given['robots']}"]
        words += [f"--{key}={given[key]}" for key in ("release", "seed", "platform") if given[key]]
        if self._is_true("weightless"):
            words.append("--weightless")
        if wind := given["wind"].strip("[] ").replace(",", " ").split():
            words += ["--wind", *wind]
        return [*words, f"--output={self.folder}"]

    def environment(self, inherited: Mapping[str, str]) -> dict[str, str]:
        """Return what keeps Gazebo to this host and apart from any other, unless that is set."""
        private = {"IP": "127.0.0.1", "PARTITION": self.folder.name}
        names = {f"{tool}_{key}": value for tool in ("GZ", "IGN") for key, value in private.items()}
        return {name: inherited.get(name, value) for name, value in names.items()}

    def commands(self) -> dict[str, list[str]]:
        """Return the command of the server, and that of the window if there is one, by name."""
        supervised = [sys.executable, "-m", "mfsb_ros.nodes.launching.supervisor", *self.program]
        commands = {"gazebo": [*supervised, "-s", "-r", str(self.folder / WORLD_FILE)]}
        if not self._is_true("headless"):
            commands["gazebo_gui"] = [*supervised, "-g"]
        return commands

    def common_parameters(self) -> dict[str, Any]:
        """Return what every node of this package is given."""
        return {"fleet": str(self.folder / FLEET_FILE), "use_sim_time": True}

    def nodes(self) -> dict[str, dict[str, Any]]:
        """Return the parameters that no argument can change, by node."""
        own: dict[str, dict[str, Any]] = {
            "planner": {"measured": True},
            "controller": {"robots": "*"},  # the launch's own `robots` is a number
            "watchdog": {"robots": "*"},
        }
        return {name: self.common_parameters() | fixed for name, fixed in own.items()}

    def _is_true(self, name: str) -> bool:
        return self.given[name].lower() == "true"
