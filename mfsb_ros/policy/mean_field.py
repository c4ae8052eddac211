"""The empirical mean field, which is equation (2) of the paper: the swarm's mean state."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array


class StateSum(NamedTuple):
    """The sum of some agents' states. Controllers exchange these, and add them up."""

    total: Array  # (n,)
    agents: int

    @classmethod
    def of(cls, states: Array) -> StateSum:
        """Return the sum of ``states`` ``(agents, n)``."""
        # A matrix product is several times quicker than a sum down the columns.
        return cls(np.ones(len(states)) @ states, len(states))

    def plus(self, others: Iterable[StateSum]) -> StateSum:
        """Return the sum with those of ``others`` that have the same coordinates."""
        total, agents = self
        for other in others:
            if other.total.shape == total.shape:
                total = total + other.total
                agents += other.agents
        return StateSum(total, agents)

    @property
    def mean(self) -> Array:
        """The mean state ``(n,)``; zero if there are no agents."""
        return self.total / max(self.agents, 1)


class MeanField(NamedTuple):
    """The fields of ``MeanField.msg``: the measured mean state ``(n,)``, beside the plan's."""

    empirical: Array
    planned: Array
    agents: int
