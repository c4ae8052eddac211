"""The ``--fleet`` of a command: a file, an example's name, or a number of robots."""

from __future__ import annotations

from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.reader import is_count, load_fleet
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.robot import MAX_ROBOTS
from mfsb_ros.model.scenario import Scenario


def fleet_for(argument: str, scenario: Scenario, platform: str = "") -> Fleet:
    """Return the fleet that ``argument`` names. A number gives robots that fit ``scenario``."""
    if not is_count(argument):
        return load_fleet(locate(argument, "fleets"))
    return Fleet.numbered(
        values.integer(float(argument), "--fleet", 1, MAX_ROBOTS),
        platform=platform or ("drone" if len(scenario.position_indices) == 3 else "diff_drive"),
        radius=0.12,
        max_speed=(scenario.limits and scenario.limits.speed) or 0.5,
        max_turn_rate=2.5,
        max_acceleration=2.0,
    )
