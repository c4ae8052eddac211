"""What is drawn against time: the risk, and a position of one coordinate."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from mfsb_ros.model.plan import PlanData
from mfsb_ros.planning.check import planned_risk
from mfsb_ros.plotting.figures.parts.sheet import Sheet
from mfsb_ros.plotting.figures.style import MOST_PATHS, PALETTE, WALL, colours
from mfsb_ros.simulation.scoring.scores import Flight


def add_charts(sheet: Sheet, plan: PlanData, flight: Flight | None) -> list[Axes]:
    """Add the charts that the plan calls for, and return them."""
    scenario = plan.scenario
    charts = []
    if len(scenario.position_indices) == 1:
        charts.append(_line(sheet.add_chart(4.0), plan, flight))
    has_bodies = plan.robots if flight is None else flight.bodies
    if (scenario.routes or scenario.world) and not has_bodies:
        charts.append(_risk(sheet.add_chart(1.0), plan, flight))
    return charts


def _line(axes: Axes, plan: PlanData, flight: Flight | None) -> Axes:
    """A position of one coordinate is drawn against time."""
    axis = plan.scenario.position_indices[0]
    for leg in plan.legs:
        times = np.linspace(leg.start, leg.end, leg.steps + 1)
        means = leg.means[..., axis]
        spreads = 2 * np.sqrt(leg.covariances[..., axis, axis])
        for low, high, colour in zip(
            means - spreads, means + spreads, colours(leg.targets), strict=True
        ):
            axes.fill_between(times, low, high, color=colour, alpha=0.25, linewidth=0)
    if flight is not None:
        axes.plot(
            flight.times, flight.paths[:, :MOST_PATHS, 0], color="black", linewidth=0.4, alpha=0.3
        )
    axes.set(xlabel="time (s)", ylabel="x (m)")
    return axes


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
