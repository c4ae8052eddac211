"""Robots with bodies, drawn to scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.scene import PALETTE, SHAPE, WALL, Scene
from mfsb_ros.simulation.scores import Bodies, Flight

_START = "#b8bcc2"
_TAIL = 0.06  # of the flight, that an animation shows behind each robot


def draw_fleet(scene: Scene, plan: PlanData, flight: Flight | None) -> None:
    """Draw the whole flight of a fleet, or else the paths that its plan foresees."""
    scene.lines(scene.walls(None), colors=WALL, linewidths=2.5)
    keys: list[Any] = [Patch(color=SHAPE, label="target")]
    if flight is None or flight.bodies is None:
        paths = _planned(scene, plan)
        scene.axes.scatter(*paths[-1].T, s=8, color=PALETTE[0], linewidths=0, zorder=3)
        keys.append(Line2D([], [], color=PALETTE[0], marker=".", label="planned paths and places"))
    else:
        paths, bodies = flight.paths[..., scene.view], flight.bodies
        _discs(scene, paths[0], bodies.radii, _START)
        _discs(scene, paths[-1], bodies.radii, _colours(bodies))
        keys += [Patch(color=_START, label="start"), Patch(color=PALETTE[0], label="end")]
        keys += [] if bodies.alive.all() else [Patch(color=WALL, label="lost")]
    scene.lines(paths.swapaxes(0, 1), colors=PALETTE[4], linewidths=0.5, alpha=0.6)
    if scene.view == [0, 1]:
        scene.legend(keys)


def draw_fleet_moment(scene: Scene, flight: Flight, bodies: Bodies, time: float) -> list[Any]:
    """Draw the robots at ``time``, each with a short tail, and return what was drawn."""
    first, now = np.searchsorted(flight.times, [time - _TAIL * flight.times[-1], time])
    tails = flight.paths[first : now + 1, :, scene.view]
    drawn = [_discs(scene, tails[-1], bodies.radii, PALETTE[0])]
    if time < flight.times[-1]:
        drawn.append(scene.lines(tails.swapaxes(0, 1), colors=PALETTE[4], linewidths=0.7))
    return drawn


def _planned(scene: Scene, plan: PlanData) -> Array:
    means = np.concatenate([leg.means for leg in plan.legs], axis=1)
    return means[..., plan.scenario.position_indices][..., scene.view].swapaxes(0, 1)


def _colours(bodies: Bodies) -> list[Any]:
    return [PALETTE[0] if alive else WALL for alive in bodies.alive]


def _discs(scene: Scene, centres: Array, radii: Array, colour: Any) -> Any:
    circles = [Circle(centre, radius) for centre, radius in zip(centres, radii, strict=True)]
    discs = PatchCollection(circles, facecolors=colour, linewidths=0, zorder=3)
    scene.axes.add_collection(discs, autolim=False)
    return discs
