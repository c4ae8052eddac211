"""Each bridge of a leg as a field of velocities, for robots that are told a velocity.

A robot at ``p`` is taken to have the state that the bridge expects there. The bridge's command
``v + K (x − μ)`` moves that state on by a step, and that move gives the velocity. Robots do
not diffuse, so the field also spreads them as the noise would spread ideal agents.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mfsb_ros.model.plan import Leg
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import transposed, whitening
from mfsb_ros.numerics.vectors import to_3d
from mfsb_ros.policy.weights import BridgeWeights

_BLUR = 1.0  # spacings of spread that a body adds to every bridge
_FREEDOM = 6.0  # of the Student's densities by which robots are weighed
_RIM = 3**0.5  # standard deviations from the middle of an even spread to its edge


class Flows(NamedTuple):
    """Each ``(N + 1, bridges, ...)``, in three axes. At the last step all stand still."""

    means: Array  # (3,)
    velocities: Array  # (3,): of the mean, per second of the plan
    gradients: Array  # (3, 3): how the velocity changes with the offset from the mean
    precisions: Array  # (3, 3): of the position, with the blur
    remaining: Array  # the metres that the bridge's robots have yet to go, at most
    step: float  # seconds


def leg_flows(leg: Leg, scenario: Scenario, spacing: float) -> tuple[Flows, BridgeWeights]:
    """Return the fields of a leg's bridges, and their weights at each step."""
    position, size = list(scenario.position_indices), leg.means.shape[2]
    count, transitions = len(position), leg.transitions(scenario.dynamics)
    means, covariances = leg.means.swapaxes(0, 1)[..., position], leg.covariances.swapaxes(0, 1)
    own = covariances[:, :, np.c_[position], position]
    whiteners = whitening(own + (_BLUR * spacing) ** 2 * np.eye(count))
    precisions = transposed(whiteners) @ whiteners

    moved = transitions.own[:, None, position]
    change = (
        moved[..., :size] + moved[..., size:] @ leg.gains.swapaxes(0, 1) - np.eye(size)[position]
    )
    noise = transitions.noise[:, None, np.c_[position], position]
    gradients = (change @ covariances[:-1][..., position] + noise / 2) @ precisions[:-1] / leg.step

    moves = np.diff(means, axis=0)
    growth = np.abs(np.diff(np.sqrt(np.einsum("kbii->kbi", own)), axis=0)).max(axis=2)
    distances = np.maximum(np.linalg.norm(moves, axis=2), _RIM * growth)
    square = (0, 0), (0, 3 - count), (0, 3 - count)
    flows = Flows(
        to_3d(means),
        np.pad(to_3d(moves / leg.step), ((0, 1), (0, 0), (0, 0))),
        np.ascontiguousarray(np.pad(gradients, ((0, 1), *square))),
        np.ascontiguousarray(np.pad(precisions, ((0, 0), *square))),
        np.ascontiguousarray(np.pad(distances[::-1].cumsum(axis=0)[::-1], ((0, 1), (0, 0)))),
        leg.step,
    )
    return flows, BridgeWeights(leg.weights, means, whiteners, np.arange(count), _FREEDOM)
