"""Solve a scenario leg by leg, filling in what it leaves to the planner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.model import values
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.planning.check import combine
from mfsb_ros.planning.leg import METHODS
from mfsb_ros.planning.leg_search import LegSearch, Solved
from mfsb_ros.planning.obstacles.path_cache import PathCache
from mfsb_ros.planning.prepare.defaults import with_bearable_noise
from mfsb_ros.planning.prepare.ends import in_free_space
from mfsb_ros.planning.prepare.measured import measured_start
from mfsb_ros.planning.risk.mission_risk import within_mission_risk


def solve_scenario(
    scenario: Scenario, method: str, states: Any, progress: Callable[[str], None]
) -> PlanData:
    """Return the checked plan of all legs. ``states``, if given, replace the start."""
    values.choice(method, "method", METHODS)
    with in_file(scenario.source):
        for index, goal in enumerate(scenario.goals):
            if goal.horizon is None and scenario.limits is None:
                raise InputError(
                    "'auto' needs a fleet, or a speed or an acceleration under 'limits'",
                    scenario.key(index, "horizon"),
                )
        solve = partial(_solve_legs, scenario, method, states, progress)
        budget = scenario.mission_risk
        return solve(1.0) if budget is None else within_mission_risk(solve, budget)


def _solve_legs(
    scenario: Scenario, method: str, states: Any, progress: Callable[[str], None], caution: float
) -> PlanData:
    scenario, warnings = _with_free_ends(scenario, states is None, caution)
    initial = (
        cast(Mixture, scenario.initial) if states is None else measured_start(scenario, states)
    )
    caches: dict[int, PathCache] = {}
    if scenario.noise_is_default:
        starts = [initial, *(goal.target for goal in scenario.goals[:-1])]
        drafts = (
            LegSearch(scenario, i, start, 0.0, caches, progress) for i, start in enumerate(starts)
        )
        calmer, told = with_bearable_noise(scenario, [leg.shortest_step for leg in drafts])
        if told:
            scenario, warnings = calmer, warnings + told
            initial = (
                calmer.initial or initial if states is None else measured_start(calmer, states)
            )
    goals, legs, reports = [], [], []
    before, start = initial, 0.0
    for index in range(len(scenario.goals)):
        search = LegSearch(scenario, index, before, start, caches, progress, method, caution)
        for goal, (leg, report) in _flown_and_held(search):
            goals.append(goal)
            legs.append(leg)
            reports.append(report)
            before, start = goal.target, leg.end
    if any(goal.heading is not None for goal in scenario.goals):
        warnings += ("heading is not used: ideal agents face no way, so it needs a fleet",)
    report = Report(
        "sdp" if any(report.method == "sdp" for report in reports) else method,
        sum(report.iterations for report in reports),
        combine([report.residuals for report in reports]),
        tuple(line for report in reports for line in report.dropped),
        warnings + tuple(line for report in reports for line in report.warnings),
        sum(report.solver_seconds for report in reports),
    )
    return PlanData(replace(scenario, initial=initial, goals=tuple(goals)), tuple(legs), report)


def _flown_and_held(search: LegSearch) -> list[Solved]:
    """Return a leg, and its ``hold`` as a second one from the target to itself.

    The noise would scatter ideal agents that only waited.
    """
    flown = search.solve()
    if not flown.goal.hold:
        return [flown]
    goals, target = list(search.scenario.goals), flown.goal.target
    goals[search.index] = Goal(target, flown.goal.hold)
    scenario = replace(search.scenario, goals=tuple(goals))
    stay = replace(search, scenario=scenario, initial=target, start=flown.leg[0].end, caches={})
    return [flown._replace(goal=replace(flown.goal, hold=0.0)), stay.solve()]


def _with_free_ends(
    scenario: Scenario, own_start: bool, caution: float
) -> tuple[Scenario, tuple[str, ...]]:
    initial, warnings = None, tuple[str, ...]()
    if own_start and scenario.initial is not None:
        initial, warnings = in_free_space(scenario, scenario.initial, "initial", caution)
    goals: list[Goal] = []
    for index, goal in enumerate(scenario.goals):
        target, told = in_free_space(scenario, goal.target, scenario.key(index, "target"), caution)
        goals, warnings = [*goals, replace(goal, target=target)], warnings + told
    return replace(scenario, initial=initial, goals=tuple(goals)), warnings
