"""The frames of an animation, each with the target of its own leg alone."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from mfsb_ros.model.plan import PlanData
from mfsb_ros.plotting.figures.parts import titles
from mfsb_ros.plotting.figures.parts.charts import add_charts
from mfsb_ros.plotting.figures.parts.sheet import Sheet
from mfsb_ros.plotting.figures.parts.swarms import SwarmArtist, swarm_of
from mfsb_ros.plotting.figures.parts.walls import WallOutlines
from mfsb_ros.plotting.figures.scenes import framing
from mfsb_ros.plotting.figures.scenes.camera import Direction
from mfsb_ros.plotting.figures.scenes.perspective import Perspective
from mfsb_ros.simulation.scoring.scores import Flight

_TURN = 0.2  # of a leg, in which the camera turns to its target
_LEAST_FRAMES = 3  # of a leg, however short it is beside the others
_TALLEST = 5.2  # inches


class FrameSpec(NamedTuple):
    """What one frame shows."""

    leg: int
    time: float
    ends_leg: bool


class Animation:
    """Draws the ``flight``, or else the plan, at any moment."""

    def __init__(self, plan: PlanData, flight: Flight | None, dpi: int) -> None:
        self._swarm = swarm_of(plan, flight)
        self._sheet = Sheet(titles.headline(plan, flight), titles.score_line(plan, flight))
        has_scene = len(plan.scenario.position_indices) > 1
        self._stage = _Stage(self._sheet, self._swarm) if has_scene else None
        self._charts = add_charts(self._sheet, plan, flight)
        self._sheet.finish()
        self._sheet.figure.set_dpi(dpi)
        self._numbers = titles.leg_numbers(plan)
        self._backdrop: Any = None  # the pixels of all that stands still

    def moments(self, count: int) -> list[FrameSpec]:
        """Return about ``count`` evenly spaced moments, with the end of each leg among them."""
        swarm = self._swarm
        moments = [FrameSpec(0, 0.0, False)]
        for leg, end in enumerate(swarm.ends[np.isfinite(swarm.ends)]):
            start = swarm.start_of(leg)
            frames = max(round(count * (end - start) / (swarm.duration or 1.0)), _LEAST_FRAMES)
            moments += [FrameSpec(leg, t, False) for t in np.linspace(start, end, frames + 1)[1:-1]]
            moments.append(FrameSpec(leg, end, True))
        return moments

    def frame(self, moment: FrameSpec) -> Image.Image:
        """Return the picture of a moment."""
        canvas = self._sheet.canvas
        panels = self._sheet.figure.axes
        has_changed = self._stage is not None and self._stage.set_up(moment)
        if has_changed or self._backdrop is None:
            canvas.draw()
            self._backdrop = canvas.copy_from_bbox(self._sheet.figure.bbox)
        canvas.restore_region(self._backdrop)
        standing = set(_artists(panels))
        self._draw_moving(moment)
        moving = [artist for artist in _artists(panels) if artist not in standing]
        for artist in sorted(moving, key=lambda artist: artist.get_zorder()):
            artist.axes.draw_artist(artist)
            artist.remove()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def _draw_moving(self, moment: FrameSpec) -> None:
        clock = titles.seconds(moment.time, self._swarm.duration)
        if self._numbers[-1] > 1:
            clock = f"leg {self._numbers[moment.leg]} of {self._numbers[-1]}, {clock}"
        top = self._sheet.figure.axes[0]
        top.text(0.5, 1.015, clock, ha="center", va="bottom", fontsize=10, transform=top.transAxes)
        for chart in self._charts:
            chart.axvline(moment.time, color="black", linewidth=0.8)
        if self._stage is not None:
            self._stage.draw_moving(moment)


class _Stage:
    """The one scene of an animation, which holds the whole flight from every leg's direction."""

    def __init__(self, sheet: Sheet, swarm: SwarmArtist) -> None:
        scenario = swarm.plan.scenario
        whole = swarm.extent()
        self._swarm = swarm
        self._walls = WallOutlines(swarm.plan)
        self._directions = [
            framing.flight_direction(scenario, goal.target, whole) for goal in scenario.goals
        ]
        halfway = [a.towards(b, 0.5) for a, b in pairwise(self._directions)]
        self._scene = framing.scene_of(scenario, whole, list({*self._directions, *halfway}))
        sheet.add_scenes([self._scene], 1, _TALLEST)
        self._set_up_for: tuple[int, Direction] | None = None

    def set_up(self, moment: FrameSpec) -> bool:
        """Draw the scenery and the leg's target, and return whether they have changed."""
        scene = self._scene
        direction = self._direction(moment)
        if self._set_up_for == (moment.leg, direction):
            return False
        self._set_up_for = moment.leg, direction
        for artist in _artists([scene.axes]):
            artist.remove()
        if isinstance(scene, Perspective):
            scene.look_from(direction)
        scene.scenery()
        self._swarm.draw_target(scene, moment.leg)
        return True

    def draw_moving(self, moment: FrameSpec) -> None:
        """Draw the walls in force and the swarm."""
        self._walls.draw(self._scene, self._swarm.plan_time(moment.leg, moment.time))
        self._swarm.draw_moment(self._scene, moment.leg, moment.time)

    def _direction(self, moment: FrameSpec) -> Direction:
        leg = moment.leg
        start = self._swarm.start_of(moment.leg)
        turning = _TURN * (self._swarm.ends[leg] - start)
        if leg == 0 or moment.time >= start + turning:
            return self._directions[leg]
        share = (1 - np.cos(np.pi * (moment.time - start) / turning)) / 2
        return self._directions[leg - 1].towards(self._directions[leg], float(share))


def _artists(panels: list[Any]) -> list[Any]:
    return [
        a for axes in panels for a in (*axes.collections, *axes.patches, *axes.lines, *axes.texts)
    ]
