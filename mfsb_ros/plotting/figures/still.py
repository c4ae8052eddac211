"""A still picture: the whole flight, and a panel for the end of each leg."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.plotting.figures.parts import titles
from mfsb_ros.plotting.figures.parts.charts import add_charts
from mfsb_ros.plotting.figures.parts.sheet import Sheet
from mfsb_ros.plotting.figures.parts.swarms import SwarmArtist, swarm_of
from mfsb_ros.plotting.figures.parts.walls import WallOutlines
from mfsb_ros.plotting.figures.scenes import framing
from mfsb_ros.plotting.figures.scenes.camera import Direction
from mfsb_ros.plotting.figures.scenes.scene import Scene
from mfsb_ros.plotting.figures.scenes.top_view import TopView
from mfsb_ros.plotting.figures.style import WALL
from mfsb_ros.simulation.scoring.scores import Flight

_NUMBERED = 3  # columns of panels, up to which their axes have room for numbers
_LEAST_PANEL = 1.5  # inches across; the sheet grows to give each as much
# Inches: the greatest heights, where a sheet has both.
_OVERVIEW = 3.6
_PANEL = 3.4


def still(plan: PlanData, flight: Flight | None) -> Figure:
    """Return the picture of the ``flight``, or else of the plan."""
    columns = _columns(titles.leg_numbers(plan)[-1])
    width = max(8.0 if columns < _NUMBERED else 11.0, _LEAST_PANEL * columns)
    sheet = Sheet(titles.headline(plan, flight), titles.score_line(plan, flight), width)
    if len(plan.scenario.position_indices) > 1:
        _add_scenes(sheet, swarm_of(plan, flight))
    add_charts(sheet, plan, flight)
    sheet.finish()
    return sheet.figure


def _columns(legs: int) -> int:
    return legs if legs <= _NUMBERED else math.ceil(math.sqrt(legs))


def _add_scenes(sheet: Sheet, swarm: SwarmArtist) -> None:
    scenario = swarm.plan.scenario
    whole = swarm.extent()
    walls = WallOutlines(swarm.plan)
    is_3d = whole.shape[1] == 3
    # Of the plan's legs that share a number, the last is shown.
    shown = {number: leg for leg, number in enumerate(titles.leg_numbers(swarm.plan))}
    is_small = framing.is_small(framing.target_points(scenario, scenario.target), whole)
    azimuth, elevation = framing.flight_direction(scenario, scenario.target, whole)
    direction = Direction(azimuth, min(elevation, framing.OVERVIEW_ELEVATION))
    overview = framing.scene_of(scenario, whole, [direction])
    panels = []
    if len(shown) > 1 or (scenario.target.shapes and (is_3d or is_small)):
        panels = [_close_up(swarm, leg, whole) for leg in shown.values()]
    # A perspective hides which side of an obstacle a path takes.
    from_above: list[Scene] = [TopView(scenario, whole)] if is_3d and len(shown) == 1 else []

    sheet.add_scenes([overview], 1, _OVERVIEW if panels else np.inf)
    columns = _columns(max(len(panels + from_above), 1))
    sheet.add_scenes(panels + from_above, columns, _PANEL, labelled=columns <= _NUMBERED)
    for scene in [overview, *from_above]:
        scene.scenery()
        walls.draw(scene)
        swarm.draw_target(scene, len(swarm.ends) - 1)
        swarm.draw_whole(scene)
    _add_legend(overview, swarm, walls)
    for scene in from_above:
        scene.axes.set_title("from above", fontsize=9)
    for number, scene in enumerate(panels, 1):
        _draw_leg_end(scene, swarm, shown[number], f"leg {number}" if len(shown) > 1 else "the end")


def _close_up(swarm: SwarmArtist, leg: int, whole: Array) -> Scene:
    scenario = swarm.plan.scenario
    direction = framing.target_direction(scenario, scenario.goals[leg].target, whole)
    return framing.scene_of(scenario, swarm.final_positions(leg), [direction])


def _draw_leg_end(scene: Scene, swarm: SwarmArtist, leg: int, name: str) -> None:
    scene.scenery()
    swarm.draw_target(scene, leg)
    end = swarm.ends[leg]
    if np.isinf(end):
        scene.axes.set_title(f"{name}, not begun", fontsize=9)
    else:
        swarm.draw_moment(scene, leg, end)
        scene.axes.set_title(f"{name}, {titles.seconds(end, swarm.duration)}", fontsize=9)


def _add_legend(scene: Scene, swarm: SwarmArtist, walls: WallOutlines) -> None:
    keys = swarm.legend()
    if walls:
        keys.append(Line2D([], [], color=WALL, label="walls, while in force"))
    style = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "borderaxespad": 0.1}
    scene.axes.legend(handles=keys, ncol=len(keys), frameon=False, fontsize=9, **style)
