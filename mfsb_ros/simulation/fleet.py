"""Fly a plan with a fleet, under the controller's own logic, in one process."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfsb_ros.errors import InputError, MfsbError
from mfsb_ros.fleet.coordinates import Coordinates
from mfsb_ros.mission.fleet_controller import RATE, FleetController
from mfsb_ros.mission.phase import Phase
from mfsb_ros.mission.replanning import replan
from mfsb_ros.model import values
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.solve import solve_scenario
from mfsb_ros.planning.time_scaling import TimeScaling
from mfsb_ros.simulation.contacts import Contacts
from mfsb_ros.simulation.placement import place
from mfsb_ros.simulation.robots import Disturbances, Robots
from mfsb_ros.simulation.scores import FleetScores, Flight, Recorder

_SUBSTEPS = 3
_REVIEW = 10  # ticks between two looks at the status


class FleetSimulation:
    """Robots in a scenario, and the record of their flight once a plan is known."""

    def __init__(
        self, scenario: Scenario, fleet: Fleet, disturbances: Disturbances, seed: int
    ) -> None:
        rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
        self.robots = Robots(fleet, *place(scenario, fleet, rng), disturbances, rng)
        self._coordinates, self._contacts = Coordinates(scenario), Contacts(scenario, fleet)
        self._recorder: Recorder | None = None
        self._began = 0.0

    @property
    def states(self) -> Array:
        """The true states, in the plan's coordinates."""
        return self._coordinates.states(self.robots.positions, self.robots.velocities)

    @property
    def has_begun(self) -> bool:
        """Whether the flight is being recorded."""
        return self._recorder is not None

    def stop_recording(self) -> None:
        """Forget the flight, whose record would else grow for ever."""
        self._recorder = None

    def begin(self, plan: PlanData) -> None:
        """Start to record."""
        self._recorder, self._began = Recorder(plan, self.states), self.robots.time

    def advance(self, seconds: float) -> None:
        """Move for one period."""
        robots, before = self.robots, self.robots.velocities
        for _ in range(_SUBSTEPS):
            robots.advance(seconds / _SUBSTEPS)
        self._contacts.note(robots.positions)
        if self._recorder is not None:
            effort = ((robots.velocities - before) ** 2).sum(axis=1).mean() / seconds
            self._recorder.record(robots.time - self._began, self.states, float(effort))

    def flight(self) -> Flight:
        """Return the flight since ``begin``; the dead do not count toward arrival."""
        if self._recorder is None:
            raise RuntimeError("the flight has not begun")
        flight, contacts = self._recorder.flight(self.robots.alive), self._contacts
        extra = float(flight.times[-1]), int(contacts.touched.sum()), contacts.least_gap
        return replace(flight, scores=FleetScores(*vars(flight.scores).values(), *extra))  # type: ignore[call-arg]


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
    """Fly until all have arrived, or for twice the expected time and a minute.

    ``events`` is called at each tick with the time and the robots, and may meddle with them.
    """
    if fleet.is_ideal:
        raise InputError(
            "'model' has no body to simulate; give a number of agents", "platform", fleet.source
        )
    period = 1 / values.positive(rate, "rate")
    controller = FleetController("simulation", fleet, period, autostart=True, seed=seed)
    controller.load("0", controller.prepare(plan))
    simulation, current, asked = (
        FleetSimulation(plan.scenario, fleet, disturbances or Disturbances(), seed),
        plan,
        0.0,
    )
    robots, everyone = simulation.robots, np.arange(len(fleet))
    simulation.begin(plan)
    duration = TimeScaling(plan, fleet).duration
    for tick in itertools.count(1):
        now = 1.0 + robots.time  # a stamp of zero means none
        if events:
            events(robots.time, robots)
        for readings in robots.transmit(now):
            controller.estimator.observe(now, readings)
        robots.command(everyone, controller.tick(now))
        simulation.advance(period)
        if tick % _REVIEW:
            continue
        status = controller.review()
        if progress:
            progress(min(robots.time / duration, 1.0))
        if status.phase == Phase.ARRIVED or robots.time > 2 * duration + 60:
            break
        if status.replan and now - asked > 5.0:
            asked, fleet_state = now, controller.fleet_state
            states = Coordinates(plan.scenario).states(
                fleet_state.positions, fleet_state.velocities
            )[fleet_state.healthy]
            try:
                stopped = fleet_state.positions[fleet_state.known & ~fleet_state.healthy]
                current = replan(current, status, states, stopped, fleet, _solve)
            except MfsbError:
                continue  # the old plan keeps running, as it does under the planner node
            controller.load(str(tick), controller.prepare(current), status.plan, now)
    return simulation.flight()


def _solve(scenario: Scenario, states: Array) -> PlanData:
    return solve_scenario(scenario, "newton", states, lambda _: None)
