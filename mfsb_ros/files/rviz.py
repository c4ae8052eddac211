"""rviz's settings for one scenario."""

from __future__ import annotations

import math
from typing import Any

import yaml

from mfsb_ros.files.examples import config_folder


def rviz_text(frame: str, camera: dict[str, Any]) -> str:
    """Return ``config/swarm.rviz`` with this fixed frame, this camera, and the grid under it."""
    settings = yaml.safe_load((config_folder() / "swarm.rviz").read_text(encoding="utf-8"))
    manager = settings["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    manager["Views"]["Current"] |= camera
    cell = 10.0 ** math.floor(math.log10(camera["Distance"] / 4))
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    grid["Cell Size"] = cell
    grid["Plane Cell Count"] = 2 * math.ceil(camera["Distance"] / cell)
    grid["Offset"] = {axis: cell * round(camera["Focal Point"][axis] / cell) for axis in "XY"}
    return yaml.safe_dump(settings, sort_keys=False)
