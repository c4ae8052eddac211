"""What planning produces: weighted bridges, leg by leg, and a report on them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from mfsb_ros.errors import InputError
from mfsb_ros.model import values
from mfsb_ros.model.dynamics import Dynamics
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.robot import MAX_ROBOTS
from mfsb_ros.model.scenario import Scenario
from mfsb_ros.model.transition import Transitions, discretise
from mfsb_ros.numerics.arrays import Array, Indices
from mfsb_ros.numerics.matrices import matvec, sandwich, symmetric


class Moments(NamedTuple):
    """Every bridge of a leg at some instants."""

    means: Array  # (bridges, instants, n)
    covariances: Array  # (bridges, instants, n, n)
    loop: Array  # like them: maps a deviation at the step before to its expectation now


@dataclass(frozen=True, eq=False)
class Leg:
    """The bridges to one goal. Over step k, a bridge commands ``v_k + K_k (x_k - μ_k)``.

    That is equation (7) of the paper, with each command held over its step.
    """

    start: float  # seconds since the mission began
    step: float  # seconds
    weights: Array  # (bridges,): the transport plan
    sources: Indices  # (bridges,): the start component of each
    targets: Indices  # (bridges,): its target component
    routes: tuple[str, ...]  # its route
    means: Array  # μ, (bridges, N + 1, n)
    covariances: Array  # Σ, (bridges, N + 1, n, n)
    feedforward: Array  # v, (bridges, N, m)
    gains: Array  # K, (bridges, N, m, n)

    def __post_init__(self) -> None:
        weights = values.array(self.weights, "weights", (None,))
        if weights.min() <= 0 or abs(weights.sum() - 1) > 1e-6:
            raise InputError(f"must be positive and sum to 1, got {weights.tolist()}", "weights")
        count = len(weights)
        gains = values.array(self.gains, "gains", (count, None, None, None))
        _, steps, inputs, size = gains.shape
        shapes = {
            "means": (count, steps + 1, size),
            "covariances": (count, steps + 1, size, size),
            "feedforward": (count, steps, inputs),
            "sources": (count,),
            "targets": (count,),
        }
        parts = {key: values.array(getattr(self, key), key, shape) for key, shape in shapes.items()}
        parts |= {key: parts[key].astype(np.int64) for key in ("sources", "targets")}
        if len(self.routes) != count or not all(isinstance(name, str) for name in self.routes):
            raise InputError(f"expected {count} names, got {self.routes!r}", "routes")
        try:
            np.linalg.cholesky(parts["covariances"])
        except np.linalg.LinAlgError:
            raise InputError("are not all positive definite", "covariances") from None
        values.assign(
            self,
            start=values.positive(self.start, "start", or_zero=True),
            step=values.positive(self.step, "step"),
            weights=weights,
            gains=gains,
            routes=tuple(self.routes),
            **parts,
        )

    @property
    def steps(self) -> int:
        """The number ``N`` of held commands."""
        return self.gains.shape[1]

    @property
    def end(self) -> float:
        """When the leg is over, in seconds since the mission began."""
        return self.start + self.step * self.steps

    @property
    def costs(self) -> Array:
        """``E ∫ |u|² dt`` of each bridge.

        This is equation (8a) of the paper, with ``Y = K Σ Kᵀ``.
        """
        feedback = (self.gains @ self.covariances[:, :-1] * self.gains).sum(axis=(1, 2, 3))
        return self.step * (feedback + (self.feedforward**2).sum(axis=(1, 2)))

    @property
    def paths(self) -> Array:
        """``[μ; v]`` of each bridge at the start of each step, ``(bridges, N, n + m)``."""
        return np.concatenate([self.means[:, :-1], self.feedforward], axis=2)

    def transitions(self, dynamics: Dynamics) -> Transitions:
        """Return the transition of each step."""
        return discretise(dynamics, self.start + self.step * np.arange(self.steps), self.step)

    def mean_errors(self, transitions: Transitions) -> Array:
        """Return how far the commands miss each next mean, ``(bridges, N, n)``."""
        paths = self.paths
        drive = matvec(transitions.field, np.tensordot(self.weights, paths, 1))
        return np.abs(matvec(transitions.own, paths) + drive - self.means[:, 1:])

    def covariance_error(self, transitions: Transitions) -> float:
        """Return how far the gains miss the next covariance at worst, in units of its spreads."""
        loop = transitions.closed_loop(self.gains)
        reached = sandwich(loop, self.covariances[:, :-1]) + transitions.noise
        spread = np.sqrt(np.einsum("bkii->bki", self.covariances[:, 1:]))
        units = spread[..., None] * spread[..., None, :]
        return float((np.abs(reached - self.covariances[:, 1:]) / units).max())

    def moments(self, dynamics: Dynamics, at: Array) -> Moments:
        """Return every bridge's moments at ``at`` ``(instants,)``, counted in steps."""
        k = np.minimum(np.floor(at + 1e-9).astype(np.int64), self.steps - 1)
        elapsed = self.step * np.maximum(np.round(at - k, 9), 0.0)
        means = self.means[:, k]
        covariances = self.covariances[:, k]
        if not elapsed.any():
            identity = np.eye(dynamics.state_size)
            return Moments(means, covariances, np.broadcast_to(identity, covariances.shape))
        part = discretise(dynamics, self.start + self.step * k, elapsed, self.step)
        path = np.concatenate([means, self.feedforward[:, k]], axis=2)
        means = matvec(part.own, path) + matvec(part.field, np.tensordot(self.weights, path, 1))
        loop = part.closed_loop(self.gains[:, k])
        return Moments(means, symmetric(sandwich(loop, covariances)) + part.noise, loop)


@dataclass(frozen=True)
class Residuals:
    """What ``Plan.check`` found when it put a plan back into its scenario.

    Attributes:
        terminal_error: How far the bridges' means and covariances miss the start and the target,
            in standard deviations.
        dynamics_error: How far they miss the dynamics from one step to the next, in standard
            deviations.
        marginal_error: How far the transport plan misses the weights of the start and the target,
            as a share of the swarm.
        least_eigenvalue: The least eigenvalue of any covariance, taken as a correlation matrix.
        risk: A bound on the share that is past a wall or in an obstacle, at the worst instant.
        limit_risk: A bound on the share that is over a limit, at the worst step.
        mission_risk: A bound on the share that ever touches anything. It is 0 unless the scenario
            has a ``mission_risk``.
    """

    terminal_error: float
    dynamics_error: float
    marginal_error: float
    least_eigenvalue: float
    risk: float
    limit_risk: float
    mission_risk: float = 0.0


@dataclass(frozen=True)
class Report:
    """How a plan was found, as ``Plan.report`` holds it.

    Attributes:
        method: The solver that produced the plan, ``newton`` or ``sdp``. A fleet's plan from a
            file of format 2 says ``rehearsal``.
        iterations: The number of alternations between the bridges and the transport plan.
        residuals: What the plan's check found.
        dropped: The routes that were tried and are infeasible, each with its reason.
        warnings: What had to be guessed, changed or ignored.
        solver_seconds: Under ``sdp``, the seconds that Clarabel itself took.
    """

    method: str
    iterations: int
    residuals: Residuals
    dropped: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    solver_seconds: float = field(default=0.0, compare=False)


@dataclass(frozen=True, eq=False)
class PlanData:
    """A solved scenario, in which a measured start and automatic horizons are filled in."""

    scenario: Scenario
    legs: tuple[Leg, ...]
    report: Report
    robots: int = 0  # with bodies, that it was made for; 0 for ideal agents
    starts: Array | None = None  # (robots, dimensions): where those stand at first

    def __post_init__(self) -> None:
        scenario = self.scenario
        dynamics = scenario.dynamics
        if scenario.initial is None or len(self.legs) != len(scenario.goals):
            raise InputError("do not match the scenario", "legs")
        values.integer(self.robots, "robots", 0, MAX_ROBOTS)
        if self.starts is not None:
            shape = self.robots, len(scenario.position_indices)
            values.assign(self, starts=values.array(self.starts, "starts", shape))
        start = 0.0
        before = scenario.initial
        for index, (leg, goal) in enumerate(zip(self.legs, scenario.goals, strict=True)):
            fits = (
                leg.gains.shape[2:] == (dynamics.input_size, dynamics.state_size)
                and np.allclose([leg.start, leg.end], [start, start + (goal.horizon or 0.0)])
                and set(leg.sources) <= set(range(len(before)))
                and set(leg.targets) <= set(range(len(goal.target)))
            )
            if not fits:
                raise InputError("does not match the scenario", f"legs[{index}]")
            start = leg.end
            before = goal.target

    @property
    def start(self) -> Mixture:
        """The distribution that the plan starts from."""
        return self.mixture(0.0) if self.robots else cast(Mixture, self.scenario.initial)

    @property
    def has_bridge_each(self) -> bool:
        """Whether every robot has a bridge of its own on every leg."""
        return all(len(leg.weights) == self.robots for leg in self.legs)

    @property
    def horizon(self) -> float:
        """The length of the whole plan in seconds. A fleet's plan leaves the holds out."""
        return self.legs[-1].end

    @property
    def cost_bound(self) -> float:
        """A bound on the ideal agents' mean cost ``E ∫ |u|² dt`` under the weighted policy.

        It is ``Σ λ J``, for bridges of weight ``λ`` and cost ``J``: the objective of equation (13)
        of the paper, and a bound by its equation (14). Its unit is m²/s³ for accelerations.
        """
        return float(sum(leg.weights @ leg.costs for leg in self.legs))

    @property
    def route_shares(self) -> dict[str, float]:
        """The share of the swarm on each route, by the route's name, averaged over the legs."""
        shares: dict[str, float] = defaultdict(float)
        if self.scenario.world is None:
            shares |= {route.name: 0.0 for route in self.scenario.routes}
        for leg in self.legs:
            for name, weight in zip(leg.routes, leg.weights, strict=True):
                shares[name] += float(weight) / len(self.legs)
        return dict(shares)

    def with_warnings(self, *warnings: str) -> PlanData:
        """Return the plan with these warnings in its report, and no others."""
        return replace(self, report=replace(self.report, warnings=warnings))

    def with_residuals(self, residuals: Residuals) -> PlanData:
        """Return the plan with these residuals in its report."""
        return replace(self, report=replace(self.report, residuals=residuals))

    def locate(self, time: float) -> tuple[int, float]:
        """Return which leg runs at ``time``, and how many steps into it, clipped to the plan."""
        index = sum(time >= leg.end - 1e-9 * leg.step for leg in self.legs[:-1])
        leg = self.legs[index]
        return index, min(max((time - leg.start) / leg.step, 0.0), float(leg.steps))

    def mixture(self, time: float) -> Mixture:
        """Return the distribution of the states that the plan expects at some time.

        This is equation (12) of the paper.

        Args:
            time: The seconds since the start. It is clipped to the range from 0 to ``horizon``.

        Returns:
            A mixture with one component for each bridge of the leg that runs at that time.

        Raises:
            InputError: ``time`` is not a finite number.
        """
        index, at = self.locate(values.number(time, "time"))
        leg = self.legs[index]
        now = leg.moments(self.scenario.dynamics, np.array([at]))
        return Mixture(leg.weights, now.means[:, 0], now.covariances[:, 0])
