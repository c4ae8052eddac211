"""``mfsb plan`` and ``mfsb simulate``."""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfsb_ros.cli.arguments import DEFAULT_AGENTS
from mfsb_ros.cli.progress import showing
from mfsb_ros.errors import InputError, MfsbError, in_file
from mfsb_ros.files import document
from mfsb_ros.files import plan as plan_file
from mfsb_ros.files.disk import decode, read_bytes, write_atomically
from mfsb_ros.files.examples import locate
from mfsb_ros.files.fleet.argument import fleet_for
from mfsb_ros.files.guards import check_bytes
from mfsb_ros.files.outputs import check_outputs
from mfsb_ros.files.recording import export
from mfsb_ros.files.scenario.reader import load_scenario, parse_scenario
from mfsb_ros.files.shapes.tables import read_table
from mfsb_ros.mission.controller.leg_end import promised_seconds
from mfsb_ros.mission.planner.solve import solve_for
from mfsb_ros.model.fleet import Fleet
from mfsb_ros.model.plan import PlanData
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.kernels import announcing
from mfsb_ros.planning.capacity.fleet_warnings import with_fleet_warnings
from mfsb_ros.plotting.figures.formats import picture_format
from mfsb_ros.simulation.faults import parse_faults
from mfsb_ros.simulation.sampling import PathSampler
from mfsb_ros.simulation.scoring.scores import FleetScores, Flight
from mfsb_ros.simulation.scoring.summary import GAVE_UP, describe_flight, describe_plan, plan_facts
from mfsb_ros.simulation.swarm import fly_swarm

_FLAWS = ("lag", "delay", "loss", "pose_noise", "faults")


def plan(options: Namespace) -> None:
    """Solve, save and sum up."""
    path = locate(options.scenario, "scenarios")
    scenario = load_scenario(path)
    if options.plot:
        picture_format(options.plot)  # refused now, and not after the work
    fleet = fleet_for(options.fleet, scenario) if options.fleet else None
    check_outputs([options.output, options.plot], _inputs(options, path, fleet))
    plan = _solve(options, scenario, fleet)
    if options.output:
        write_atomically(options.output, plan_file.encode(plan))
    _report(options, plan, None)


def simulate(options: Namespace) -> None:
    """Fly a plan, solving it first if a scenario is given."""
    path = locate(options.scenario, "scenarios")
    scenario, stored = _read(path)
    if options.plot:
        picture_format(options.plot)
    fleet = fleet_for(options.fleet, scenario) if options.fleet else None
    if fleet is not None and options.policy:
        fleet = fleet.with_policy(options.policy)
    _check_flags(options, fleet, stored)
    check_outputs([options.plot, options.export], _inputs(options, path, fleet))

    plan = with_fleet_warnings(stored, fleet) if stored else _solve(options, scenario, fleet)
    if options.export:
        flight = _fly_and_export(options, plan, fleet)
    else:
        flight = _fly(options, plan, fleet, None)
    _report(options, plan.with_warnings(*plan.report.warnings, *flight.warnings), flight)
    if isinstance(flight.scores, FleetScores) and flight.scores.gave_up:
        raise MfsbError(GAVE_UP)


def _read(path: str) -> tuple[Scenario, PlanData | None]:
    """Return the scenario in a file, and the plan if it is one. A pipe can be read only once."""
    with in_file(path):
        data = read_bytes(path, plan_file.MAX_BYTES)
        if plan_file.is_plan(data):
            stored = plan_file.decode(data)
            return stored.scenario, stored
        check_bytes(len(data), document.MAX_BYTES)
        return parse_scenario(document.parse_document(decode(data)), Path(path).parent, path), None


def _check_flags(options: Namespace, fleet: Fleet | None, stored: PlanData | None) -> None:
    if (flaws := _flaws(options)) and (fleet is None or fleet.is_ideal):
        flag = "--" + next(iter(flaws)).replace("_", "-")
        raise InputError("needs --fleet with real platforms", flag)
    if fleet is not None and options.agents is not None:
        raise InputError("cannot be given with --fleet, which has its own number", "--agents")
    if stored and options.states:
        raise InputError("needs a scenario: a plan has its start already", "--states")
    if options.export is not None:
        export.export_format(options.export)
        export.check_size(_count(options, fleet))


def _flaws(options: Namespace) -> dict[str, Any]:
    """Return the fields of ``Disturbances`` that have been given as flags."""
    return {name: getattr(options, name) for name in _FLAWS if getattr(options, name) is not None}


def _count(options: Namespace, fleet: Fleet | None) -> int:
    if fleet is not None:
        return len(fleet)
    return DEFAULT_AGENTS if options.agents is None else options.agents


def _fly(
    options: Namespace, plan: PlanData, fleet: Fleet | None, sampler: PathSampler | None
) -> Flight:
    with showing("flying") as progress:
        if fleet is None or fleet.is_ideal:
            policy = fleet.policy if fleet else options.policy or "weighted"
            count = _count(options, fleet)
            return fly_swarm(plan, count, options.seed, policy, options.rate, progress, sampler)
        from mfsb_ros.simulation.fleet import Disturbances, fly_fleet  # slow to import

        given = _flaws(options)
        given["faults"] = parse_faults(options.faults or "", fleet)
        flaws = Disturbances(**given)
        return fly_fleet(
            plan, fleet, options.seed, flaws, options.rate, progress=progress, sampler=sampler
        )


def _fly_and_export(options: Namespace, plan: PlanData, fleet: Fleet | None) -> Flight:
    count = _count(options, fleet)
    export.check_size(count, promised_seconds(plan, fleet) if fleet else plan.horizon)
    sampler = PathSampler()
    flight = _fly(options, plan, fleet, sampler)
    names = [robot.name for robot in fleet.robots] if fleet else [f"agent{i}" for i in range(count)]
    warnings = export.export_paths(options.export, names, sampler.samples())
    return replace(flight, warnings=flight.warnings + warnings)


def _inputs(options: Namespace, path: str, fleet: Fleet | None) -> list[str]:
    return [path, fleet.source if fleet else "", options.states or ""]


def _solve(options: Namespace, scenario: Scenario, fleet: Fleet | None) -> PlanData:
    states, guesses = _states(options.states, scenario) if options.states else (None, ())
    if states is None and scenario.initial is None:
        raise InputError(
            "is 'measured'; give the robots' positions with --states CSV",
            "initial",
            scenario.source,
        )
    # A line of its own, since redirected output shows no progress.
    compiling = announcing(lambda news: print(f"mfsb: {news}", file=sys.stderr, flush=True))
    with compiling, showing("planning") as progress:
        plan = solve_for(scenario, fleet, options.method, states, progress)
    return plan.with_warnings(*guesses, *plan.report.warnings)


def _states(path: str, scenario: Scenario) -> tuple[Array, tuple[str, ...]]:
    """Return the states in a table, and what was guessed of it."""
    position = list(scenario.position_indices)
    size = scenario.dynamics.state_size
    rows, guesses = read_table(path, tuple(sorted({len(position), size})), has_velocities=True)
    return rows if rows.shape[1] == size else rows @ np.eye(size)[position], guesses


def _report(options: Namespace, plan: PlanData, flight: Flight | None) -> None:
    if options.json:
        scores = asdict(flight.scores) if flight else {}
        print(json.dumps(plan_facts(plan) | scores, indent=2))
    else:
        print(*describe_plan(plan), sep="\n")
        if flight is not None:
            print(*describe_flight(plan, flight.scores), sep="\n")
    if options.plot:
        from mfsb_ros.plotting.figures.figure import draw  # brings Matplotlib

        with showing("drawing") as progress:
            draw(options.plot, plan, flight, progress)
