"""Steer a robot swarm from one distribution to another."""

from __future__ import annotations

import importlib
import pkgutil
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfsb_ros.errors import InfeasibleError, InputError, MfsbError, SolverError

if TYPE_CHECKING:
    from mfsb_ros.controller import Controller
    from mfsb_ros.files.fleet.reader import load_fleet
    from mfsb_ros.files.scenario.reader import load_scenario
    from mfsb_ros.model.scenario import Scenario
    from mfsb_ros.plan import Plan, load_plan, solve
    from mfsb_ros.simulation.simulate import simulate

# Run from a checkout, this folder would else hide the messages that colcon generates.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Controller",
    "InfeasibleError",
    "InputError",
    "MfsbError",
    "Plan",
    "Scenario",
    "SolverError",
    "load_fleet",
    "load_plan",
    "load_scenario",
    "simulate",
    "solve",
]

# Imported on first use, so that `mfsb --help` and the watchdog stay light.
_HOMES = {
    "Controller": "controller",
    "Plan": "plan",
    "Scenario": "model.scenario",
    "load_fleet": "files.fleet.reader",
    "load_plan": "plan",
    "load_scenario": "files.scenario.reader",
    "simulate": "simulation.simulate",
    "solve": "plan",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


def _version() -> str:
    """Return the version in package.xml, which pip and colcon copy into an install's metadata."""
    manifest = Path(__file__).resolve().parent.parent / "package.xml"
    if manifest.is_file():
        text = manifest.read_text(encoding="utf-8")
        if found := re.search(r"<name>mfsb_ros</name>\s*<version>(.+)</version>", text):
            return found[1]
    from importlib import metadata  # slow to import

    return metadata.version(__name__)
