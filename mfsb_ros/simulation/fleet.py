"""Fly a plan with a fleet, under the controller's own logic, in one process."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfsb_ros.mission.controller.fleet_controller import FleetController
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.planner.in_process import InProcessPlanner
from mfsb_ros.model import values
from mfsb_ros.model.fleet import RATE, Fleet, require_bodies
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.simulation.placement import place
from mfsb_ros.simulation.robots import Disturbances, Robots
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.contacts import Contacts
from mfsb_ros.simulation.scoring.fleet_record import FleetRecord
from mfsb_ros.simulation.scoring.scores import Flight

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
        self._contacts = Contacts(scenario, fleet)
        self._record: FleetRecord | None = None
        self._began = self.promised = 0.0

    @property
    def has_begun(self) -> bool:
        """Whether the flight is being recorded."""
        return self._record is not None

    def is_hopeless(self, seconds: float) -> bool:
        """Return whether a flight that has run for ``seconds`` should give up."""
        return seconds > _PATIENCE[0] * self.promised + _PATIENCE[1]

    def stop_recording(self) -> None:
        """Forget the flight, whose record would else grow for ever."""
        self._record = None

    def begin(self, plan: PlanData, sampler: PathSampler | None = None) -> None:
        """Start to record."""
        self._record = FleetRecord(
            plan, self._fleet, self.robots.positions, self.robots.velocities, sampler
        )
        self._began, self.promised = self.robots.time, self._record.promised
        self.robots.began = self._began

    def advance(self, seconds: float) -> None:
        """Move for one period."""
        robots = self.robots
        for _ in range(_SUBSTEPS):
            robots.advance(seconds / _SUBSTEPS)
        self._contacts.note(robots.positions)
        if self._record is not None:
            self._record.note(robots.time - self._began, robots.positions, robots.velocities)

    def note_legs(self, left: int) -> None:
        """Note how many legs the controller has ``left``, with the present one."""
        if self._record is not None:
            self._record.note_legs(left)

    def flight(self, last: PlanData, replans: int, *, gave_up: bool) -> Flight:
        """Return the flight since ``begin``, which ended on the plan ``last``."""
        if self._record is None:
            raise RuntimeError("the flight has not begun")
        return self._record.flight(
            last, self.robots.alive, self._contacts, replans, gave_up=gave_up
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
    sampler: PathSampler | None = None,
) -> Flight:
    """Fly until all have arrived, or give up after twice the promised time and a minute.

    ``events`` is called at each tick with the time and the robots, and may meddle with them.
    """
    require_bodies(fleet)
    period = 1 / values.positive(rate, "rate")
    simulation = FleetSimulation(plan, fleet, disturbances or Disturbances(), seed)
    controller = FleetController("simulation", fleet, period, autostart=True, seed=seed)
    planner, robots = InProcessPlanner(controller, plan), simulation.robots
    simulation.begin(plan, sampler)
    while planner.status.phase != Phase.ARRIVED and not simulation.is_hopeless(robots.time):
        now = 1.0 + robots.time  # a stamp of zero means none
        if events:
            events(robots.time, robots)
        for readings in robots.transmit(now):
            controller.estimator.observe(now, readings)
        controller.estimator.correct(now, robots.corrections(now))
        robots.command(np.arange(len(fleet)), controller.tick(now))
        simulation.note_legs(len(planner.plan.legs) - planner.plan.locate(controller.time)[0])
        planner.step()
        simulation.advance(period)
        if progress:
            progress(min(robots.time / simulation.promised, 1.0))
    gave_up = planner.status.phase != Phase.ARRIVED
    return simulation.flight(planner.plan, planner.replans, gave_up=gave_up)
