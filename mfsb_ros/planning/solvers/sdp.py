"""The paper's semidefinite program, in cvxpy with Clarabel: the reference and the fallback."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from mfsb_ros.errors import SolverError
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import spectral, symmetric
from mfsb_ros.planning.means import MeanPaths
from mfsb_ros.planning.problem import Problem
from mfsb_ros.planning.solvers.bridge import Bridge, Task
from mfsb_ros.planning.solvers.rounding import feedback_gains

_ROUNDS = 40  # of re-linearising the walls
_SETTLED = 1e-4  # the relative change of cost at which that stops
_FLOOR = 3e-6  # on a variance between walls, in units of a typical one
_MARGIN = 1e-5  # standard deviations kept off each wall, for the solver's own tolerance
_END_SHARE = 0.1  # of the least variance of the ends: the floor must stay below them
_TIE_BREAK = 1e-7  # the weight of the cost while the violation is minimised
_ENOUGH_ROOM = 0.1  # typical deviations: more room at the walls earns nothing then
_PROGRESS = 0.98  # the tangents are moved on while the violation falls to this share
_LEAST_ROOT = 1e-4  # typical deviations: the tangent at zero is vertical
LEAST_EIGENVALUE = 1e-11  # of a scaled cone, so that it has a Cholesky factor


class SdpSolver:
    """Hands every bridge to a general conic solver.

    The program is equation (26) of the paper, for a fixed transport plan.
    """

    lazy = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.seconds = 0.0  # Clarabel's own time

    def covariance_bounds(self) -> Array:
        """Return zeros: this solver knows nothing before it solves."""
        return np.zeros((len(self._problem.initial), len(self._problem.target)))

    def expect(self, pairs: Iterable[tuple[int, int]]) -> None:
        """Do nothing: bridges share no work here."""

    def alone(self, task: Task, paths: MeanPaths, tolerance: float) -> Bridge:
        """Solve one bridge in a fixed field."""
        return self._solve([task], None, paths)[0]

    def together(
        self, tasks: Sequence[Task], weights: Array, paths: MeanPaths, tolerance: float
    ) -> list[Bridge]:
        """Solve the bridges that make up the swarm, with the field that they cause."""
        return self._solve(tasks, weights, paths)

    def _solve(
        self, tasks: Sequence[Task], weights: Array | None, paths: MeanPaths
    ) -> list[Bridge]:
        problem, field = self._problem, paths.field
        blocks = [_Block(problem, task, paths) for task in tasks]
        shares = np.ones(1) if weights is None else weights
        swarm, coupling_cost = field.path.ravel(), field.coupling_cost.ravel()
        rules = []
        if weights is not None:
            scale = np.tile(blocks[0].scale, problem.steps)
            moved = cp.Variable(len(swarm))
            swarm = swarm + cp.multiply(scale, moved)
            coupling_cost = np.zeros_like(coupling_cost)  # the joint program has it already
            mean = sum(share * block.path for share, block in zip(shares, blocks, strict=True))
            rules.append(cp.multiply(1 / scale, swarm - mean) == 0)
        unit = float(np.mean([block.unit for block in blocks]))
        cost = sum(
            s * block.added_cost(coupling_cost) for s, block in zip(shares, blocks, strict=True)
        )
        rules += [rule for block in blocks for rule in block.dynamics(swarm)]
        walled = [block for block in blocks if len(block.task.constraints)]
        feasible = True

        def attempt(objective: cp.Expression, excess: cp.Expression | float) -> float | None:
            walls = [block.walls(swarm, excess) for block in walled]
            value = self._run(cp.Problem(cp.Minimize(objective), rules + walls))
            if value is not None:
                for block in walled:
                    block.relinearise()
            return value

        value = attempt(cost / unit, 0.0)
        if value is None and walled:
            # The tangents may be to blame: move them to the least violation, and try again.
            excess = cp.Variable()
            least = np.inf
            for _ in range(_ROUNDS):
                violation = excess + _TIE_BREAK * cost / unit + cp.pos(-excess - _ENOUGH_ROOM)
                if attempt(violation, excess) is None:
                    break
                feasible = excess.value < 0
                if feasible or excess.value > _PROGRESS * least:
                    break
                least = excess.value
            value = attempt(cost / unit, 0.0) if feasible else 0.0
        if value is None:
            if self._run(cp.Problem(cp.Minimize(0), rules)) is None:
                raise problem.too_tight(tasks[0].target, "the semidefinite program is infeasible")
            raise SolverError("Clarabel did not converge")
        bridges = [b.read(unit / s, feasible) for s, b in zip(shares, blocks, strict=True)]
        if not (walled and feasible):
            return bridges
        total = shares @ [bridge.cost(problem.step) for bridge in bridges]
        for _ in range(_ROUNDS):
            before = value
            value = attempt(cost / unit, 0.0)
            if value is None:
                break
            bridges = [b.read(unit / s, True) for s, b in zip(shares, blocks, strict=True)]
            if unit * abs(before - value) < _SETTLED * total:
                break
        return bridges

    def _run(self, program: cp.Problem) -> float | None:
        value = run(program)
        if program.solver_stats is not None:
            self.seconds += program.solver_stats.solve_time
        return value


def run(program: cp.Problem) -> float | None:
    """Return the optimal value, or None when Clarabel finds none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller judges the accuracy
            program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    return float(program.value) if program.status in cp.settings.SOLUTION_PRESENT else None


class _Block:
    """The variables of one bridge, scaled to about one, its mean counted from the free path."""

    def __init__(self, problem: Problem, task: Task, paths: MeanPaths) -> None:
        self.problem = problem
        self.task = task
        steps, size, width = problem.transitions.own.shape
        self.start = problem.initial.covariances[task.source]
        self.end = problem.target.covariances[task.target]
        typical = np.diag(problem.scale**2)
        self.unit = paths.shift_effort(typical, typical) / size
        command = np.sqrt(self.unit / (steps * problem.step))
        self.scale = np.r_[problem.scale, np.full(width - size, command)]
        self.free = paths.between(task.source, task.target).path.ravel()
        self.moved = cp.Variable(steps * width)
        self.path = self.free + cp.multiply(np.tile(self.scale, steps), self.moved)

        # Z = [[Σ, Uᵀ], [U, Y]] of every step, flattened; mirrored entries share one variable.
        variables = np.zeros((width, width), dtype=int)
        variables[np.tril_indices(width)] = np.arange(width * (width + 1) // 2)
        variables = np.maximum(variables, variables.T).ravel()
        self.entries = cp.Variable((steps, variables.max() + 1))
        self.mirror = np.eye(variables.max() + 1)[variables]
        spread = np.outer(self.scale, self.scale).reshape(-1, 1) * self.mirror
        self.cones = sparse.kron(sparse.eye(steps), spread) @ _flat(self.entries)

        constraints = task.constraints
        self.length = np.linalg.norm(constraints.direction * self.scale, axis=1)
        self.roots = self.length / 2
        if task.near is not None:
            self.roots = task.near.moments(constraints, paths.field).deviation
        squares = constraints.direction[:, :, None] * constraints.direction[:, None, :]
        if len(constraints):  # older cvxpy refuses an empty matrix
            self.variance = self._at_steps(squares.reshape(len(constraints), width**2)) @ self.cones

    def added_cost(self, coupling_cost: Array) -> cp.Expression:
        """Return effort plus coupling cost, less the free path's, which could drown the rest.

        The effort is one bridge's term in equation (26a) of the paper.
        """
        steps, size, width = self.problem.transitions.own.shape
        is_command = np.arange(width) >= size
        commands = np.tile(is_command, steps)
        step = self.problem.step
        change = self.path - self.free
        feedback = np.tile(np.diag(is_command).ravel(), steps).astype(float) @ self.cones
        squares = self.scale[-1] ** 2 * cp.sum_squares(self.moved[commands])
        slope = np.where(commands, 2 * step * self.free, 0.0) + coupling_cost
        return step * (feedback + squares) + slope @ change

    def dynamics(self, swarm: cp.Expression | Array) -> list[cp.Constraint]:
        """Return ``Z ⪰ 0``, the moments and the two ends: equations (26b) to (26e) of the paper.

        The rule of the means is kept, for ``read`` to take its multipliers from.
        """
        problem = self.problem
        own = problem.transitions.own
        steps, size, width = own.shape
        i, j = np.tril_indices(size)
        state = np.eye(size, width)

        def chain(onward: Array, now: Array) -> sparse.spmatrix:
            """Rows 0 to N: the moments at step k, less those that step k - 1 leads to."""
            present = sparse.kron(sparse.eye(steps + 1, steps), now)
            return present - _below(onward)

        means = chain(own, state) @ self.path - _below(problem.transitions.field) @ swarm
        ends = np.zeros((steps + 1, size))
        ends[0] = problem.initial.means[self.task.source]
        ends[-1] = -problem.target.means[self.task.target]
        self.mean_rule = (
            cp.multiply(np.tile(1 / problem.scale, steps + 1), means - ends.ravel()) == 0
        )

        onward = (own[:, i, :, None] * own[:, j, None, :]).reshape(steps, len(i), -1)
        now = (state[i, :, None] * state[j, None, :]).reshape(len(i), -1)
        added = np.concatenate([self.start[None], problem.transitions.noise])
        added[-1] -= self.end
        units = np.tile(problem.scale[i] * problem.scale[j], steps + 1)
        error = chain(onward, now) @ self.cones - added[:, i, j].ravel()
        # Pinched flatter than Clarabel's tolerance, a covariance would give no usable gain.
        floor = 0.0
        if len(self.task.constraints):
            scaled = np.array([self.start, self.end]) / np.outer(problem.scale, problem.scale)
            floor = min(_FLOOR, _END_SHARE * np.linalg.eigvalsh(scaled).min())
        least = floor * state.T @ state
        definite = [
            cp.reshape(self.mirror @ self.entries[k], (width, width), order="C") >> least
            for k in range(steps)
        ]
        return [self.mean_rule, cp.multiply(1 / units, error) == 0, *definite]

    def walls(self, swarm: cp.Expression | Array, excess: cp.Expression | float) -> cp.Constraint:
        """Return the constraints, each root replaced by the tangent above it at ``roots``.

        This is equation (24) of the paper.
        The rule is kept, for ``read`` to take its multipliers from.
        """
        constraints = self.task.constraints
        mean = (
            self._at_steps(constraints.direction) @ self.path
            + self._at_steps(constraints.field) @ swarm
        )
        tangent = (
            cp.multiply(1 / (2 * self.roots), self.variance + constraints.noise) + self.roots / 2
        )
        over = mean + cp.multiply(constraints.quantile + _MARGIN, tangent) - constraints.offset
        self.wall_rule = cp.multiply(1 / self.length, over) <= excess
        return self.wall_rule

    def relinearise(self) -> None:
        """Move the tangents to the last solution."""
        variance = self.variance.value + self.task.constraints.noise
        self.roots = np.sqrt(np.maximum(variance, (_LEAST_ROOT * self.length) ** 2))

    def read(self, unit: float, feasible: bool) -> Bridge:
        """Return the last solution; ``unit`` turns its multipliers into costs."""
        problem = self.problem
        own = problem.transitions.own
        steps, size, width = own.shape
        cones = self.cones.value.reshape(steps, width, width)
        units = np.outer(self.scale, self.scale)  # Clarabel's cones hold only to its tolerance
        definite = units * spectral(cones / units, lambda e: np.maximum(e, LEAST_EIGENVALUE))
        gains = feedback_gains(own, definite)
        covariances = [self.start]
        loops = problem.transitions.closed_loop(gains)
        for loop, noise in zip(loops, problem.transitions.noise, strict=True):
            covariances.append(symmetric(loop @ covariances[-1] @ loop.T) + noise)
        costate = -unit * self.mean_rule.dual_value.reshape(steps + 1, size)[1:] / problem.scale
        multipliers = np.zeros(0)
        if len(self.task.constraints):
            multipliers = unit * self.wall_rule.dual_value / self.length
        path = self.path.value.reshape(steps, width)
        return Bridge(path, costate, gains, np.array(covariances), multipliers, feasible)

    def _at_steps(self, rows: Array) -> sparse.spmatrix:
        """Return the matrix that applies each of ``rows`` to the block of its own step."""
        count, width = rows.shape
        columns = self.task.constraints.step[:, None] * width + np.arange(width)
        layout = (rows.ravel(), columns.ravel(), width * np.arange(count + 1))
        matrix = sparse.csr_matrix(layout, shape=(count, self.problem.steps * width), copy=True)
        matrix.eliminate_zeros()
        return matrix


def _flat(matrix: cp.Expression) -> cp.Expression:
    return cp.reshape(matrix, (matrix.size,), order="C")


def _below(blocks: Array) -> sparse.spmatrix:
    """Return a block diagonal matrix, moved down by one block."""
    steps, rows, columns = blocks.shape
    matrix = sparse.vstack([sparse.csr_matrix((rows, steps * columns)), sparse.block_diag(blocks)])
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix
