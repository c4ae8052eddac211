"""Zero-order-hold discretisation of equation (3) of the paper.

A step is exact for constant matrices. Time-varying ones are taken at mid-step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg import expm

from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, symmetric, transposed


@dataclass(frozen=True, eq=False)
class Transitions:
    """A stack of steps ``x' = own [x; u] + field [x̄; ū] + w``, with ``w ~ N(0, noise)``."""

    own: Array  # (steps, n, n + m): [F, G]
    field: Array  # (steps, n, n + m): what the mean state and the mean command add
    noise: Array  # (steps, n, n)

    def closed_loop(self, gains: Array) -> Array:
        """Return ``F + G K``, ``(..., steps, n, n)``, for ``gains`` ``(..., steps, m, n)``."""
        size = self.own.shape[1]
        return self.own[..., :size] + self.own[..., size:] @ gains


def discretise(
    dynamics: Dynamics, starts: Array, lengths: float | Array, step: float | None = None
) -> Transitions:
    """Return the transitions over ``lengths`` seconds from each of ``starts`` ``(steps,)``.

    They are exact for constant matrices. Time-varying ones are taken at the middle of the
    interval. For the first part of a longer ``step`` they are taken at the middle of that step,
    so that its parts agree with the whole.
    """
    spans = np.broadcast_to(lengths, starts.shape)
    middles = starts + (spans if step is None else step) / 2
    rows = np.arange(len(starts))
    if dynamics.is_constant:  # then steps of one length share their transition
        spans, rows = np.unique(spans, return_inverse=True)
        middles = spans
    scale = spans[:, None, None]
    drift = dynamics.drift.at(middles) * scale
    inputs = dynamics.input.at(middles) * scale
    own = _held(drift, inputs)
    field = np.zeros_like(own)
    if dynamics.interacts:
        field = _held(drift + dynamics.interaction.at(middles) * scale, inputs) - own
    root = dynamics.noise.at(middles)
    noise = _accumulated(drift, root @ transposed(root) * scale)
    return Transitions(own[rows], field[rows], noise[rows])


def _held(drift: Array, inputs: Array) -> Array:
    count, size, width = inputs.shape
    block = np.zeros((count, size + width, size + width))
    block[:, :size, :size] = drift
    block[:, :size, size:] = inputs
    return np.ascontiguousarray(_exponentials(block)[:, :size])


def _accumulated(drift: Array, intensity: Array) -> Array:
    """Van Loan's integral, over a short piece that is then doubled: ``exp(-A)`` can overflow."""
    size = drift.shape[1]
    doublings = int(np.ceil(np.log2(max(np.abs(drift).max(initial=0.0), 1.0))))
    block = np.zeros((len(drift), 2 * size, 2 * size))
    block[:, :size, :size] = -drift
    block[:, size:, size:] = transposed(drift)
    block[:, :size, size:] = intensity
    whole = _exponentials(block / 2.0**doublings)
    forward = transposed(whole[:, size:, size:])
    noise = forward @ whole[:, :size, size:]
    for _ in range(doublings):
        noise = noise + sandwich(forward, noise)
        forward = forward @ forward
    return symmetric(noise)


def _exponentials(blocks: Array) -> Array:
    if scipy.__version__.startswith("1.8."):  # Humble's takes one matrix at a time
        return np.array([expm(block) for block in blocks])
    return np.asarray(expm(blocks))
