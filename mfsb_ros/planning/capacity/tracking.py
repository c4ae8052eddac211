"""Means and feedforward commands that obey the dynamics, and follow the ways of the traffic."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mfsb_ros.errors import InputError
from mfsb_ros.model.transition import Transitions
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import transposed

_SMOOTHING = 0.3  # the cost of a change of course, against that of being off the way by as much
_EFFORT = 1e-12  # the cost of a command, which decides among those that move a robot alike


def tracked(
    transitions: Transitions,
    coasting: Array,
    position: list[int],
    weights: Array,
    firsts: Array,
    ways: Array,
) -> tuple[Array, Array]:
    """Return means ``(bridges, N + 1, n)`` and commands ``(bridges, N, m)``, by least squares.

    The means begin in the states ``firsts`` ``(bridges, n)``, stay near the positions ``ways``
    ``(bridges, N + 1, d)``, and end at rest on the last of them. They are smooth: near the position
    that ``coasting`` ``(d, n)`` gives for the next step. The swarm's mean feels the interaction and
    the deviations from it do not, as in equations (16) to (20) of the paper.
    """
    first, way = weights @ firsts, np.tensordot(weights, ways, 1)
    swarm = _tracked(
        transitions.own + transitions.field, coasting, position, first[None], way[None]
    )
    own = _tracked(transitions.own, coasting, position, firsts - first, ways - way)
    return swarm[0] + own[0], swarm[1] + own[1]


def _tracked(
    own: Array, coasting: Array, position: list[int], firsts: Array, ways: Array
) -> tuple[Array, Array]:
    """Solve the optimality conditions, whose unknowns are the state and command of each step."""
    steps, size, width = own.shape
    swerves = own[:, position] - np.pad(coasting, ((0, 0), (0, width - size)))
    plain = np.isin(np.arange(width), position) + _EFFORT * (np.arange(width) >= size)
    costs = np.diag(plain) + _SMOOTHING * transposed(swerves) @ swerves
    arriving = sparse.kron(sparse.eye(steps + 1, steps), sparse.eye(size, width))
    leaving = sparse.vstack([sparse.csr_matrix((size, steps * width)), sparse.block_diag(own)])
    dynamics = arriving - leaving
    system = sparse.bmat([[sparse.block_diag(costs), dynamics.T], [dynamics, None]])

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
