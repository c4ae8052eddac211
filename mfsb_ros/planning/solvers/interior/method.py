"""Mehrotra's predictor-corrector iteration, re-linearising the walls as it goes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Mask
from mfsb_ros.numerics.matrices import matvec
from mfsb_ros.planning.solvers import riccati
from mfsb_ros.planning.solvers.bridge import Bridge
from mfsb_ros.planning.solvers.interior.point import Point, Restart
from mfsb_ros.planning.solvers.interior.program import Linearisation, Program
from mfsb_ros.planning.solvers.rounding import feedback_gains

_RESTART_GAP = 3e-2  # far enough from the boundary to absorb a change of constraints or field
_PENALTY = 1e6  # the price of one standard deviation of excess, in units of the cost
_SOFT_STIFFNESS = 1e-3  # on the terminal condition: high prices leave less room for rounding

# When to stop. A residual is counted as the share of the first one that remains.
_TERMINAL_ERROR = 2e-5  # standard deviations, well inside what the plan's check allows
_JUMP = 1e-6  # typical deviations by which a mean may miss its next step
_OVERSHOOT = 1e-5  # standard deviations by which a constraint may be broken
_ROUGH = 1e-3  # a looser tolerance only prices a bridge; no residual has to be below this
_ROUGH_OVERSHOOT = 0.01  # standard deviations, for such a price
_RESTART_RESIDUAL = 1e-2  # a point to restart from all but keeps the dynamics
_BEND_WEIGHT = 10  # on the tangents' error in the gap: later moves gain more than the next one

# When to give up. The hard attempt does so early, as the gentle one comes after it.
_HARD_ITERATIONS = 50
_GENTLE_ITERATIONS = 300
_HARD_JAMS = 2  # short steps in a row
_GENTLE_JAMS = 20
_SHORT_STEP = 0.1  # of a full Newton step
_NO_STEP = 1e-9  # a step this short moves nothing

# While constraints may be broken at a price.
_SOFT_RESIDUAL = 0.1  # a point is judged, and the price raised, only below this
_CENTRED = 0.5  # and with a gap below this share of the cost and the penalty
_PRICE_RISE = 10.0  # the factor on the price each time
_DOUBTFUL = 30  # a penalty this many times the cost suggests that the task is infeasible
_HOPELESS = 1e3  # and one this many times the first cost settles it
_WILD = 1e4  # times the first cost: a breach at such an effort, and then a stall, is infeasibility
_WILD_RESIDUAL = 0.5  # at such an effort, rounding may stall it before the residual is small
_SOFT_GAP = 0.05  # the least gap to aim at, as a share: the next price needs a central point

# The step.
_TO_BOUNDARY = 0.95  # of the longest step, so that the point stays inside the cones
_LOOK_AHEAD = 1.1  # over 1 / _TO_BOUNDARY, so that a full step can be taken
_LEAST_CENTRING = 0.01  # one step aims to cut the gap to no less than this share
_AIM = 0.1  # of the wanted gap: the constraints' part need not fall lower
_FIRST_SLACK = 0.05  # standard deviations at least, so that the start is off the boundary


def minimise(
    program: Program, starts: Sequence[Restart], unit: float, tolerance: float, *, gently: bool
) -> list[Bridge]:
    """Solve ``program`` to the relative gap ``tolerance``; ``unit`` is a typical feedback cost.

    Constraints are hard from the start, which is quick and can jam. Solved ``gently``, they may be
    broken at a price that rises until they hold, or until effort no longer helps.
    """
    point = _first_point(program, starts, unit, gently)
    constraints = program.constraints
    roots = program.moments(point.stages, program.field(point.stages, point.costates)).deviation
    base = program.cost(point.stages) + unit
    remaining = 1.0  # the share of the first residual
    soft = gently  # whether constraints may still be broken at a price
    jammed = 0  # short steps in a row
    restart = None  # a central point, from which a similar task can start
    hopeless: tuple[Point, Mask] | None = None  # evidence of infeasibility, and what it breaks
    for _ in range(_GENTLE_ITERATIONS if gently else _HARD_ITERATIONS):
        room, deviation = program.moments(point.stages, program.field(point.stages, point.costates))
        over = constraints.quantile * deviation - room
        # What moving each tangent to the present point gains: the error of the linearisation.
        bend = float(
            point.multipliers @ (constraints.quantile * (deviation - roots) ** 2 / (2 * roots))
        )
        roots = deviation
        cost = program.cost(point.stages) + unit
        gap = sum(point.gaps()) + _BEND_WEIGHT * bend
        penalty = float(np.maximum(over, 0.0) @ (point.multipliers + point.headroom))
        if not np.isfinite(gap + cost):
            break
        centred = gap < _CENTRED * (cost + penalty)
        if soft and remaining < _WILD_RESIDUAL and centred and penalty and cost > _WILD * base:
            hopeless = point, over > 0  # it goes on, and this stands only if it stalls
        if soft and remaining < _SOFT_RESIDUAL:
            # Breaking the constraints costs far more than the effort, and the effort does not rise.
            if centred and (penalty > _DOUBTFUL * cost or (penalty and cost > _PENALTY * base)):
                hopeless = point, over > 0
                if penalty > _HOPELESS * base:
                    break
            if not penalty:
                point = point.hardened(-over, _PENALTY * cost / deviation)
                soft = False
                if not cost > _WILD * base:
                    hopeless = None
            elif centred:
                point = point.with_duals_raised(_PRICE_RISE)
                remaining = 1.0
        if not soft:
            if remaining < _RESTART_RESIDUAL and gap < _RESTART_GAP * cost and restart is None:
                restart = point
            if remaining < max(tolerance, _ROUGH) and gap < tolerance * cost:
                unbroken = np.zeros(len(constraints), dtype=bool)
                bridges = _bridges(program, point, restart or point, unbroken)
                if tolerance > _ROUGH:
                    is_solved = bool((over < _ROUGH_OVERSHOOT * deviation).all())
                else:
                    is_solved = _exact(program, bridges)
                if is_solved:
                    return bridges
        feedback = float((point.stages @ program.layout.slope).sum()) + unit
        weight = (feedback + point.gaps().cones + point.multipliers @ deviation) / program.count
        system = Linearisation(program, point, roots, weight * (_SOFT_STIFFNESS if soft else 1.0))
        floor = _SOFT_GAP * (cost + penalty) if soft else None
        step = _step(system, point, bend, _AIM * tolerance * cost, floor)
        length = min(1.0, _TO_BOUNDARY * point.longest(step, _LOOK_AHEAD))
        jammed = jammed + 1 if length < _SHORT_STEP else 0
        if not length > _NO_STEP or jammed == (_GENTLE_JAMS if gently else _HARD_JAMS):
            break
        point = point.moved(step, length)
        remaining *= 1 - length
    if hopeless is not None:
        point, broken = hopeless
        return _bridges(program, point, None, broken)
    raise SolverError("the interior-point method stalled")


def _step(
    system: Linearisation, point: Point, bend: float, wanted: float, floor: float | None
) -> Point:
    """Return the corrected step. With a ``floor`` on the gap, it keeps to one central path."""
    cones = point.cones.shape[0] * point.cones.shape[1]
    constraints = 2 * len(point.slack)
    cone_gap, constraint_gap = point.gaps()
    gap = cone_gap + constraint_gap
    predicted = system.step(0.0, 0.0, None)
    reached = point.moved(predicted, point.longest(predicted, 1.0))
    centring = max((sum(reached.gaps()) / gap) ** 2, _LEAST_CENTRING)
    if floor is not None:
        barrier = min(gap, max(centring * gap, floor)) / (cones + constraints)
        return system.step(barrier, barrier, predicted)
    # No barrier falls far below what the linearisation is good for, or what is asked.
    cone_aim = max(centring * cone_gap, min(cone_gap, bend))
    constraint_aim = max(centring * constraint_gap, min(constraint_gap, max(bend, wanted)))
    return system.step(cone_aim / cones, constraint_aim / constraints, predicted)


def _first_point(program: Program, starts: Sequence[Restart], unit: float, gently: bool) -> Point:
    """Return a point with every constraint on the central path of the starts' barrier."""
    layout = program.layout
    stages, duals, costates = (
        np.concatenate([getattr(start, name) for start in starts])
        for name in ("stages", "duals", "costates")
    )
    barrier = max(start.constraint_barrier for start in starts)
    room, deviation = program.moments(stages, program.field(stages, costates))
    spare = room - program.constraints.quantile * deviation
    if gently:
        # The slack and the excess that differ by `spare`, with duals that add up to the price.
        width = deviation * np.maximum((-spare / deviation).max(), 1.0)
        slack = width + (np.hypot(spare, 2 * width) + spare) / 2
        excess = width + (np.hypot(spare, 2 * width) - spare) / 2
    else:
        slack = np.maximum(np.abs(spare), _FIRST_SLACK * deviation)
        excess = barrier * deviation / (_PENALTY * (program.cost(stages) + unit))
    cone = layout.unpack(stages[:, layout.cone])
    return Point(stages, cone, duals, costates, slack, barrier / slack, excess, barrier / excess)


def _bridges(program: Program, point: Point, restart: Point | None, broken: Mask) -> list[Bridge]:
    """Read the policies off a point, and propagate the covariances that they really give."""
    problem = program.problem
    layout = program.layout
    size = problem.size
    gains = [feedback_gains(problem.transitions.own, part) for part in program.split(point.cones)]
    multipliers = np.empty(len(program.constraints))
    multipliers[program.order] = point.multipliers
    bridges = []
    for b in range(program.count):
        own = slice(b * problem.steps, (b + 1) * problem.steps)
        start = point.cones[own.start, :size, :size].copy()
        state = None
        if restart is not None:
            barrier = restart.gaps().constraints / (2 * len(multipliers))
            state = Restart(restart.stages[own], restart.duals[own], restart.costates[own], barrier)
        bridges.append(
            Bridge(
                path=np.ascontiguousarray(point.stages[own, layout.path]),
                costate=point.costates[own, layout.packed :],
                gains=gains[b],
                covariances=riccati.forward(
                    problem.transitions.own, problem.transitions.noise, gains[b], start
                ),
                multipliers=multipliers[program.owner == b],
                feasible=not broken[program.owner == b].any(),
                restart=state,
            )
        )
    return bridges


def _exact(program: Program, bridges: Sequence[Bridge]) -> bool:
    """Return whether the policies reach their targets and keep their constraints."""
    problem, layout = program.problem, program.layout
    paths = np.array([bridge.path for bridge in bridges])
    costates = np.array([bridge.costate for bridge in bridges])
    field = program.field_of(paths, costates)
    reached = matvec(problem.transitions.own, paths) + field.drive
    jumps = np.abs(reached[:, :-1] - paths[:, 1:, : problem.size]) / problem.scale
    ends = layout.tail(np.array([b.covariances[-1] for b in bridges]), reached[:, -1])
    miss = ends - program.ends
    error = np.sqrt((matvec(program.metric, miss) * miss).sum(axis=1).max())
    over = max(
        bridge.overshoot(program.constraints[program.owner == b], field).max(initial=0.0)
        for b, bridge in enumerate(bridges)
    )
    return bool(error < _TERMINAL_ERROR and jumps.max(initial=0.0) < _JUMP and over < _OVERSHOOT)
