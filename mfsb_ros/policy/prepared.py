"""A plan that has been made ready for those who fly it. The policy is chosen here, once."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mfsb_ros.model.plan import PlanData
from mfsb_ros.numerics.arrays import Array, Indices

_FEW = 6.0  # over the root of the count: how much the moments of a few agents are distrusted


class Misfits(NamedTuple):
    """How far a swarm is from where a plan has it, at several times."""

    squares: list[float]  # square metres
    scale: float  # metres that count as small
    limit: float = math.inf  # metres from which the policy would drag the swarm there from afar


class PreparedPlan(ABC):
    """What a controller needs of a plan under any policy, for ideal agents or for robots."""

    def __init__(self, plan: PlanData) -> None:
        self.plan = plan
        self.duration = plan.horizon  # seconds that the flight takes
        # The seconds of flight at which the plan's time waits for a shape to stand.
        self.breaks: tuple[float, ...] = ()
        self.warnings: tuple[str, ...] = ()  # where the flight falls short of the plan's promise

    def time_at(self, seconds: float) -> float:
        """Return the plan's time after ``seconds`` of flight."""
        return seconds

    def assign(self, states: Array, time: float, rng: np.random.Generator) -> Indices | None:
        """Return a bridge for each of ``states`` on each leg, if the policy assigns any."""
        return None

    @abstractmethod
    def mean_field(self, time: float) -> Array:
        """Return the planned mean state ``(n,)``."""

    @abstractmethod
    def misfits(self, states: Array, times: list[float]) -> Misfits:
        """Compare ``states`` ``(agents, n)`` with the plan at each of ``times``."""


def moment_misfits(plan: PlanData, positions: Array, times: list[float], least: float) -> Misfits:
    """Compare the centre and the spread of ``positions`` with the plan's at ``times``.

    The scale is the planned spread at the first time, but ``least`` metres at least.
    """
    centre, spread = positions.mean(axis=0), spread_of(positions)
    planned = [_moments(plan, time) for time in times]
    squares = [((centre - mean) ** 2).sum() + (spread - width) ** 2 for mean, width in planned]
    scale = max(planned[0][1], least) * (1 + _FEW / math.sqrt(len(positions)))
    return Misfits(squares, scale)


def spread_of(positions: Array) -> float:
    """Return the root mean square distance of ``positions`` from their centre."""
    return math.sqrt(positions.var(axis=0).sum())


def _moments(plan: PlanData, time: float) -> tuple[Array, float]:
    """Return the planned centre, and the root mean square distance from it."""
    position = list(plan.scenario.position_indices)
    index, at = plan.locate(time)
    leg = plan.legs[index]
    step = min(round(at), leg.steps)
    means = leg.means[:, step, position]
    centre = leg.weights @ means
    variances = leg.covariances[:, step, position, position] + (means - centre) ** 2
    return centre, math.sqrt(leg.weights @ variances.sum(axis=1))
