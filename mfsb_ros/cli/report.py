"""``mfsb report``."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import numpy as np

from mfsb_ros.cli.progress import showing
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.files.recording.missions import Recording
from mfsb_ros.model import values
from mfsb_ros.model.plan import PlanData
from mfsb_ros.plotting.figures.figure import draw
from mfsb_ros.plotting.figures.formats import picture_format
from mfsb_ros.simulation.scoring.replay import replay
from mfsb_ros.simulation.scoring.summary import describe_flight, describe_missions


def report(options: Namespace) -> None:
    """Score one mission of a bag, and draw it."""
    bag = Path(options.bag)
    picture = options.plot or re.sub(r"\.(db3|mcap)(\.zstd)?$", "", bag.resolve().name) + ".png"
    picture_format(picture)  # refused now, and not after the work
    record = Recording(bag, options.namespace)
    fleet = load_fleet(locate(options.fleet, "fleets")) if options.fleet else record.fleet
    count = len(record.missions)
    number = count if options.mission is None else options.mission
    mission = record.missions[values.integer(number, "--mission", 1, count) - 1]
    plans = [record.plan(name) for _, name in mission.plans]
    flight = replay(mission, plans, record.frames(mission), fleet)
    if options.json:
        facts = {"mission": number, "missions": count, "outcome": mission.outcome}
        facts["problems"] = [line for _, line in mission.problems.values()]
        print(json.dumps(facts | asdict(flight.scores), indent=2))
    else:
        lines = describe_missions(record.missions, mission)
        print("\n".join(lines + describe_flight(plans[-1], flight.scores)))
    with showing("drawing") as progress:
        draw(picture, _with_all_legs(plans), flight, progress)
    if not options.json:
        print(f"The picture is {picture}")


def _with_all_legs(plans: list[PlanData]) -> PlanData:
    """Return the latest plan with the most legs to the final target. A replan drops those done."""
    target = plans[-1].scenario.target.means
    alike = [plan for plan in plans if np.array_equal(plan.scenario.target.means, target)]
    return max(reversed(alike), key=lambda plan: len(plan.legs))
