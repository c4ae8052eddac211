"""Plans from where the robots are: the rest of a mission, or a new one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mfsb_ros.errors import InfeasibleError, InputError, SolverError
from mfsb_ros.mission.status import Status
from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.route import Route
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.model.world import Circle
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.planning.bodies import with_bodies
from mfsb_ros.planning.rest import rest_spread
from mfsb_ros.planning.time_scaling import CRUISE

_LATE = 0.2  # with less of a leg's time left, its rest gets an automatic horizon
_GATHERED = 0.25  # spread per spacing and root of the count: bodies then fit in two spreads
_OFF_TARGET = 5.0  # standard deviations; a stopped robot any nearer would block the target itself
_GUESSED = 200  # robots that a horizon is guessed from
_PEAK = 1.5  # the least-effort speed peaks at this many times its average
_RAMPS = 3.0  # seconds added to a guess, for starting and stopping


def gathering(
    scenario: Scenario, states: Array, place: Array, spread: float, fleet: Fleet | None
) -> Mixture:
    """Return one round target at ``place``. A ``spread`` of 0 leaves room for all bodies."""
    position = list(scenario.position_indices)
    if not min(len(position), 2) <= len(place) <= 3 or not np.isfinite(place).all():
        raise InputError(
            f"expected {len(position)} finite coordinates, got {place.tolist()}", "position"
        )
    if not spread and fleet is not None and not fleet.is_ideal:
        spread = (
            _GATHERED
            * (2 * fleet.each("radius").max() + fleet.margin)
            * len(states) ** (1 / len(position))
        )
    target = scenario.target.marginal(position)
    spread = spread or float(
        np.sqrt(np.linalg.eigvalsh(target.covariances)[:, 0].clip(0) @ target.weights)
    )
    deviations = rest_spread(
        scenario.dynamics, scenario.position_indices, spread, None, None, scenario.limits
    )
    mean, centre = np.zeros(len(deviations)), states[:, position].mean(axis=0)
    centre[: len(place)] = place[: len(position)]
    mean[position], deviations[position] = centre, spread
    return Mixture(np.ones(1), mean[None], np.diag(deviations**2)[None])


def timed(
    scenario: Scenario, goals: tuple[Goal, ...], states: Array, fleet: Fleet | None
) -> Scenario:
    """Return the scenario with new ``goals`` and a measured start.

    An automatic horizon comes from the scenario's limits, else from the fleet's top speed, and
    else it is the scenario's own.
    """
    if scenario.limits is None:
        speed = None if fleet is None or fleet.is_ideal else CRUISE * fleet.each("max_speed").min()
        goals = _first_guess(scenario, goals, states, speed)
    return replace(scenario, initial=None, goals=goals)


def replan(
    plan: PlanData,
    status: Status,
    states: Array,
    stopped: Array,
    fleet: Fleet | None,
    solve: Callable[[Scenario, Array], PlanData],
) -> PlanData:
    """Plan the rest of a mission from ``states``, with more time if the limits need it.

    A swarm that is held up is led around the ``stopped`` robots, if that is possible.
    """
    rest = with_bodies(_remainder(plan, status.elapsed, states, fleet), fleet)
    tries = [rest]
    if rest.limits is not None and rest.goals[0].horizon is not None:
        tries.append(replace(rest, goals=(Goal(rest.goals[0].target, None), *rest.goals[1:])))
    if status.strayed and len(stopped) and rest.world and fleet and not fleet.is_ideal:
        target = rest.target.marginal(rest.position_indices[:2])
        places = stopped[target.distances(stopped[:, :2]).min(axis=1) > _OFF_TARGET, :2]
        bodies = [Circle(place, fleet.each("radius").max()) for place in places]
        tries.insert(
            0,
            replace(
                tries[-1], world=replace(rest.world, obstacles=(*rest.world.obstacles, *bodies))
            ),
        )
    for scenario in tries[:-1]:
        with suppress(InfeasibleError, SolverError):
            found = solve(scenario, states)
            # They may move again, and the safety filter knows them as robots.
            return replace(found, scenario=replace(found.scenario, world=rest.world))
    return solve(tries[-1], states)


def _remainder(plan: PlanData, elapsed: float, states: Array, fleet: Fleet | None) -> Scenario:
    """Return what is left of a mission at ``elapsed``, on a clock that starts there."""
    scenario, index = plan.scenario, plan.locate(elapsed)[0]
    leg, now = plan.legs[index], min(elapsed, plan.horizon)
    left = leg.end - now if leg.end - now > _LATE * (leg.end - leg.start) else None
    target = scenario.goals[index].target
    if left and fleet is not None and not fleet.is_ideal:
        # A fleet that has fallen behind gets the time that its speed needs.
        speed = CRUISE * fleet.each("max_speed").min()
        needed = _first_guess(scenario, (Goal(target, None),), states, speed)[0].horizon
        left = max(left, needed or 0.0)
    goals = (Goal(target, left), *scenario.goals[index + 1 :])
    dynamics = Dynamics(
        *(Schedule(s.times - now, s.values) for s in scenario.dynamics.schedules().values())
    )
    routes = tuple(_shifted(route, now) for route in scenario.routes)
    return timed(replace(scenario, dynamics=dynamics, routes=routes), goals, states, fleet)


def _first_guess(
    scenario: Scenario, goals: tuple[Goal, ...], states: Array, speed: float | None
) -> tuple[Goal, ...]:
    position = scenario.position_indices
    places, result = states[:: -(-len(states) // _GUESSED), position], []
    for goal in goals:
        means = goal.target.means[:, position]
        gaps = np.linalg.norm(places[:, None] - means, axis=2)
        farthest = max(gaps.min(axis=0).max(), gaps.min(axis=1).max())
        guess = (
            scenario.goals[-1].horizon
            if speed is None
            else float(_PEAK * farthest / speed + _RAMPS)
        )
        result.append(replace(goal, horizon=goal.horizon or guess))
        places = means
    return tuple(result)


def _shifted(route: Route, now: float) -> Route:
    walls = [
        replace(wall, during=wall.during and (max(wall.during[0] - now, 0.0), wall.during[1] - now))
        for wall in route.walls
        if wall.during is None or wall.during[1] > now
    ]
    return Route(route.name, tuple(walls))
