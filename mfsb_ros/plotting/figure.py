"""A plan and its flight as a PNG, an SVG or a GIF."""

from __future__ import annotations

import io
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from mfsb_ros.files.disk import PathLike, write_atomically
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.check import planned_risk
from mfsb_ros.plotting.formats import picture_format
from mfsb_ros.plotting.robots import draw_fleet, draw_fleet_moment
from mfsb_ros.plotting.scene import PALETTE, WALL, Scene, colours
from mfsb_ros.simulation.scores import Flight

_WIDTH = 8.0  # inches
_FRAMES = 80  # of a GIF
_PATHS = 120  # more flown paths than this hide each other
_FEW = 12  # more ellipses than this hide the swarm
_SPARSE = 60  # agents, up to which their paths are drawn darker
_FRAME_MS, _LAST_FRAME_MS = 70, 1500  # a GIF rests on the arrival before it loops
_STILL_DPI, _GIF_DPI = 120, 90  # a GIF is coarser, to keep its file small
_GIF_COLOURS = 64  # in one palette for all frames, so that they do not flicker
_ASPECTS = 0.15, 0.85  # the flattest and the tallest scene that leave room for the labels


def draw(
    path: PathLike,
    plan: PlanData,
    flight: Flight | None = None,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a picture of the plan, with the flown paths if there is a ``flight``."""
    suffix, buffer = picture_format(path), io.BytesIO()
    figure, scenes, risk = _layout(plan, flight)
    if suffix == ".gif" and scenes:
        frames = _animate(figure, scenes, risk, plan, flight, progress or (lambda _: None))
        durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
        frames[0].save(
            buffer, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
    else:
        for scene in scenes:
            (draw_fleet if _has_bodies(plan, flight) else _still)(scene, plan, flight)
        figure.savefig(buffer, format="svg" if suffix == ".svg" else "png", dpi=_STILL_DPI)
        if suffix == ".gif":
            still, buffer = Image.open(buffer).convert("RGB"), io.BytesIO()
            still.save(buffer, "GIF")
    write_atomically(path, buffer.getvalue())


def _has_bodies(plan: PlanData, flight: Flight | None) -> bool:
    return bool(plan.robots if flight is None else flight.bodies)


def _layout(plan: PlanData, flight: Flight | None) -> tuple[Figure, list[Scene], Axes | None]:
    scenario, figure = plan.scenario, Figure(layout="constrained")
    views = [(0, 1), (0, 2)][: len(scenario.position_indices) - 1]
    risky = bool(scenario.routes or scenario.world) and not _has_bodies(plan, flight)
    grid = figure.add_gridspec(max(len(views), 1) + risky, 1)
    paths = None if flight is None else flight.paths
    scenes = [
        Scene(figure.add_subplot(grid[row]), plan, view, paths) for row, view in enumerate(views)
    ]
    for scene, goal in itertools.product(scenes, scenario.goals):
        if _has_bodies(plan, flight) or goal.target.shapes:
            scene.target(goal.target)
    heights = [float(np.clip(scene.aspect, *_ASPECTS)) * (_WIDTH - 0.7) for scene in scenes]
    if not scenes:
        _line(figure.add_subplot(grid[0]), plan, flight)
        heights = [4.0]
    risk = _risk(figure.add_subplot(grid[-1]), plan, flight) if risky else None
    heights += [1.1] * risky
    grid.set_height_ratios(heights)
    figure.set_size_inches(_WIDTH, sum(heights) + 0.6 * len(heights) + 0.3)
    return figure, scenes, risk


def _still(scene: Scene, plan: PlanData, flight: Flight | None) -> None:
    scene.lines(scene.walls(None), colors=WALL, linewidths=2.5)
    for leg in plan.legs:
        for time in np.linspace(leg.start, leg.end, 9)[1:-1] if len(leg.weights) <= _FEW else ():
            scene.lines(
                scene.outlines(plan.mixture(time)), colors=colours(leg.targets), linewidths=0.9
            )
        means = leg.means[..., plan.scenario.position_indices][..., scene.view]
        scene.lines(
            means, colors=colours(leg.targets), linewidths=0.8, alpha=0.25 if flight else 1.0
        )
    if flight is not None:
        tints, paths = _tints(plan, flight), flight.paths[..., scene.view]
        alpha = 0.5 if len(tints) <= _SPARSE else 0.16
        scene.lines(
            paths[:, :_PATHS].swapaxes(0, 1), colors=tints[:_PATHS], linewidths=0.6, alpha=alpha
        )
        scene.axes.scatter(*paths[0].T, s=4, color="#999999", linewidths=0)
        scene.axes.scatter(*paths[-1].T, s=6, color=tints, linewidths=0, zorder=3)
    elif len(plan.scenario.target) > _FEW:
        scene.lines(scene.outlines(plan.scenario.target), colors="black", linewidths=0.5)
    _ends(scene, plan)
    if scene.view == [0, 1]:
        keys = {
            "start": ("black", ":"),
            "target": ("black", "-"),
            "plan, 2 sigma": (PALETTE[0], "-"),
        }
        keys |= {"walls, while in force": (WALL, "-")} if scene.walls(None) else {}
        scene.legend([Line2D([], [], color=c, linestyle=s, label=k) for k, (c, s) in keys.items()])


def _ends(scene: Scene, plan: PlanData) -> None:
    scene.lines(scene.outlines(plan.start), colors="black", linewidths=1.0, linestyles=":")
    for goal in plan.scenario.goals:
        if len(goal.target) <= _FEW:
            scene.lines(scene.outlines(goal.target), colors="black", linewidths=1.0)


def _tints(plan: PlanData, flight: Flight) -> Array:
    target = plan.scenario.target.marginal(plan.scenario.position_indices)
    return colours(target.responsibilities(flight.paths[-1]).argmax(axis=1))


def _line(axes: Axes, plan: PlanData, flight: Flight | None) -> None:
    """A position of one coordinate is drawn against time."""
    axis = plan.scenario.position_indices[0]
    for leg in plan.legs:
        times, spreads = (
            np.linspace(leg.start, leg.end, leg.steps + 1),
            2 * np.sqrt(leg.covariances[..., axis, axis]),
        )
        for mean, spread, colour in zip(
            leg.means[..., axis], spreads, colours(leg.targets), strict=True
        ):
            axes.fill_between(
                times, mean - spread, mean + spread, color=colour, alpha=0.25, linewidth=0
            )
    if flight is not None:
        axes.plot(
            flight.times, flight.paths[:, :_PATHS, 0], color="black", linewidth=0.4, alpha=0.3
        )
    axes.set(xlabel="time (s)", ylabel="x (m)")


def _risk(axes: Axes, plan: PlanData, flight: Flight | None) -> Axes:
    if flight is not None:
        axes.fill_between(
            flight.times, 100 * flight.risks, color=PALETTE[1], linewidth=0, label="flown"
        )
    times, risks = planned_risk(plan)
    axes.plot(times, 100 * risks, color=PALETTE[0], linewidth=1.0, label="planned")
    if budget := plan.scenario.budget:
        axes.axhline(100 * budget, color=WALL, linestyle="--", linewidth=1.0, label="budget")
    axes.set(xlabel="time (s)", ylabel="risk (%)", ylim=(0, 1.45 * axes.get_ylim()[1]))
    axes.margins(x=0)
    axes.legend(ncol=3, loc="upper right", frameon=False, fontsize=8, borderpad=0)
    return axes


def _animate(
    figure: Figure,
    scenes: list[Scene],
    risk: Axes | None,
    plan: PlanData,
    flight: Flight | None,
    progress: Callable[[float], None],
) -> list[Image.Image]:
    figure.set_dpi(_GIF_DPI)
    canvas, frames = FigureCanvasAgg(figure), []
    tints = None if flight is None else _tints(plan, flight)
    for scene in () if _has_bodies(plan, flight) else scenes:
        _ends(scene, plan)
    end = plan.horizon if flight is None else flight.times[-1]
    for time in np.linspace(0.0, end, _FRAMES):
        scenes[0].axes.set_title(
            f"{time:.{3 if end < 1 else 2 if end < 10 else 1}f} s", fontsize=10
        )
        drawn = [] if risk is None else [risk.axvline(time, color="black", linewidth=0.8)]
        for scene in scenes:
            drawn += _moment(scene, plan, flight, tints, time)
        canvas.draw()
        # Laid out once, or the frames would jitter.
        if hasattr(figure, "set_layout_engine"):
            figure.set_layout_engine("none")
        else:  # Matplotlib 3.5
            figure.set_constrained_layout(False)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
        for artist in drawn:
            artist.remove()
        progress(time / end)
    palette = frames[len(frames) // 2].quantize(_GIF_COLOURS)
    plain = getattr(Image, "Dither", Image).NONE  # Pillow 9.0 has no such class
    return [frame.quantize(palette=palette, dither=plain) for frame in frames]


def _moment(
    scene: Scene, plan: PlanData, flight: Flight | None, tints: Array | None, time: float
) -> list[Any]:
    leg = plan.legs[plan.locate(time)[0]]
    drawn: list[Any] = [scene.lines(scene.walls(time), colors=WALL, linewidths=2.5)]
    if flight is not None and flight.bodies is not None:
        return drawn + draw_fleet_moment(scene, flight, flight.bodies, time)
    outlines = scene.outlines(plan.mixture(time))
    drawn.append(scene.lines(outlines, colors=colours(leg.targets), linewidths=0.9))
    if flight is not None:
        places = flight.paths[np.abs(flight.times - time).argmin()][:, scene.view]
        drawn.append(scene.axes.scatter(*places.T, s=7, color=tints, linewidths=0, zorder=3))
    return drawn
