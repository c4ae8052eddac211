"""Crazyswarm2's own ``crazyflies.yaml``, read as a fleet of Crazyflies.

Its ``initial_position`` is a first guess for the tracker. Poses come in the reference frame
wherever a drone starts, so it is no ``origin``.
"""

from __future__ import annotations

import logging
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

from mfsb_ros.errors import InputError, under_key
from mfsb_ros.files.document import read_document
from mfsb_ros.files.examples import examples
from mfsb_ros.model import values

NEWEST_FILEVERSION = 3
_MELLINGER = 2  # the firmware's number for that controller
# Crazyswarm2 reads YAML 1.1, in which these words are Booleans too.
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WAY_ON = "copy the example fleet 'crazyswarm2' with `mfsb examples DIR`"

Section = Mapping[str, Any]


def is_crazyswarm(document: Any) -> bool:
    """Return whether a document is Crazyswarm2's. Its first files have no ``fileversion``."""
    if not isinstance(document, Mapping):
        return False
    robots = document.get("robots")
    entries = robots.values() if isinstance(robots, Mapping) else ()
    if any(isinstance(entry, Mapping) and "enabled" in entry for entry in entries):
        return True
    return "fileversion" in document or "robot_types" in document


def as_fleet_document(document: Section, source: str, fleet_keys: Collection[str]) -> Section:
    """Return the example fleet ``crazyswarm2`` with the enabled drones and their frame.

    Crazyswarm2 passes over keys that it does not know, and so does this, but for ``fleet_keys``:
    whoever wrote one of those expects it to hold.
    """
    values.integer(document.get("fileversion", 1), "fileversion", 0, NEWEST_FILEVERSION)
    for key in document:
        if key in fleet_keys and key != "robots":
            raise InputError(f"is not read from a file of Crazyswarm2; to set it, {_WAY_ON}", key)
    example = read_document(examples("fleets")["crazyswarm2"])
    drones = _drones(document)
    frames = {
        name: _reference_frame(sections) or example["frame"] for name, sections in drones.items()
    }
    (first, frame), *others = frames.items()
    for name, other in others:
        if other.lstrip("/") != frame.lstrip("/"):
            raise InputError(
                f"reports in the frame {other!r} and {first} in {frame!r}, and nothing here says "
                f"how those lie to each other. Give all one 'reference_frame', or {_WAY_ON} and "
                "give each drone an 'origin'",
                f"robots.{name}",
            )
    _warn_of_mellinger(drones, source)
    return dict(example, frame=frame, robots=list(drones))


def _drones(document: Section) -> dict[str, dict[str, Section]]:
    """Return the sections that hold for each enabled drone, by their keys, its own first."""
    types = _section(document, "robot_types")
    drones = {}
    robots = _section(document, "robots")
    for name in robots:
        with under_key("robots"):
            robot = _section(robots, name)
        key = f"robots.{str(name)[:80]}"
        if not _switch(robot.get("enabled"), f"{key}.enabled"):
            continue
        if not types:
            raise InputError("is missing", "robot_types")
        kind = values.choice(robot.get("type"), f"{key}.type", [str(kind) for kind in types])
        with under_key("robot_types"):
            of_type = _section(types, kind)
        if of_type.get("connection", "crazyflie") != "crazyflie":
            continue  # an object that is only tracked
        if _switch(of_type.get("big_quad", False), f"robot_types.{kind}.big_quad"):
            raise InputError(
                f"is a 'big_quad', whose size this file does not give; {_WAY_ON} and give it a "
                "'radius'",
                key,
            )
        values.topic(f"/{values.text(name, key)}/pose", key)
        drones[name] = {key: robot, f"robot_types.{kind}": of_type}
        drones[name]["all"] = _section(document, "all")
    if not drones:
        raise InputError("has no Crazyflie with 'enabled: true'", "robots")
    return drones


def _section(parent: Section, key: str) -> Section:
    section = parent.get(key)
    if section is not None and not isinstance(section, Mapping):
        raise InputError(
            f"expected keys, as Crazyswarm2 writes them, got {reprlib.repr(section)}", str(key)[:80]
        )
    return section or {}


def _switch(value: Any, key: str) -> bool:
    if value is None:
        raise InputError("is missing; write true or false", key)
    if not isinstance(value, bool | str) or str(value).lower() not in _SWITCHES:
        raise InputError(f"expected true or false, got {reprlib.repr(value)}", key)
    return _SWITCHES[str(value).lower()]


def _setting(sections: Mapping[str, Section], *path: str) -> tuple[str, Any]:
    """Return the key and the value of a setting in the first section that has it."""
    for key, section in sections.items():
        value: Any = section
        for part in path:
            value = value.get(part) if isinstance(value, Mapping) else None
        if value is not None:
            return ".".join((key, *path)), value
    return "", None


def _reference_frame(sections: Mapping[str, Section]) -> str | None:
    key, frame = _setting(sections, "reference_frame")
    return None if frame is None else values.text(frame, key)


def _warn_of_mellinger(drones: Mapping[str, Mapping[str, Section]], source: str) -> None:
    """It is no error, since Crazyswarm2 ships with it and a plan or a simulation is unharmed."""
    for sections in drones.values():
        key, controller = _setting(sections, "firmware_params", "stabilizer", "controller")
        if controller == _MELLINGER:
            logging.getLogger(__name__).warning(
                "warning: %s: set it to 1 before a flight. The Mellinger controller takes a "
                "velocity command to mean a height of zero",
                f"{source}: {key}" if source else key,
            )
            return
