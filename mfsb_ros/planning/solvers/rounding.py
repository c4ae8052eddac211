"""From a point of the semidefinite relaxation to feedback gains with the same covariances."""

from __future__ import annotations

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import root, sandwich, transposed

_RANK = 1e-10  # of the strongest direction of the input: a weaker one is left alone


def feedback_gains(own: Array, cones: Array) -> Array:
    """Return gains ``(N, m, n)`` for the matrices ``Z = [[Σ, Uᵀ], [U, Y]]`` of each step.

    ``U Σ⁻¹`` alone drops ``Y - U Σ⁻¹ Uᵀ``, which the relaxation injects like noise. That is small
    near an optimum, unless a wall has pinched the swarm flat and there is no noise to spread it
    again. The same spread comes from stretching the closed loop in the directions that the input
    can change without side effects, and this takes the least such stretch.

    ``Z`` is the matrix of equation (9) of the paper. ``cones`` is ``(N, n + m, n + m)`` and ``own``
    is ``(N, n, n + m)``.
    """
    size = own.shape[1]
    factor = np.linalg.cholesky(cones[:, :size, :size])
    inverse = np.linalg.inv(factor)
    response = cones[:, size:, :size] @ transposed(inverse)  # K, on a whitened state
    injected = cones[:, size:, size:] - response @ transposed(response)
    lever = inverse @ np.linalg.solve(own[..., :size], own[..., size:])
    axes, levels, inputs = np.linalg.svd(lever, full_matrices=False)
    reach = levels[..., None] * inputs
    loop = np.eye(levels.shape[1]) + reach @ response @ axes
    wanted = root(loop @ transposed(loop) + sandwich(reach, injected))
    left, _, right = np.linalg.svd(wanted @ loop)
    usable = levels > _RANK * levels[:, :1]
    undo = transposed(inputs) * (1 / np.where(usable, levels, np.inf))[:, None, :]
    stretch = undo @ (wanted @ left @ right - loop) @ transposed(axes)
    return np.ascontiguousarray((response + stretch) @ inverse)
