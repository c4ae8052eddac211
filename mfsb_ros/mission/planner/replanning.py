"""Plans from where the robots are: the rest of a mission, or a new one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mfsb_ros.control.state import Stopped
from mfsb_ros.errors import InfeasibleError, InputError, SolverError
from mfsb_ros.mission.status import Status
from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.route import Route
from mfsb_ros.model.scenario import DEFAULT_RISK, Goal, Scenario
from mfsb_ros.model.world import Circle, World
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.prepare.rest import rest_spread

_LATE = 0.2  # with less of a leg's time left, its rest gets an automatic horizon
_GATHERED = 0.3  # spread per spacing and root of the count: bodies then fit in two spreads
_INFLATION = 0.8  # margins of extra room around a stopped robot, where there is any
_STANDING = 0.5  # the share that has arrived, from which few robots have a gap left to pass


def gathering(
    scenario: Scenario, states: Array, point: Array, spread: float, fleet: Fleet | None
) -> Mixture:
    """Return one round target at ``point``. A ``spread`` of 0 leaves room for all bodies."""
    position = list(scenario.position_indices)
    if not min(len(position), 2) <= len(point) <= 3 or not np.isfinite(point).all():
        raise InputError(
            f"expected {len(position)} finite coordinates, got {point.tolist()}", "position"
        )
    assumed = np.ones(scenario.dynamics.state_size, dtype=bool)  # deviations that nobody gave
    if spread:
        assumed[position] = False
    elif fleet is not None and not fleet.is_ideal:
        spread = _GATHERED * fleet.spacing * len(states) ** (1 / len(position))
    else:
        target = scenario.target.marginal(position)
        narrowest = np.linalg.eigvalsh(target.covariances)[:, 0].clip(0)
        spread = float(np.sqrt(narrowest @ target.weights))
    deviations = rest_spread(
        scenario.dynamics, scenario.position_indices, spread, None, None, scenario.limits
    )
    deviations[position] = spread
    centre = states[:, position].mean(axis=0)  # a point in the plane keeps the swarm's height
    centre[: len(point)] = point[: len(position)]
    mean = np.zeros(len(deviations))
    mean[position] = centre
    return Mixture(np.ones(1), mean[None], np.diag(deviations**2)[None], (), assumed[None])


def with_goals(scenario: Scenario, goals: tuple[Goal, ...], fleet: Fleet | None) -> Scenario:
    """Return the scenario with new ``goals`` and a measured start.

    If neither limits nor a fleet's speed settle an automatic horizon, it is the scenario's own.
    """
    if scenario.limits is None and (fleet is None or fleet.is_ideal):
        own = scenario.goals[-1].horizon
        goals = tuple(replace(goal, horizon=goal.horizon or own) for goal in goals)
    return replace(scenario, initial=None, goals=goals)


def replan(
    plan: PlanData,
    status: Status,
    states: Array,
    stopped: Stopped,
    fleet: Fleet | None,
    solve: Callable[[Scenario, Array], PlanData],
) -> PlanData:
    """Plan the rest of a mission from ``states``, with more time if the limits need it.

    The swarm is led around the ``stopped`` robots, if that is possible.
    """
    rest = _remainder(plan, status.elapsed, fleet)
    tries = [rest]
    if rest.limits is not None and rest.goals[0].horizon is not None:
        unhurried = replace(rest.goals[0], horizon=None)
        tries.append(replace(rest, goals=(unhurried, *rest.goals[1:])))
    if fleet and not fleet.is_ideal and len(stopped.points):
        # A gap that only just fits is slow to pass. In a shape that stands, none is passed.
        inflations = (_INFLATION * fleet.margin, 0.0) if status.arrived < _STANDING else (0.0,)
        detours = [
            _around(scenario, stopped, fleet, inflation)
            for inflation in inflations
            for scenario in tries
        ]
        tries = detours + tries
    for scenario in tries[:-1]:
        with suppress(InfeasibleError, SolverError):
            found = solve(scenario, states)
            # They may move again, and the safety filter knows them as robots.
            return replace(found, scenario=replace(found.scenario, world=rest.world))
    return solve(tries[-1], states)


def _remainder(plan: PlanData, elapsed: float, fleet: Fleet | None) -> Scenario:
    """Return what is left of a mission at ``elapsed``, on a clock that starts there."""
    scenario = plan.scenario
    index = plan.locate(elapsed)[0]
    leg = plan.legs[index]
    now = min(elapsed, plan.horizon)
    left = leg.end - now if leg.end - now > _LATE * (leg.end - leg.start) else None
    goals = (replace(scenario.goals[index], horizon=left, steps=None), *scenario.goals[index + 1 :])
    dynamics = Dynamics(
        *(Schedule(s.times - now, s.values) for s in scenario.dynamics.schedules().values())
    )
    routes = tuple(_shifted(route, now) for route in scenario.routes)
    return with_goals(replace(scenario, dynamics=dynamics, routes=routes), goals, fleet)


def _around(scenario: Scenario, stopped: Stopped, fleet: Fleet, inflation: float) -> Scenario:
    world = scenario.world or World()
    radii = fleet.each("radius").max() + inflation + stopped.inflations
    bodies = [Circle(p[:2], radius) for p, radius in zip(stopped.points, radii, strict=True)]
    world = replace(world, obstacles=(*world.obstacles, *bodies))
    return replace(scenario, world=world, risk=scenario.risk or DEFAULT_RISK)


def _shifted(route: Route, now: float) -> Route:
    walls = [
        replace(wall, during=wall.during and (max(wall.during[0] - now, 0.0), wall.during[1] - now))
        for wall in route.walls
        if wall.during is None or wall.during[1] > now
    ]
    return Route(route.name, tuple(walls))
