"""Means and feedforward commands that obey the dynamics, and follow the ways of the traffic."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mfsb_ros.errors import InputError
from mfsb_ros.model.transition import Transitions
from mfsb_ros.numerics.arrays import Array

_SMOOTHING = 0.3  # the cost of a command, against that of the way by which it moves a robot


def tracked(
    transitions: Transitions, position: list[int], weights: Array, firsts: Array, ways: Array
) -> tuple[Array, Array]:
    """Return means ``(bridges, N + 1, n)`` and commands ``(bridges, N, m)``, by least squares.

    The means begin in the states ``firsts`` ``(bridges, n)``, stay near the positions ``ways``
    ``(bridges, N + 1, d)``, and end at rest on the last of them. The swarm's mean feels the
    interaction and the deviations from it do not, as in equations (16) to (20) of the paper.
    """
    first, way = weights @ firsts, np.tensordot(weights, ways, 1)
    swarm = _tracked(transitions.own + transitions.field, position, first[None], way[None])
    own = _tracked(transitions.own, position, firsts - first, ways - way)
    return swarm[0] + own[0], swarm[1] + own[1]


def _tracked(own: Array, position: list[int], firsts: Array, ways: Array) -> tuple[Array, Array]:
    """Solve the optimality conditions, whose unknowns are the state and command of each step."""
    steps, size, width = own.shape
    costs = np.zeros(width)
    costs[position] = 1.0
    costs[size:] = _SMOOTHING * np.square(own[:, position, size:]).sum(axis=1).mean() or 1e-9
    arriving = sparse.kron(sparse.eye(steps + 1, steps), sparse.eye(size, width))
    leaving = sparse.vstack([sparse.csr_matrix((size, steps * width)), sparse.block_diag(own)])
    dynamics = arriving - leaving
    system = sparse.bmat([[sparse.diags(np.tile(costs, steps)), dynamics.T], [dynamics, None]])

    pulls, ends = np.zeros((len(ways), steps, width)), np.zeros((len(ways), steps + 1, size))
    pulls[..., position] = ways[:, :-1]
    ends[:, 0] = firsts
    ends[:, -1, position] = -ways[:, -1]
    known = np.hstack([pulls.reshape(len(ways), -1), ends.reshape(len(ways), -1)])
    try:
        solved = splu(system.tocsc()).solve(known.T).T
    except RuntimeError:
        raise InputError(
            "are not controllable: no command reaches the target", "dynamics"
        ) from None
    paths = solved[:, : steps * width].reshape(len(ways), steps, width)
    return np.concatenate([paths[..., :size], -ends[:, -1:]], axis=1), paths[..., size:]
