"""Means and feedforward commands that obey the dynamics, and follow the traffic's trajectories."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mfsb_ros.errors import InputError
from mfsb_ros.model.transition import Transitions
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import transposed

_SMOOTHING = 0.3  # the cost of a change of course, against that of being off the path by as much
_EFFORT = 1e-12  # the cost of a command, which decides among those that move a robot alike


def tracked(
    transitions: Transitions,
    coasting: Array,
    position: list[int],
    weights: Array,
    firsts: Array,
    paths: Array,
) -> tuple[Array, Array]:
    """Return means ``(bridges, N + 1, n)`` and commands ``(bridges, N, m)``, by least squares.

    The means begin in the states ``firsts`` ``(bridges, n)``, stay near the positions ``paths``
    ``(bridges, N + 1, d)``, and end at rest on the last of them. They are smooth: near the position
    that ``coasting`` ``(d, n)`` gives for the next step. The swarm's mean feels the interaction and
    the deviations from it do not, as in equations (16) to (20) of the paper.
    """
    first = weights @ firsts
    path = np.tensordot(weights, paths, 1)
    coupled = transitions.own + transitions.field
    swarm_mean, swarm_command = _tracked(coupled, coasting, position, first[None], path[None])
    means, commands = _tracked(transitions.own, coasting, position, firsts - first, paths - path)
    return swarm_mean + means, swarm_command + commands


def _tracked(
    own: Array, coasting: Array, position: list[int], firsts: Array, paths: Array
) -> tuple[Array, Array]:
    """Solve the optimality conditions, whose unknowns are the state and command of each step."""
    steps, size, width = own.shape
    swerves = own[:, position] - np.pad(coasting, ((0, 0), (0, width - size)))
    plain = np.zeros(width)
    plain[position] = 1.0
    plain[size:] = _EFFORT
    costs = np.diag(plain) + _SMOOTHING * transposed(swerves) @ swerves
    arriving = sparse.kron(sparse.eye(steps + 1, steps), sparse.eye(size, width))
    leaving = sparse.vstack([sparse.csr_matrix((size, steps * width)), sparse.block_diag(own)])
    dynamics = arriving - leaving
    system = sparse.bmat([[sparse.block_diag(costs), dynamics.T], [dynamics, None]])

    count = len(paths)
    pulls = np.zeros((count, steps, width))
    pulls[..., position] = paths[:, :-1]
    ends = np.zeros((count, steps + 1, size))
    ends[:, 0] = firsts
    ends[:, -1, position] = -paths[:, -1]
    known = np.hstack([pulls.reshape(count, -1), ends.reshape(count, -1)])
    try:
        solved = splu(system.tocsc()).solve(known.T).T
    except RuntimeError:
        raise InputError(
            "are not controllable: no command reaches the target", "dynamics"
        ) from None
    stages = solved[:, : steps * width].reshape(count, steps, width)
    return np.concatenate([stages[..., :size], -ends[:, -1:]], axis=1), stages[..., size:]
