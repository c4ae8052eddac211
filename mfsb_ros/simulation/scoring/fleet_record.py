"""The flight of robots with bodies, simulated or real, and its scores."""

from __future__ import annotations

import math
from dataclasses import asdict, replace

from mfsb_ros.control.coordinates import Coordinates
from mfsb_ros.mission.controller.leg_end import promised_seconds
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Mask
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.contacts import Contacts
from mfsb_ros.simulation.scoring.formation import cover, share_in_target
from mfsb_ros.simulation.scoring.scores import Bodies, FleetScores, Flight, Recorder


class FleetRecord:
    """Begins on the plan ``first``. Positions and velocities are ``(robots, 3)``."""

    def __init__(
        self,
        first: PlanData,
        fleet: Fleet,
        positions: Array,
        velocities: Array,
        sampler: PathSampler | None = None,
    ) -> None:
        self._fleet = fleet
        self._coordinates = Coordinates(first.scenario)
        self._recorder = Recorder(
            first, self._coordinates.states(positions, velocities), len(fleet), sampler
        )
        self._legs = len(first.legs)
        self._ended: list[float] | None = None  # None while nobody tells of the legs
        self._time = 0.0
        self._velocities = velocities
        self.promised = promised_seconds(first, fleet)

    def note(self, time: float, positions: Array, velocities: Array) -> None:
        """Note the robots at ``time`` seconds into the flight."""
        if time > self._time:
            effort = ((velocities - self._velocities) ** 2).sum(axis=1).mean() / (time - self._time)
            self._recorder.record(
                time, self._coordinates.states(positions, velocities), float(effort)
            )
            self._time = time
            self._velocities = velocities

    def note_legs(self, left: int) -> None:
        """Note how many legs are ``left``, with the present one. A replan keeps that number."""
        self._ended = self._ended or []
        while len(self._ended) < self._legs - left:
            self._ended.append(self._time)
            self._recorder.keep_frame()

    def flight(
        self, last: PlanData, alive: Mask, contacts: Contacts, replans: int, *, gave_up: bool
    ) -> Flight:
        """Return the flight, which ended on the plan ``last``. The dead need not have arrived."""
        fleet = self._fleet
        counted = alive if alive.any() else ~alive
        flight = self._recorder.flight(counted)
        ends = flight.paths[-1, counted]
        scores = asdict(flight.scores)
        scores["arrived"] = share_in_target(last, fleet, ends)
        return replace(
            flight,
            bodies=Bodies(fleet.each("radius"), alive.copy()),
            leg_ends=self._leg_ends(),
            scores=FleetScores(
                **scores,
                seconds=float(flight.times[-1]),
                contacts=int(contacts.touched.sum()),
                least_gap=contacts.least_gap,
                cover=cover(last, fleet, ends),
                promised=self.promised,
                replans=replans,
                gave_up=gave_up,
            ),
        )

    def _leg_ends(self) -> tuple[float, ...]:
        if self._ended is None:
            return ()
        never_begun = self._legs - len(self._ended) - 1
        return (*self._ended, self._time, *[math.inf] * never_begun)
