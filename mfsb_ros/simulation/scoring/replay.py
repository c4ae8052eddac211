"""Score a recorded mission as a simulated one is scored, from the poses that were reported."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.errors import InputError
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.simulation.scoring.contacts import Contacts
from mfsb_ros.simulation.scoring.fleet_record import FleetRecord
from mfsb_ros.simulation.scoring.scores import Flight, Recorder

_AWAY = 1e6  # metres by which a robot that is not seen is put aside, where it touches nothing


@dataclass(eq=False)
class RecordedMission:
    """From a start to the arrival or the stop, in seconds on the controller's clock."""

    controller: str
    began: float
    ended: float = 0.0
    outcome: str = ""  # the last phase
    reason: str = ""
    plans: list[tuple[float, str]] = field(default_factory=list)  # each id, and since when
    problems: dict[str, tuple[float, str]] = field(default_factory=dict)  # the first of each name


class Frame(NamedTuple):
    """A swarm at one instant. A robot's row is its position, its velocity and its health."""

    stamp: float
    names: tuple[str, ...]  # empty for ideal agents on arrays, whose rows are their states
    rows: Array
    effort: float = 0.0  # the mean squared command of those


def replay(
    mission: RecordedMission,
    plans: Sequence[PlanData],
    frames: Sequence[Frame],
    fleet: Fleet | None,
) -> Flight:
    """Return the flight of a ``mission``, whose ``plans`` are in its order."""
    if frames[0].names and fleet is None:
        raise InputError("is needed: the bag does not say how large the robots are", "--fleet")
    if fleet is None or not frames[0].names:
        frames = [frame for frame in frames if frame.rows.shape == frames[-1].rows.shape]
        finite = np.all([np.isfinite(frame.rows).all(axis=1) for frame in frames], axis=0)
        if not finite.any():
            raise InputError("no agent's state was known throughout that mission")
        return _of_agents(plans[-1], [f._replace(rows=f.rows[finite]) for f in frames])
    fleet, rows, seen = _tabulated(fleet, frames)
    if fleet.is_ideal:
        states = (Coordinates(plans[-1].scenario).states(r[:, :3], r[:, 3:6]) for r in rows)
        return _of_agents(
            plans[-1], [f._replace(rows=s) for f, s in zip(frames, states, strict=True)]
        )
    contacts = Contacts(plans[0].scenario, fleet)
    flown = 0  # the index of the plan
    record = FleetRecord(plans[0], fleet, rows[0, :, :3], rows[0, :, 3:6])
    away = _AWAY * np.outer(1 + np.arange(len(fleet)), [1, 1, 0])
    for frame, now, present in zip(frames, rows, seen, strict=True):
        while flown + 1 < len(plans) and frame.stamp >= mission.plans[flown + 1][0]:
            flown += 1
            contacts.set_world(plans[flown].scenario.world)
        contacts.note(now[:, :3] + away * ~present[:, None])
        record.note(frame.stamp - mission.began, now[:, :3], now[:, 3:6])
    gave_up = mission.outcome != Phase.ARRIVED
    return record.flight(plans[-1], rows[-1, :, 6] > 0, contacts, len(plans) - 1, gave_up=gave_up)


def _of_agents(plan: PlanData, frames: Sequence[Frame]) -> Flight:
    recorder = Recorder(plan, frames[0].rows)
    for before, frame in pairwise(frames):
        effort = before.effort * (frame.stamp - before.stamp)
        recorder.record(frame.stamp - frames[0].stamp, frame.rows, effort)
    return recorder.flight()


def _tabulated(fleet: Fleet, frames: Sequence[Frame]) -> tuple[Fleet, Array, Mask]:
    """Return the robots that were ever seen, their rows ``(frames, robots, 7)``, and when.

    While a robot is not seen, it stands where it was last seen, or else first.
    """
    index = {robot.name: column for column, robot in enumerate(fleet.robots)}
    rows = np.full((len(frames), len(fleet), 7), np.nan)
    names = None
    columns = np.arange(0)
    for row, frame in zip(rows, frames, strict=True):
        if frame.names != names:
            if unknown := set(frame.names) - index.keys():
                cause = f"has no robot {min(unknown)!r}, which is in the bag"
                raise InputError(cause, "robots", fleet.source)
            names = frame.names
            columns = np.array([index[name] for name in names])
        row[columns] = frame.rows
    seen = np.isfinite(rows).all(axis=2)
    if not seen.any():
        raise InputError("no robot was seen during that mission")
    last = np.maximum.accumulate(np.arange(len(frames))[:, None] * seen, axis=0)
    filled = rows[np.maximum(last, seen.argmax(axis=0)), np.arange(len(fleet))]
    filled[..., 6] *= seen
    ever = seen.any(axis=0)
    return fleet.subset(ever), filled[:, ever], seen[:, ever]
