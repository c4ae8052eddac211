"""An iterate of the interior-point method, and a step from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfsb_ros.numerics.arrays import Array
from mfsb_ros.numerics.matrices import sandwich, symmetric, transposed
from mfsb_ros.planning.solvers.interior import cones
from mfsb_ros.planning.solvers.interior.layout import Layout
from mfsb_ros.planning.solvers.newton import Sweep

_KEPT_SLACK = 0.3  # of the old slack at least, so that hardening stays off the boundary


class Gaps(NamedTuple):
    """The two parts of the duality gap."""

    cones: float
    constraints: float


@dataclass(frozen=True, eq=False)
class Point:
    """A constraint reads ``g + slack - excess = 0``; excess costs so much that it means failure."""

    stages: Array  # y, (stages, length)
    cones: Array  # Z, as it stands in ``stages``
    duals: Array  # S, like Z
    costates: Array  # (stages, tail)
    slack: Array  # (constraints,)
    multipliers: Array  # ν, the dual of the slack
    excess: Array
    headroom: Array  # the price of excess less ν, and the dual of the excess

    def moved(self, step: Point, length: float) -> Point:
        """Return this point after ``length`` of ``step``."""
        return Point(
            *(a + length * b for a, b in zip(vars(self).values(), vars(step).values(), strict=True))
        )

    def longest(self, step: Point, most: float) -> float:
        """Return how much of ``step``, up to ``most``, stays inside the cones."""
        names = ("slack", "multipliers", "excess", "headroom")
        fall = max(-(getattr(step, name) / getattr(self, name)).min() for name in names)
        length = cones.longest_step(self.cones, step.cones, 1 / max(fall, 1 / most))
        return cones.longest_step(self.duals, step.duals, length)

    def with_duals_raised(self, factor: float) -> Point:
        """Return an equally central point, its price and barrier ``factor`` times higher."""
        names = ("duals", "costates", "multipliers", "headroom")
        return replace(self, **{name: factor * getattr(self, name) for name in names})

    def hardened(self, spare: Array, price: Array) -> Point:
        """Return this point, whose constraints hold with ``spare`` room, with excess priced out."""
        headroom = np.maximum(price, self.headroom)
        excess = self.excess * self.headroom / headroom
        slack = np.maximum(spare + excess, _KEPT_SLACK * self.slack)
        return replace(self, slack=slack, excess=excess, headroom=headroom)

    def gaps(self) -> Gaps:
        """Return the duality gap of the cones, and that of the constraints."""
        constraints = self.slack @ self.multipliers + self.excess @ self.headroom
        return Gaps(float(np.vdot(self.cones, self.duals)), float(constraints))


@dataclass(frozen=True, eq=False)
class Restart:
    """One bridge's part of a central point, without its constraints, which may change."""

    stages: Array
    duals: Array
    costates: Array
    constraint_barrier: float

    @classmethod
    def from_free(
        cls, layout: Layout, sweep: Sweep, path: Array, costate: Array, barrier: float
    ) -> Restart:
        """Return the central point next to the solution without walls."""
        steps, inputs, size = sweep.gains.shape
        lift = np.concatenate([np.broadcast_to(np.eye(size), (steps, size, size)), sweep.gains], 1)
        cone = sandwich(lift, sweep.covariances[:-1])
        cone[:, size:, size:] += barrier * sweep.ease
        error = np.concatenate(
            [-sweep.gains, np.broadcast_to(np.eye(inputs), (steps, inputs, inputs))], axis=2
        )
        duals = sandwich(transposed(error), cones.inverses(sweep.ease))
        duals[:, :size, :size] += barrier * cones.inverses(sweep.covariances[:-1])
        stages = np.empty((steps, layout.length))
        stages[:, layout.cone] = layout.pack(cone)
        stages[:, layout.path] = path
        return cls(stages, symmetric(duals), layout.tail(sweep.value[1:], costate), barrier)
