"""The words above a picture."""

from __future__ import annotations

import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from mfsb_ros.model.plan import PlanData
from mfsb_ros.simulation.scoring.scores import FleetScores, Flight

_LONGEST_NAME = 40  # letters


def leg_numbers(plan: PlanData) -> list[int]:
    """Return the number that the user knows each leg by, from 1.

    A plan for ideal agents holds a shape in a leg of its own, which gets no new number.
    """
    numbers = [1]
    for before, goal in pairwise(plan.scenario.goals):
        is_hold = (
            not plan.robots
            and np.array_equal(before.target.means, goal.target.means)
            and np.array_equal(before.target.covariances, goal.target.covariances)
        )
        numbers.append(numbers[-1] if is_hold else numbers[-1] + 1)
    return numbers


def headline(plan: PlanData, flight: Flight | None) -> str:
    """Return who moves in which scenario, as text for Matplotlib."""
    if flight is None:
        who = f"a plan for {_counted(plan.robots, 'robot') if plan.robots else 'ideal agents'}"
    elif flight.bodies is None:
        who = _counted(flight.scores.agents, "ideal agent")
    else:
        who = _counted(len(flight.bodies.radii), "robot")
    if (legs := leg_numbers(plan)[-1]) > 1:
        who += f", {legs} legs"
    name = "".join(c if c.isprintable() else "?" for c in Path(plan.scenario.source).stem)
    if len(name) > _LONGEST_NAME:
        name = name[:_LONGEST_NAME] + "…"
    # Between two dollar signs, Matplotlib would read a formula.
    return f"{name}: {who}".replace("$", r"\$") if name else who


def score_line(plan: PlanData, flight: Flight | None) -> str:
    """Return the main scores of a flight, or else what the plan promises."""
    budget = plan.scenario.budget
    if flight is None:
        parts = [seconds(plan.horizon), f"cost bound {plan.cost_bound:.4g}"]
        if budget:
            parts.append(f"risk {plan.report.residuals.risk:.2%} of {budget:.2%}")
        return "  ·  ".join(parts)
    scores = flight.scores
    # Rounded down, so that 100% means all.
    parts = [f"{math.floor(1000 * scores.arrived + 1e-6) / 10:g}% arrived"]
    if isinstance(scores, FleetScores):
        parts.append(("gave up after " if scores.gave_up else "") + seconds(scores.seconds))
        parts += [f"cover {scores.cover:.2f}", _counted(scores.contacts, "contact")]
        if math.isfinite(scores.least_gap):
            parts.append(f"least gap {scores.least_gap:.2f} m")
    else:
        parts.append(f"cost {scores.flown_cost:.4g} (bound {scores.cost_bound:.4g})")
        parts.append(f"distance {scores.distance:.2g} m (floor {scores.sampling_floor:.2g})")
        if budget:
            parts.append(f"risk {scores.worst_risk:.2%} of {budget:.2%}")
    return "  ·  ".join(parts)


def seconds(time: float, whole: float | None = None) -> str:
    """Return a time, with as many decimals as suit the ``whole`` that it is a part of."""
    whole = time if whole is None else whole
    if whole < 1:
        return f"{time:.3f} s"
    return f"{time:.2f} s" if whole < 10 else f"{time:.1f} s"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
