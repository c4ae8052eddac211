"""Fly a plan with a fleet, under the controller's own logic, in one process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from mfsb_ros.fleet.coordinates import Coordinates
from mfsb_ros.mission.fleet_controller import FleetController
from mfsb_ros.mission.local_planner import LocalPlanner
from mfsb_ros.mission.phase import Phase
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet, require_bodies
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.time_scaling import TimeScaling
from mfsb_ros.simulation.contacts import Contacts
from mfsb_ros.simulation.formation import cover, share_at_places
from mfsb_ros.simulation.placement import place
from mfsb_ros.simulation.robots import Disturbances, Robots
from mfsb_ros.simulation.scores import Bodies, FleetScores, Flight, Recorder

_SUBSTEPS = 3
_PATIENCE = 2.0, 60.0  # a run gives up after this many times its promise, and these seconds more


class FleetSimulation:
    """Robots in a scenario or at the start of a plan, and the record of their flight."""

    def __init__(
        self, source: Scenario | PlanData, fleet: Fleet, disturbances: Disturbances, seed: int
    ) -> None:
        scenario = source.scenario if isinstance(source, PlanData) else source
        rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
        self._fleet, self.robots = (
            fleet,
            Robots(fleet, *place(source, fleet, rng), disturbances, rng),
        )
        self._coordinates, self._contacts = Coordinates(scenario), Contacts(scenario, fleet)
        self._recorder: Recorder | None = None
        self._began = self.promised = 0.0

    @property
    def states(self) -> Array:
        """The true states, in the plan's coordinates."""
        return self._coordinates.states(self.robots.positions, self.robots.velocities)

    @property
    def has_begun(self) -> bool:
        """Whether the flight is being recorded."""
        return self._recorder is not None

    def is_hopeless(self, seconds: float) -> bool:
        """Return whether a flight that has run for ``seconds`` should give up."""
        return seconds > _PATIENCE[0] * self.promised + _PATIENCE[1]

    def stop_recording(self) -> None:
        """Forget the flight, whose record would else grow for ever."""
        self._recorder = None

    def begin(self, plan: PlanData) -> None:
        """Start to record."""
        self._recorder = Recorder(plan, self.states, len(self._fleet))
        self._began, self.promised = self.robots.time, TimeScaling(plan, self._fleet).duration
        self.robots.began = self._began

    def advance(self, seconds: float) -> None:
        """Move for one period."""
        robots, before = self.robots, self.robots.velocities
        for _ in range(_SUBSTEPS):
            robots.advance(seconds / _SUBSTEPS)
        self._contacts.note(robots.positions)
        if self._recorder is not None:
            effort = ((robots.velocities - before) ** 2).sum(axis=1).mean() / seconds
            self._recorder.record(robots.time - self._began, self.states, float(effort))

    def flight(self, last: PlanData, replans: int, *, gave_up: bool) -> Flight:
        """Return the flight since ``begin``, which ended on the plan ``last``.

        The dead do not count toward arrival.
        """
        if self._recorder is None:
            raise RuntimeError("the flight has not begun")
        alive = self.robots.alive if self.robots.alive.any() else ~self.robots.alive
        flight, fleet = self._recorder.flight(alive), self._fleet
        ends, scores = flight.paths[-1, alive], asdict(flight.scores)
        if fleet.has_places:
            scores["arrived"] = share_at_places(last, fleet, ends)
        return replace(
            flight,
            bodies=Bodies(fleet.each("radius"), self.robots.alive.copy()),
            scores=FleetScores(
                **scores,
                seconds=float(flight.times[-1]),
                contacts=int(self._contacts.touched.sum()),
                least_gap=self._contacts.least_gap,
                cover=cover(last, fleet, ends),
                promised=self.promised,
                replans=replans,
                gave_up=gave_up,
            ),
        )


def fly_fleet(
    plan: PlanData,
    fleet: Fleet,
    seed: int = 0,
    disturbances: Disturbances | None = None,
    rate: float = RATE,
    *,
    events: Callable[[float, Robots], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Flight:
    """Fly until all have arrived, or give up after twice the promised time and a minute.

    ``events`` is called at each tick with the time and the robots, and may meddle with them.
    """
    require_bodies(fleet)
    period = 1 / values.positive(rate, "rate")
    simulation = FleetSimulation(plan, fleet, disturbances or Disturbances(), seed)
    controller = FleetController("simulation", fleet, period, autostart=True, seed=seed)
    planner, robots = LocalPlanner(controller, plan), simulation.robots
    simulation.begin(plan)
    while planner.status.phase != Phase.ARRIVED and not simulation.is_hopeless(robots.time):
        now = 1.0 + robots.time  # a stamp of zero means none
        if events:
            events(robots.time, robots)
        for readings in robots.transmit(now):
            controller.estimator.observe(now, readings)
        robots.command(np.arange(len(fleet)), controller.tick(now))
        planner.step()
        simulation.advance(period)
        if progress:
            progress(min(robots.time / simulation.promised, 1.0))
    gave_up = planner.status.phase != Phase.ARRIVED
    return simulation.flight(planner.plan, planner.replans, gave_up=gave_up)
