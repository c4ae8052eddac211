"""Fly a plan with a fleet, under the controller's own logic, in one process."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mfsb_ros.control.estimation.measurements import Measurements
from mfsb_ros.mission.controller.robot_controller import RobotController
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.planner.in_process import InProcessPlanner
from mfsb_ros.mission.status import Status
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
_PROMISES = 2.0  # a run gives up after this many times its promise,
_EXTRA = 60.0  # and these seconds more


class FleetSimulation:
    """Robots in a scenario or at the start of a plan, and the record of their flight."""

    def __init__(
        self, source: Scenario | PlanData, fleet: Fleet, disturbances: Disturbances, seed: int
    ) -> None:
        scenario = source.scenario if isinstance(source, PlanData) else source
        rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
        self._fleet = fleet
        self.robots = Robots(fleet, *place(source, fleet, rng), disturbances, rng)
        self._contacts = Contacts(scenario, fleet)
        self._record: FleetRecord | None = None
        self.promised = 0.0  # seconds

    @property
    def has_begun(self) -> bool:
        """Whether the flight is being recorded."""
        return self._record is not None

    def is_hopeless(self, seconds: float) -> bool:
        """Return whether a flight that has run for ``seconds`` should give up."""
        return seconds > _PROMISES * self.promised + _EXTRA

    def stop_recording(self) -> None:
        """Forget the flight, whose record would else grow for ever."""
        self._record = None

    def begin(self, plan: PlanData, sampler: PathSampler | None = None) -> None:
        """Start to record."""
        self._record = FleetRecord(
            plan, self._fleet, self.robots.positions, self.robots.velocities, sampler
        )
        self.promised = self._record.promised
        self.robots.began = self.robots.time

    def advance(self, seconds: float) -> None:
        """Move for one period."""
        robots = self.robots
        for _ in range(_SUBSTEPS):
            robots.advance(seconds / _SUBSTEPS)
        self._contacts.note(robots.positions)
        if self._record is not None:
            self._record.note(robots.time - robots.began, robots.positions, robots.velocities)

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


class RemoteFlight:
    """Follows a ``simulation`` that controllers elsewhere fly, by their statuses."""

    def __init__(self, simulation: FleetSimulation) -> None:
        self._simulation = simulation
        self.progress = 0.0  # 1 once the fleet has arrived, or has taken too long
        self._plans: set[str] = set()  # the ids of those that were flown
        self._gave_up = False
        self._running = 0.0  # seconds; a pause is no reason to give up
        self._heard = 0.0  # when the last status came

    def note_commands(self, plan: PlanData) -> None:
        """Begin the flight of ``plan``, if these are its first commands."""
        if self.progress < 1 and not self._simulation.has_begun:
            self._simulation.begin(plan)

    def note_status(self, status: Status) -> None:
        """Take in what a controller says."""
        simulation = self._simulation
        now = simulation.robots.time
        if not simulation.has_begun or self.progress >= 1 or not status.horizon:
            return
        if status.plan:
            self._plans.add(status.plan)
        if status.phase == Phase.RUNNING and self._heard:
            self._running += now - self._heard
        self._heard = now
        self._gave_up = simulation.is_hopeless(self._running)
        is_over = status.phase == Phase.ARRIVED or self._gave_up
        self.progress = 1.0 if is_over else min(status.elapsed / status.horizon, 0.99)

    def result(self, last: PlanData) -> Flight:
        """Return the flight, which ended on the plan ``last``, and stop recording it."""
        replans = max(len(self._plans) - 1, 0)
        flight = self._simulation.flight(last, replans, gave_up=self._gave_up)
        self._simulation.stop_recording()
        return flight


def fly_fleet(
    plan: PlanData,
    fleet: Fleet,
    seed: int = 0,
    disturbances: Disturbances | None = None,
    rate: float | None = None,
    *,
    events: Callable[[float, Robots], None] | None = None,
    progress: Callable[[float], None] | None = None,
    sampler: PathSampler | None = None,
) -> Flight:
    """Fly until all have arrived, or give up after twice the promised time and a minute.

    ``events`` is called at each tick with the time and the robots, and may meddle with them.
    """
    require_bodies(fleet)
    period = 1 / values.positive(RATE if rate is None else rate, "rate")
    simulation = FleetSimulation(plan, fleet, disturbances or Disturbances(), seed)
    controller = RobotController("simulation", fleet, period, autostart=True, seed=seed)
    planner = InProcessPlanner(controller, plan)
    robots = simulation.robots
    simulation.begin(plan, sampler)
    while planner.status.phase != Phase.ARRIVED and not simulation.is_hopeless(robots.time):
        now = 1.0 + robots.time  # a stamp of zero means none
        if events:
            events(robots.time, robots)
        readings = Measurements(robots.transmit(now), robots.corrections(now))
        robots.command(np.arange(len(fleet)), controller.tick(now, readings))
        simulation.note_legs(len(planner.plan.legs) - planner.plan.locate(controller.time)[0])
        planner.step()
        simulation.advance(period)
        if progress:
            progress(min(robots.time / simulation.promised, 1.0))
    gave_up = planner.status.phase != Phase.ARRIVED
    return simulation.flight(planner.plan, planner.replans, gave_up=gave_up)
