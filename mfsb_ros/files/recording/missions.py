"""The missions that a bag holds."""

from __future__ import annotations

import json
import posixpath
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mfsb_ros.errors import InputError, in_file, under_key
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.fleet.reader import load_fleet
from mfsb_ros.files.recording.bag import read_bag
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.simulation.scoring.replay import Frame, RecordedMission

_ENDS = (Phase.ARRIVED, Phase.STOPPED, Phase.EMERGENCY)
_LATE = 1.0  # seconds of missing states, from which the scores are in doubt


class Recording:
    """One swarm's part of a bag. ``namespace`` picks among several."""

    def __init__(self, path: Path, namespace: str = "") -> None:
        self._path = path
        self._plans: dict[str, bytes] = {}
        self.fleet: Fleet | None = None
        with in_file(path):
            heard = list(read_bag(path, ("status", "plan", "flown_plan", "fleet")))
            statuses = [(topic, m) for topic, m in heard if hasattr(m, "controller")]
            self._namespace = _chosen({posixpath.dirname(t) for t, _ in statuses}, namespace)
            plan_topics = self._topic("plan"), self._topic("flown_plan")
            for topic, message in heard:
                if topic == self._topic("fleet"):
                    self.fleet = _fleet_in(message) or self.fleet
                elif topic in plan_topics and hasattr(message, "id"):
                    self._plans[message.id] = message.data.tobytes()
            self.missions = _missions([m for t, m in statuses if t == self._topic("status")])
            if not self.missions:
                raise InputError("holds no mission: the swarm was never started")

    def plan(self, name: str) -> PlanData:
        """Return the plan of this id."""
        with in_file(self._path), under_key(f"plan {name}"):
            if name not in self._plans:
                raise InputError("was flown, and is not in the bag; record 'plan' too")
            return plan_file.decode(self._plans[name])

    def frames(self, mission: RecordedMission) -> list[Frame]:
        """Return the swarm's states during a mission. If they begin late, that is its problem."""
        frames = []
        efforts: dict[float, float] = {}
        shares: dict[str, Any] = {}
        names: tuple[str, ...] = ()
        with in_file(self._path):
            for topic, message in read_bag(self._path, ("shares", "states", "commands")):
                if posixpath.dirname(topic) != self._namespace or not hasattr(message, "header"):
                    continue
                if topic.endswith("shares"):
                    shares[message.controller] = message
                if not mission.began <= (stamp := _seconds(message)) <= mission.ended:
                    continue
                if topic.endswith("commands") and (rows := _agent_rows(message)) is not None:
                    efforts[stamp] = float((rows**2).sum() / len(rows))
                elif topic.endswith("states") and (rows := _agent_rows(message)) is not None:
                    frames.append(Frame(stamp, (), rows))
                elif topic.endswith("shares") and message.controller == mission.controller:
                    # Of two controllers that list one robot, the one that is long gone comes first.
                    heard = sorted(shares.values(), key=lambda s: min(_seconds(s), stamp - _LATE))
                    listed = tuple(chain(*(share.names for share in heard)))
                    names = names if listed == names else listed  # frames share one tuple
                    frames.append(Frame(stamp, names, np.vstack([*map(_robot_rows, heard)])))
            if len(frames) < 2:
                raise InputError("holds no states of that mission; record 'shares' or 'states'")
        if (gap := frames[0].stamp - mission.began) > _LATE:
            problem = f"record: it lacks the first {gap:.1f} s of the states"
            mission.problems["record"] = 0.0, problem
        return [frame._replace(effort=efforts.get(frame.stamp, 0.0)) for frame in frames]

    def _topic(self, leaf: str) -> str:
        return posixpath.join(self._namespace, leaf)


def _fleet_in(message: Any) -> Fleet | None:
    """Return the fleet that the recorder wrote down. Another node may use that topic's name too."""
    try:
        form = json.loads(message.data)
    except ValueError:
        return None
    if not isinstance(form, dict) or not {"frame", "margin", "robots"} <= form.keys():
        return None
    with under_key("fleet"):
        return load_fleet(form)


def _agent_rows(message: Any) -> Array | None:
    """Return the rows of an ``AgentArray``, or None if it is empty or ends within a row."""
    if not message.width or not len(message.values) or len(message.values) % message.width:
        return None
    return np.reshape(message.values, (-1, message.width))


def _robot_rows(share: Any) -> Array:
    """Return the position, the velocity and the health of each robot in a ``Share``."""
    return np.column_stack([share.rows.reshape(-1, 10)[:, :6], share.healthy])


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def _chosen(found: set[str], wanted: str) -> str:
    if not found:
        raise InputError("holds no 'status' of a controller; launch with record:=true")
    options = found & {f"/{wanted.strip('/')}"} if wanted else found
    if len(options) != 1:
        raise InputError(f"must be one of {', '.join(sorted(found))}", "--namespace")
    return options.pop()


def _missions(statuses: list[Any]) -> list[RecordedMission]:
    """Split the first controller's statuses at each start. A replan is none, even at the target."""
    missions: list[RecordedMission] = []
    replanning = False
    stamp = 0.0
    for status in (status for status in statuses if status.controller == statuses[0].controller):
        before = stamp
        stamp = _seconds(status)
        last = missions[-1] if missions else None
        resumed = replanning and status.phase == Phase.RUNNING
        replanning = bool(status.replan)
        if last is None or (last.outcome in _ENDS and not resumed):
            same = last and last.outcome == Phase.ARRIVED and status.plan == last.plans[-1][1]
            if status.phase != Phase.RUNNING or same:
                continue
            last = RecordedMission(status.controller, max(stamp - status.elapsed, before))
            missions.append(last)
        last.ended = stamp
        last.outcome = status.phase
        last.reason = status.reason
        if not status.plan:
            last.outcome = Phase.STOPPED
            last.reason = "the controller restarted"
        elif not last.plans or status.plan != last.plans[-1][1]:
            last.plans.append((stamp, status.plan))
        for line in status.problems:
            last.problems.setdefault(line.partition(": ")[0], (stamp - last.began, line))
    return missions
