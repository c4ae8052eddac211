"""The planner for ideal agents, which is the paper's method.

It completes the scenario (``prepare``), and finds each leg's horizon and steps (``leg_search``).
At each that it tries, ``leg`` alternates between the bridges and the transport plan, and checks the
result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

from mfsb_ros.errors import InputError
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.plan import PlanData, Report
from mfsb_ros.model.scenario import Goal, Scenario
from mfsb_ros.planning.check import combine
from mfsb_ros.planning.leg_search import LegSearch, SolvedGoal
from mfsb_ros.planning.obstacles.path_cache import PathCache
from mfsb_ros.planning.prepare.defaults import with_bearable_noise
from mfsb_ros.planning.prepare.ends import in_free_space
from mfsb_ros.planning.prepare.measured import measured_start
from mfsb_ros.planning.risk.mission_risk import within_mission_risk


class _Prepared(NamedTuple):
    """A scenario whose ends fit the free space, and whose noise its targets can hold."""

    scenario: Scenario
    initial: Mixture  # the scenario's own, or fitted to the measured states
    caches: dict[int, PathCache]  # the paths that were found so far, by leg
    warnings: tuple[str, ...]


def solve_scenario(
    scenario: Scenario, states: Any, method: str, progress: Callable[[str], None]
) -> PlanData:
    """Return the checked plan. ``states`` ``(agents, n)``, if given, replace the start."""
    for index, goal in enumerate(scenario.goals):
        if goal.horizon is None and scenario.limits is None:
            raise InputError(
                "'auto' needs a fleet, or a speed or an acceleration under 'limits'",
                scenario.key(index, "horizon"),
            )

    def solve(risk_share: float) -> PlanData:
        """Return the plan that spends ``risk_share`` of the risk at an instant."""
        prepared = _prepare(scenario, states, risk_share, progress)
        legs = _solve_legs(prepared, method, risk_share, progress)
        return _plan_of(prepared, legs, method)

    if scenario.mission_risk is None:
        return solve(1.0)
    return within_mission_risk(solve, scenario.mission_risk)


def _prepare(
    scenario: Scenario, states: Any, risk_share: float, progress: Callable[[str], None]
) -> _Prepared:
    def start_of(variant: Scenario) -> Mixture:
        return cast(Mixture, variant.initial) if states is None else measured_start(variant, states)

    scenario, warnings = _with_free_ends(scenario, risk_share, is_measured=states is not None)
    initial = start_of(scenario)
    caches: dict[int, PathCache] = {}
    if scenario.noise_is_default:
        starts = [initial, *(goal.target for goal in scenario.goals[:-1])]
        steps = [
            LegSearch(scenario, index, starts[index], goal, 0.0, caches, progress).shortest_step
            for index, goal in enumerate(scenario.goals)
        ]
        scenario, lowered = with_bearable_noise(scenario, steps)
        if lowered:
            initial = start_of(scenario)
            warnings += lowered
    if any(goal.heading is not None for goal in scenario.goals):
        warnings += ("heading is not used: ideal agents face no way, so it needs a fleet",)
    return _Prepared(scenario, initial, caches, warnings)


def _solve_legs(
    prepared: _Prepared, method: str, risk_share: float, progress: Callable[[str], None]
) -> list[SolvedGoal]:
    """Solve each leg from where and when the one before it ended."""
    scenario, initial, caches, _ = prepared
    solved: list[SolvedGoal] = []
    start = 0.0
    for index, goal in enumerate(scenario.goals):
        search = LegSearch(
            scenario, index, initial, goal, start, caches, progress, method, risk_share
        )
        solved += _flown_and_held(search)
        initial = solved[-1].goal.target
        start = solved[-1].leg.end
    return solved


def _plan_of(prepared: _Prepared, solved: list[SolvedGoal], method: str) -> PlanData:
    goals, legs, reports = zip(*solved, strict=True)
    report = Report(
        "sdp" if any(report.method == "sdp" for report in reports) else method,
        sum(report.iterations for report in reports),
        combine([report.residuals for report in reports]),
        tuple(line for report in reports for line in report.dropped),
        prepared.warnings + tuple(line for report in reports for line in report.warnings),
        sum(report.solver_seconds for report in reports),
    )
    return PlanData(replace(prepared.scenario, initial=prepared.initial, goals=goals), legs, report)


def _flown_and_held(search: LegSearch) -> list[SolvedGoal]:
    """Return a leg, and its ``hold`` as a second one from the target to itself.

    The noise would scatter ideal agents that only waited.
    """
    flown = search.solve()
    if not flown.goal.hold:
        return [flown]
    target = flown.goal.target
    hold = Goal(target, flown.goal.hold)
    stay = replace(search, initial=target, goal=hold, start=flown.leg.end, caches={})
    return [flown._replace(goal=replace(flown.goal, hold=0.0)), stay.solve()]


def _with_free_ends(
    scenario: Scenario, risk_share: float, *, is_measured: bool
) -> tuple[Scenario, tuple[str, ...]]:
    """Return the scenario with its start and its targets clear of the obstacles, and warnings."""
    initial = None
    warnings: tuple[str, ...] = ()
    if scenario.initial is not None and not is_measured:
        initial, warnings = in_free_space(scenario, scenario.initial, "initial", risk_share)
    goals = []
    for index, goal in enumerate(scenario.goals):
        fitted = in_free_space(scenario, goal.target, scenario.key(index, "target"), risk_share)
        goals.append(replace(goal, target=fitted.mixture))
        warnings += fitted.warnings
    return replace(scenario, initial=initial, goals=tuple(goals)), warnings
