"""The safety filter's quadratic program, solved by OSQP: the independent check of the sweeps."""

from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mfsb_ros.control.safety.barriers import ROOM
from mfsb_ros.control.safety.sweeps import CLOSING

CONVERGED = 1e-3  # m/s; the sweeps have converged where no barrier would correct by more
SOFT_PRICE, HARD_PRICE = 1e2, 1e3  # of a squared slack, where a squared change of velocity costs 1


class Constraints(NamedTuple):
    """``matrix @ velocities.ravel() ≤ bounds``: the soft barriers, and then the hard ones."""

    matrix: sparse.csr_matrix
    bounds: np.ndarray
    robots: np.ndarray  # a robot that each row binds
    hard_rows: np.ndarray  # where the hard ones stand in the program


def _rows(robots, normals, count):
    columns = 3 * robots[:, None] + np.arange(3)
    starts = 3 * np.arange(len(robots) + 1)
    return sparse.csr_matrix((normals.ravel(), columns.ravel(), starts), (len(robots), 3 * count))


def constraints(program):
    count = len(program.targets)
    starts, ends, rows = program.hard
    owners = np.repeat(np.arange(count), ends - starts)
    used = starts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    first, second = program.pairs.T
    normals = program.soft[:, :3]
    soft = _rows(first, normals, count) - _rows(second, normals, count)
    matrix = sparse.vstack([soft, _rows(owners, rows[used, :3], count)], format="csr")
    matrix.eliminate_zeros()
    bounds = np.r_[program.soft[:, CLOSING], rows[used, ROOM] * program.paces[owners]]
    return Constraints(matrix, bounds, np.r_[first, owners], used)


def residuals(rows, swept):
    """Return by how many m/s each barrier would correct the velocities in one more sweep."""
    excess = rows.matrix @ swept.velocities.ravel() - rows.bounds
    made = np.r_[swept.soft_corrections, swept.hard_corrections[rows.hard_rows]]
    return np.abs(np.maximum(excess, -made))


def yielded_targets(program, swept):
    """Return the targets, moved by what robots have yielded beyond equal shares.

    Unequal shares minimise nothing. With these targets, sweeps that have converged do.
    """
    extra = (swept.soft_corrections * (swept.shares - 0.5))[:, None] * program.soft[:, :3]
    targets = program.targets.copy()
    for robots in program.pairs.T:
        np.subtract.at(targets, robots, extra)
    return targets


def unconverged(program, rows, swept):
    """Return the robots that soft barriers connect to one whose sweeps have not converged."""
    count = len(program.targets)
    links = sparse.coo_matrix((np.ones(len(program.pairs)), program.pairs.T), (count, count))
    groups = connected_components(links, directed=False)[1]
    return np.isin(groups, groups[rows.robots[residuals(rows, swept) > CONVERGED]])


class Solution(NamedTuple):
    velocities: np.ndarray  # (robots, 3); the sweeps' own for robots that were not solved for
    is_feasible: bool  # whether OSQP solved it with no slack


def solve(program, rows, swept, robots, tolerance=CONVERGED / 10):
    """Solve for the marked ``robots``, which no barrier may tie to the others.

    If that fails, the barriers that standing still would break get a slack.
    """
    kept = np.flatnonzero(robots[rows.robots])
    matrix, bounds = rows.matrix[kept], rows.bounds[kept]
    columns = np.unique(matrix.indices)  # no height, in the plane
    matrix = matrix[:, columns]
    targets = yielded_targets(program, swept)
    nearest = targets.ravel()[columns]
    found, is_feasible = _nearest(nearest, matrix, bounds, tolerance)
    if not is_feasible:
        broken = np.flatnonzero(bounds < 0)
        prices = np.where(kept[broken] < len(program.pairs), SOFT_PRICE, HARD_PRICE)
        places = broken, np.arange(len(broken))
        slacks = sparse.csr_matrix((-(prices**-0.5), places), (len(kept), len(broken)))
        nearest = np.r_[nearest, np.zeros(len(broken))]
        found, _ = _nearest(nearest, sparse.hstack([matrix, slacks]), bounds, tolerance)
    velocities = np.where(robots[:, None], targets, swept.velocities)
    velocities.put(columns, found[: len(columns)])
    return Solution(velocities, is_feasible)


def _nearest(point, matrix, bounds, tolerance):
    """Return the ``x`` nearest to ``point`` with ``matrix @ x ≤ bounds``, and if it was found."""
    solver = osqp.OSQP()
    solver.setup(
        P=sparse.identity(len(point), format="csc"),
        q=-point,
        A=sparse.csc_matrix(matrix),
        l=np.full(len(bounds), -np.inf),
        u=bounds,
        eps_abs=tolerance,
        eps_rel=tolerance,
        adaptive_rho_interval=50,  # by default it goes by the clock, and no run repeats
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    return result.x, result.info.status == "solved"
