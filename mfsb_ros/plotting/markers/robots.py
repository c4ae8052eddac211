"""Robots with their size, heading, name and problem; tracked bodies; and ideal agents."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from mfsb_ros.control.estimation.tracked_bodies import BodyStates
from mfsb_ros.control.state import FleetState
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.plotting.markers.marker import (
    BLUE,
    ORANGE,
    PURPLE,
    RED,
    WHITE,
    Colour,
    MarkerData,
    circles,
    segments,
)

_NAMED = 30  # robots; in a larger fleet the names would hide each other
_EXPLAINED = 5  # problems that are written out beside their robots
_BALLS = 500  # agents; more are drawn as points
_SMALLEST = 1.4  # units; a robot that is narrower would vanish, and is drawn as a dot this wide
_NOSE = (0.1, 0.1, 0.12, 1.0)
_LETTERS = 7  # units


def agents(positions: Array, size: float) -> list[MarkerData]:
    """Return ideal agents."""
    known = positions[np.isfinite(positions).all(axis=1)]
    if len(positions) > _BALLS:
        return [MarkerData("healthy robots", "POINTS", known, size / 2, WHITE)]
    return [MarkerData("healthy robots", "SPHERE_LIST", known, size, WHITE)]


def trails(lines: Array, unit: float) -> MarkerData:
    """Return where some have been, ``(robots, times, 3)``."""
    return MarkerData("trails", "LINE_LIST", segments(lines), 0.6 * unit, (*ORANGE[:3], 0.6))


def robots(
    state: FleetState, names: Sequence[str], radii: Array, problems: Mapping[str, str], unit: float
) -> list[MarkerData]:
    """Return a ball to scale for each robot that has been seen, with a stripe that points ahead."""
    markers = []
    for number, radius in enumerate(np.unique(radii).tolist()):
        size = max(2 * radius, _SMALLEST * unit)
        kind = "POINTS" if size > 2 * radius else "SPHERE_LIST"
        for name, kept, colour in (
            ("healthy robots", state.healthy, WHITE),
            ("stopped robots", state.known & ~state.healthy, RED),
        ):
            positions = state.positions[kept & (radii == radius)]
            markers.append(MarkerData(name, kind, positions, size, colour, "", number))
    tops = state.positions + radii[:, None] * [0, 0, 1.05]
    ahead = radii[:, None] * to_3d(np.column_stack([np.cos(state.yaws), np.sin(state.yaws)]))
    noses = segments(np.stack([tops, tops + ahead], axis=1))
    if len(names) > _BALLS:  # they are too small to see in a crowd
        noses = noses[:0]
    markers.append(MarkerData("headings", "LINE_LIST", noses, radii.min() / 2.5, _NOSE))
    troubled = np.flatnonzero(state.known & ~state.healthy).tolist()
    named = np.flatnonzero(state.known).tolist() if len(names) <= _NAMED else troubled[:_NAMED]
    for number, robot in enumerate(named):
        text = names[robot]
        colour = BLUE if state.healthy[robot] else RED
        if robot in troubled[:_EXPLAINED] and text in problems:
            text = textwrap.fill(f"{text}: {problems[text]}", 34)
        markers.append(_label("names", number, text, tops[robot], radii[robot], unit, colour))
    return markers


def tracked(bodies: BodyStates, unit: float) -> list[MarkerData]:
    """Return the room that each tracked body is given, and its name."""
    rings = circles(bodies.positions, bodies.radii, 24)
    each = enumerate(zip(bodies.names, bodies.positions, bodies.radii, strict=True))
    return [
        MarkerData("tracked bodies", "LINE_LIST", rings, 2 * unit, PURPLE),
        *(_label("tracked names", number, *body, unit, PURPLE) for number, body in each),
    ]


def _label(
    name: str, number: int, text: str, position: Array, radius: float, unit: float, colour: Colour
) -> MarkerData:
    height = _LETTERS * unit
    above = position + np.array([0, radius + 0.55 * height * (1 + text.count("\n")), radius])
    return MarkerData(name, "TEXT_VIEW_FACING", above[None], height, colour, text, number)
