"""A plan and a flight, in a few lines and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mfsb_ros.model.plan import PlanData
from mfsb_ros.simulation.scoring.scores import FleetScores, Scores

if TYPE_CHECKING:
    from mfsb_ros.simulation.scoring.replay import RecordedMission

_LISTED = 8  # shares of a target, and problems
_DROPPED = 3  # routes that are named
_COST = "on the mean effort of an agent: its squared commands, summed"
_BRIDGE = "steers one Gaussian of the start to one of the target"
GAVE_UP = "the run gave up before the robots had formed the target"


def plan_facts(plan: PlanData) -> dict[str, Any]:
    """Return what ``--json`` says of a plan."""
    return {
        "cost_bound": plan.cost_bound,
        "horizon": plan.horizon,
        "steps": sum(leg.steps for leg in plan.legs),
        "bridges": sum(len(leg.weights) for leg in plan.legs),
        "route_shares": plan.route_shares,
        "risk_budget": plan.scenario.budget,
        **asdict(plan.report),
    }


def describe_plan(plan: PlanData) -> list[str]:
    """Return the lines that sum up a plan."""
    facts = plan_facts(plan)
    report = plan.report
    size = f"{facts['bridges']} bridges, {plan.horizon:.4g} s in {facts['steps']} steps"
    lines = [
        _line("plan", f"{size}; {report.method}, {report.iterations} iterations"),
        _line("", f"(a bridge {'is the path of one robot' if plan.has_bridge_each else _BRIDGE})"),
        _line("cost bound", f"{plan.cost_bound:.6g} ({_COST})"),
    ]
    if budget := plan.scenario.budget:
        shares = (f"{name} {share:.0%}" for name, share in sorted(plan.route_shares.items()))
        lines.append(_line("routes", ", ".join(shares)))
        lines.append(_risk_line("planned risk", report.residuals.risk, budget))
    if mission_budget := plan.scenario.mission_risk:
        lines.append(_risk_line("mission risk", report.residuals.mission_risk, mission_budget))
    lines += [_line("dropped", route) for route in report.dropped[:_DROPPED]]
    if (more := len(report.dropped) - _DROPPED) > 0:
        lines.append(_line("dropped", f"{more} more; --json lists them"))
    return lines + [_line("warning", warning) for warning in report.warnings]


def describe_flight(plan: PlanData, scores: Scores) -> list[str]:
    """Return the lines that sum up a flight."""
    arrived = _line("arrived", f"{scores.arrived:.2%} of {scores.agents}")
    if isinstance(scores, FleetScores):
        return [arrived, *_fleet_lines(plan, scores)]
    return [arrived, *_agent_lines(plan, scores)]


def describe_missions(missions: Sequence[RecordedMission], scored: RecordedMission) -> list[str]:
    """Return a line for each mission of a record, and the problems of the one that is scored."""
    lines = []
    for number, mission in enumerate(missions, 1):
        text = f"{mission.outcome} after {mission.ended - mission.began:.1f} s"
        if mission.reason:
            text += f": {mission.reason}"
        if mission is scored:
            text += " (scored below)"
        lines.append(_line(f"mission {number}", text))
    problems = list(scored.problems.values())[:_LISTED]
    return lines + [_line("problem", f"from {when:.1f} s, {text}") for when, text in problems]


def _agent_lines(plan: PlanData, scores: Scores) -> list[str]:
    floor = f"a sampling floor of {scores.sampling_floor:.3g} m"
    lines = [
        _line("flown cost", f"{scores.flown_cost:.6g} beside a bound of {scores.cost_bound:.6g}"),
        _line("distance", f"{scores.distance:.3g} m to the target, beside {floor}"),
        _line("", "(the floor is the distance of as many points drawn from the target itself)"),
        _shares_line(scores),
    ]
    if plan.scenario.budget:
        worst = f"{scores.worst_risk:.2%} at the worst instant"
        lines.append(_line("flown risk", f"{worst}; {scores.ever_violated:.2%} ever violated"))
    return lines


def _fleet_lines(plan: PlanData, scores: FleetScores) -> list[str]:
    lines = [
        _line("time", f"{scores.seconds:.4g} s, beside {scores.promised:.4g} s promised"),
        _line("replans", str(scores.replans)),
        _line("cover", f"{scores.cover:.2f}, where 1 is an even cover of the target"),
    ]
    if not plan.scenario.target.shapes:  # nobody asked for the Gaussians that were fitted to one
        lines.append(_shares_line(scores))
    gap = f"the narrowest gap was {scores.least_gap:.3f} m"
    lines.append(_line("contacts", f"{scores.contacts}; {gap}"))
    if scores.gave_up:
        lines.append(_line("failed", GAVE_UP))
    return lines


def _shares_line(scores: Scores) -> str:
    shares = list(zip(scores.target_shares, scores.target_weights, strict=True))
    split = ", ".join(f"{share:.1%} of {weight:.1%}" for share, weight in shares[:_LISTED])
    return _line("shares", split + (", ..." if len(shares) > _LISTED else ""))


def _risk_line(name: str, risk: float, budget: float) -> str:
    return _line(name, f"{risk:.2%} of a budget of {budget:.2%}")


def _line(name: str, text: str) -> str:
    return f"{name:<13}{text}"
