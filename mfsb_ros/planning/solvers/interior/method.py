"""Mehrotra's predictor-corrector iteration, re-linearising the walls as it goes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Mask
from mfsb_ros.numerics.matrices import times
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.bridge import Bridge
from mfsb_ros.planning.solvers.interior.point import Point, Restart
from mfsb_ros.planning.solvers.interior.program import Linearisation, Program
from mfsb_ros.planning.solvers.rounding import feedback_gains

_RESTART_GAP = 3e-2  # far enough from the boundary to absorb a change of rows or field
_TERMINAL_ERROR = 2e-5
_PENALTY = 1e6  # the price of one standard deviation of excess, in units of the cost
_SOFT_STIFFNESS = 1e-3  # on the terminal condition: high prices leave less room for rounding


def minimise(
    program: Program, starts: Sequence[Restart], unit: float, tolerance: float, *, gently: bool
) -> list[Bridge]:
    """Solve ``program`` to the relative gap ``tolerance``; ``unit`` is a typical feedback cost.

    Rows are hard from the start, which is quick and can jam. Solved ``gently``, they may be
    broken at a price that rises until they hold, or until effort no longer helps.
    """
    point, rows = _first_point(program, starts, unit, gently), program.rows
    roots = program.moments(point.stages, program.field(point.stages, point.costates)).deviation
    base = program.cost(point.stages) + unit
    remaining, restart, soft, jammed = 1.0, None, gently, 0
    hopeless: tuple[Point, Mask] | None = None
    for _ in range(300 if gently else 50):
        room, deviation = program.moments(point.stages, program.field(point.stages, point.costates))
        over = rows.quantile * deviation - room
        # What moving each tangent to the present point gains: the error of the linearisation.
        bend = float(point.multipliers @ (rows.quantile * (deviation - roots) ** 2 / (2 * roots)))
        roots, cost = deviation, program.cost(point.stages) + unit
        gap = sum(point.gaps()) + 10 * bend
        penalty = float(np.maximum(over, 0.0) @ (point.multipliers + point.headroom))
        if not np.isfinite(gap + cost):
            break
        if soft and remaining < 0.1:
            centred = gap < 0.5 * (cost + penalty)
            # Breaking the rows costs far more than the effort, and the effort does not rise.
            if centred and (penalty > 30 * cost or (penalty and cost > _PENALTY * base)):
                hopeless = point, over > 0
                if penalty > 1e3 * base:
                    break
            if not penalty:
                point = point.hardened(-over, _PENALTY * cost / deviation)
                soft, hopeless = False, None
            elif centred:
                point, remaining = point.with_duals_raised(10.0), 1.0
        if not soft:
            if remaining < 1e-2 and gap < _RESTART_GAP * cost and restart is None:
                restart = point
            if remaining < max(tolerance, 1e-3) and gap < tolerance * cost:
                bridges = _bridges(program, point, restart or point, np.zeros(len(rows), bool))
                rough = tolerance > 1e-3
                if (over < 0.01 * deviation).all() if rough else _exact(program, bridges):
                    return bridges
        feedback = float((point.stages @ program.layout.slope).sum()) + unit
        weight = (feedback + point.gaps().cones + point.multipliers @ deviation) / program.count
        system = Linearisation(program, point, roots, weight * (_SOFT_STIFFNESS if soft else 1.0))
        floor = 0.05 * (cost + penalty) if soft else None
        step = _step(system, point, bend, 0.1 * tolerance * cost, floor)
        length = min(1.0, 0.95 * point.longest(step, 1.1))
        jammed = jammed + 1 if length < 0.1 else 0
        if not length > 1e-9 or jammed == (20 if gently else 2):
            break
        point = point.moved(step, length)
        remaining *= 1 - length
    if hopeless is not None:
        return _bridges(program, hopeless[0], None, hopeless[1])
    raise SolverError("the interior-point method stalled")


def _step(
    system: Linearisation, point: Point, bend: float, wanted: float, floor: float | None
) -> Point:
    """Return the corrected step. With a ``floor`` on the gap, it keeps to one central path."""
    cones, rows = point.cones.shape[0] * point.cones.shape[1], 2 * len(point.slack)
    cone_gap, row_gap = point.gaps()
    gap = cone_gap + row_gap
    predicted = system.step(0.0, 0.0, None)
    reached = point.moved(predicted, point.longest(predicted, 1.0))
    centring = max((sum(reached.gaps()) / gap) ** 2, 0.01)
    if floor is not None:
        barrier = min(gap, max(centring * gap, floor)) / (cones + rows)
        return system.step(barrier, barrier, predicted)
    # No barrier falls far below what the linearisation is good for, or what is asked.
    cone_aim = max(centring * cone_gap, min(cone_gap, bend))
    row_aim = max(centring * row_gap, min(row_gap, max(bend, wanted)))
    return system.step(cone_aim / cones, row_aim / rows, predicted)


def _first_point(program: Program, starts: Sequence[Restart], unit: float, gently: bool) -> Point:
    """Return a point with every row on the central path of the starts' barrier."""
    layout = program.layout
    stages, duals, costates = (
        np.concatenate([getattr(start, name) for start in starts])
        for name in ("stages", "duals", "costates")
    )
    barrier = max(start.row_barrier for start in starts)
    room, deviation = program.moments(stages, program.field(stages, costates))
    spare = room - program.rows.quantile * deviation
    if gently:
        # The slack and the excess that differ by `spare`, with duals that add up to the price.
        width = deviation * np.maximum((-spare / deviation).max(), 1.0)
        slack = width + (np.hypot(spare, 2 * width) + spare) / 2
        excess = width + (np.hypot(spare, 2 * width) - spare) / 2
    else:
        slack = np.maximum(np.abs(spare), 0.05 * deviation)
        excess = barrier * deviation / (_PENALTY * (program.cost(stages) + unit))
    cone = layout.unpack(stages[:, layout.cone])
    return Point(stages, cone, duals, costates, slack, barrier / slack, excess, barrier / excess)


def _bridges(program: Program, point: Point, restart: Point | None, broken: Mask) -> list[Bridge]:
    """Read the policies off a point, and propagate the covariances that they really give."""
    problem, layout, size = program.problem, program.layout, program.problem.size
    gains = [feedback_gains(problem.transitions.own, part) for part in program.split(point.cones)]
    multipliers = np.empty(len(program.rows))
    multipliers[program.order] = point.multipliers
    bridges = []
    for b in range(program.count):
        own = slice(b * problem.steps, (b + 1) * problem.steps)
        start = point.cones[own.start, :size, :size].copy()
        state = None
        if restart is not None:
            barrier = restart.gaps().rows / (2 * len(multipliers))
            state = Restart(restart.stages[own], restart.duals[own], restart.costates[own], barrier)
        bridges.append(
            Bridge(
                np.ascontiguousarray(point.stages[own, layout.path]),
                point.costates[own, layout.packed :],
                gains[b],
                riccati.forward(
                    problem.transitions.own, problem.transitions.noise, gains[b], start
                ),
                multipliers[program.owner == b],
                not broken[program.owner == b].any(),
                state,
            )
        )
    return bridges


def _exact(program: Program, bridges: Sequence[Bridge]) -> bool:
    """Return whether the policies reach their targets and keep their rows."""
    problem, layout = program.problem, program.layout
    paths = np.array([bridge.path for bridge in bridges])
    costates = np.array([bridge.costate for bridge in bridges])
    field = program.field_of(paths, costates)
    reached = times(problem.transitions.own, paths) + field.drive
    jumps = np.abs(reached[:, :-1] - paths[:, 1:, : problem.size]) / problem.scale
    ends = layout.tail(np.array([b.covariances[-1] for b in bridges]), reached[:, -1])
    miss = ends - program.ends
    error = np.sqrt((times(program.metric, miss) * miss).sum(axis=1).max())
    over = max(
        bridge.overshoot(program.rows[program.owner == b], field).max(initial=0.0)
        for b, bridge in enumerate(bridges)
    )
    return bool(error < _TERMINAL_ERROR and jumps.max(initial=0.0) < 1e-6 and over < 1e-5)
