"""Stochastic agents that follow a scenario's dynamics, coupled through their own mean."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.numerics.arrays import Array
from mfsb_ros.policy.rollout import held

MAX_AGENTS = 1_000_000
SUBSTEPS = 10


class Agents:
    """``count`` agents drawn from ``start``. Each substep is exact for a held command."""

    def __init__(self, dynamics: Dynamics, start: Mixture, count: int, seed: int) -> None:
        self._dynamics = dynamics
        self._rng = np.random.default_rng(values.integer(seed, "seed", 0, 2**63 - 1))
        count = values.integer(count, "agents", 1, MAX_AGENTS)
        self.states = start.sample(count, self._rng, exact=True)
        self.time = 0.0

    def advance(self, commands: Array, seconds: float, substeps: int = SUBSTEPS) -> Iterator[float]:
        """Hold ``commands`` for ``seconds``, and yield the length of each substep after it."""
        began = self.time
        length = seconds / substeps
        times = began + length * np.arange(substeps)
        moves = held(self._dynamics, self.states, commands, times, length, self._rng)
        for k, states in enumerate(moves):
            self.states = states
            self.time = began + (k + 1) * length
            yield length
