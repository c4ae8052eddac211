"""A plan and a flight, in a few lines and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mfsb_ros.model.plan import PlanData
from mfsb_ros.simulation.scoring.scores import FleetScores, Scores

if TYPE_CHECKING:
    from mfsb_ros.simulation.scoring.replay import RecordedMission

_LISTED = 8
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
    facts, report = plan_facts(plan), plan.report
    rows = [
        (
            "plan",
            f"{facts['bridges']} bridges, {plan.horizon:.4g} s in {facts['steps']} steps; "
            f"{report.method}, {report.iterations} iterations",
        ),
        ("", f"(a bridge {'is the path of one robot' if plan.has_bridge_each else _BRIDGE})"),
        (
            "cost bound",
            f"{plan.cost_bound:.6g} (on the mean effort of an agent: its squared commands, summed)",
        ),
    ]
    if plan.scenario.budget:
        rows.append(
            (
                "routes",
                ", ".join(
                    f"{name} {share:.0%}" for name, share in sorted(plan.route_shares.items())
                ),
            )
        )
        rows.append(
            (
                "planned risk",
                f"{report.residuals.risk:.2%} of a budget of {plan.scenario.budget:.2%}",
            )
        )
    if budget := plan.scenario.mission_risk:
        rows.append(
            ("mission risk", f"{report.residuals.mission_risk:.2%} of a budget of {budget:.2%}")
        )
    rows += [("dropped", line) for line in report.dropped[:3]]
    if len(report.dropped) > 3:
        rows.append(("dropped", f"{len(report.dropped) - 3} more; --json lists them"))
    return _aligned(rows + [("warning", line) for line in report.warnings])


def describe_flight(plan: PlanData, scores: Scores) -> list[str]:
    """Return the lines that sum up a flight."""
    shares = list(zip(scores.target_shares, scores.target_weights, strict=True))
    split = ", ".join(f"{share:.1%} of {weight:.1%}" for share, weight in shares[:_LISTED])
    rows = [
        ("arrived", f"{scores.arrived:.2%} of {scores.agents}"),
        ("flown cost", f"{scores.flown_cost:.6g} beside a bound of {scores.cost_bound:.6g}"),
        (
            "distance",
            f"{scores.distance:.3g} m to the target, beside a sampling floor of "
            f"{scores.sampling_floor:.3g} m",
        ),
        ("", "(the floor is the distance of as many points drawn from the target itself)"),
        ("shares", split + (", ..." if len(shares) > _LISTED else "")),
    ]
    if isinstance(scores, FleetScores):
        rows[1:4] = [
            ("time", f"{scores.seconds:.4g} s, beside {scores.promised:.4g} s promised"),
            ("replans", str(scores.replans)),
            ("cover", f"{scores.cover:.2f}, where 1 is an even cover of the target"),
        ]
        if plan.scenario.target.shapes:
            del rows[-1]  # the shares of Gaussians that nobody asked for
        rows.append(
            ("contacts", f"{scores.contacts}; the narrowest gap was {scores.least_gap:.3f} m")
        )
        if scores.gave_up:
            rows.append(("failed", GAVE_UP))
    elif plan.scenario.budget:
        rows.append(
            (
                "flown risk",
                f"{scores.worst_risk:.2%} at the worst instant; {scores.ever_violated:.2%} "
                "ever violated",
            )
        )
    return _aligned(rows)


def describe_missions(missions: Sequence[RecordedMission], scored: RecordedMission) -> list[str]:
    """Return a line for each mission of a record, and the problems of the one that is scored."""
    rows = []
    for number, mission in enumerate(missions, 1):
        text = f"{mission.outcome} after {mission.ended - mission.began:.1f} s"
        text += f": {mission.reason}" * bool(mission.reason)
        rows.append((f"mission {number}", text + " (scored below)" * (mission is scored)))
    problems = list(scored.problems.values())[:_LISTED]
    return _aligned(rows + [("problem", f"from {when:.1f} s, {line}") for when, line in problems])


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    return [f"{name:<13}{text}" for name, text in rows]
